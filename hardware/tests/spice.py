"""Runs ngspice on a circuit's own parts and values, through every way that its power comes and goes."""

import re
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from kicad import Circuit, Part
from ratings import SUBSTRATE_BIAS_SHARE, Sensor
from wiring import FPGA, PI, constraints, sensor_nets

LIBRARY = Path(__file__).with_name("models.lib")
PORTS = {
    name: ports.split()
    for name, ports in re.findall(r"^\.subckt (\S+) (.*)$", LIBRARY.read_text(), re.MULTILINE)
}
# These have no bearing on the sensor's pins, or are modelled below.
LEFT_OUT = {"L", "J", "TP", "H", "FID", "Y", "AP2112K-1.2", FPGA}
MS, US, NS = 1e-3, 1e-6, 1e-9
# The gateware moves one rail a beat, and starts the clocks a beat after the second.
BEAT = 6.9 * MS
# When each phase starts. Both restarts come while the substrate's clamp is still charged.
PHASES = {
    "power-up": 0,
    "running": 400 * MS,
    "power-down": 410 * MS,
    "a quick restart": 440 * MS,
    "a reset of the FPGA": 480 * MS,
    "a later restart": 560 * MS,
    "a sudden loss of power": 600 * MS,
}
END = 1200 * MS
FIRST_ENABLE = 20 * MS
IDLE = {"xsg[1]": 1, "xsg[2]": 1, "xsht": 1}
OUTPUTS = ["positive_rail", "negative_rail", "h1", "h2", "rg", *IDLE, *(f"xv[{n}]" for n in range(1, 5))]


@dataclass(frozen=True)
class Corner:
    """What no netlist gives: the resistance behind the sensor's own bias, and the trimmers' travel."""

    bias_ohms: float
    trimmer: float


@dataclass
class Waves:
    time: np.ndarray
    nodes: dict[str, np.ndarray]

    def __getitem__(self, net: str) -> np.ndarray:
        return np.zeros_like(self.time) if net == "GND" else self.nodes[f"v({_node(net)})"]

    def phase(self, index: int) -> str:
        return [name for name, start in PHASES.items() if start <= self.time[index]][-1]


def _name(text: str) -> str:
    return re.sub(r"\W", "_", text.lower())


def _node(net: str) -> str:
    return "0" if net == "GND" else "n_" + _name(net.replace("+", "p"))


def _element(part: Part, circuit: Circuit, corner: Corner) -> str:
    name, pin = _name(str(part)), {number: _node(net) for number, net in part.nets.items()}
    match part.kind:
        case "R" | "C":
            return f"{part.kind}{name} {pin[1]} {pin[2]} {part.amount}"
        case "FB":
            return f"r{name} {pin[1]} {pin[2]} 0.4"
        case "RV":
            lower, upper = (1 + part.amount * share for share in (corner.trimmer, 1 - corner.trimmer))
            return f"r{name}a {pin[1]} {pin[2]} {lower}\nr{name}b {pin[2]} {pin[3]} {upper}"
        case "D" if len(pin) == 2:
            return f"d{name} {pin[2]} {pin[1]} m_{_name(part.value)}"
    pin_of = {f"p{number}": node for number, node in pin.items()}
    named = {net.split("/")[-1].lower(): _node(net) for other in circuit.parts for net in other.nets.values()}
    model = _name(part.symbol)
    return f"x{name} {' '.join(pin_of.get(port) or named[port] for port in PORTS[model])} {model}"


def _sensor(circuit: Circuit, sensor: Sensor, corner: Corner) -> Iterator[str]:
    """The loads of the datasheet. It has no protective diodes, which would hide a broken rating."""
    pin = {name: _node(net) for name, net in sensor_nets(circuit, sensor).items()}
    for name, picofarads in sensor.datasheet["load_pf"].items():
        yield f"cccd_{name} {pin[name]} 0 {picofarads}p"
    ohms = sensor.file["rails"]["supply"]["typ"] / sensor.datasheet["supply_ma"] * 1e3
    yield f"rccd_supply {pin['VDD']} {pin.get('VSS', 0)} {ohms}"
    # Assumed: VOUT rests at two thirds of VDD, and a diode to VDD clamps RG's high level.
    yield f"bccd_output 0 {pin['VOUT']} i=(0.67 * v({pin['VDD']}) - v({pin['VOUT']})) / 200"
    if sensor.biases_itself:
        # The bias can pull down only weakly, or it would swallow the shutter's pulse.
        for name in sorted({"SUB", "CSUB"} & pin.keys()):
            lack = f"{SUBSTRATE_BIAS_SHARE} * v({pin['VDD']}) - v({pin[name]})"
            yield f"bccd_{name} 0 {pin[name]} i=max({lack}, 0) / {corner.bias_ohms} + min({lack}, 0) / 100k"
        yield f"dccd_reset {pin['RG']} {pin['VDD']} junction"
        yield f"rccd_reset {pin['RG']} {pin['VDD']} 10k"


