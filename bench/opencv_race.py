"""Races `ccdcam develop` at its default settings against OpenCV on one thread, in CPU time an output pixel.

Both read 12-bit frames from a file and throw their video away. OpenCV does the least that a camera must: black
level, edge-aware Bayer demosaicing, a colour matrix, a tone curve and YUYV. It cannot decode CMYG, so its Bayer
time stands for both mosaics.
"""

import argparse
import os
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

WIDTH, HEIGHT = 640, 480
FRAMES = 200
ROUNDS = 7
FULL_SCALE = 4095
PHOTOGRAPH = Path(__file__).parent.parent / "docs/images/demo.png"


@dataclass(frozen=True)
class Sensor:
    flags: str
    width: int
    height: int
    # What each sample of the mosaic's tile sees of red, green and blue.
    tile: list[list[tuple[float, float, float]]]
    pictures_a_frame: int

    def header(self) -> bytes:
        return b"P5\n%d %d\n%d\n" % (self.width, self.height, FULL_SCALE)


BAYER = Sensor("--sensor icx098bq", 659, 494, [[(1, 0, 0), (0, 1, 0)], [(0, 1, 0), (0, 0, 1)]], 1)
# A line is two rows of photosites added: Cy+G and Ye+Mg twice, then Cy+Mg and Ye+G twice.
MIXED_LINES = [[(0, 0.5, 0.25), (0.5, 0.25, 0.25)]] * 2 + [[(0.25, 0.25, 0.5), (0.25, 0.5, 0)]] * 2
CMYG = Sensor("--sensor icx404ak --framerate 60", 510, 492, list(MIXED_LINES), 2)


def film(sensor: Sensor, photograph: NDArray[np.float64], clip: Path) -> None:
    """Writes a clip in which the right half of the photograph moves, and the left half rests."""
    scene = np.asarray(cv2.resize(photograph, (sensor.width, sensor.height)))
    lines, columns = np.ogrid[: sensor.height, : sensor.width]
    filters = np.array(sensor.tile)[lines % len(sensor.tile), columns % 2]
    frames = []
    for frame in range(4):
        # Each line is of its own field's moment.
        moment = frame * sensor.pictures_a_frame + lines % sensor.pictures_a_frame
        moved = (columns + np.where(columns > sensor.width // 2, 3 * moment, 0)) % sensor.width
        light = (scene[lines, moved] * filters).sum(axis=2)
        frames.append(sensor.header() + np.round(light * FULL_SCALE).astype(">u2").tobytes())
    clip.write_bytes(b"".join(frames) * (FRAMES // len(frames)))


def opencv_seconds(clip: Path) -> float:
    """For each picture."""
    curve = np.round(255 * np.linspace(0, 1, 256) ** (1 / 2.2)).astype(np.uint8)
    matrix = np.array([[1.4, -0.3, -0.1], [-0.2, 1.4, -0.2], [-0.1, -0.3, 1.4]], np.float32)
    began = time.process_time()
    with clip.open("rb") as frames, open(os.devnull, "wb") as video:
        while frames.read(len(BAYER.header())):
            codes = np.frombuffer(frames.read(2 * BAYER.width * BAYER.height), ">u2")
            mosaic = codes.reshape(BAYER.height, BAYER.width)[:HEIGHT, :WIDTH].astype(np.uint16)
            linear = cv2.cvtColor(cv2.subtract(mosaic, np.array([16.0])), cv2.COLOR_BayerRGGB2RGB_EA)
            rgb = cv2.convertScaleAbs(cv2.transform(linear, matrix), alpha=255 / FULL_SCALE)
            video.write(cv2.cvtColor(cv2.LUT(rgb, curve), cv2.COLOR_RGB2YUV_YUYV).data)
    return (time.process_time() - began) / FRAMES


def ccdcam_seconds(ccdcam: str, sensor: Sensor, clip: Path, simd: str) -> float:
    """For each picture."""
    command = [ccdcam, "develop", str(clip), "-o", "-", *sensor.flags.split()]
    command += ["--width", str(WIDTH), "--height", str(HEIGHT)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | {"CCDCAM_SIMD": simd})
    _, status, usage = os.wait4(child.pid, 0)
    if status != 0:
        raise SystemExit(f"{' '.join(command)} failed")
    return (usage.ru_utime + usage.ru_stime) / (FRAMES * sensor.pictures_a_frame)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ccdcam", help="the program")
    parser.add_argument("--scene", type=Path, default=PHOTOGRAPH, help="a picture to film")
    args = parser.parse_args()
    photograph = cv2.imread(str(args.scene))
    if photograph is None:
        parser.error(f"cannot read {args.scene} as a picture")
    cv2.setNumThreads(1)
    flags = Path("/proc/cpuinfo").read_text().split()
    sets = {"best": ""} | ({"AVX2": "AVX2"} if "avx2" in flags else {})

    print(f"CPU time a picture, over that of OpenCV {cv2.__version__} with its best instruction set")
    print(f"{'':16}{''.join(f'{name:>8}' for name in sets)}")
    with tempfile.TemporaryDirectory() as folder:
        clips = {name: Path(folder, f"{name}.pgm") for name in ("Bayer", "CMYG at 60")}
        for (name, clip), sensor in zip(clips.items(), (BAYER, CMYG), strict=True):
            film(sensor, (photograph[..., ::-1] / 255) ** 2.2, clip)
            ratios = [
                statistics.median(
                    ccdcam_seconds(args.ccdcam, sensor, clip, simd) / opencv_seconds(clips["Bayer"])
                    for _ in range(ROUNDS)
                )
                for simd in sets.values()
            ]
            print(f"{name:16}{''.join(f'{ratio:8.2f}' for ratio in ratios)}", flush=True)


if __name__ == "__main__":
    main()
