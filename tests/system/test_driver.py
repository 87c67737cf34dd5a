"""The real daemon and real applications on the driver."""

import json
import os
import re
import select
import statistics
import subprocess
import time
from contextlib import contextmanager
from itertools import pairwise

import pytest
from driver_rig import (
    Capture,
    ccdcam,
    daemon,
    load,
    module,
    nodes,
    process,
    try_unload,
    unload,
)
from rig import PATIENCE_S, RAILS, Reader, run, until

ROUNDS = 100


@pytest.fixture
def loaded():
    with module():
        yield


@pytest.fixture
def node(loaded):
    with daemon("--gain", "1", "--shutter", "1ms") as (_, node):
        yield node


def status():
    return json.loads(ccdcam("status --json"))


def control(node, name):
    return int(run(f"v4l2-ctl -d {node} -C {name}").split()[1])


def mean_luma(picture):
    return statistics.fmean(picture.data[::14]) - 16


def test_v4l2_ctl_and_the_command_line_change_what_ffmpeg_reads_and_each_sees_the_other(node):
    with Reader(node) as reader:
        until("the sensor", lambda: status()["state"] == "streaming")
        dim = mean_luma(reader.wait_for(lambda picture: mean_luma(picture) > 5))
        run(f"v4l2-ctl -d {node} -c exposure_time_absolute=40")
        # Four times the light is 1.9 times the code value.
        reader.wait_for(lambda picture: mean_luma(picture) > 1.5 * dim)
        until("the status", lambda: status()["shutter_us"] == pytest.approx(4000, rel=0.02))

        events = ("stdbuf", "-oL", "v4l2-ctl", "-d", node, "--poll-for-event=ctrl=exposure_time_absolute")
        with process(*events, stdout=subprocess.PIPE) as listener:
            # It may subscribe at any time, so the value keeps changing until it hears.
            def heard():
                ccdcam("set shutter 2ms")
                until("the control", lambda: control(node, "exposure_time_absolute") == 20)
                ccdcam("set shutter 1ms")
                return select.select([listener.stdout], [], [], 0.5)[0]

            until("an event", heard)
            next(line for line in listener.stdout if re.search(rb"value: (10|20) ", line))
        until("the control", lambda: control(node, "exposure_time_absolute") == 10)
        reader.wait_for(lambda picture: mean_luma(picture) < 1.1 * dim)


@pytest.mark.once
def test_every_control_reaches_its_setting(node):
    # The names are v4l2-ctl's; the first value is the control's and the second the setting's.
    cases = {
        "auto_exposure": (3, "shutter", "auto"),
        "gain": (250, "gain", "2.5"),
        "red_balance": (120, "awbgains", "1.2,0.9"),
        "blue_balance": (90, "awbgains", "1.2,0.9"),
        "brightness": (-25, "brightness", "-0.25"),
        "auto_exposure_bias": (15, "ev", "1"),
        "contrast": (150, "contrast", "1.5"),
        "saturation": (0, "saturation", "0"),
        "sharpness": (200, "sharpness", "2"),
        "horizontal_flip": (1, "hflip", "on"),
        "vertical_flip": (1, "vflip", "on"),
        "power_line_frequency": (1, "flicker-period", "10ms"),
        "test_pattern": (1, "test-pattern", "on"),
        "pan_absolute": (50, "pan", "0.5"),
        "tilt_absolute": (-100, "tilt", "-1"),
        "zoom_absolute": (200, "zoom", "2"),
    }
    run(f"v4l2-ctl -d {node} -c " + ",".join(f"{name}={value}" for name, (value, _, _) in cases.items()))
    wanted = {(setting, text) for _, setting, text in cases.values()}
    until("the settings", lambda: wanted <= set(re.findall(r"(?m)^(\S+)\W+?(-?\w\S*)$", ccdcam("get"))))
    until("the switch", lambda: control(node, "white_balance_automatic") == 0)
    ccdcam("set gain auto")
    until("the switch", lambda: control(node, "gain_automatic") == 1)

    menus = run(f"v4l2-ctl -d {node} --list-ctrls-menus")
    assert "15: 1000 " in menus and "6: Daylight" in menus
    run(f"v4l2-ctl -d {node} -c white_balance_auto_preset=6")
    until("the preset", lambda: (ccdcam("get awb"), ccdcam("get awbgains")) == ("daylight", "auto"))
    ccdcam("set awb cloudy")
    until("the menu", lambda: control(node, "white_balance_auto_preset") == 8)


