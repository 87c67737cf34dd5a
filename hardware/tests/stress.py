"""Judges simulated waveforms by the ratings of the sensor, its drivers, the front end and the capacitors."""

import itertools
from collections.abc import Iterator

import numpy as np
from kicad import Circuit
from ratings import Sensor
from spice import BEAT, FIRST_ENABLE, PHASES, US, Waves
from wiring import BUFFER, DRIVER, FRONT_END, sensor_nets

CAPACITOR_DERATING = 0.85


def _outside(waves: Waves, what: str, volts: np.ndarray, least: float, most: float) -> Iterator[str]:
    excess = np.maximum(least - volts, volts - most)
    if excess.max() > 0:
        worst = excess.argmax()
        yield f"{what} is {volts[worst]:.2f} V in {waves.phase(worst)}, outside {least:g} to {most:g}"


def sensor_pins(waves: Waves, circuit: Circuit, sensor: Sensor) -> dict[str, np.ndarray]:
    return {name: waves[net] for name, net in sensor_nets(circuit, sensor).items() if name != "NC"}


def rating_faults(waves: Waves, circuit: Circuit, sensor: Sensor) -> Iterator[str]:
    pins = sensor_pins(waves, circuit, sensor)
    for pin, other, least, most in sensor.ratings():
        yield from _outside(waves, f"{pin} - {other}", pins[pin] - pins[other], least, most)
    for pin, other in itertools.combinations(sensor.vertical_pins, 2):
        within = np.flatnonzero(abs(pins[pin] - pins[other]) <= 15)
        spells = np.diff(waves.time[within])[np.diff(within) > 1]
        if (spells > 10 * US).any():
            yield f"{pin} and {other} are more than 15 V apart for {spells.max() / US:.0f} us"


def part_faults(waves: Waves, circuit: Circuit, _: Sensor) -> Iterator[str]:
    driver, front_end = circuit.the(DRIVER), circuit.the(FRONT_END)
    for pin in range(4, 11):
        above = waves[driver[pin]] - waves[driver[2]]
        yield from _outside(waves, f"the driver's pin {pin} - VH", above, -np.inf, 0.3)
    yield from _outside(waves, "the driver's VL", waves[driver[16]], -10, 0.3)
    for pin in range(14, 22):
        yield from _outside(waves, f"the buffer's pin {pin}", waves[circuit.the(BUFFER)[pin]], -0.5, 6.5)
    yield from _outside(waves, "CCDIN", waves[front_end[22]], -0.3, np.inf)
    yield from _outside(waves, "CCDIN - AVDD", waves[front_end[22]] - waves[front_end[20]], -np.inf, 0.3)
    for part in circuit.parts:
        if part.kind == "C":
            most = CAPACITOR_DERATING * float(part.value.split()[1].rstrip("V"))
            yield from _outside(waves, str(part), waves[part[1]] - waves[part[2]], -most, most)


def order_faults(waves: Waves, circuit: Circuit, sensor: Sensor) -> Iterator[str]:
    """Sony's rule for power-up, held at all times: VL is past 20 % only while VDD is."""
    pins, rails = sensor_pins(waves, circuit, sensor), sensor.file["rails"]
    wrong = (pins["VL"] < 0.2 * rails["vertical_low"]["typ"]) & (pins["VDD"] < 0.2 * rails["supply"]["typ"])
    if wrong.any():
        yield f"VL stands without VDD in {waves.phase(wrong.argmax())}"
    for phase in ("a quick restart", "a later restart"):
        for name in ("VDD", "VL"):
            if abs(volts := np.interp(PHASES[phase], waves.time, pins[name])) > 1.5:
                yield f"{name} is still {volts:.1f} V before {phase}"


def level_faults(waves: Waves, circuit: Circuit, sensor: Sensor) -> Iterator[str]:
    """A dead board breaks no rating, so the first clocks must also be of the size that the file asks."""
    start = FIRST_ENABLE + 2 * BEAT
    clocked = (waves.time >= start) & (waves.time < start + 10 * US)
    pins = {name: volts[clocked] for name, volts in sensor_pins(waves, circuit, sensor).items()}
    sizes = [("supply", pin, pins[pin].max()) for pin in ["VDD", *sensor.vertical_pins[::2]]]
    sizes += [("vertical_low", pin, pins[pin].min()) for pin in ["VL", *sensor.vertical_pins]]
    sizes += [("horizontal", pin, np.ptp(pins[pin])) for pin in ("H1", "H2")]
    sizes += [("substrate_pulse", "SUB", np.ptp(pins["SUB"])), ("reset_gate", "RG", np.ptp(pins["RG"]))]
    for key, pin, volts in sizes:
        window = sensor.file["rails"][key]
        if not window["min"] <= volts <= window["max"]:
            yield f"{pin} has {volts:.2f} V for {key}, outside {window['min']} to {window['max']}"


def faults(waves: Waves, circuit: Circuit, sensor: Sensor) -> list[str]:
    checks = (rating_faults, part_faults, order_faults, level_faults)
    return [fault for check in checks for fault in check(waves, circuit, sensor)]
