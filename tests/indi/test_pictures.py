"""What the pictures show, against scenes that are known."""

import numpy as np
import pytest
from conftest import ROOT
from PIL import Image

MONOCHROME = str(ROOT / "sensors/examples/icx409al.toml")
BLACK = 2048


def save_scene(path, linear):
    srgb = np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)
    Image.fromarray(np.round(255 * srgb).astype(np.uint8)).convert("RGB").save(path)
    return path


def centroid(picture, x, y):
    """Over four standard deviations each way. A larger box would only add the sky's noise."""
    left, top = round(x) - 5, round(y) - 5
    star = picture[top : top + 11, left : left + 11]
    rows, columns = np.indices(star.shape)
    return left + np.average(columns, weights=star), top + np.average(rows, weights=star)


@pytest.mark.parametrize(
    ("sensor", "size", "cell"), [("icx404ak", (510, 492), (9.6, 7.5)), (MONOCHROME, (752, 582), (6.5, 6.25))]
)
def test_a_star_moved_by_a_quarter_of_a_pixel_has_its_centroid_move_by_that(bench, sensor, size, cell):
    # Stars of 2.8 pixels at half maximum, on every phase of the mosaic and every eighth of a pixel.
    stars = np.array(
        [(80 + 47.125 * (n % 8) + n // 8, 90 + 53.375 * (n // 8) + n % 8 * 1.125) for n in range(48)]
    )
    scene_size = (round(1000 * size[0] * cell[0] / (size[1] * cell[1])), 1000)
    across, down = (
        (np.arange(n) + 0.5) * pixels / n - 0.5 for n, pixels in zip(scene_size, size, strict=True)
    )
    client, found = None, []
    for shift in [(0, 0), (0.25, 0), (0, -0.25)]:
        x, y = (
            np.exp(-0.5 * ((at - (stars + shift)[:, [n]]) / 1.2) ** 2) for n, at in enumerate([across, down])
        )
        scene = save_scene(bench.folder / "stars.png", 0.0003 + 0.025 * y.T @ x)
        daemon = bench.daemon("--sensor", sensor, "--scene", scene)
        client = client or bench.server().connect()
        picture = client.expose(0.3).data.astype(float)
        found.append(np.array([centroid(picture - np.median(picture), *star) for star in stars]))
        daemon.kill()
        daemon.wait()
        errors = abs(found[-1] - found[0] - shift)
        print(f"moved by {shift}: off by {errors.max():.3f} at most, {errors.mean():.3f} on average")
        assert errors.max() < 0.05


@pytest.mark.parametrize(("sensor", "seconds"), [("icx404ak", 0.3), ("icx080ak", 0.004), (MONOCHROME, 0.3)])
def test_an_even_orange_sky_has_no_pattern_and_no_step_between_the_fields(bench, sensor, seconds):
    sky = np.full((30, 40, 3), [1.0, 0.5, 0.1]) * 0.004 / seconds
    bench.daemon("--sensor", sensor, "--scene", save_scene(bench.folder / "sky.png", sky))
    client = bench.driver().connect()
    picture = client.expose(seconds).data - float(BLACK)
    phases = picture[40:440, 40:440].reshape(100, 4, 200, 2).mean(axis=(0, 2))
    assert phases.mean() > 2000 and np.ptp(phases) < 0.005 * phases.mean()
    assert picture[-1].mean() == pytest.approx(picture[-5].mean(), rel=0.02)


def test_black_is_where_the_header_says_at_any_gain_and_binning(bench):
    bench.daemon("--scene", save_scene(bench.folder / "cap.png", np.zeros((30, 40))))
    client = bench.driver().connect()
    client.set("CCD_FRAME_TYPE", FRAME_BIAS="On")
    noise = []
    for gain, binning in [(4, 1), (16, 1), (16, 4)]:
        client.set("CCD_GAIN", GAIN=gain)
        client.set("CCD_BINNING", HOR_BIN=binning, VER_BIN=binning)
        bias = client.expose(0)
        assert bias.header["BLKLEVEL"] == BLACK == pytest.approx(bias.data.mean(), abs=8 * gain)
        noise.append(bias.data.std())
    assert noise[1] == pytest.approx(4 * noise[0], rel=0.15) and noise[2] < noise[1]


def test_a_bayer_picture_names_the_pattern_of_its_own_first_pixel(bench):
    red = save_scene(bench.folder / "red.png", np.full((30, 40, 3), [0.8, 0, 0]))
    bench.daemon("--sensor", "icx098bq", "--scene", red)
    client = bench.driver().connect()
    for x, y in [(0, 0), (1, 0), (3, 5)]:
        client.set("CCD_FRAME", X=x, Y=y, WIDTH=100, HEIGHT=100)
        picture = client.expose(0.004)
        brightest = picture.data.reshape(50, 2, 50, 2).mean(axis=(0, 2)).argmax()
        assert picture.header["BAYERPAT"] == client.values["CFA_TYPE"]
        assert picture.header["BAYERPAT"][brightest] == "R"
    client.set("CCD_BINNING", HOR_BIN=2, VER_BIN=2)
    assert "BAYERPAT" not in client.expose(0.004).header
