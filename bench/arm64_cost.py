"""Counts the arm64 instructions in a second of live video: in all, by stage, and on the busiest thread.

The real program runs on the simulated board under QEMU, once for a few pictures and once for more. The
difference leaves out starting and stopping. The work of a real board, and of the Y4M writer that stands in
for a video device, is left out by the names of its functions. The kernel's work is not seen.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

CASES = {
    "icx404ak at 30": "--sensor icx404ak --framerate 30",
    "icx404ak at 60": "--sensor icx404ak --framerate 60",
    "icx098bq at 30": "--sensor icx098bq --framerate 30",
    "icx080ak at 60": "--sensor icx080ak --framerate 60",
    "icx404ak at 30, gain 16": "--sensor icx404ak --framerate 30 --gain 16",
}
PICTURES = (16, 40)
NOT_THE_HOSTS = "ccdcam_simulator|ccdcam_link.*[eE]ncode|[sS]equencer|[yY]4m"
# A function belongs to the first stage that matches its name.
STAGES = {
    "link": "ccdcam_link",
    "denoise": "ccdcam_isp.*denoise",
    "intake": "ccdcam_isp.*intake",
    "meter": "ccdcam_isp.*(meter|control)",
    "weave": "ccdcam_isp.*weave",
    "demosaic": "ccdcam_isp.*demosaic",
    "tone": "ccdcam_isp.*tone",
    "output": "ccdcam_isp.*output",
    "other": "",
}

Tally = Counter[tuple[str, str]]


def tally(command: list[str], pictures: int, plugin: Path) -> tuple[Tally, float]:
    """The instructions of one run by function and by thread, and the seconds of video that it took in."""
    counts, report = plugin.with_name("counts"), plugin.with_name("report")
    emulator = ["qemu-aarch64", "-cpu", "cortex-a53", "-L", "/usr/aarch64-linux-gnu", "-plugin", str(plugin)]
    ending = ["--frames", str(pictures), "--report", str(report), "--socket", str(plugin.with_name("socket"))]
    environment = os.environ | {"TALLY_FILE": str(counts), "TALLY_SKIP": NOT_THE_HOSTS}
    run = subprocess.run(
        emulator + command + ending,
        check=False,
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    if run.returncode != 0:
        sys.exit(f"the camera failed under QEMU, which must be built with plugins:\n{run.stderr}")
    result: Tally = Counter()
    for line in counts.read_text().splitlines():
        kind, count, name = line.split(" ", 2)
        result[kind, name] += int(count)
    if not any("ccdcam_isp" in name for _, name in result):
        sys.exit("the program has no symbols: build it with CARGO_PROFILE_RELEASE_STRIP=false")
    status = json.loads(report.read_text())
    return result, status["fields"] / status["readout_hz"]


def millions_a_second(command: list[str], plugin: Path) -> tuple[dict[str, float], dict[str, float]]:
    """By function, and by thread."""
    (early, start), (late, end) = (tally(command, pictures, plugin) for pictures in PICTURES)
    rates: dict[str, dict[str, float]] = {"function": {}, "thread": {}}
    for kind, name in early.keys() | late.keys():
        rates[kind][name] = (late[kind, name] - early[kind, name]) / (end - start) / 1e6
    return rates["function"], rates["thread"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ccdcam", help="the program, built for arm64 with its symbols")
    parser.add_argument("--scene", help="a picture to film, instead of the simulator's own scene")
    parser.add_argument("--case", action="append", choices=CASES, help="count only this case")
    parser.add_argument(
        "--functions", type=int, default=0, metavar="N", help="list the N costliest functions"
    )
    args = parser.parse_args()
    camera = [args.ccdcam, "run", "--board", "sim", "--unpaced", "-o", "-"]
    camera += ["--scene", args.scene] if args.scene else []

    print("Millions of arm64 instructions for a second of 640x480 YUYV")
    print(f"{'':24}{''.join(f'{stage:>9}' for stage in STAGES)}    total  busiest thread")
    with tempfile.TemporaryDirectory() as folder:
        plugin = Path(folder, "tally.so")
        subprocess.run(
            ["cc", "-O2", "-fPIC", "-shared", "-o", plugin, Path(__file__).with_name("tally.c")], check=True
        )
        for case in args.case or CASES:
            functions, threads = millions_a_second(camera + CASES[case].split(), plugin)
            stages = dict.fromkeys(STAGES, 0.0)
            for name, cost in functions.items():
                stages[next(stage for stage in STAGES if re.search(STAGES[stage], name))] += cost
            busiest, name = max((cost, name) for name, cost in threads.items())
            costs = "".join(f"{cost:9.0f}" for cost in [*stages.values(), sum(stages.values()), busiest])
            print(f"{case:24}{costs} ({name})", flush=True)
            for name in sorted(functions, key=lambda name: -functions[name])[: args.functions]:
                print(f"{functions[name]:10.1f}  {name}")


if __name__ == "__main__":
    main()
