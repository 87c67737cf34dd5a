"""The driver alone, fed by a test that makes every mistake."""

import errno
import os
import re
import time
from contextlib import contextmanager

import pytest
from driver_rig import (
    BRIGHTNESS,
    EXPOSURE_BIAS,
    FEED,
    ISO,
    NV12,
    POWER_LINE_FREQUENCY,
    TEST_PATTERN,
    WRITE,
    YUYV,
    Capture,
    Feeder,
    ioctl,
    module,
    nodes,
)
from rig import attempt, run

PICTURE = bytes(range(256)) * 24
# V4L2_CID_DO_WHITE_BALANCE, V4L2_CID_RDS_TX_RADIO_TEXT, and no control at all.
BUTTON, STRING, UNKNOWN = 0x98090D, 0x9B0906, 0x98FFFF


@pytest.fixture(scope="module", autouse=True)
def loaded():
    with module():
        yield


@pytest.fixture
def feeder():
    with Feeder() as feeder:
        yield feeder


@contextmanager
def refused(code):
    with pytest.raises(OSError) as error:
        yield
    assert error.value.errno == code


MISTAKES = {
    "no name": ({"name": b""}, errno.EINVAL),
    "a name without an end": ({"name": b"x" * 32}, errno.EINVAL),
    "no size": ({"sizes": []}, errno.EINVAL),
    "too many sizes": ({"sizes": [(64, 48)] * 17}, errno.EINVAL),
    "an empty size": ({"sizes": [(64, 0)]}, errno.EINVAL),
    "an odd size": ({"sizes": [(63, 48)]}, errno.EINVAL),
    "a huge size": ({"sizes": [(64, 48), (4098, 48)]}, errno.EINVAL),
    "no rate": ({"intervals": []}, errno.EINVAL),
    "too many rates": ({"intervals": [(1, 30)] * 17}, errno.EINVAL),
    "a rate of zero": ({"intervals": [(1, 0)]}, errno.EINVAL),
    "too many controls": ({"controls": [(BRIGHTNESS, 0, 1, 0, 0, 0)] * 33}, errno.EINVAL),
    "a control twice": ({"controls": [(BRIGHTNESS, 0, 1, 0, 0, 0)] * 2}, errno.EINVAL),
    "an unknown control": ({"controls": [(UNKNOWN, 0, 1, 0, 0, 0)]}, errno.EINVAL),
    "a button": ({"controls": [(BUTTON, 0, 1, 0, 0, 0)]}, errno.EINVAL),
    "a string": ({"controls": [(STRING, 0, 8, 0, 0, 0)]}, errno.EINVAL),
    "an unknown flag": ({"controls": [(BRIGHTNESS, 0, 1, 0, 0, 0x80)]}, errno.EINVAL),
    "a range upside down": ({"controls": [(BRIGHTNESS, 5, -5, 0, 0, 0)]}, errno.ERANGE),
    "a default out of range": ({"controls": [(BRIGHTNESS, 0, 5, 6, 0, 0)]}, errno.ERANGE),
    "a menu longer than the kernel's": ({"controls": [(POWER_LINE_FREQUENCY, 0, 4, 0, 0, 0)]}, errno.ERANGE),
    "too many biases": ({"controls": [(EXPOSURE_BIAS, 0, 32, 0, 0, 0)]}, errno.ERANGE),
    "another menu of numbers": ({"controls": [(ISO, 0, 1, 0, 0, 0)]}, errno.EINVAL),
    "a pattern without a name": (
        {"controls": [(TEST_PATTERN, 0, 1, 0, 0, 0)], "patterns": [b"Off"]},
        errno.ERANGE,
    ),
    "a pattern's name without an end": ({"patterns": [b"x" * 32]}, errno.EINVAL),
}


def test_a_wrong_description_is_refused_and_leaves_no_node(feeder):
    before, answers = nodes(), {}
    for mistake, (description, _) in MISTAKES.items():
        try:
            answers[mistake] = feeder.attach(**description)
        except OSError as error:
            answers[mistake] = error.errno
    assert answers == {mistake: code for mistake, (_, code) in MISTAKES.items()}
    assert nodes() == before
    with refused(errno.ENODEV):
        feeder.put(PICTURE)


