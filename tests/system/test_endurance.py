"""One ffmpeg keeps its stream through all of this, and the rails keep their order."""

import pytest
from rig import Picture, run, service, status, until

RAIL_LINES = 1 << 22 | 1 << 27


def wait_for_successor(pid):
    until("a new daemon", lambda: service("MainPID") not in ("0", pid) and service("ActiveState") == "active")


def wait_for_recovery(reader, bench, cycles):
    until("the board to be brought up again", lambda: bench.power_cycles() > cycles)
    reader.wait_for()


def test_a_restart(reader, bench):
    cycles = bench.power_cycles()
    run("systemctl stop ccdcam")
    assert service("Result") == "success"
    assert bench.unpowered()
    run("systemctl start ccdcam")
    wait_for_recovery(reader, bench, cycles)


def test_kill_9(reader, bench):
    pid, cycles = service("MainPID"), bench.power_cycles()
    run(f"kill -KILL {pid}")
    wait_for_successor(pid)
    wait_for_recovery(reader, bench, cycles)


def test_the_unit_lowers_the_rails_that_a_killed_daemon_left_up(reader, bench):
    run("systemctl kill --signal=KILL ccdcam; systemctl stop ccdcam")
    # The board's watchdog would lower the rails too, but not the lines that enable them.
    assert int(run("cat /sys/module/pi_header/parameters/outputs")) & RAIL_LINES == 0
    assert bench.unpowered()


@pytest.mark.once
def test_a_hung_daemon(reader, bench):
    pid, cycles = service("MainPID"), bench.power_cycles()
    run(f"kill -STOP {pid}")
    wait_for_successor(pid)
    assert "Watchdog timeout" in run("journalctl -b -u ccdcam")
    wait_for_recovery(reader, bench, cycles)


@pytest.mark.parametrize("fault", ["miso-low", pytest.param("timeout", marks=pytest.mark.once)])
def test_a_lost_board(reader, bench, fault):
    pid, logged = service("MainPID"), int(run("journalctl -b -u ccdcam | wc -l"))
    bench.order(f"fault {fault}")
    reader.wait_for(Picture.is_fault_card)
    assert status()["fault"]
    bench.order("fault none")
    reader.wait_for()
    assert service("MainPID") == pid
    assert int(run("journalctl -b -u ccdcam | wc -l")) < logged + 20


@pytest.mark.once
def test_a_board_that_loses_its_configuration(reader, bench):
    cycles = bench.power_cycles()
    bench.order("fault reset")
    wait_for_recovery(reader, bench, cycles)


@pytest.mark.once
def test_a_30_second_exposure(reader, bench):
    run("ccdcam set gain 1; ccdcam set shutter 1/500")
    until("the short exposure", lambda: status()["shutter_us"] == pytest.approx(2000, rel=0.05))
    short = reader.wait_for().grey_luma()
    before, pid = reader.count, service("MainPID")
    # Half the light of the short exposure: a picture that is cut short, or never comes, looks different.
    bench.order(f"light {0.5 / 500 / 30}")
    run("ccdcam set shutter 30s")
    until("the long exposure", lambda: status()["shutter_us"] == pytest.approx(30e6, rel=0.01))
    assert 1.2 < short / reader.wait_for().grey_luma() < 1.6
    assert reader.count > before + 30
    assert service("MainPID") == pid
    run("ccdcam forget shutter; ccdcam forget gain")
