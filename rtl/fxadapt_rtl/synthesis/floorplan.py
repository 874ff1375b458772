"""Fixed sites for the DSP blocks of a design that needs more than one row of them, or nearly all.

nextpnr crowds them together and then sends those left over to the far side of the device, each
away from the other parts of its product.
"""

import json
import re
from pathlib import Path
from typing import Any

from fxadapt_rtl.synthesis.steps import NETLIST, read_json
from fxadapt_rtl.synthesis.targets import Target

# The columns of a slice's four multipliers, from its first.
_IN_SLICE = (0, 1, 4, 5)
_NEARLY_ALL = 0.8


def sites(target: Target, count: int) -> list[str]:
    """From left to right, in as few rows as will do. None if the placer has room enough."""
    in_row = len(target.dsp_columns) * len(_IN_SLICE)
    if not in_row or count <= min(in_row, _NEARLY_ALL * target.capacity["dsps"]):
        return []
    rows = target.dsp_rows[: -(-count // in_row)]
    return [
        f"X{x + n}/Y{y}/MULT18_{n}" for x in target.dsp_columns for y in rows for n in _IN_SLICE
    ][:count]


def pinned(mapped: Path, module: str, target: Target, count: int) -> dict[str, str]:
    """To replace the files in `mapped`: a netlist with a site on each DSP block, or nothing."""
    if not (chosen := sites(target, count)):
        return {}
    netlist = read_json(mapped / NETLIST)
    cells = netlist["modules"][module]["cells"]
    names = [name for name, cell in cells.items() if cell["type"] == "MULT18X18D"]
    # In the Verilog's order, the parts of a product and of a lane are adjacent. It also keeps
    # `fap`'s sequencer from the corner, where its other functions pull its operands away.
    names.sort(key=lambda name: _line(cells[name]))
    for name, site in zip(names, chosen, strict=True):
        cells[name]["attributes"]["BEL"] = site
    return {NETLIST: json.dumps(netlist)}


def _line(cell: dict[str, Any]) -> int:
    found = re.search(r":(\d+)", cell["attributes"].get("src", ""))
    return int(found[1]) if found else 0
