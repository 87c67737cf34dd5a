"""A guest's view of the camera: commands, the board on the bench, and applications that read video."""

import json
import re
import subprocess
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

CONFIG = Path("/etc/ccdcam/config.toml")
DEVICE = "/dev/ccdcam"
RAIL_VOLTS = "15,-7.5,5"
RAILS = "rails = { supply = 15.0, vertical_low = -7.5, horizontal = 5.0 }"
# Emulation has no speed to rely on, so this only guards against a hang.
PATIENCE_S = 180


def attempt(command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, shell=True, capture_output=True, text=True, timeout=PATIENCE_S, check=False
    )


def run(command: str) -> str:
    done = attempt(command)
    assert done.returncode == 0, f"`{command}` gave {done.returncode}:\n{done.stdout}{done.stderr}"
    return done.stdout.strip()


def compiling(command: str) -> str:
    """Runs a command that may build kernel modules, which outlasts our patience, and returns all that it says."""
    said = ""
    with subprocess.Popen(f"{command} 2>&1", shell=True, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout or ():
            print(line, end="")
            said += line
    assert process.returncode == 0, f"`{command}` gave {process.returncode}"
    return said


def until(what: str, holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not holds():
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.2)


def status(socket: str = "/run/ccdcam/control.sock") -> Any:
    return json.loads(run(f"ccdcam status --json --socket {socket}"))


def service(key: str) -> str:
    return run(f"systemctl show --value -p {key} ccdcam")


def package(name: str) -> Path:
    """The newest build of a package for the guest."""
    return max(
        Path("/src/target/deb").glob(f"{name}_*_a[ml][dl]*.deb"), key=lambda path: path.stat().st_mtime
    )


def loopback_is_old() -> bool:
    """Version 0.12 cannot add a device while loaded, nor tell whether anyone is reading."""
    return not Path("/dev/v4l2loopback").exists()


def video_devices() -> dict[str, str]:
    """Device names by label."""
    return {
        path.read_text().strip(): path.parent.name for path in Path("/sys/class/video4linux").glob("*/name")
    }


class Bench:
    """The simulated board, outside the guest. relay/src/bench.rs has the orders."""

    def __init__(self) -> None:
        self.port = Path("/dev/virtio-ports/bench").open("r+b", buffering=0)  # noqa: SIM115 - open for the whole boot

    def order(self, text: str) -> str:
        self.port.write(f"{text}\n".encode())
        verdict, _, answer = self.port.readline().decode().partition(" ")
        assert verdict == "ok", answer
        return answer.strip()

    def power_cycles(self) -> int:
        """How often the rails have come up. Fails unless the negative one was only ever on within the positive."""
        log = self.order("rails")
        whole = "positive:on (negative:on negative:off )?positive:off "
        begun = "positive:on (negative:on (negative:off )?)?"
        assert re.fullmatch(f"({whole})*({begun})?", log and f"{log} "), log
        return log.count("negative:on")

    def unpowered(self) -> bool:
        log = self.order("rails")
        return log == "" or log.endswith("positive:off")


class Picture:
    """The mean Y, U and V in each quarter of a YUYV picture: top left, top right, bottom left, bottom right."""

    # The relay's card, in rough BT.601: red is high in V, blue high in U, and green low in both.
    SCENE = ("red", "green", "blue", "grey")
    MIRRORED = ("green", "red", "grey", "blue")

    def __init__(self, data: bytes, width: int, height: int) -> None:
        assert len(data) == width * height * 2
        starts = [(height * y // 4 * width + width * x // 8) * 2 for y in (1, 3) for x in (1, 5)]
        spans = [data[start : start + width // 2] for start in starts]
        self.quarters = [
            [sum(part) / len(part) for part in (span[::2], span[1::4], span[3::4])] for span in spans
        ]
        self.corner_luma = data[0]
        self.data = data

    def colours(self) -> tuple[str, ...]:
        return tuple(self.name(u - 128, v - 128) for _, u, v in self.quarters)

    @staticmethod
    def name(u: float, v: float) -> str:
        if max(abs(u), abs(v)) < 12:
            return "grey"
        if max(u, v) < 0:
            return "green"
        return "red" if v > u else "blue"

    def is_scene(self) -> bool:
        return self.colours() == self.SCENE

    def is_fault_card(self) -> bool:
        """Light text on a dark ground that is not black."""
        return 25 < self.corner_luma < 60 and not self.is_scene() and max(self.data[::2]) > 190

    def grey_luma(self) -> float:
        return self.quarters[2 if self.colours() == self.MIRRORED else 3][0] - 16


class Reader:
    """One ffmpeg that keeps capturing."""

    def __init__(self, device: str = DEVICE) -> None:
        shown = re.search(r"(\d+)/(\d+)", run(f"v4l2-ctl -d {device} --get-fmt-video"))
        assert shown
        self.width, self.height = map(int, shown.groups())
        self.count = 0
        self.latest = b""
        command = f"ffmpeg -v error -nostdin -f v4l2 -input_format yuyv422 -i {device} -c copy -f rawvideo -"
        self.process = subprocess.Popen(command.split(), stdout=subprocess.PIPE)
        threading.Thread(target=self.collect, daemon=True).start()

    def collect(self) -> None:
        assert self.process.stdout
        size = self.width * self.height * 2
        while len(data := self.process.stdout.read(size)) == size:
            self.latest = data
            self.count += 1

    def wait_for(self, holds: Callable[[Picture], bool] = Picture.is_scene) -> Picture:
        """A picture captured from now on of which `holds` is true."""
        # More than the device, ffmpeg and the pipe can have in hand.
        fresh = self.count + 8
        seen: list[Picture] = []

        def arrived() -> bool:
            assert self.process.poll() is None, "ffmpeg has lost its stream"
            if self.count < fresh:
                return False
            seen[:] = [Picture(self.latest, self.width, self.height)]
            return holds(seen[0])

        try:
            until("a picture", arrived)
        except AssertionError as error:
            raise AssertionError(f"{error}; the last had {[picture.quarters for picture in seen]}") from None
        return seen[0]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()
        self.process.wait()
