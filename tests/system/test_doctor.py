"""`ccdcam doctor` on real devices: each fault is made, named, and mended by the fix that it prints."""

import re
import socket

import pytest
from rig import CONFIG, DEVICE, attempt, run, status, until


def doctor(flags=""):
    """By check: its mark, and its text with the fix."""
    done = attempt(f"ccdcam doctor {flags}")
    print(done.stdout, done.stderr)
    rows = re.findall(r"(?m)^(\w+) +(\S+(?: \S+)?)  +(.*(?:\n .*)*)", done.stdout)
    assert done.returncode == any(mark == "FAILED" for mark, _, _ in rows)
    return {check: (mark, text) for mark, check, text in rows}


def failures(flags=""):
    return {check: text for check, (mark, text) in doctor(flags).items() if mark == "FAILED"}


def follow(text):
    """Runs the commands of a fix, as root."""
    for command in re.findall(r"sudo (.*)", text):
        run(command.replace("sudo ", ""))
    run("udevadm settle")


@pytest.fixture(autouse=True)
def stopped(bench):
    run("systemctl stop ccdcam; systemctl reset-failed")
    yield
    run("systemctl stop ccdcam")


def edited(tmp_path, old, new):
    (tmp_path / "config.toml").write_text(CONFIG.read_text().replace(old, new))
    return f"--config {tmp_path}/config.toml"


def test_without_a_daemon_it_tests_the_board_and_powers_nothing(bench):
    rails = bench.order("rails")
    report = doctor()
    for check in (
        "spidev",
        "GPIO",
        "rails",
        "board ID",
        "link",
        "v4l2loopback",
        "video device",
        "permissions",
    ):
        assert report[check][0] == "ok"
    bench.order("fault miso-high")
    assert "MISO is stuck high" in failures()["board ID"]
    assert bench.order("rails") == rails


@pytest.mark.once
def test_it_asks_a_running_daemon_and_leaves_its_board_alone(bench):
    # A recording keeps the sensor on.
    original = CONFIG.read_text()
    CONFIG.write_text(original.replace(f'"{DEVICE}"', f'"{DEVICE}", "/dev/null"'))
    try:
        run("systemctl start ccdcam")
    finally:
        CONFIG.write_text(original)
    until("pictures", lambda: status()["state"] == "streaming")
    cycles = bench.power_cycles()
    # Another client has the camera, so the doctor takes no pictures.
    with socket.socket(socket.AF_UNIX) as holder:
        holder.connect("/run/ccdcam/control.sock")
        holder.sendall(b'{"command": "hold"}\n')
        assert holder.makefile().readline().startswith('{"ok"')
        report = doctor()
    assert report["board ID"] == ("ok", "the daemon has found the board")
    assert report["front end"][0] == "skipped"
    # The guest is far too slow for every field, and must still get its pictures.
    assert doctor()["front end"][0] == "ok"
    assert "another program is using /dev/spidev0.0" in failures("--socket /tmp/none")["board ID"]
    assert bench.power_cycles() == cycles


@pytest.mark.once
def test_wrong_wiring_is_named_with_what_would_do(tmp_path):
    assert "ready is wired to GPIO 900" in failures(edited(tmp_path, "#ready = 23", "ready = 900"))["GPIO"]
    assert "pinctrl-bcm2711" in failures(edited(tmp_path, "#ready = 23", 'gpio-chip = "other"'))["GPIO"]


@pytest.mark.once
def test_a_device_closed_to_the_service_is_mended_by_the_fix():
    run("chmod 600 /dev/spidev0.0")
    follow(failures()["permissions"])
    assert failures() == {}


def test_a_loopback_device_that_browsers_ignore_or_that_is_obss_is_named(tmp_path):
    assert "belongs to OBS" in failures(edited(tmp_path, DEVICE, "/dev/video7"))["video device"]
    run("modprobe -r v4l2loopback")
    assert "not loaded" in failures()["v4l2loopback"]
    run("modprobe -C /dev/null v4l2loopback card_label=ccdcam && udevadm settle")
    mark, text = doctor()["video device"]
    assert mark == "warning" and "exclusive_caps" in text
    follow(text)
    assert doctor()["video device"][0] == "ok"