def _edges() -> dict[str, list[tuple[float, int]]]:
    """What the FPGA asks of each output. The clocks take every level, and not a sensor's true order."""
    edges = defaultdict(list)

    def at(time: float, level: int, *signals: str) -> None:
        for signal in signals:
            edges[signal].append((time, level))

    def power_up(time: float) -> float:
        at(time, 1, "positive_rail")
        at(time + BEAT, 1, "negative_rail")
        return time + 2 * BEAT

    def clock(time: float) -> None:
        """Ends with V2 and V4 down and H1 high, as a fault may find them."""
        # One long pulse charges RG's capacitor, as a few thousand pixels would.
        at(time - 100 * US, 1, "rg")
        at(time - US, 0, "rg")
        at(time, 1, "xv[1]", "xv[3]", "h2")
        at(time + 1 * US, 0, "xsht")
        at(time + 3 * US, 1, "xsht", "xv[2]", "xv[4]")
        at(time + 4 * US, 0, "xv[1]", "xv[3]")
        at(time + 5 * US, 0, "xsg[1]", "xsg[2]")
        at(time + 7.5 * US, 1, "xsg[1]", "xsg[2]")
        at(time + 9 * US, 1, "h1", "rg")
        at(time + 9 * US, 0, "h2")
        at(time + 9 * US + 20 * NS, 0, "rg")

    def stop(time: float) -> None:
        at(time, 0, "xv[2]", "xv[4]", "h1")

    first = power_up(FIRST_ENABLE)
    clock(first)
    stop(first + MS)
    clock(PHASES["running"])
    stop(PHASES["power-down"])
    at(PHASES["power-down"] + 10 * US, 0, "negative_rail")
    at(PHASES["power-down"] + BEAT, 0, "positive_rail")
    clock(power_up(PHASES["a quick restart"]))
    # The reset itself floats the pins. These edges only ready them for the next start.
    stop(PHASES["a reset of the FPGA"] + MS)
    at(PHASES["a reset of the FPGA"] + MS, 0, "positive_rail", "negative_rail")
    clock(power_up(PHASES["a later restart"]))
    return edges


def _source(name: str, node: str, level: float, edges: list[tuple[float, float]], ramp: float) -> str:
    points = [0, level]
    for time, after in edges:
        points += [time, points[-1], time + ramp, after]
    return f"v{name} {node} 0 pwl({' '.join(f'{point:.12g}' for point in points)})"


def _host(circuit: Circuit) -> Iterator[str]:
    """The Pi's 5 V and reset line, and the FPGA, whose pins only pull up weakly while it is in reset."""
    pi, fpga, edges = circuit.the(PI), circuit.the(FPGA), _edges()
    yield _source("pi", _node(pi[2]), 0, [(0.1 * MS, 5.1), (PHASES["a sudden loss of power"], 0)], 0.5 * MS)
    reset = PHASES["a reset of the FPGA"]
    yield _source("reset", "reset", 0, [(reset, 1), (reset + 2 * MS, 0)], US)
    yield f"breset {_node(pi[22])} 0 i=v({_node(pi[22])}) * v(reset) / 30"
    bank = _node(fpga[123])
    yield f"bawake awake 0 v=on(v({_node(fpga[66])}) - 1.4) * on(v({bank}) - 1.5)"
    for signal in OUTPUTS:
        name, pad = _name(signal), _node(fpga[constraints()[signal]])
        yield _source(name, name, IDLE.get(signal, 0), edges[signal], 5 * NS)
        driven = f"v(awake) * (v({name}) * v({bank}) - v({pad})) / 30"
        yield f"b{name} 0 {pad} i={driven} + (1 - v(awake)) * v({bank}, {pad}) / 26k"
        yield f"c{name} {pad} 0 10p"


def simulate(circuit: Circuit, sensor: Sensor, corner: Corner) -> Waves:
    left_out = LEFT_OUT | {sensor.symbol}
    fitted = [part for part in circuit.parts if not {part.kind, part.symbol} & left_out]
    deck = [
        sensor.symbol,
        f".include {LIBRARY}",
        *(_element(part, circuit, corner) for part in fitted),
        *_sensor(circuit, sensor, corner),
        *_host(circuit),
        ".options method=gear rshunt=1g abstol=1n vntol=100u chgtol=1p minbreak=1p",
        f".tran 1n {END} 0 0.5m uic",
        ".end",
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck").write_text("\n".join(deck))
        command = ["ngspice", "-n", "-b", "-r", "raw", "deck"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        assert run.returncode == 0, run.stdout + run.stderr
        header, samples = Path(folder, "raw").read_bytes().split(b"Binary:\n", 1)
    names = re.findall(r"^\t\d+\t(\S+)", header.decode(), re.MULTILINE)
    nodes = dict(zip(names, np.frombuffer(samples).reshape(-1, len(names)).T, strict=True))
    assert nodes["time"][-1] > END - MS, run.stdout + run.stderr
    return Waves(nodes["time"], nodes)
