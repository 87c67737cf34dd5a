"""The real daemon on the simulated board, Debian's indiserver, and a small INDI client."""

import base64
import contextlib
import io
import os
import socket
import subprocess
import threading
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest
from astropy.io import fits

ROOT = Path(__file__).resolve().parents[2]
HANG = 120


def wait_until(ready):
    deadline = time.monotonic() + HANG
    while not (value := ready()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def connect(family, address):
    connection = socket.socket(family)
    if connection.connect_ex(address) == 0:
        connection.settimeout(HANG)
        return connection
    connection.close()


class Bench:
    """A folder in which the daemon, the driver and INDI's tools find each other."""

    def __init__(self, folder, cleanup):
        self.folder, self.cleanup, self.video_bytes = folder, cleanup, 0
        binary = Path(os.environ["CCDCAM"]).resolve()
        path = f"{binary.parent}:{ROOT / 'packaging/indi'}:{os.environ['PATH']}"
        environment = {"PATH": path, "HOME": str(folder), "CCDCAM_SOCKET": str(folder / "socket")}
        self.options = {"env": environment, "cwd": folder}

    def spawn(self, *command, **options):
        process = self.cleanup.enter_context(subprocess.Popen(command, **self.options, **options))
        self.cleanup.callback(process.kill)
        return process

    def run(self, *command):
        return subprocess.check_output(command, text=True, timeout=HANG, **self.options).strip()

    def socket(self, unless=lambda: None):
        def attempt():
            assert unless() is None, "the daemon has exited"
            return connect(socket.AF_UNIX, str(self.folder / "socket"))

        return wait_until(attempt)

    def daemon(self, *flags):
        """Its video is read throughout."""
        video = ["--output", "-", "--width", "160", "--height", "120", "--framerate", "10"]
        daemon = self.spawn("ccdcam", "run", "--board", "sim", *video, *flags, stdout=subprocess.PIPE)

        def read_video():
            with contextlib.suppress(ValueError):
                while chunk := daemon.stdout.read1():
                    self.video_bytes += len(chunk)

        threading.Thread(target=read_video, daemon=True).start()
        self.socket(unless=daemon.poll).close()
        return daemon

    def server(self):
        addresses = self.run("ip", "-o", "address").splitlines()
        assert all(line.split()[1] == "lo" for line in addresses), "run these tests with tests/indi/run"
        self.spawn("indiserver", "-r", "0", "indi_ccdcam")
        return Client(
            self.cleanup.enter_context(wait_until(lambda: connect(socket.AF_INET, ("127.0.0.1", 7624))))
        )

    def driver(self):
        """The driver with no server, which would stop bad XML before it."""
        ours, theirs = socket.socketpair()
        with theirs:
            self.spawn("indi_ccdcam", stdin=theirs, stdout=theirs)
        ours.settimeout(HANG)
        return Client(self.cleanup.enter_context(ours))


class Client:
    def __init__(self, connection):
        self.connection, self.values, self.seen = connection, {}, []
        self.parser = ElementTree.XMLPullParser()
        self.parser.feed("<stream>")
        self.send("<getProperties version='1.7'/><enableBLOB device='ccdcam'>Also</enableBLOB>")
        self.wait("DRIVER_INFO")

    def send(self, text):
        self.connection.sendall(text.encode())

    def next(self):
        while True:
            for _, element in self.parser.read_events():
                if "device" in element.attrib:
                    self.values.update({item.get("name"): (item.text or "").strip() for item in element})
                    self.seen.append(element)
                    return element
            # Some versions of expat put off a message's end until more comes, so this is fed whole lines.
            chunk = b""
            while not chunk.endswith(b"\n"):
                chunk += (more := self.connection.recv(1 << 20))
                assert more, "the driver has gone"
            self.parser.feed(chunk)
            getattr(self.parser, "flush", lambda: None)()

    def wait(self, name, state=None):
        """The next word of a property in this state. Any other alert fails the test."""
        while True:
            element = self.next()
            if element.get("name") == name and state in (None, element.get("state")):
                return element
            assert element.get("state") != "Alert", element.attrib

    def set(self, name, state="Ok", **values):
        first = next(iter(values.values()))
        kind = "Switch" if first in ("On", "Off") else "Text" if isinstance(first, str) else "Number"
        items = "".join(f"<one{kind} name='{item}'>{value}</one{kind}>" for item, value in values.items())
        self.send(f"<new{kind}Vector device='ccdcam' name='{name}'>{items}</new{kind}Vector>")
        return self.wait(name, state)

    def connect(self):
        self.set("CONNECTION", CONNECT="On")
        self.wait("CCD_FILE_PATH")
        return self

    def start(self, seconds, state="Busy"):
        return self.set("CCD_EXPOSURE", state, CCD_EXPOSURE_VALUE=seconds)

    def picture(self):
        [blob] = self.wait("CCD1", "Ok")
        content = base64.b64decode(blob.text)
        assert len(content) == int(blob.get("size"))
        self.wait("CCD_EXPOSURE", "Ok")
        [picture] = fits.open(io.BytesIO(content))
        return picture

    def expose(self, seconds):
        self.start(seconds)
        return self.picture()


@pytest.fixture
def bench(tmp_path):
    with contextlib.ExitStack() as cleanup:
        yield Bench(tmp_path, cleanup)
