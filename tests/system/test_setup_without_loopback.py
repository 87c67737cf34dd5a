"""The two commands of docs/install.md, on a kernel that its own v4l2loopback does not compile on."""

from rig import CONFIG, DEVICE, Reader, attempt, compiling, package, run


def test_setup_ends_on_the_driver_and_leaves_apt_in_order():
    compiling(f"apt-get install -y {package('ccdcam')}")
    untouched = CONFIG.read_bytes()
    said = compiling("ccdcam setup --board sim")

    assert "Bad return status for module build" in said
    assert run("dpkg --audit") == ""
    assert "Driver name      : ccdcam" in run(f"v4l2-ctl -d {DEVICE} --info")
    with Reader() as reader:
        reader.wait_for(lambda picture: not picture.is_fault_card() and picture.grey_luma() > 10)

    # As after a reboot.
    run("systemctl stop ccdcam && modprobe -r ccdcam && systemctl start ccdcam")
    assert "No file needs a change" in run("ccdcam setup")

    run("ccdcam setup --undo")
    assert CONFIG.read_bytes() == untouched
    assert run("dkms status") == ""
    assert attempt("grep ^ccdcam /proc/modules").stdout == ""
