"""The boards as they stand, and then spoiled copies, which show that each check can fail."""

import csv
import functools
import re
import shutil
import subprocess
import zipfile
from dataclasses import replace
from pathlib import Path

import kicad
import numpy as np
import pytest
import stress
import wiring
from kicad import HARDWARE, Circuit
from ratings import MODELS, Sensor, bias_ranges, window_faults
from spice import MS, PHASES, Corner, simulate

BOARDS = ["hat", *MODELS]
STIFF, WEAK = Corner(bias_ohms=100, trimmer=0), Corner(bias_ohms=100e3, trimmer=1)
parts = functools.cache(kicad.parts)


def circuit(model: str, carriers: Path = HARDWARE) -> Circuit:
    return Circuit(parts(HARDWARE / "hat"), parts(carriers / model))


@functools.cache
def waves(model: str, corner: Corner):
    return simulate(circuit(model), Sensor.load(model), corner)


@pytest.mark.parametrize("model", MODELS)
def test_a_sensor_file_has_the_datasheets_pins_and_allows_no_rail_beyond_a_rating(model):
    sensor = Sensor.load(model)
    assert sensor.file["pins"] == sensor.datasheet["pins"].split()
    assert window_faults(sensor) == set()


@pytest.mark.parametrize("board", BOARDS)
def test_the_schematic_passes_erc(board):
    assert kicad.erc(HARDWARE / board) == []


@pytest.mark.parametrize("board", BOARDS)
def test_the_board_passes_drc_is_wholly_routed_and_matches_its_schematic(board):
    assert kicad.drc(HARDWARE / board) == []


@pytest.mark.parametrize("model", MODELS)
def test_the_netlists_match_the_gateware_and_the_sensor_file(model):
    assert wiring.faults(circuit(model), Sensor.load(model)) == []


@pytest.mark.parametrize("corner", [STIFF, WEAK], ids=["stiff", "weak"])
@pytest.mark.parametrize("model", MODELS)
def test_no_rating_is_broken_however_the_power_comes_and_goes(model, corner):
    assert stress.faults(waves(model, corner), circuit(model), Sensor.load(model)) == []


def test_the_trimmers_reach_every_bias_code_of_the_icx026cka():
    sensor = Sensor.load("icx026cka")

    def settled(corner: Corner, pin: str) -> float:
        run = waves("icx026cka", corner)
        volts = stress.sensor_pins(run, circuit("icx026cka"), sensor)[pin]
        return np.interp(PHASES["running"] - MS, run.time, volts)

    for pin, (least, most) in bias_ranges(sensor).items():
        assert settled(STIFF, pin) < least and most < settled(WEAK, pin), pin
    assert 1.75 < settled(STIFF, "VGG") < 2.25


def test_the_fabrication_files_have_every_layer_and_every_part(tmp_path):
    subprocess.run([HARDWARE / "fabricate", tmp_path, "hat"], check=True)
    layers = {Path(name).suffix for name in zipfile.ZipFile(tmp_path / "hat/gerbers.zip").namelist()}
    assert layers >= {".gtl", ".g1", ".g2", ".gbl", ".gts", ".gbs", ".gtp", ".gto", ".gbo", ".gm1", ".drl"}

    def designators(name: str) -> set[str]:
        rows = csv.DictReader((tmp_path / "hat" / name).read_text().splitlines())
        return {reference for row in rows for reference in row["Designator"].split(",")}

    bought = {part.reference for part in parts(HARDWARE / "hat") if part.in_bom}
    assert designators("bom.csv") == bought
    assert {name for name in designators("placement.csv") if not name.startswith("FID")} == bought


def assert_found(faults, *patterns: str) -> None:
    for pattern in patterns:
        assert any(re.search(pattern, fault) for fault in faults), (pattern, faults)


def spoiled(folder: Path, *edits: tuple[str, str, str]) -> Path:
    """A copy of the ICX404AK's carrier, in which each edit replaces the first match in a file."""
    for name in ("library", "icx404ak"):
        shutil.copytree(HARDWARE / name, folder / name)
    for name, pattern, new in edits:
        file = folder / "icx404ak" / name
        text, count = re.subn(pattern, new, file.read_text(), count=1, flags=re.DOTALL)
        assert count, pattern
        file.write_text(text)
    return folder / "icx404ak"


def test_a_window_beyond_a_rating_is_found():
    sensor = Sensor.load("icx098bq")
    sensor.file["rails"]["horizontal"]["max"] = 5.25
    assert_found(window_faults(sensor), "H1 - GND can be 5.25 V")


def test_a_missing_wire_fails_erc(tmp_path):
    project = spoiled(tmp_path, ("sensor.kicad_sch", r'\(wire\s.*?\(uuid "[^"]*"\)\s*\)', ""))
    assert_found(kicad.erc(project), "pin_not_connected|dangling")


def test_a_short_a_missing_track_and_a_wrong_value_each_fail_drc(tmp_path):
    board = "icx404ak.kicad_pcb"
    video = re.search(r'\(net (\d+) "VIDEO"\)', (HARDWARE / "icx404ak" / board).read_text())[1]
    project = spoiled(
        tmp_path,
        (board, rf'\(segment(\s+\([^()]*\))*?\s+\(net {video}\)\s+\(uuid "[^"]*"\)\s*\)', ""),
        (board, r"(\(segment(\s+\([^()]*\))*?\s+)\(width 0.6\)", r"\1(width 3)"),
        (board, '"Value" "1M"', '"Value" "1k"'),
    )
    assert_found(kicad.drc(project), "^unconnected_items", "^(clearance|shorting)", "^footprint_symbol_mis")


def test_crossed_clocks_a_wrong_rail_and_a_lost_part_number_are_found(tmp_path):
    spoiled(
        tmp_path,
        ("vertical.kicad_sch", r'(global_label "XV)1(".*global_label "XV)3"', r'\g<1>3\g<2>1"'),
        ("sensor.kicad_sch", r'(global_label "V)1(".*global_label "V)2"', r'\g<1>2\g<2>1"'),
        ("connector.kicad_sch", '"16k 0.1%"', '"15k 0.1%"'),
        ("substrate.kicad_sch", '"BAT46W-7-F"', '""'),
    )
    assert_found(
        wiring.faults(circuit("icx404ak", tmp_path), Sensor.load("icx404ak")),
        r"xv\[1\], on pin 114 .* \['xv\[3\]'\]",
        "pin 4 of the sensor is V1",
        "supply can be",
        "is marked 15k",
        "has no MPN",
    )


def test_another_sensors_straps_are_found():
    sensor = Sensor.load("icx404ak")
    sensor.file["carrier_straps"] = Sensor.load("icx086ak").file["carrier_straps"]
    assert_found(wiring.faults(circuit("icx404ak"), sensor), r"grounds straps \[1, 2\]")


def test_without_its_clamps_and_its_discharge_the_simulation_breaks_the_ratings():
    broken, sensor = circuit("icx404ak"), Sensor.load("icx404ak")
    (discharge,) = (part for part in broken.parts if part.value == "150" and "VL" in part.nets.values())
    broken.parts = [
        replace(part, value="1M") if part is discharge else part
        for part in broken.parts
        if (part.board, part.kind) != ("icx404ak", "D")
    ]
    faults = stress.faults(simulate(broken, sensor, WEAK), broken, sensor)
    assert_found(faults, "^VDD - SUB is", "driver's pin . - VH", "VL is still")
