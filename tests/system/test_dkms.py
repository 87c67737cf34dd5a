"""Getting the kernel modules built. This needs no boot, and runs with `guest --chroot`, which compiles quickly."""

from pathlib import Path

import pytest
from rig import CONFIG, DEVICE, attempt, compiling, package, run

MODULES = "/usr/libexec/ccdcam/modules"
KERNEL = run("ls /lib/modules")


def is_built(name):
    return attempt(f"modinfo -k {KERNEL} -F vermagic {name}").stdout.startswith(KERNEL)


@pytest.fixture(autouse=True)
def installed():
    # The running kernel is the host's.
    uname = Path("/usr/local/bin/uname")
    uname.write_text(f'#!/bin/sh\nif [ "$1" = -r ]; then echo {KERNEL}; else exec /usr/bin/uname "$@"; fi\n')
    uname.chmod(0o755)
    run(f"apt-get install -y {package('ccdcam')}")
    yield
    run("dpkg --purge ccdcam ccdcam-dkms")
    assert run("find /lib/modules /var/lib/dkms /usr/src -name 'ccdcam*'") == ""


def test_v4l2loopback_is_installed_if_it_compiles_and_leaves_no_trace_if_not():
    run("dpkg --purge v4l2loopback-utils v4l2loopback-dkms")
    failing = Path("/etc/dkms/v4l2loopback.conf")
    failing.write_text('MAKE[0]="false"\n')
    refusal = attempt(f"{MODULES} install-loopback 2>&1")
    assert refusal.returncode == 1 and "Bad return status for module build" in refusal.stdout, refusal.stdout
    assert run("dpkg --audit; dkms status") == ""

    failing.unlink()
    compiling(f"{MODULES} install-loopback")
    assert is_built("v4l2loopback")


@pytest.mark.once
def test_the_package_builds_the_driver_when_asked_and_again_at_an_upgrade():
    assert not is_built("ccdcam")
    compiling(f"{MODULES} install-driver")
    assert is_built("ccdcam")
    CONFIG.write_text(CONFIG.read_text().replace(f'"{DEVICE}"', '"driver"'))
    assert "Building" in compiling(f"dpkg -i {package('ccdcam')}")
    assert is_built("ccdcam")


def test_the_drivers_own_package_builds_it():
    compiling(f"apt-get install -y {package('ccdcam-dkms')}")
    run(f"{MODULES} remove-driver")
    assert is_built("ccdcam")
