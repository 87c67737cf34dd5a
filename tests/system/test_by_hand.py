"""The binary without the service, through the kernel's spidev and GPIO to the board, and out by either module."""

import re
import signal
import subprocess
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

import pytest
from driver_rig import module, nodes
from rig import DEVICE, PATIENCE_S, RAILS, Picture, Reader, attempt, loopback_is_old, run, status, until

SOCKET = "/tmp/camera.sock"
PERSIST = Path("/sys/module/pi_header/parameters/persist")


@pytest.fixture
def command(bench, tmp_path):
    run("systemctl stop ccdcam")
    config = tmp_path / "config.toml"
    config.write_text(f"version = 1\nwidth = 320\nheight = 240\n[board]\n{RAILS}\n")
    yield f"ccdcam run --board spi --config {config} --state-dir {tmp_path} --socket {SOCKET}"
    PERSIST.write_text("Y")
    bench.order("fit icx404ak")


@pytest.fixture(params=[DEVICE, pytest.param("driver", marks=pytest.mark.once)])
def output(request):
    with module() if request.param == "driver" else nullcontext():
        yield request.param


def device():
    """The driver's, if it is loaded."""
    return [*nodes(), DEVICE][0]


def size():
    shown = re.search(r"(\d+)/(\d+)", attempt(f"v4l2-ctl -d {device()} --get-fmt-video").stdout)
    return shown and tuple(map(int, shown.groups()))


@contextmanager
def running(command):
    daemon = subprocess.Popen(command.split())
    try:
        until("the daemon", lambda: attempt(f"ccdcam status --socket {SOCKET}").returncode == 0 and size())
        yield daemon
    finally:
        daemon.terminate()
        daemon.wait(PATIENCE_S)


def set_(name, value):
    return run(f"ccdcam set --socket {SOCKET} {name} {value}")


def test_shutter_and_sensor_change_while_ffmpeg_captures(command, output, bench):
    with running(f"{command} -o {output} --gain 1 --shutter 1/1000") as daemon, Reader(device()) as reader:
        dim = reader.wait_for().grey_luma()
        set_("shutter", "1/500")
        # Twice the light is 2 ** (1 / 2.2) = 1.37 times the code value, give or take the tone curve.
        reader.wait_for(lambda picture: picture.is_scene() and 1.2 < picture.grey_luma() / dim < 1.6)
        until("the status", lambda: status(SOCKET)["shutter_us"] == pytest.approx(2000, rel=0.05))

        cycles = bench.power_cycles()
        refused = attempt(f"ccdcam set --socket {SOCKET} sensor icx098bq")
        assert refused.returncode != 0
        assert "-7.5" in refused.stderr
        assert bench.power_cycles() == cycles

        bench.order("fit icx086ak")
        set_("sensor", "icx086ak")
        until("the rails to rise again", lambda: bench.power_cycles() > cycles)
        reader.wait_for()
        assert status(SOCKET)["sensor"] == "icx086ak"
        assert status(SOCKET)["crc_errors"] == 0

        daemon.send_signal(signal.SIGINT)
        assert daemon.wait(PATIENCE_S) == 0
    assert bench.unpowered()


def test_an_application_that_wakes_the_camera_gets_a_well_exposed_first_picture(command, output, tmp_path):
    file = tmp_path / "first.yuyv"
    firsts = []

    def woken_in_time():
        if output == "driver" or not loopback_is_old():
            until("idleness", lambda: status(SOCKET)["state"] == "idle")
        run(f"ffmpeg -v error -y -f v4l2 -i {device()} -frames:v 1 -pix_fmt yuyv422 -f rawvideo {file}")
        firsts.append(Picture(file.read_bytes(), 320, 240))
        # An emulator can be so slow that the daemon shows its card, to keep the application waiting.
        return not firsts[-1].is_fault_card()

    with running(f"{command} -o {output}"):
        until("a first picture", woken_in_time)
        with Reader(device()) as reader:
            until("exposure to settle", lambda: reader.count > 30)
            settled = reader.wait_for().grey_luma()
        # Now the device has had pictures, and must not hand out an old one.
        first = firsts[-1]
        set_("hflip", "on")
        until("another first picture", woken_in_time)
    assert (first.colours(), firsts[-1].colours()) == (Picture.SCENE, Picture.MIRRORED)
    assert [first.grey_luma(), firsts[-1].grey_luma()] == pytest.approx([settled] * 2, rel=0.2)


def test_a_reader_holds_the_old_size_through_a_restart_and_the_next_gets_the_new(command, output):
    def note():
        return status(SOCKET)["outputs"][0].get("note") or ""

    command += f" -o {output} --gain 1 --shutter 1/500"
    with ExitStack() as reading:
        with running(command):
            reader = reading.enter_context(Reader(device()))
            reader.wait_for()
        with running(f"{command} --width 160 --height 120 --hflip"):
            reader.wait_for(lambda picture: picture.colours() == Picture.MIRRORED)
            assert "320x240" in note()
            reading.close()
            until("the new size", lambda: not note() and size() == (160, 120))
            with Reader(device()) as reader:
                reader.wait_for(lambda picture: picture.colours() == Picture.MIRRORED)


@pytest.mark.once
def test_a_bayer_sensor_with_another_bitstream_is_recorded_and_the_rails_go_down_at_the_end(
    command, bench, tmp_path
):
    config = tmp_path / "config.toml"
    config.write_text(config.read_text().replace("-7.5", "-5.5"))
    bench.order("fit icx098bq")
    run(f"{command} --sensor icx098bq --gain 1 --shutter 1/500 --frames 3 -o {tmp_path}/clip.y4m")
    run(f"ffmpeg -v error -i {tmp_path}/clip.y4m -pix_fmt yuyv422 -f rawvideo {tmp_path}/clip.yuyv")
    assert Picture((tmp_path / "clip.yuyv").read_bytes()[2 * 320 * 240 * 2 :], 320, 240).is_scene()
    assert bench.unpowered()


@pytest.mark.once
def test_the_rails_go_down_when_the_pipe_closes(command, bench):
    cycles = bench.power_cycles()
    run(f"{command} -o - | head -c 200000 >/dev/null")
    assert bench.power_cycles() > cycles
    assert bench.unpowered()


@pytest.mark.parametrize(
    "persist",
    [
        pytest.param("N", id="by the kernel's release"),
        pytest.param("Y", id="by the board's watchdog", marks=pytest.mark.once),
    ],
)
def test_after_kill_9_the_rails_go_down(command, bench, persist):
    PERSIST.write_text(persist)
    with running(f"{command} -o {DEVICE} -o /dev/null") as daemon:
        until("power", lambda: bench.order("rails").endswith("negative:on"))
        daemon.kill()
    until("the rails to fall", bench.unpowered)
