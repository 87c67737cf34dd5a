"""The demosaicers alone: a noiseless sensor with ideal filters, beside the textbook decodings."""

import subprocess
from collections.abc import Callable
from pathlib import Path

import numpy as np
from colour import Array, psnr, to_levels, to_linear
from PIL import Image, ImageOps

FILTERS = {"R": (1, 0, 0), "G": (0, 1, 0), "B": (0, 0, 1), "Cy": (0, 1, 1), "Mg": (1, 0, 1), "Ye": (1, 1, 0)}
CMYG = np.array([[FILTERS[name] for name in row.split()] for row in ("Cy Ye", "G Mg", "Cy Ye", "Mg G")]) / 2
BAYER = np.array([[FILTERS[name] for name in row.split()] for row in ("R G", "G B") * 2]) / 1


def smoothed(plane: Array, axis: int, step: int = 1) -> Array:
    """Filtered by 1 2 1."""
    return np.asarray((np.roll(plane, step, axis) + 2 * plane + np.roll(plane, -step, axis)) / 4)


def through(mosaic: Array, scene: Array) -> Array:
    rows, columns = np.indices(scene.shape[:2])
    return np.asarray((scene * mosaic[rows % 4, columns % 2]).sum(axis=2))


def mixed(rows: Array) -> Array:
    """Line y is rows y and y + 1."""
    return np.asarray((rows + np.roll(rows, -1, axis=0)) / 2)


def bilinear(raw: Array) -> Array:
    shown = [through(BAYER, np.broadcast_to(primary, (*raw.shape, 3))) for primary in np.eye(3)]
    red, green, blue = (raw * where for where in shown)
    cross = 2 * (smoothed(green, 0) + smoothed(green, 1)) - 2 * green
    red, blue = (4 * smoothed(smoothed(plane, 0), 1) for plane in (red, blue))
    return np.stack([red, green + cross / 2, blue], axis=2)


def datasheet(raw: Array) -> Array:
    """Luma is the sum of neighbours. Their difference gives a colour difference on alternate field lines."""

    def signals(raw: Array) -> Array:
        rows, columns = np.indices(raw.shape)
        luma = smoothed(raw, 1)
        carrier = (raw - luma) * (-1) ** columns
        return np.stack(
            [luma, smoothed(carrier, 0, 2), smoothed(carrier * (-1) ** (rows // 2), 0, 2)], axis=2
        )

    primaries = [signals(mixed(through(CMYG, np.tile(primary, (8, 8, 1)))))[0, 0] for primary in np.eye(3)]
    return np.asarray(signals(raw) @ np.linalg.inv(primaries))


class Trials:
    """Each method gives the PSNR of ccdcam and of the textbook decoding."""

    def __init__(self, ccdcam: str, scratch: Path) -> None:
        self.ccdcam, self.scratch = ccdcam, scratch

    def develop(self, raws: list[Array], wanted: int, *flags: str) -> Array:
        with (self.scratch / "raw.pgm").open("wb") as file:
            for raw in raws:
                file.write(
                    b"P5 %d %d 4095\n" % raw.shape[::-1] + (raw * 4095).round().astype(">u2").tobytes()
                )
        command = [self.ccdcam, "develop", file.name, "--neutral", *flags, "-o", f"{self.scratch}/%d.png"]
        subprocess.run(command, check=True)
        return np.asarray(Image.open(self.scratch / f"{wanted}.png").convert("RGB"), float)

    def bayer(self, scene: Array) -> tuple[float, float]:
        raw, truth = through(BAYER, scene), to_levels(scene)
        ours = self.develop([raw], 0, "--sensor", "icx098bq")
        return psnr(ours, truth), psnr(to_levels(bilinear(raw)), truth)

    def cmyg(self, scene: Array) -> tuple[float, float]:
        raw, truth = mixed(through(CMYG, scene)), to_levels(mixed(scene))
        ours = self.develop([raw], 0, "--sensor", "icx404ak")
        return psnr(ours, truth), psnr(to_levels(datasheet(raw)), truth)

    def cmyg_in_motion(self, scene: Array) -> tuple[float, float]:
        """The left half moves three columns and one row a field. The baseline doubles the field's lines."""
        is_left = np.indices(scene.shape)[1] < scene.shape[1] // 2
        views = [np.where(is_left, np.roll(scene, (field, 3 * field), (0, 1)), scene) for field in range(6)]
        fields = [mixed(through(CMYG, view)) for view in views]
        is_even = np.indices(scene.shape[:2])[0] % 2 == 0
        raws = [np.where(is_even, a, b) for a, b in zip(fields[::2], fields[1::2], strict=True)]
        ours, truth = (
            self.develop(raws, 2, "--sensor", "icx404ak", "--framerate", "60"),
            to_levels(mixed(views[2])),
        )
        return psnr(ours, truth), psnr(to_levels(datasheet(raws[1])[::2].repeat(2, axis=0)), truth)


def figures(ccdcam: str, scratch: Path, pictures: list[Path]) -> dict[str, list[float]]:
    trials = Trials(ccdcam, scratch)

    def mean(trial: Callable[[Array], tuple[float, float]], size: tuple[int, int]) -> list[float]:
        photos = (ImageOps.fit(Image.open(path).convert("RGB"), size) for path in pictures)
        scenes = [to_linear(np.asarray(photo, float)) for photo in photos]
        behind_low_pass = [smoothed((scene + smoothed(scene, 0)) / 2, 1) for scene in scenes]
        ours, textbook = np.mean([trial(scene) for scene in scenes + behind_low_pass], axis=0)
        return [ours, textbook, ours - textbook]

    return {
        "CMYG": mean(trials.cmyg, (510, 492)),
        "CMYG in motion": mean(trials.cmyg_in_motion, (510, 492)),
        "Bayer": mean(trials.bayer, (659, 494)),
    }
