"""KiCad's own checks of a project, and the circuit that a HAT and a carrier make together."""

import json
import re
import subprocess
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

HARDWARE = Path(__file__).resolve().parent.parent
RIBBON = "Conn_02x15_Odd_Even"
PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "": 1.0, "k": 1e3, "M": 1e6}
# A newer release of KiCad's libraries redraws parts, which is no fault of a board.
LIBRARY_DRIFT = {"lib_symbol_mismatch", "lib_footprint_mismatch"}


def _output(*arguments: str | Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "output")
        subprocess.run(["kicad-cli", *arguments, "--output", output], check=True, stdout=subprocess.DEVNULL)
        return output.read_text()


def _describe(violations: list[dict]) -> list[str]:
    return [
        f"{found['type']}: " + "; ".join(item["description"] for item in [found, *found["items"]])
        for found in violations
        if found["type"] not in LIBRARY_DRIFT
    ]


def erc(project: Path) -> list[str]:
    """Errors and warnings, including any that the project has excluded."""
    schematic = project / f"{project.name}.kicad_sch"
    report = json.loads(_output("sch", "erc", schematic, "--severity-all", "--format", "json"))
    return _describe([found for sheet in report["sheets"] for found in sheet["violations"]])


def drc(project: Path) -> list[str]:
    board = project / f"{project.name}.kicad_pcb"
    options = ["--severity-all", "--schematic-parity", "--format", "json"]
    report = json.loads(_output("pcb", "drc", board, *options))
    return _describe(report["violations"] + report["unconnected_items"] + report["schematic_parity"])


@dataclass(frozen=True)
class Part:
    board: str
    reference: str
    symbol: str
    value: str
    mpn: str
    in_bom: bool
    nets: dict[int, str]

    def __getitem__(self, pin: int) -> str:
        return self.nets[pin]

    def __str__(self) -> str:
        return f"{self.board} {self.reference}"

    @property
    def kind(self) -> str:
        return self.reference.rstrip("0123456789")

    @property
    def amount(self) -> float:
        """Ohms or farads, from a value such as `4.7u 50V`."""
        number, prefix = re.match(r"([\d.]+)([pnukM]?)", self.value).groups()
        return float(number) * PREFIXES[prefix]


def parts(project: Path) -> list[Part]:
    schematic = project / f"{project.name}.kicad_sch"
    netlist = ElementTree.fromstring(_output("sch", "export", "netlist", schematic, "--format", "kicadxml"))
    nets: dict[str, dict[int, str]] = {}
    for net in netlist.iter("net"):
        for node in net:
            nets.setdefault(node.get("ref"), {})[int(node.get("pin"))] = net.get("name")
    return [
        Part(
            board=project.name,
            reference=part.get("ref"),
            symbol=part.find("libsource").get("part"),
            value=part.findtext("value"),
            mpn=part.findtext("fields/field[@name='MPN']", ""),
            in_bom=part.find("property[@name='exclude_from_bom']") is None,
            nets=nets.get(part.get("ref"), {}),
        )
        for part in netlist.iter("comp")
    ]


class Circuit:
    """Two boards joined pin to pin by the ribbon. A net on both has the HAT's name."""

    def __init__(self, hat: list[Part], carrier: list[Part]):
        near, far = (next(part for part in board if part.symbol == RIBBON) for board in (hat, carrier))
        # Where the carrier joins two of the HAT's nets, as a strap does, ground keeps its name.
        ribbon: dict[str, str] = {}
        for pin in sorted(near.nets, key=lambda pin: near[pin] != "GND"):
            ribbon.setdefault(far[pin], near[pin])
        joined = {near[pin]: ribbon[far[pin]] for pin in near.nets}

        def renamed(part: Part, name) -> Part:
            return replace(part, nets={pin: name(net) for pin, net in part.nets.items()})

        self.parts = [renamed(part, lambda net: joined.get(net, net)) for part in hat]
        self.parts += [renamed(part, lambda net: ribbon.get(net, f"carrier:{net}")) for part in carrier]

    def the(self, symbol: str) -> Part:
        (part,) = (part for part in self.parts if part.symbol == symbol)
        return part

    def between(self, kind: str, one: str, other: str) -> list[Part]:
        return [part for part in self.parts if part.kind == kind and {*part.nets.values()} == {one, other}]
