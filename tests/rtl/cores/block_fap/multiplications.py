"""Counts the multiplications that running Verilog starts, by a counter added to its top module."""

import re
import tempfile
from pathlib import Path

from fxadapt_cocotb.driver import RtlEngine
from fxadapt_rtl.ip.export import export
from fxadapt_rtl.schedule.terms import Function


def _strobes(design):
    """Verilog expressions, each 1 in a clock in which some multiplier has work."""
    core = design.core
    found = [
        f"({design.path(unit._kinds[2])} == {n})"
        for unit in core._recursion.sequencer.units
        for kind, n in unit._code.kinds.items()
        if kind and kind.function is Function.PRODUCT
    ]
    if hasattr(core, "_shared"):
        return [*found, design.path(core._shared.multiplies)]
    # Each lane has one multiplier to update and one to filter.
    return found + [design.path(lane[stage]) for lane in core._taps._active for stage in (1, 2)]


def counted(core, samples):
    """Multiplications and clocks for each sample, over the start of the built-in scene."""
    design = export(core.config)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "count"
        counter = f"""
  reg [63:0] counted = 0;
  integer file;
  always @(posedge clk) begin
    counted <= s_axis_tvalid && !began ? 0 : counted + {" + ".join(_strobes(design))};
    began <= began || s_axis_tvalid;
    if (rst) begin file = $fopen("{file}", "w"); $fdisplay(file, "%0d", counted); $fclose(file); end
  end
"""
        end = design.text.index(
            "endmodule", re.search(rf"module {design.module}\b", design.text).end()
        )
        text = f"{design.text[:end]}  reg began = 0;{counter}{design.text[end:]}"
        engine = RtlEngine(core.config, verilog=text)
        engine.process_block(core.scene(samples).inputs)
        clocks = engine.clocks
        engine.reset()
        return int(file.read_text()) / samples, clocks / samples
