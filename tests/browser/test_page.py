"""The live page in real Chromium, against the real daemon."""

import json
import re

import pytest
from playwright.sync_api import expect
from watching import HANG_MS, PICTURE, sees_the_ball_move, wait_until

MEAN_GREEN = f"() => {PICTURE}.reduce((sum, value, at) => sum + (at % 4 == 1 ? value : 0), 0) / (640 * 480)"


@pytest.fixture
def flags():
    return ["--listen", "0.0.0.0:0"]


@pytest.fixture
def page(browser, ccdcam):
    page = browser.new_page()
    page.set_default_timeout(HANG_MS)
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    origin = "http://127.0.0.1:" + (tail := ccdcam("status", "--url").rsplit(":", 1)[1]).split("/")[0]
    page.on("request", lambda request: request.url.startswith(origin) or errors.append(request.url))
    page.goto(f"http://127.0.0.1:{tail}")
    expect(page.locator("#summary")).to_contain_text("streaming")
    yield page
    page.close()
    assert errors == []


def test_the_picture_moves_and_follows_the_shutter(page, ccdcam):
    sees_the_ball_move(page)

    bright = page.evaluate(MEAN_GREEN)
    page.locator("#set-shutter").fill("1/1000")
    page.keyboard.press("Enter")
    # A quarter of the light is about half the level on the sRGB curve.
    wait_until(lambda: 0.35 < page.evaluate(MEAN_GREEN) / bright < 0.6)
    assert json.loads(ccdcam("status", "--json"))["shutter_us"] == 1000


def test_every_setting_has_a_control_that_follows_changes_made_elsewhere(page, ccdcam):
    names = [line.split(" = ")[0] for line in ccdcam("get").splitlines()]
    expect(page.locator(".control label")).to_have_count(len(names))
    assert sorted(page.locator(".control label").all_text_contents()) == names
    for change in [("saturation", "0.25"), ("hflip", "on"), ("sensor", "icx098bq")]:
        ccdcam("set", *change)
    expect(page.locator("#set-saturation")).to_have_value("0.25")
    expect(page.locator("#set-hflip")).to_be_checked()
    expect(page.locator("#set-mode option")).to_have_text(["progressive", "monitoring"])

    page.get_by_role("slider", name="contrast").press("End")
    wait_until(lambda: ccdcam("get", "contrast") == "4")
    page.locator("#set-zoom").fill("99")
    page.keyboard.press("Enter")
    expect(page.locator(".refused")).to_contain_text("it takes 1 to 8")


def test_the_aids_see_blur_and_clipping(page, ccdcam):
    def number(selector):
        return float(page.locator(selector).text_content().split()[0])

    sharp = wait_until(lambda: number("#peak") > 10 and number("#peak"))
    ccdcam("set", "zoom", "8")
    wait_until(lambda: number("#sharpness") < 0.6 * sharp)
    assert number("#peak") >= sharp
    page.get_by_role("button", name="Reset peak").click()
    wait_until(lambda: number("#peak") < sharp)

    ccdcam("set", "zoom", "1")
    wait_until(lambda: number("#blown") < 10)
    ccdcam("set", "gain", "60")
    wait_until(lambda: number("#blown") > 50)


def test_a_still_downloads(page):
    with page.expect_download() as download:
        page.get_by_role("link", name="Save a still").click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG")


def test_text_from_a_sensor_file_stays_text(page, ccdcam, tmp_path):
    markup = "<b id=injected>bold</b>"
    sensor = ccdcam("sensors", "icx404ak", "--toml").replace('name = "field"', f'name = "{markup}"')
    (tmp_path / "mine.toml").write_text(sensor)
    ccdcam("set", "sensor", "mine.toml")
    expect(page.locator("#summary")).to_contain_text(markup)
    expect(page.locator("#set-mode")).to_have_value(markup)
    assert page.locator("#injected").count() == 0


def test_the_line_scope_shows_black_at_the_clamp_level_and_light_only_in_lit_lines(page):
    caption = page.locator("#scope-caption")

    def means():
        return [int(mean) for mean in re.findall(r"(?:dummy|picture|black) (\d+)", caption.inner_text())]

    page.get_by_text("Line scope").click()
    expect(caption).to_contain_text("Means")
    dummy, picture, black = means()
    assert abs(dummy - 128) < 10 and abs(black - 128) < 10 and picture > 400

    page.locator("#scope-line").fill("0")
    expect(caption).to_contain_text("Shielded line 0")
    assert abs(means()[1] - 128) < 10
