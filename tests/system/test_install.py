"""First boot: the steps of docs/install.md, on a machine where OBS has a loopback device already."""

from pathlib import Path

import pytest
from rig import CONFIG, DEVICE, RAIL_VOLTS, Picture, Reader, attempt, package, run, status, video_devices


@pytest.fixture(scope="module", autouse=True)
def installed(plugged):
    options = 'options v4l2loopback video_nr=7 card_label="OBS Virtual Camera" exclusive_caps=1\n'
    Path("/etc/modprobe.d/obs.conf").write_text(options)
    run("modprobe v4l2loopback")
    run(f"dpkg -i {package('ccdcam')}")


def test_the_camera_gets_a_device_of_its_own_and_obs_keeps_its():
    assert video_devices() == {"OBS Virtual Camera": "video7", "ccdcam": Path(DEVICE).resolve().name}
    assert "Video Capture" not in run("v4l2-ctl -d /dev/video7 --info").split("Device Caps")[1]


def test_it_is_linked_in_both_folders_where_applications_look_for_cameras():
    for folder in ("by-id", "by-path"):
        assert Path(DEVICE).resolve() in [link.resolve() for link in Path("/dev/v4l", folder).iterdir()]


def test_until_the_rails_are_stated_nothing_is_powered_and_the_camera_says_why(bench):
    with Reader() as reader:
        reader.wait_for(Picture.is_fault_card)
    assert "rails" in status()["fault"]
    assert bench.order("rails") == ""
    doctor = attempt("ccdcam doctor")
    assert doctor.returncode == 1
    assert "rails" in doctor.stdout


def test_setup_ends_on_v4l2loopback_and_ffmpeg_gets_the_scene_at_640_by_480(bench):
    said = run(f"printf 'icx404ak\\n{RAIL_VOLTS}\\n' | ccdcam setup")
    assert "the daemon has found the board" in said, said
    assert "v4l2 loopback" in run(f"v4l2-ctl -d {DEVICE} --info")
    with Reader() as reader:
        reader.wait_for()
        assert (reader.width, reader.height) == (640, 480)
    assert bench.power_cycles() >= 1


@pytest.mark.once
def test_the_manuals_recipe_records_h264(tmp_path):
    (recipe,) = [line for line in Path("/src/docs/recipes.md").read_text().splitlines() if "-f v4l2" in line]
    run(f"cd {tmp_path} && {recipe.replace('-t 60', '-frames:v 3')} </dev/null")
    entries = "-count_packets -show_entries stream=codec_name,width,nb_read_packets -of csv=p=0"
    assert run(f"ffprobe -v error {entries} {tmp_path}/video.mkv") == "h264,640,3"


@pytest.mark.once
def test_the_manual_page_completions_and_overlay_are_installed():
    assert ".TH ccdcam" in run("zcat /usr/share/man/man1/ccdcam.1.gz")
    assert "_ccdcam" in run("bash -c '. /usr/share/bash-completion/completions/ccdcam; complete -p ccdcam'")
    device_tree_magic = bytes.fromhex("d00dfeed")
    for overlay in ("ccdcam", "ccdcam-upstream"):
        assert Path(f"/usr/share/ccdcam/overlays/{overlay}.dtbo").read_bytes().startswith(device_tree_magic)


@pytest.mark.parametrize("unit", ["ccdcam", "ccdcam@second"])
@pytest.mark.once
def test_systemd_rates_the_exposure_at_2_5_or_lower(unit):
    print(run(f"systemd-analyze security --threshold=25 {unit}.service").splitlines()[-1])


def test_a_setting_is_left_for_the_next_boot(bench):
    # Smaller pictures also spare the emulator.
    CONFIG.write_text("width = 320\nheight = 240\n" + CONFIG.read_text())
    assert "centre" in run("ccdcam get metering")
    run("ccdcam set metering average")