def test_a_picture_of_the_wrong_size_format_or_time_is_refused(feeder):
    node = feeder.attach()
    with refused(errno.ESTALE):
        feeder.put(PICTURE)
    with Capture(node) as capture:
        for pixels in (PICTURE[:-1], PICTURE + b"x", b""):
            with refused(errno.EINVAL):
                feeder.put(pixels)
        for shape in ((NV12, 64, 48), (YUYV, 48, 64)):
            with refused(errno.ESTALE):
                feeder.put(PICTURE, shape)
        with refused(errno.ERANGE):
            feeder.put(PICTURE, ns=time.monotonic_ns() + 10**13)
        feeder.put(PICTURE, ns=1_500_000_000)
        assert capture.take() == (0, 0, 1_500_000, PICTURE)


def test_sequence_numbers_show_what_the_daemon_and_a_slow_reader_have_lost(feeder):
    with Capture(feeder.attach()) as capture:
        for dropped in (9, 0, 2, 0, 0):
            feeder.put(PICTURE, dropped=dropped)
        assert [capture.next().sequence for _ in range(3)] == [0, 1, 4]
        feeder.put(PICTURE)
        assert capture.next().sequence == 7


def test_a_control_is_held_to_its_range_and_an_applications_value_is_not_lost(feeder):
    node = feeder.attach()
    for value in (-11, 11):
        with refused(errno.ERANGE):
            feeder.show(BRIGHTNESS, value)
    with refused(errno.EINVAL):
        feeder.show(TEST_PATTERN, 0)
    feeder.show(BRIGHTNESS, 3)
    assert feeder.changes() == {}

    run(f"v4l2-ctl -d {node} -c brightness=-7")
    feeder.show(BRIGHTNESS, 4)
    assert feeder.changes() == {0: -7}
    assert feeder.changes() == {}


def test_an_application_gets_any_rate_between_those_listed(feeder):
    node = feeder.attach(intervals=[(1001, 30_000), (1, 1), (1, 25), (1001, 60_000)])
    granted = {30: 29.97, 25: 25, 12.5: 12.5, 60: 59.94, 1: 1, 0.2: 1, 500: 59.94}
    commands = " && ".join(f"v4l2-ctl -d {node} -p {asked}" for asked in granted)
    assert [float(rate) for rate in re.findall(r"([\d.]+) fps", run(commands))] == list(granted.values())


def test_a_daemon_built_for_another_layout_is_turned_away(feeder):
    size_in_version_0_1 = 1228
    with refused(errno.ENOTTY):
        ioctl(feeder.fd, WRITE, 0xCD, 0, bytes(size_in_version_0_1))


def test_a_camera_has_one_feeder_and_a_second_name_is_a_second_camera(feeder):
    node = feeder.attach()
    with refused(errno.EBUSY):
        feeder.attach(b"other")
    with Feeder() as second:
        with refused(errno.EBUSY):
            second.attach()
        assert second.attach(b"other") != node


def test_a_reader_keeps_its_size_under_a_new_offer_and_the_next_gets_the_new_one(feeder):
    with Feeder() as first:
        capture = Capture(node := first.attach())
    with capture:
        assert feeder.attach(sizes=[(32, 24)]) == node
        assert "64/48" in run(f"v4l2-ctl -d {node} -V")
        feeder.put(PICTURE)
        assert capture.take().pixels == PICTURE
    assert "32/24" in run(f"v4l2-ctl -d {node} -V")


def test_other_controls_replace_the_node_and_end_its_stream(feeder):
    with Feeder() as first:
        capture = Capture(old := first.attach())
    with capture:
        new = feeder.attach(controls=[])
        assert old not in nodes() and new in nodes()
        with refused(errno.ENODEV):
            capture.take()


def test_the_feed_is_closed_to_other_users_even_in_the_video_group():
    assert os.stat(FEED).st_mode & 0o077 == 0
    stranger = attempt(f"setpriv --reuid nobody --regid video --clear-groups cat {FEED}")
    assert "Permission denied" in stranger.stderr
