"""The driver's properties, and what it does when things go wrong."""

import json
import subprocess

import pytest
from astropy.io import fits
from conftest import HANG, wait_until


def test_indis_own_tools_take_abort_bin_and_crop_while_video_is_read(bench):
    bench.daemon()
    watcher = bench.server()

    def setprop(spec):
        bench.run("indi_setprop", "-t", str(HANG), f"ccdcam.{spec}")

    def getprop(name):
        return bench.run("indi_getprop", "-t", str(HANG), "-1", f"ccdcam.{name}")

    def take(seconds):
        saver = bench.spawn("indi_getprop", "-v", "-t", str(HANG), "ccdcam.CCD1.CCD1", stderr=subprocess.PIPE)
        # The server has its request for pictures by the time that it has answered a later client.
        assert any(b"enableBLOB" in line for line in saver.stderr)
        getprop("CCD_INFO.CCD_MAX_X")
        setprop(f"CCD_EXPOSURE.CCD_EXPOSURE_VALUE={seconds}")
        saver.communicate(timeout=HANG)
        path = bench.folder / "ccdcam.CCD1.CCD1.fits"
        assert "verification OK" in bench.run("fitsverify", "-q", path)
        with fits.open(path, memmap=False) as [picture]:
            picture.verify("exception")
            assert picture.header["EXPTIME"] == pytest.approx(seconds, rel=1e-3)
            return picture.copy()

    setprop("CONNECTION.CONNECT=On")
    assert (getprop("CCD_INFO.CCD_MAX_X"), getprop("CCD_INFO.CCD_PIXEL_SIZE_Y")) == ("510", "7.5")
    whole = take(0.004)
    assert whole.data.shape == (492, 510) and "BAYERPAT" not in whole.header

    setprop("CCD_EXPOSURE.CCD_EXPOSURE_VALUE=300")
    while watcher.values.get("CCD_EXPOSURE_VALUE", "") in ("", "0", "1", "0.004", "300"):
        watcher.next()
    assert 200 < float(getprop("CCD_EXPOSURE.CCD_EXPOSURE_VALUE")) < 300
    setprop("CCD_ABORT_EXPOSURE.ABORT=On")
    watcher.wait("CCD_EXPOSURE", "Idle")
    before = bench.video_bytes

    setprop("CCD_FRAME.X;Y;WIDTH;HEIGHT=101;40;200;120")
    setprop("CCD_BINNING.HOR_BIN;VER_BIN=2;3")
    setprop("CCD_FRAME_TYPE.FRAME_FLAT=On")
    part = take(0.004)
    expected = whole.data[40:160, 101:301].reshape(40, 3, 100, 2).mean(axis=(1, 3))
    assert abs(part.data - expected).mean() < 0.01 * expected.mean() < expected.std()
    assert [part.header[key] for key in ("XBINNING", "YBINNING", "IMAGETYP")] == [2, 3, "Flat Frame"]
    wait_until(lambda: bench.video_bytes > before)


def test_a_daemon_that_is_absent_busy_or_restarts_gives_an_alert_and_the_next_exposure_works(bench):
    client = bench.driver()
    assert "no daemon is listening" in client.set("CONNECTION", "Alert", CONNECT="On").get("message")
    daemon = bench.daemon()
    client.connect()

    with bench.socket() as other, other.makefile("rw") as lines:

        def hold():
            print('{"command":"hold"}', file=lines, flush=True)
            return "ok" in json.loads(lines.readline())

        wait_until(hold)
        assert "busy" in client.start(0.004, "Alert").get("message")
    assert client.expose(0.004).data.shape == (492, 510)

    client.start(100)
    daemon.kill()
    daemon.wait()
    assert "daemon" in client.wait("CCD_EXPOSURE", "Alert").get("message")
    assert "no daemon is listening" in client.start(0.004, "Alert").get("message")
    bench.daemon("--sensor", "icx098bq")
    assert client.expose(0.004).data.shape == (494, 659)
    assert (client.values["CCD_MAX_X"], client.values["CFA_TYPE"]) == ("659", "RGGB")


def test_bad_messages_and_values_are_refused_and_change_nothing(bench):
    bench.daemon()
    client = bench.driver().connect()
    opening = "<newNumberVector device='ccdcam' name='CCD_BINNING'><oneNumber name='HOR_BIN'>"
    for xml in [f"{opening}2</oneText></newNumberVector>", opening + "2" * 3_000_000, "<\x1b[2J>"]:
        client.send(xml)
        assert "refused some XML" in client.next().get("message")
        client.set("CCD_GAIN", GAIN=1)
    for name, values in [
        ("CCD_BINNING", {"HOR_BIN": 2, "VER_BIN": 0}),
        ("CCD_BINNING", {"HOR_BIN": 1.5}),
        ("CCD_BINNING", {"HOR_BIN": "two"}),
        ("CCD_FRAME", {"X": 510}),
        ("CCD_EXPOSURE", {"CCD_EXPOSURE_VALUE": float("nan")}),
        ("CCD_EXPOSURE", {"CCD_EXPOSURE_VALUE": 601}),
        ("CCD_GAIN", {"GAINS": 2}),
        ("CCD_INFO", {"CCD_MAX_X": 1}),
        ("CCD_FRAME_TYPE", {"FRAME_BIAS": "On", "FRAME_DARK": "On"}),
    ]:
        assert client.set(name, "Alert", **values).get("message")
    assert client.expose(0.004).data.shape == (492, 510)
    client.set("CONNECTION", "Idle", DISCONNECT="On")
    assert {"CCD_EXPOSURE", "CCD_INFO"} <= {e.get("name") for e in client.seen if e.tag == "delProperty"}


def test_local_files_are_numbered_and_one_that_cannot_be_saved_goes_to_the_client(bench):
    bench.daemon()
    client = bench.driver().connect()
    (bench.folder / "M31_007.fits").write_text("last night's")
    client.set("UPLOAD_MODE", UPLOAD_LOCAL="On")
    for prefix, name in [("M31_XXX", "M31_008"), ("M31_007", "M31_007_001")]:
        client.set("UPLOAD_SETTINGS", UPLOAD_PREFIX=prefix)
        client.start(0.004, "Ok")
        assert client.values["FILE_PATH"] == str(bench.folder / f"{name}.fits")
        assert fits.getdata(client.values["FILE_PATH"]).shape == (492, 510)
    assert (bench.folder / "M31_007.fits").read_text() == "last night's"
    assert not any(element.tag == "setBLOBVector" for element in client.seen)

    client.set("UPLOAD_SETTINGS", UPLOAD_DIR=str(bench.folder / "M31_007.fits"))
    client.start(0.004)
    client.wait("CCD1", "Ok")
    assert "cannot save" in client.wait("CCD_EXPOSURE", "Alert").get("message")


def test_a_fast_run_gives_its_count_of_pictures(bench):
    bench.daemon()
    client = bench.driver().connect()
    client.set("CCD_FAST_TOGGLE", INDI_ENABLED="On")
    client.set("CCD_FAST_COUNT", FRAMES=3)
    client.start(0.3)
    assert len({client.picture().header["DATE-OBS"] for _ in range(3)}) == 3
    client.wait("CCD_FAST_COUNT", "Idle")
