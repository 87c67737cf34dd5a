"""The netlists against the gateware's pins and a sensor's file. Pin numbers are the datasheets'."""

import re
from collections.abc import Iterator

from kicad import HARDWARE, Circuit, Part
from ratings import Sensor

FPGA, PI, FRONT_END = "ICE40HX4K-TQ144", "Raspberry_Pi_4", "AD9945"
# The vertical driver, and the buffer of H1, H2 and RG.
DRIVER, BUFFER = "CXD1267AN", "SN74LVC8T245"
ENDS = {
    "SiT8009": {"oscillator": 3},
    PI: {"sck": 23, "mosi": 19, "miso": 21, "cs_n": 24, "data_ready": 16}
    | {"positive_request": 15, "negative_request": 13},
    DRIVER: {"xsht": 4, "xv[2]": 5, "xv[1]": 6, "xsg[1]": 7, "xv[3]": 8, "xsg[2]": 9, "xv[4]": 10},
    FRONT_END: {"dataclk": 14, "clpob": 17, "shp": 18, "shd": 19}
    | {"afe_sl": 25, "afe_sdata": 26, "afe_sck": 27}
    | {f"adc[{bit}]": pin for bit, pin in enumerate([31, 32, *range(1, 11)])},
}
# CDONE, CRESET_B, SPI_SDI, SPI_SCK and SPI_SS, each with its pin on the Pi's header.
CONFIGURATION_PORT = {65: 18, 66: 22, 68: 19, 70: 23, 71: 24}
DRIVER_OUTPUTS = (14, 15, 12, 11)
# The pins between which a signal passes through a part.
THROUGH = {
    "R_Small": [(1, 2), (2, 1)],
    "C_Small": [(1, 2), (2, 1)],
    "MMBT3904": [(1, 2)],
    "74LVC541A": [(2 + gate, 18 - gate) for gate in range(8)],
    BUFFER: [(3 + gate, 21 - gate) for gate in range(8)],
}
FEEDBACK_V = {"TPS7A4901": 1.185, "TPS7A3001": -1.176}
REGULATOR_TOLERANCE = 0.025


def constraints() -> dict[str, int]:
    text = (HARDWARE.parent / "gateware/ice40/pins.pcf").read_text()
    return {signal: int(pin) for signal, pin in re.findall(r"^set_io .*?(\S+) (\d+)$", text, re.MULTILINE)}


def sensor_nets(circuit: Circuit, sensor: Sensor) -> dict[str, str]:
    return {name: circuit.the(sensor.symbol)[pin] for pin, name in enumerate(sensor.file["pins"], 1)}


def _reach(circuit: Circuit, start: str) -> set[str]:
    """The nets that a signal gets to through series parts and buffers. It ends at a supply."""
    found, waiting = {start}, [start]
    while waiting:
        net = waiting.pop()
        for part in circuit.parts:
            for near, far in THROUGH.get(part.symbol, []):
                is_supply = re.fullmatch(r"GND|[+-].*|VDD|VL|VHOR|carrier:VLOGIC", part[far])
                if part[near] == net and part[far] not in found and not is_supply:
                    found.add(part[far])
                    waiting.append(part[far])
    return found


def _regulators(circuit: Circuit) -> dict[str, Part]:
    """The regulator on each supply pin of the drivers, by its key in a sensor's file."""
    outputs = {part[1]: part for part in circuit.parts if part.symbol in FEEDBACK_V}
    driver, buffer = circuit.the(DRIVER), circuit.the(BUFFER)
    return {
        "supply": outputs[driver[2]],
        "vertical_low": outputs[driver[16]],
        "horizontal": outputs[buffer[23]],
    }


def fpga_faults(circuit: Circuit, sensor: Sensor) -> Iterator[str]:
    fpga, regulators, at_sensor = circuit.the(FPGA), _regulators(circuit), sensor_nets(circuit, sensor)
    ends = {name: circuit.the(part)[pin] for part, pins in ENDS.items() for name, pin in pins.items()}
    ends |= {name.lower(): at_sensor[name] for name in ("H1", "H2", "RG")}
    ends |= {"positive_rail": regulators["supply"][5], "negative_rail": regulators["vertical_low"][5]}
    for signal, pin in constraints().items():
        if not signal.startswith("carrier_id"):
            reached = _reach(circuit, fpga[pin])
            if (found := [name for name, net in ends.items() if net in reached]) != [signal]:
                yield f"{signal}, on pin {pin} of the FPGA, is wired as {found}"
    for pin, header_pin in CONFIGURATION_PORT.items():
        if circuit.the(PI)[header_pin] not in _reach(circuit, fpga[pin]):
            yield f"pin {pin} of the FPGA does not reach pin {header_pin} of the Pi"
    for signal in ("sck", "miso"):
        if not circuit.between("R", fpga[constraints()[signal]], ends[signal]):
            yield f"{signal} has no series resistor"


