"""The V4L2 driver in a guest: the module, the daemon on it, and both its nodes as raw ioctls."""

import ctypes
import fcntl
import functools
import mmap
import os
import re
import select
import shutil
import struct
import subprocess
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, Self

from rig import PATIENCE_S, run, until

MODULE = "/out/driver/ccdcam.ko"
FEED = "/dev/ccdcam-feed"
SOCKET = "/tmp/driver.sock"
DAEMON = "/tmp/ccdcam"
# Emulation makes insmod and rmmod cost more than what they do.
LIBC = ctypes.CDLL(None, use_errno=True)

# From videodev2.h.
CAPTURE, MMAP = 1, 1
BRIGHTNESS, POWER_LINE_FREQUENCY, TEST_PATTERN = 0x980900, 0x980918, 0x9F0903
EXPOSURE_BIAS, ISO = 0x9A0913, 0x9A0917
YUYV, NV12 = (int.from_bytes(name, "little") for name in (b"YUYV", b"NV12"))
WRITE, READ = 1, 2


def ioctl(fd: int, direction: int, kind: int, number: int, data: bytes) -> tuple[int, bytearray]:
    buffer = bytearray(data)
    return fcntl.ioctl(fd, direction << 30 | len(data) << 16 | kind << 8 | number, buffer), buffer


@functools.cache
def module_code() -> bytes:
    """Without debug and type information, which take the emulator longer to load than all the rest."""
    run(f"objcopy --strip-debug --remove-section=.BTF {MODULE} /tmp/ccdcam.ko")
    return Path("/tmp/ccdcam.ko").read_bytes()


def load() -> None:
    code = module_code()
    assert LIBC.init_module(code, ctypes.c_ulong(len(code)), b"") == 0, os.strerror(ctypes.get_errno())


def try_unload() -> bool:
    return bool(LIBC.delete_module(b"ccdcam", os.O_NONBLOCK) == 0)


def unload() -> None:
    """udev opens a new node for a moment, and that pins the module."""
    until("the module to unload", try_unload)


@contextmanager
def module() -> Iterator[None]:
    """The module, loaded afresh. Afterwards the kernel must have nothing to complain of."""
    # At fixed addresses, the emulator translates a program once and not at every start.
    run("sysctl kernel.randomize_va_space=0")
    run("modprobe videobuf2-v4l2 && modprobe videobuf2-vmalloc && dmesg --clear")
    load()
    try:
        yield
    finally:
        unload()
    assert not re.search("WARNING|BUG|Oops|Call Trace|blocked for", log := run("dmesg")), log
    # Loading our own unsigned module is all that may have tainted it (bits 12 and 13).
    assert int(Path("/proc/sys/kernel/tainted").read_text()) & ~(3 << 12) == 0


@contextmanager
def process(*command: str, stdout: int | None = None) -> Iterator[subprocess.Popen[bytes]]:
    """Ends with `kill -9`."""
    with subprocess.Popen(command, stdout=stdout, stdin=subprocess.DEVNULL, bufsize=0) as child:
        try:
            yield child
        finally:
            child.kill()


def nodes() -> list[str]:
    return [
        f"/dev/{node.name}"
        for node in Path("/sys/class/video4linux").glob("*")
        if "ccdcam-feed" in os.readlink(node)
    ]


@contextmanager
def daemon(*flags: str) -> Iterator[tuple[subprocess.Popen[bytes], str]]:
    """The daemon, on its simulated board unless a configuration says otherwise, and its capture node."""
    if not Path(DAEMON).exists():
        # The shared folder is slow to run a program from.
        shutil.copy(os.environ.get("CCDCAM", "/usr/bin/ccdcam"), DAEMON)
    board = () if "--config" in flags else ("--board", "sim")
    size = ("--width", "160", "--height", "120")
    with process(DAEMON, "run", "-o", "driver", "--socket", SOCKET, *board, *size, *flags) as child:
        while not (found := nodes()) or not Path(found[0]).exists():
            assert child.poll() is None
            time.sleep(0.03)
        yield child, found[0]


