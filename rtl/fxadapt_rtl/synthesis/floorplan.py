"""Fixed sites for the DSP blocks of a design that needs more than one row of them, or nearly all.

nextpnr crowds them together and then sends those left over to the far side of the device, each
away from the other parts of its product. A core may also have a plan of its own.
"""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fxadapt_rtl.synthesis.steps import NETLIST, read_json
from fxadapt_rtl.synthesis.targets import Target

# The columns of a slice's four multipliers, from its first.
_IN_SLICE = (0, 1, 4, 5)
_NEARLY_ALL = 0.8


def sites(target: Target, count: int) -> list[str]:
    """From left to right, in as few rows as will do. None if the placer has room enough."""
    in_row = _in_row(target)
    if not in_row or count <= min(in_row, _NEARLY_ALL * target.capacity["dsps"]):
        return []
    rows = target.dsp_rows[: -(-count // in_row)]
    return [
        f"X{x + n}/Y{y}/MULT18_{n}" for x in target.dsp_columns for y in rows for n in _IN_SLICE
    ][:count]


def sites_in_rows(target: Target, counts: Sequence[int]) -> list[str]:
    """Rows of so many, each centred. None if they do not fit.

    Where there is room, a quarter of each slice stays free, which eases its wiring.
    """
    slices, chosen = len(target.dsp_columns), []
    in_slice = _IN_SLICE[: max(3, -(-max(counts, default=0) // max(slices, 1)))]
    if not 0 < len(counts) <= len(target.dsp_rows) or max(counts) > slices * len(in_slice):
        return []
    for y, count in zip(target.dsp_rows, counts, strict=False):
        row = [f"X{x + n}/Y{y}/MULT18_{n}" for x in target.dsp_columns for n in in_slice]
        chosen += row[(slices - -(-count // len(in_slice))) // 2 * len(in_slice) :][:count]
    return chosen


def pinned(
    mapped: Path, module: str, target: Target, count: int, rows: Sequence[Sequence[int]] = ()
) -> dict[str, str]:
    """To replace the files in `mapped`: a netlist with a site on each DSP block, or nothing.

    `rows` is the core's own plan, as the Verilog's lines that have the products.
    """
    if not (rows or sites(target, count)):
        return {}
    netlist = read_json(mapped / NETLIST)
    cells = netlist["modules"][module]["cells"]
    names = [name for name, cell in cells.items() if cell["type"] == "MULT18X18D"]
    # In the Verilog's order, the parts of a product and of a lane are adjacent. It also keeps
    # `fap`'s sequencer from the corner, where its other functions pull its operands away. With
    # several rows the lanes suffer more at the edge, as they share one step, so they go last.
    tall = count > _in_row(target)
    names.sort(key=lambda name: (tall and ".recursion." not in name, _line(cells[name])))
    blocks = [cells[name] for name in names]
    planned = [[cell for line in row for cell in blocks if _line(cell) == line] for row in rows]
    chosen = sites_in_rows(target, [len(row) for row in planned])
    if len(chosen) == count:
        blocks = [cell for row in planned for cell in row]
    elif not (chosen := sites(target, count)):
        return {}
    for cell, site in zip(blocks, chosen, strict=True):
        cell["attributes"]["BEL"] = site
    return {NETLIST: json.dumps(netlist)}


def product_lines(verilog: str, rows: Sequence[Sequence[str]]) -> list[list[int]]:
    """The lines that load these registers with a product."""
    found = (re.match(r" *(\w+) <= .* \* ", line) for line in verilog.split("\n"))
    lines = {each[1]: number for number, each in enumerate(found, 1) if each}
    return [[lines[name] for name in row if name in lines] for row in rows]


def _in_row(target: Target) -> int:
    return len(target.dsp_columns) * len(_IN_SLICE)


def _line(cell: dict[str, Any]) -> int:
    found = re.search(r":(\d+)", cell["attributes"].get("src", ""))
    return int(found[1]) if found else 0
