"""Second boot: the installed service, with nobody having touched it."""

import signal
from pathlib import Path

import pytest
from rig import (
    CONFIG,
    DEVICE,
    Picture,
    Reader,
    attempt,
    loopback_is_old,
    run,
    service,
    status,
    until,
    video_devices,
)

PICTURE_BYTES = 320 * 240 * 2


def last_picture(path):
    return Picture(path.read_bytes()[-PICTURE_BYTES:], 320, 240)


def test_it_is_up_after_boot_as_its_own_user_with_the_saved_setting():
    assert (service("ActiveState"), service("NRestarts")) == ("active", "0")
    assert run(f"ps -o user= -p {service('MainPID')}") == "ccdcam"
    assert "average" in run("ccdcam get metering")
    assert video_devices()["OBS Virtual Camera"] == "video7"


def test_v4l2_ctl_captures_pictures_of_exactly_the_right_length(tmp_path):
    clip = tmp_path / "clip"

    def shows_scene():
        run(f"v4l2-ctl -d {DEVICE} --stream-mmap --stream-skip=30 --stream-count=3 --stream-to={clip}")
        assert clip.stat().st_size == 3 * PICTURE_BYTES
        return last_picture(clip).is_scene()

    until("the scene", shows_scene)


def test_gstreamer_captures(tmp_path):
    clip = tmp_path / "clip"

    def shows_scene():
        run(f"gst-launch-1.0 -q v4l2src device={DEVICE} num-buffers=45 ! filesink location={clip}")
        return last_picture(clip).is_scene()

    until("the scene", shows_scene)


@pytest.mark.once
def test_one_thread_has_real_time_priority_and_the_daemon_stays_under_32_mib(capsys):
    with Reader() as reader:
        reader.wait_for()
        pid = service("MainPID")
        assert run(f"ps -L -o cls= -p {pid}").split().count("FF") == 1
        peak_kib = int(run(f"grep VmHWM /proc/{pid}/status").split()[1])
    with capsys.disabled():
        print(f"peak resident memory: {peak_kib / 1024:.1f} MiB")
    assert peak_kib < 32 * 1024


@pytest.mark.once
def test_the_control_socket_is_for_the_video_group():
    as_nobody = "setpriv --reuid=nobody --regid=nogroup"
    run(f"{as_nobody} --groups=video ccdcam status")
    outsider = attempt(f"{as_nobody} --clear-groups ccdcam set hflip on")
    assert outsider.returncode == 1
    assert "video" in outsider.stderr
    assert "off" in run("ccdcam get hflip")


@pytest.mark.once
def test_a_second_daemon_is_refused_and_disturbs_nothing(bench):
    with Reader() as reader:
        reader.wait_for()
        cycles = bench.power_cycles()
        second = attempt("ccdcam run --socket /tmp/second.sock --state-dir /tmp/second -o /dev/null")
        assert second.returncode == 1
        assert "spidev0.0" in second.stderr
        assert attempt("ccdcam power-off").returncode == 1
        reader.wait_for()
        assert bench.power_cycles() == cycles


@pytest.mark.once
def test_reload_applies_an_edit_and_survives_a_bad_one():
    original, pid = CONFIG.read_text(), service("MainPID")
    try:
        with Reader() as reader:
            CONFIG.write_text("hflip = true\n" + original)
            run("systemctl reload ccdcam")
            reader.wait_for(lambda picture: picture.colours() == Picture.MIRRORED)
            CONFIG.write_text("hflop = true\n" + original)
            run("systemctl reload ccdcam")
            until("the complaint", lambda: "hflop" in run("journalctl -b -u ccdcam"))
            reader.wait_for(lambda picture: picture.colours() == Picture.MIRRORED)
    finally:
        CONFIG.write_text(original)
        run("systemctl reload ccdcam")
    assert service("MainPID") == pid


def test_a_reader_that_paused_resumes_with_the_present():
    with Reader() as reader:
        reader.wait_for()
        reader.process.send_signal(signal.SIGSTOP)
        start = status()["frames"]
        until("a backlog", lambda: status()["frames"] > start + 30)
        run("ccdcam set hflip on")
        flipped = status()["frames"]
        until("the device's buffers to turn over", lambda: status()["frames"] > flipped + 8)
        reader.process.send_signal(signal.SIGCONT)
        assert reader.wait_for(lambda _: True).colours() == Picture.MIRRORED
    run("ccdcam forget hflip")


def test_with_no_reader_it_rests_if_the_kernel_can_tell(bench):
    if loopback_is_old():
        start = status()["frames"]
        until("more pictures", lambda: status()["frames"] > start + 10)
    else:
        until("the sensor to be switched off", bench.unpowered)


def test_a_second_board_is_a_second_instance_with_its_own_devices_and_socket():
    config = Path("/etc/ccdcam/second.toml")
    config.write_text(
        'version = 1\nboard = "sim"\nwidth = 160\nheight = 120\noutput = ["/dev/ccdcam-second"]\n'
    )
    if loopback_is_old():
        run("systemctl stop ccdcam")
    run("systemctl enable --now ccdcam@second; systemctl start ccdcam")
    try:
        with Reader("/dev/ccdcam-second") as second:
            second.wait_for(lambda picture: not picture.is_fault_card() and picture.grey_luma() > 10)
        assert status("/run/ccdcam-second/control.sock")["frames"] > 0
        assert sorted(video_devices()) == ["OBS Virtual Camera", "ccdcam", "ccdcam-second"]
    finally:
        run("systemctl stop ccdcam@second")