def test_applications_choose_the_format_and_all_show_the_same_picture(node):
    ccdcam("set shutter 4ms")
    ccdcam("set awb daylight")
    means, spreads = [], []
    for name, width, height, rate in (("YUYV", 160, 120, 30), ("NV12", 320, 240, 60), ("YU12", 160, 120, 30)):
        chosen = run(f"v4l2-ctl -d {node} -v width={width},height={height},pixelformat={name} -p {rate}")
        assert f"{rate / 1.001:.3f} fps" in chosen
        with Capture(node) as capture:
            deadline = time.monotonic() + PATIENCE_S
            # A card may stand in until the sensor is up.
            while max((pixels := capture.next().pixels)[: width * height]) <= 128:
                assert time.monotonic() < deadline
        luma, chroma = pixels[: width * height], pixels[width * height :]
        planes = {
            "YUYV": (pixels[::2], pixels[1::4], pixels[3::4]),
            "NV12": (luma, chroma[::2], chroma[1::2]),
            "YU12": (luma, chroma[: len(luma) // 4], chroma[len(luma) // 4 :]),
        }[name]
        assert len(pixels) == width * height * (2 if name == "YUYV" else 1.5)
        means.append([statistics.fmean(plane) for plane in planes])
        spreads.append([spread(plane) for plane in planes])
    for other in (1, 2):
        assert means[other] == pytest.approx(means[0], abs=1)
        assert spreads[other] == pytest.approx(spreads[0], rel=0.2)


@pytest.mark.once
def test_an_application_chooses_grey_and_a_rate_that_slows_the_sensor(node):
    for rate in (25, 4):
        assert f"{rate}.000 fps" in run(f"v4l2-ctl -d {node} -v pixelformat=GREY -p {rate}")
        with Capture(node) as capture:
            # Each picture is a pair of fields.
            until("the rate", lambda rate=rate: status()["readout_hz"] == pytest.approx(2 * rate, rel=0.002))
            assert len(capture.next().pixels) == 160 * 120


def spread(plane):
    mean = statistics.fmean(plane)
    return statistics.fmean([abs(sample - mean) for sample in plane])


def test_the_sensor_runs_only_while_an_application_streams(node):
    until("idleness", lambda: status()["state"] == "idle")
    run(f"v4l2-ctl -d {node} --all")
    assert status()["state"] == "idle"
    with Capture(node):
        until("the sensor", lambda: status()["state"] == "streaming")
    until("idleness", lambda: status()["state"] == "idle")


def test_a_reader_keeps_its_stream_and_its_controls_through_a_restart(loaded):
    with daemon() as (_, node):
        capture = Capture(node)
        frames = [capture.next() for _ in range(10)]
    with capture:
        run(f"v4l2-ctl -d {node} -c saturation=0")
        with daemon():
            frames += [capture.next() for _ in range(20)]
            assert nodes() == [node]
            until("the setting", lambda: ccdcam("get saturation") == "0")
    assert all(a.sequence < b.sequence and a.us < b.us for a, b in pairwise(frames))
    assert frames[-1].us < time.monotonic_ns() / 1000


@contextmanager
def streaming(node):
    """A reader that has had a picture, and is killed in mid-stream."""
    with process("cat", node, stdout=subprocess.PIPE) as reader:
        assert select.select([reader.stdout], [], [], PATIENCE_S)[0]
        assert os.read(reader.stdout.fileno(), 1 << 16)
        yield


@pytest.fixture
def without_udev():
    """Its probing of each new node would take longer than the test."""
    units = "systemd-udevd-control.socket systemd-udevd-kernel.socket systemd-udevd.service"
    run(f"udevadm settle && systemctl stop {units}")
    yield
    run(f"systemctl start {units}")


def test_killing_either_side_and_reloading_mid_stream_harms_nothing(loaded, without_udev, tmp_path):
    # With no board the stream is the fault card, which spares the emulator a hundred simulated sensors.
    config = tmp_path / "config.toml"
    config.write_text(f"[board]\n{RAILS}\nwiring.spi = '{tmp_path}/absent'\n")
    for _ in range(ROUNDS):
        with daemon("--config", str(config)) as (feeder, node):
            with streaming(node):
                pass
            with streaming(node):
                feeder.kill()
                feeder.wait()
                assert not try_unload()
        unload()
        assert nodes() == []
        load()
