"""nextpnr's timing report, in the names of the design."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from fxadapt_rtl.ip.export import GENERATED
from fxadapt_rtl.synthesis.steps import NETLIST, REPORT, read_json

# Yosys names an unnamed net or cell after a neighbour, adding each cell type and port on the way.
_DERIVED = re.compile(
    r"(_(LUT4|CCU2C|PFUMX|L6MUX21|TRELLIS|MULT18X18D|P?DPW?16KD|SB)_|\$|\.\d+\.\d+).*"
)
# What nextpnr adds to a cell's name as it packs it.
_PACKED = re.compile(r"(\$(CCU2|DPRAM|RAMW|CARRY)\w*|_(DFF)?LC|_RAM|_DSP)$")
_KINDS = {
    "MULT18X18D|SB_MAC16": "multiplier",
    "P?DPW?16KD|SB_RAM40_4K.*": "block RAM",
    "TRELLIS_DPR16X4": "LUT RAM",
    "CCU2C|SB_CARRY": "carry chain",
    "TRELLIS_FF|SB_DFF.*": "register",
}
_CARRY_PORTS = {"FCI", "FCO", "CIN", "COUT"}
# The instance that holds the core.
INSTANCE = "dut"


@dataclass(frozen=True)
class Step:
    """Part of a path: a cell or a run of like ones, with the wires that lead to them.

    `name` is the register, the memory or the last named signal that they drive, if any.
    """

    kind: str
    cells: int
    name: str
    logic_ns: float
    routing_ns: float


@dataclass(frozen=True)
class Timing:
    fmax_mhz: float
    critical_path: tuple[Step, ...]


def read_timing(mapped: Path, routed: Path) -> Timing:
    """The slowest clock of a routed design, and the path that limits it."""
    report = read_json(routed / REPORT)
    clock, speed = min(report["fmax"].items(), key=lambda item: item[1]["achieved"])
    paths = [
        each["path"]
        for each in report["critical_paths"]
        if each["from"].endswith(clock) and each["to"].endswith(clock)
    ]
    first, *middle, last = _steps(paths[0], _Names(read_json(mapped / NETLIST)))
    runs = [_joined(list(run)) for _, run in groupby(middle, lambda step: step.kind)]
    return Timing(round(speed["achieved"], 2), (first, *runs, last))


def _steps(path: list[dict[str, Any]], names: _Names) -> Iterator[Step]:
    routing = 0.0
    for part, following in zip(path, [*path[1:], {}], strict=True):
        cell = part["to"]["cell"]
        if part["type"] not in ("clk-to-q", "logic", "setup"):
            routing += part["delay"]
            continue
        kind, name = names.kind(cell), names.net(following.get("net", ""))
        if part["type"] != "logic" and kind in ("logic", "carry chain", "register"):
            kind, name = "register", name or names.register(cell)
        elif {part["from"]["port"], part["to"]["port"]} & _CARRY_PORTS:
            kind = "carry chain"
        elif kind not in ("logic", "carry chain"):
            name = _plain(cell)
        yield Step(kind, 1, name, round(part["delay"], 2), round(routing, 2))
        routing = 0.0


def _joined(run: list[Step]) -> Step:
    name = next((step.name for step in reversed(run) if step.name), "")
    logic, routing = sum(s.logic_ns for s in run), sum(s.routing_ns for s in run)
    return Step(run[0].kind, len(run), name, round(logic, 2), round(routing, 2))


def _plain(name: str) -> str:
    return _DERIVED.sub("", name).removeprefix(f"{INSTANCE}.").removeprefix(f"{GENERATED}.")


class _Names:
    """Looks up nextpnr's cells and nets in Yosys's netlist."""

    def __init__(self, netlist: dict[str, Any]) -> None:
        self._cells: dict[str, tuple[str, dict[str, Any]]] = {}
        self._bits: dict[str, tuple[str, int]] = {}
        self._given: dict[tuple[str, int], list[str]] = {}
        for module in netlist["modules"].values():
            if not {"blackbox", "whitebox"} & set(module["attributes"]):
                self._add(module, "" if "top" in module["attributes"] else f"{INSTANCE}.")

    def _add(self, module: dict[str, Any], scope: str) -> None:
        self._cells |= {scope + name: (scope, cell) for name, cell in module["cells"].items()}
        for name, net in module["netnames"].items():
            for index, bit in enumerate(net["bits"], net.get("offset", 0)):
                label = f"{name}[{index}]" if len(net["bits"]) > 1 else name
                self._bits[scope + label] = scope, bit
                if not _DERIVED.search(re.sub(r"\$\d+$", "", name)) and not name.startswith("_"):
                    self._given.setdefault((scope, bit), []).append(label)

    def _cell(self, name: str) -> tuple[str, dict[str, Any]]:
        unknown = ("", {"type": "", "connections": {}})
        return self._cells.get(name) or self._cells.get(_PACKED.sub("", name), unknown)

    def _best(self, bit: tuple[str, int] | None) -> str:
        """The innermost of the names that the design gave to a wire."""
        labels = [n for n in self._given.get(bit or ("", -1), []) if not re.search(r"\._\d+_", n)]
        return min(labels, key=lambda label: (-label.count("."), len(label)), default="")

    def kind(self, cell: str) -> str:
        found = self._cell(cell)[1]["type"]
        return next((k for pattern, k in _KINDS.items() if re.fullmatch(pattern, found)), "logic")

    def net(self, name: str) -> str:
        return self._best(self._bits.get(name))

    def register(self, name: str) -> str:
        scope, cell = self._cell(name)
        ports = cell["connections"]
        if "O" in ports:
            # An iCE40 logic cell is named after its LUT, so look for the flip-flop behind that.
            others = (each["connections"] for where, each in self._cells.values() if where == scope)
            ports = next((p for p in others if "Q" in p and p.get("D") == ports["O"]), ports)
        return ("Q" in ports and self._best((scope, ports["Q"][0]))) or _plain(name)
