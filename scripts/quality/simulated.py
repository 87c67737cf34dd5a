"""The whole camera on the simulated board: lamps, noise, link coding and the automatic controls."""

import subprocess
from pathlib import Path

import numpy as np
from colour import Array, ciede2000, lab, psnr, to_linear
from PIL import Image

SENSORS = {"CMYG": "icx404ak", "Bayer": "icx098bq"}
LIGHTS = ["2300K", "incandescent", "led", "fluorescent", "10000K"]
# BT.601, from limited range.
TO_RGB = np.array([[1.164, 0, 1.596], [1.164, -0.392, -0.813], [1.164, 2.017, 0]])
WIDTH, HEIGHT = 640, 480
# The classic 24 patches as 8-bit sRGB, from dark skin to black.
CHART = np.array(
    list(
        bytes.fromhex(
            "735244 c29682 627a9d 576c43 8580b1 67bdaa d67e2c 505ba6 c15a63 5e3c6c 9dbc40 e0a32e"
            "383d96 469449 af363c e7c71f bb5695 0885a1 f3f3f2 c8c8c8 a0a0a0 7a7a79 555555 343434"
        )
    ),
    float,
).reshape(24, 3)
GREYS = slice(19, 22)


class Camera:
    def __init__(self, ccdcam: str, scratch: Path) -> None:
        self.ccdcam, self.scratch = ccdcam, scratch

    def film(self, flags: str, scene: Path | None = None, frames: int = 20) -> Array:
        """The last picture of a short video."""
        command = [self.ccdcam, "run", "--board", "sim", "--unpaced", "--frames", str(frames), "-o", "-"]
        command += ["--socket", str(self.scratch / "socket"), *flags.split()]
        command += ["--scene", str(scene)] if scene else []
        video = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
        planes = np.frombuffer(video[-2 * WIDTH * HEIGHT :], np.uint8).astype(float)
        luma = planes[: WIDTH * HEIGHT].reshape(HEIGHT, WIDTH)
        blue, red = planes[WIDTH * HEIGHT :].repeat(2).reshape(2, HEIGHT, WIDTH)
        return np.asarray((np.stack([luma - 16, blue - 128, red - 128], axis=2) @ TO_RGB.T).clip(0, 255))

    def chart_error(self, flags: str) -> float:
        """The patches' mean CIEDE2000 against their colours in daylight, with the exposure set on the greys."""
        patches = CHART.reshape(4, 6, 3).repeat(80, axis=0).repeat(80, axis=1)
        mounted = np.pad(patches, ((80, 80), (80, 80), (0, 0)), constant_values=100)
        Image.fromarray(mounted.astype(np.uint8)).save(self.scratch / "chart.png")
        picture = to_linear(self.film(f"{flags} --ev -0.5", self.scratch / "chart.png", frames=6))
        seen = (
            picture[80:-80, 80:-80].reshape(4, 80, 6, 80, 3)[:, 25:55, :, 25:55].mean((1, 3)).reshape(24, 3)
        )
        truth = to_linear(CHART)
        return float(ciede2000(lab(seen * truth[GREYS].mean() / seen[GREYS].mean()), lab(truth)).mean())

    def colour(self) -> dict[str, list[float]]:
        rows = {f"{name}, `auto`": f"--sensor {model}" for name, model in SENSORS.items()}
        rows |= {f"{row}, no infrared cut": f"{flags} --no-infrared-cut" for row, flags in rows.items()}
        rows |= {"CMYG, left at `daylight`": f"--sensor {SENSORS['CMYG']} --awb daylight"}
        return {
            row: [self.chart_error(f"{flags} --light {light}") for light in LIGHTS]
            for row, flags in rows.items()
        }

    def white_balance(self, pictures: list[Path]) -> dict[str, list[float]]:
        """The mean CIEDE2000 between each picture under `auto`, and in daylight with no correction."""

        def blocks(flags: str, path: Path) -> Array:
            picture = to_linear(self.film(f"{flags} --ev -1", path, frames=6))
            return np.asarray(picture.reshape(30, 16, 40, 16, 3).mean((1, 3)).reshape(-1, 3))

        def errors(path: Path) -> list[float]:
            truth = 2 * blocks("--awb daylight", path)
            results = (blocks(f"--light {light}", path) for light in LIGHTS)
            return [ciede2000(lab(seen * truth.mean() / seen.mean()), lab(truth)).mean() for seen in results]

        return {"CMYG, `auto`": list(np.mean([errors(path) for path in pictures], axis=0))}

    def noise(self, pictures: list[Path]) -> dict[str, list[float]]:
        """PSNR of resting video against the same at gain 1, without and with denoising."""

        def scores(model: str, path: Path) -> list[float]:
            def at(gain: int, denoise: int) -> Array:
                fixed = f"--sensor {model} --awb daylight --shutter 16ms --sharpness 0"
                return self.film(
                    f"{fixed} --gain {gain} --light-level {0.25 / gain} --denoise {denoise}", path
                )

            truth = at(1, 1)
            return [psnr(at(gain, denoise), truth) for gain in (8, 30) for denoise in (0, 1)]

        return {
            name: list(np.mean([scores(model, path) for path in pictures], axis=0))
            for name, model in SENSORS.items()
        }

    def draw_dim_lamplight(self, path: Path) -> None:
        dim = "--light incandescent --light-level 0.012"
        halves = [self.film(f"{dim} {flags}", frames=45) for flags in ("--awb daylight --denoise 0", "")]
        both = np.hstack([half[40:440, 100:540] for half in halves])
        Image.fromarray(both.round().astype(np.uint8)).save(path, quality=92, subsampling=0)
