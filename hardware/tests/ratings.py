"""A sensor's file and its datasheet, and the absolute maximum ratings that hold them together."""

import itertools
import tomllib
from dataclasses import dataclass
from pathlib import Path

from kicad import HARDWARE

DATASHEETS = tomllib.loads(Path(__file__).with_name("datasheets.toml").read_text())
SENSOR_FILES = HARDWARE.parent / "sensors/models"
MODELS = sorted(file.stem for file in SENSOR_FILES.glob("*.toml"))
# No datasheet gives the bias that a sensor makes on SUB. Assumed: this share of VDD, which is 9 V of 15.
SUBSTRATE_BIAS_SHARE = 0.6
# The most that a sensor's own clamp lets RG rise above VDD (ICX086AK and ICX404AK, VRGH).
RESET_GATE_ABOVE_SUPPLY_V = 0.9


@dataclass
class Sensor:
    file: dict
    datasheet: dict

    @classmethod
    def load(cls, model: str) -> "Sensor":
        return cls(tomllib.loads((SENSOR_FILES / f"{model}.toml").read_text()), DATASHEETS[model])

    @property
    def symbol(self) -> str:
        return self.file["model"].upper()

    @property
    def biases_itself(self) -> bool:
        return "bias_code" not in self.file

    @property
    def vertical_pins(self) -> list[str]:
        """In the order of the CXD1267AN's outputs, of which the first and third can pulse."""
        return self.file["drive"]["outputs"]

    def ratings(self) -> list[tuple[str, str, float, float]]:
        pulse = self.datasheet["vertical_pulse"]
        return [
            (pin, other, least, most)
            for pins, others, least, most in self.datasheet["ratings"]
            for pin, other in itertools.product(pins.split(), others.split())
        ] + [(*pair, -pulse, pulse) for pair in itertools.combinations(self.vertical_pins, 2)]


def _bias_range(scale: dict) -> tuple[float, float]:
    return scale["first_v"], scale["first_v"] + scale["step_v"] * (len(scale["characters"]) - 1)


def bias_ranges(sensor: Sensor) -> dict[str, tuple[float, float]]:
    """The low levels of SUB and RG that a bias code can ask for."""
    code = sensor.file["bias_code"]
    return {"SUB": _bias_range(code["substrate"]), "RG": _bias_range(code["reset_gate"])}


def _levels(sensor: Sensor, rails: dict[str, float]) -> dict[str, list[float]]:
    """The levels that each driven pin takes on these rails."""
    supply, low = rails["supply"], rails["vertical_low"]
    levels = {"GND": [0], "VDD": [supply], "RD": [supply], "VL": [low]}
    levels |= {pin: [0, rails["horizontal"]] for pin in ("H1", "H2")}
    levels |= {pin: [low, 0 if output % 2 else supply] for output, pin in enumerate(sensor.vertical_pins)}
    if sensor.biases_itself:
        high = supply + RESET_GATE_ABOVE_SUPPLY_V
        biases = {"SUB": [SUBSTRATE_BIAS_SHARE * supply], "RG": [high - rails["reset_gate"]]}
    else:
        biases = bias_ranges(sensor)
    for pin, swing in (("SUB", rails["substrate_pulse"]), ("RG", rails["reset_gate"])):
        levels[pin] = [bias + step for bias in biases[pin] for step in (0, swing)]
    return levels


def window_faults(sensor: Sensor) -> set[str]:
    """The ratings that rails would break at any corner of the windows that the file allows."""
    windows = sensor.file["rails"]
    faults = set()
    for corner in itertools.product(*((window["min"], window["max"]) for window in windows.values())):
        rails = dict(zip(windows, corner, strict=True))
        levels = _levels(sensor, rails)
        for pin, other, least, most in sensor.ratings():
            for one, two in itertools.product(levels.get(pin, []), levels.get(other, [])):
                if not least <= round(one - two, 3) <= most:
                    faults.add(f"{pin} - {other} can be {one - two:.2f} V, outside {least} to {most}")
        # The CXD1267AN's own ratings.
        if rails["vertical_low"] < -10 or rails["supply"] > 2 * rails["vertical_low"] + 35:
            faults.add(f"the vertical driver cannot stand {rails['supply']} and {rails['vertical_low']} V")
    return faults