def identity_faults(circuit: Circuit, sensor: Sensor) -> Iterator[str]:
    fpga, pins = circuit.the(FPGA), constraints()
    grounded = [bit for bit in range(5) if fpga[pins[f"carrier_id[{bit}]"]] == "GND"]
    if grounded != sensor.file["carrier_straps"]:
        yield f"the carrier grounds straps {grounded}, but the file has {sensor.file['carrier_straps']}"


def sensor_faults(circuit: Circuit, sensor: Sensor) -> Iterator[str]:
    driver, fpga = circuit.the(DRIVER), circuit.the(FPGA)
    wired = {"GND": "GND", "VDD": driver[2], "RD": driver[2], "VL": driver[16]}
    wired |= {name: driver[pin] for name, pin in zip(sensor.vertical_pins, DRIVER_OUTPUTS, strict=True)}
    sources = {name: fpga[constraints()[name.lower()]] for name in ("H1", "H2", "RG")} | {"SUB": driver[17]}
    to_ground = {"CSUB": ("C", 100e-9), "VSS": ("R", 680), "VGG": ("C", 100e-9)}
    for pin, name in enumerate(sensor.file["pins"], 1):
        net = circuit.the(sensor.symbol)[pin]
        if name in wired:
            right = net == wired[name]
        elif name in sources:
            right = net in _reach(circuit, sources[name])
        elif name in to_ground:
            kind, amount = to_ground[name]
            right = any(abs(part.amount / amount - 1) < 0.05 for part in circuit.between(kind, net, "GND"))
        elif name == "VOUT":
            right = circuit.the(FRONT_END)[22] in _reach(circuit, net)
        else:
            right = name == "NC" and "unconnected-" in net
        if not right:
            yield f"pin {pin} of the sensor is {name}, but it is on {net}"


def rail_faults(circuit: Circuit, sensor: Sensor) -> Iterator[str]:
    """Holds each rail to its window, at the worst tolerances of its regulator and its divider."""
    spans = {}
    for key, regulator in _regulators(circuit).items():
        (upper,) = circuit.between("R", regulator[1], regulator[2])
        (lower,) = circuit.between("R", regulator[2], "GND")
        if lower.board == "hat":
            yield f"{key} is set by {lower}, and not by the carrier"
        error = sum(0.001 if "0.1%" in part.value else 0.01 for part in (upper, lower))
        spans[key] = sorted(
            FEEDBACK_V[regulator.symbol]
            * (1 + sign * REGULATOR_TOLERANCE)
            * (1 + upper.amount / lower.amount * (1 + sign * error))
            for sign in (-1, 1)
        )
    spans["reset_gate"] = spans["horizontal"]
    spans["substrate_pulse"] = [spans["supply"][end] - spans["vertical_low"][1 - end] for end in (0, 1)]
    for key, window in sensor.file["rails"].items():
        least, most = spans[key]
        if least < window["min"] or most > window["max"]:
            yield f"{key} can be {least:.2f} to {most:.2f} V, outside {window['min']} to {window['max']}"


def _agrees_with_its_number(part: Part) -> bool:
    """The simulation reads a value, but the assembler fits the part number. Other makers' pass unread."""
    if code := re.fullmatch(r"R[CT]\d{4}(FR-|BRD)07(\d+)([RKM])(\d*)L", part.mpn):
        amount = float(f"{code[2]}.{code[4]}") * {"R": 1, "K": 1e3, "M": 1e6}[code[3]]
        marked = (code[1] == "BRD") == ("0.1%" in part.value)
    elif code := re.fullmatch(r"CL\d\d[ABC](\d\d)(\d)[JK](.).*", part.mpn):
        amount = int(code[1]) * 10 ** int(code[2]) * 1e-12
        marked = (
            part.value.split()[-1] == {"P": "10V", "O": "16V", "A": "25V", "B": "50V", "C": "100V"}[code[3]]
        )
    else:
        return True
    return marked and abs(amount / part.amount - 1) < 1e-6


def part_faults(circuit: Circuit, _: Sensor) -> Iterator[str]:
    for part in circuit.parts:
        if part.in_bom and not part.mpn:
            yield f"{part} has no MPN"
        if not _agrees_with_its_number(part):
            yield f"{part} is marked {part.value}, but its MPN is {part.mpn}"


def faults(circuit: Circuit, sensor: Sensor) -> list[str]:
    checks = (fpga_faults, identity_faults, sensor_faults, rail_faults, part_faults)
    return [fault for check in checks for fault in check(circuit, sensor)]