def ccdcam(arguments: str) -> str:
    return run(f"{DAEMON} {arguments} --socket {SOCKET}")


class Feeder:
    """The daemon's side, laid out from ccdcam-feed.h, with none of the daemon's care."""

    def __init__(self) -> None:
        self.fd = os.open(FEED, os.O_RDWR)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self.fd)

    def attach(
        self,
        name: bytes = b"bench",
        sizes: Sequence[tuple[int, int]] = ((64, 48),),
        intervals: Sequence[tuple[int, int]] = ((1, 30),),
        controls: Sequence[tuple[int, ...]] = ((BRIGHTNESS, -10, 10, 0, 0, 0),),
        patterns: Sequence[bytes] = (),
        biases: Sequence[int] = (),
    ) -> str:
        def table(form: str, rows: Sequence[tuple[object, ...]], room: int) -> bytes:
            return b"".join(struct.pack(form, *row) for row in rows[:room]).ljust(
                room * struct.calcsize(form), b"\0"
            )

        data = struct.pack("32s3I", name, len(sizes), len(intervals), len(controls))
        data += table("2I", sizes, 16) + table("2I", intervals, 16) + table("I3i2I", controls, 32)
        data += table("32s", [(pattern,) for pattern in patterns], 8)
        data += table("i", [(bias,) for bias in biases], 32)
        return f"/dev/video{ioctl(self.fd, WRITE, 0xCD, 0, data)[0]}"

    def changes(self) -> dict[int, int]:
        """Values by the control's index."""
        changed, *values = struct.unpack_from("I32i", ioctl(self.fd, READ, 0xCD, 1, bytes(152))[1], 20)
        return {index: value for index, value in enumerate(values) if changed >> index & 1}

    def show(self, control: int, value: int) -> None:
        ioctl(self.fd, WRITE, 0xCD, 2, struct.pack("Ii", control, value))

    def put(
        self, pixels: bytes, shape: tuple[int, int, int] = (YUYV, 64, 48), ns: int = 0, dropped: int = 0
    ) -> None:
        address = ctypes.cast(pixels, ctypes.c_void_p).value  # type: ignore[arg-type]
        ioctl(self.fd, WRITE, 0xCD, 3, struct.pack("2Q6I", address, ns, *shape, len(pixels), dropped, 0))


class Frame(NamedTuple):
    slot: int
    sequence: int
    us: int
    pixels: bytes


class Capture:
    """An application that streams into three buffers, and reads them through their exported DMABUFs."""

    def __init__(self, node: str) -> None:
        self.fd = os.open(node, os.O_RDWR | os.O_NONBLOCK)
        self.call(8, struct.pack("5I", 3, CAPTURE, MMAP, 0, 0))
        exported = [self.call(16, struct.pack("2I56x", CAPTURE, slot)) for slot in range(3)]
        self.dmabufs = [struct.unpack_from("i", export, 16)[0] for export in exported]
        for slot in range(3):
            self.queue(slot)
        ioctl(self.fd, WRITE, ord("V"), 18, struct.pack("I", CAPTURE))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for fd in (self.fd, *self.dmabufs):
            os.close(fd)

    def call(self, number: int, data: bytes) -> bytearray:
        return ioctl(self.fd, READ | WRITE, ord("V"), number, data)[1]

    def queue(self, slot: int) -> None:
        self.call(15, struct.pack("2I52xI24x", slot, CAPTURE, MMAP))

    def take(self) -> Frame:
        assert select.select([self.fd], [], [], PATIENCE_S)[0], "no picture came"
        buffer = self.call(17, struct.pack("2I52xI24x", 0, CAPTURE, MMAP))
        slot, _, size, seconds, us, sequence = struct.unpack_from("3I12x2q16xI", buffer)
        with mmap.mmap(self.dmabufs[slot], size, prot=mmap.PROT_READ) as memory:
            return Frame(slot, sequence, seconds * 1_000_000 + us, memory[:])

    def next(self) -> Frame:
        frame = self.take()
        self.queue(frame.slot)
        return frame
