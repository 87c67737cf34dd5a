"""Runs the simulated camera through random faults and changes, and prints its memory and descriptors."""

import argparse
import json
import os
import random
import socket
import subprocess
import tempfile
import time
from pathlib import Path

FAULTS = [
    "flips=1e-5",
    "lost-bytes=1e-4",
    "last-byte",
    "miso-low",
    "miso-high",
    "eio",
    "timeout",
    "clock=0.4",
    "bufsiz=4096",
    "stall",
]
CHANGES = {
    "shutter": ["auto", "auto", "1/10000", "4ms", "40ms"],
    "gain": ["auto", "1", "8"],
    "awb": ["auto", "once", "cloudy"],
    "coding": ["rate", "rate", "lossless"],
    "zoom": ["1", "2.5"],
    "hflip": ["on", "off"],
    "stabilise": ["on", "off"],
    "mode": ["field", "frame"],
    "sensor": ["icx026cka", "icx086ak", "icx404ak"],
}


def call(path, **request):
    with socket.socket(socket.AF_UNIX) as stream:
        stream.connect(str(path))
        stream.sendall(json.dumps(request).encode() + b"\n")
        return json.loads(stream.makefile().readline())["ok"]


def disturb(path, dice):
    # Faults this close together latch the sensor off.
    call(path, command="retry")
    if dice.random() < 0.3:
        faults = [f"{fault}:{dice.randint(1, 500)}ms" for fault in FAULTS]
        call(path, command="inject", fault=dice.choice([*faults, "reset"]))
    else:
        name = dice.choice(list(CHANGES))
        call(path, command="set", name=name, value=dice.choice(CHANGES[name]))


def usage(pid):
    """Resident MiB and open descriptors."""
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGESIZE") / 2**20, len(os.listdir(f"/proc/{pid}/fd"))


def soak(path, pid, total):
    dice = random.Random(1)
    print("  fields  disturbances  resets  resident MiB  descriptors")
    disturbances = 0
    for tenth in range(1, 11):
        samples = []
        while (status := call(path, command="status"))["fields"] < total * tenth / 10 or not samples:
            if status["fields"] > 100 * disturbances:
                disturb(path, dice)
                disturbances += 1
            time.sleep(0.1)
            samples.append(usage(pid))
        memory, descriptors = map(max, zip(*samples, strict=True))
        resets = status["link"]["resets"]
        print(f"{status['fields']:8}{disturbances:14}{resets:8}{memory:14.1f}{descriptors:13}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ccdcam", help="the binary")
    parser.add_argument("--fields", type=int, default=100_000)
    parser.add_argument("--paced", action="store_true", help="in real time, with the SPI thread")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "socket")
        flags = ["--board", "sim", "--socket", path, "--state-dir", folder, "-o", "/dev/null"]
        command = [args.ccdcam, "run", *flags, *([] if args.paced else ["--unpaced"])]
        with subprocess.Popen(command, env={"CCDCAM_LOG": "off"}) as daemon:
            try:
                while not path.exists() and daemon.poll() is None:
                    time.sleep(0.1)
                soak(path, daemon.pid, args.fields)
            finally:
                daemon.terminate()
    raise SystemExit(daemon.returncode)


if __name__ == "__main__":
    main()
