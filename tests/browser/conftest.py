"""Real Chromium, and the real daemon with each file's `flags`. CCDCAM names the binary."""

import os
import shutil
import subprocess

import pytest
from playwright.sync_api import sync_playwright
from watching import wait_until


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    assert chromium, "chromium is not installed"
    with sync_playwright() as playwright:
        # Whatever a test calls a site, it is this machine.
        switches = ["--disable-gpu", "--no-proxy-server", "--host-resolver-rules=MAP * 127.0.0.1"]
        yield playwright.chromium.launch(executable_path=chromium, args=switches)


@pytest.fixture
def ccdcam(tmp_path, flags):
    """Runs a command, and returns its output."""
    command = [os.path.abspath(os.environ["CCDCAM"])]
    options = {"env": {"CCDCAM_SOCKET": str(tmp_path / "socket")}, "cwd": tmp_path}
    run = ["run", "--board", "sim", "--shutter", "4ms", "--gain", "1", *flags]
    with subprocess.Popen(command + run, **options) as daemon:
        try:
            wait_until((tmp_path / "socket").exists)
            yield lambda *words: subprocess.check_output([*command, *words], text=True, **options).strip()
        finally:
            daemon.kill()
