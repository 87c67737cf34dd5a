"""Makes the quality figures of docs/picture.md again, on a folder of PNG or JPEG pictures."""

import argparse
import os
import tempfile
from pathlib import Path

import demosaic
from simulated import LIGHTS, Camera


def show(title: str, columns: list[str], rows: dict[str, list[float]]) -> None:
    lines = [[title, *columns], ["---"] * (len(columns) + 1)]
    lines += [[name, *(f"{value:.1f}" for value in values)] for name, values in rows.items()]
    print("".join(f"| {' | '.join(line)} |\n" for line in lines), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ccdcam", help="the binary")
    parser.add_argument("pictures", type=Path, help="a folder of sRGB pictures")
    parser.add_argument("--draw", type=Path, metavar="FILE.jpg", help="also draw the chart in dim lamplight")
    args = parser.parse_args()
    pictures = sorted(
        path for path in args.pictures.glob("*") if path.suffix.lower() in (".png", ".jpg", ".jpeg")
    )
    if not pictures:
        parser.error(f"there is no PNG or JPEG picture in {args.pictures}")
    os.environ["CCDCAM_LOG"] = "error"
    with tempfile.TemporaryDirectory() as folder:
        camera = Camera(args.ccdcam, Path(folder))
        if args.draw:
            camera.draw_dim_lamplight(args.draw)
        show(
            "PSNR, dB", ["ccdcam", "Textbook", "Lead"], demosaic.figures(args.ccdcam, Path(folder), pictures)
        )
        show("Chart, CIEDE2000", LIGHTS, camera.colour())
        show("Pictures, CIEDE2000", LIGHTS, camera.white_balance(pictures))
        strengths = [f"Gain {gain}, `denoise {denoise}`" for gain in (8, 30) for denoise in (0, 1)]
        show("PSNR, dB", strengths, camera.noise(pictures))


if __name__ == "__main__":
    main()
