"""What Yosys makes of an export's memories and multipliers for Intel's and Gowin's devices."""

import json
import re

from fxadapt.cache import cached
from fxadapt_rtl.synthesis.yowasp import run_yosys, tool_version

# The command up to where only plain logic is left, and the cells of block RAM, LUT RAM and DSPs.
FAMILIES = {
    "Cyclone V": ("synth_intel_alm -family cyclonev -run :map_ffram", "M10K", "MLAB", "MUL"),
    "GW2A": ("synth_gowin -family gw2a -run :map_ffram", "S?D?PX?9?B?$", "RAM16", "MULT"),
}


def blocks(design, family):
    """Block RAMs, LUT RAMs and multipliers; then the bits of RAM and of ROM, and the products,
    that are left to plain logic."""
    command, *patterns = FAMILIES[family]
    script = [
        "read_verilog core.v",
        f"{command} -top {design.module}",
        "delete =A:blackbox =A:whitebox",
        "write_json mapped.json",
    ]

    def build(folder):
        run_yosys({"core.v": design.text}, script, folder, "mapping")

    folder = cached("yosys", [tool_version("yosys"), design.text, script], build)
    cells = json.loads((folder / "mapped.json").read_text())["modules"][design.module][
        "cells"
    ].values()
    counts = [sum(bool(re.match(f"(MISTRAL_)?{p}", c["type"])) for c in cells) for p in patterns]
    left = {"ram": 0, "rom": 0, "products": 0}
    for cell in cells:
        sizes = cell["parameters"]
        if cell["type"] == "$mem_v2":
            kind = "ram" if int(sizes["WR_PORTS"], 2) else "rom"
            left[kind] += int(sizes["SIZE"], 2) * int(sizes["WIDTH"], 2)
        elif cell["type"] == "$mul" or (cell["type"] == "$macc_v2" and int(sizes["NPRODUCTS"], 2)):
            left["products"] += 1
    return dict(zip(("brams", "lut_rams", "dsps"), counts, strict=True)) | left
