"""From Verilog to a routed design. Each step's results are kept in the build cache."""

from __future__ import annotations

import json
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fxadapt.cache import cached
from fxadapt.io.tools import Note
from fxadapt_rtl.synthesis.targets import Family, Target
from fxadapt_rtl.synthesis.yowasp import run_yosys, run_yowasp, tool_version

NETLIST, REPORT = "netlist.json", "report.json"


def map_to_cells(sources: Mapping[str, str], top: str, family: Family, note: Note) -> Path:
    """A folder with Yosys's netlist."""
    script = [
        f"read_verilog {' '.join(sources)}",
        f"{family.synthesis} -top {top}",
        "tee -q -o cells.json stat -json",
        f"write_json {NETLIST}",
    ]

    def build(folder: Path) -> None:
        note("Synthesising with Yosys.")
        run_yosys(sources, script, folder, "synthesising", note)

    return cached("yosys", [tool_version("yosys"), sources, script], build)


def count_cells(mapped: Path, module: str, family: Family) -> dict[str, int]:
    """How much of each resource one module of a netlist takes."""
    found = read_json(mapped / "cells.json")["modules"][f"\\{module}"]["num_cells_by_type"]
    return {
        resource: sum(
            each * count
            for pattern, each in kinds.items()
            for kind, count in found.items()
            if re.fullmatch(pattern, kind)
        )
        for resource, kinds in family.cells.items()
    }


def run_nextpnr(
    mapped: Path,
    target: Target,
    options: Sequence[str],
    doing: str,
    note: Note,
    files: Mapping[str, str] | None = None,
) -> Path:
    """A folder with nextpnr's report and log, and whatever `options` have it write."""
    tool, given = f"nextpnr-{target.family.name}", dict(files or {})
    arguments = [*target.options, *options, "--json", NETLIST, "--report", REPORT]
    arguments += ["--timing-allow-fail", "--quiet", "--log", "nextpnr.log"]

    def build(folder: Path) -> None:
        note(f"{doing.capitalize()} with nextpnr.")
        shutil.copyfile(mapped / NETLIST, folder / NETLIST)
        for name, text in given.items():
            (folder / name).write_text(text, encoding="utf-8")
        run_yowasp(tool, arguments, folder, doing, note)
        (folder / NETLIST).unlink()

    return cached("nextpnr", [tool_version(tool), mapped.name, arguments, given], build)


def packed_cells(mapped: Path, target: Target, note: Note) -> dict[str, int]:
    """The sites of the device that a netlist needs, which may be more than it has."""
    packed = run_nextpnr(mapped, target, ["--pack-only"], "packing", note)
    return used_sites(packed, target)


def used_sites(folder: Path, target: Target) -> dict[str, int]:
    sites = read_json(folder / REPORT)["utilization"]
    return {name: sites[bel]["used"] for name, bel in (target.family.bels or {}).items()}


def read_json(path: Path) -> Any:
    return json.loads(path.read_bytes())
