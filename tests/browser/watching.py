"""Waiting for what the live page shows."""

import time

from playwright.sync_api import expect

HANG_MS = 120_000
PICTURE = "document.getElementById('view').getContext('2d').getImageData(0, 0, 640, 480).data"
# The chart's orange ball runs along a track near the bottom of the picture.
BALL_X = f"""() => {{
    const data = {PICTURE}, xs = [];
    for (let x = 200; x < 440; x++) if (data[4 * (400 * 640 + x)] > data[4 * (400 * 640 + x) + 2] + 60) xs.push(x);
    return xs.length > 10 ? xs[xs.length >> 1] : null;
}}"""

expect.set_options(timeout=HANG_MS)


def wait_until(ready):
    deadline = time.monotonic() + HANG_MS / 1000
    while not (value := ready()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return value


def sees_the_ball_move(page):
    expect(page.locator("#summary")).to_contain_text("streaming")
    first = wait_until(lambda: page.evaluate(BALL_X))
    wait_until(lambda: abs((page.evaluate(BALL_X) or first) - first) > 20)
