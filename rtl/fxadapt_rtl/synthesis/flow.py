"""What a core costs on a device, and how fast it runs there."""

from __future__ import annotations

import re
from dataclasses import dataclass

from fxadapt.arguments import checking_kinds
from fxadapt.errors import InputError
from fxadapt.frame.config import Config
from fxadapt.io.tools import Note, quiet
from fxadapt_rtl.ip.export import Export, export
from fxadapt_rtl.synthesis import steps
from fxadapt_rtl.synthesis.fit import require_room
from fxadapt_rtl.synthesis.floorplan import pinned, product_lines
from fxadapt_rtl.synthesis.targets import DEFAULT_TARGET, ICE40, find_target
from fxadapt_rtl.synthesis.timing import INSTANCE, Timing, read_timing

_HARNESS = "fxadapt_harness"
# nextpnr works on the slowest paths whatever it is asked for, so one goal serves every core.
_GOAL_MHZ = "100"
MAX_SEED = 2**31 - 1


@dataclass(frozen=True)
class Synthesis:
    """A core's cells, and its `timing` if it was placed and routed."""

    target: str
    luts: int
    ffs: int
    dsps: int
    brams: int
    cycles_per_sample: float
    timing: Timing | None

    @property
    def fmax_mhz(self) -> float | None:
        return self.timing.fmax_mhz if self.timing else None

    @property
    def max_sample_rate_hz(self) -> float | None:
        return self.timing.fmax_mhz * 1e6 / self.cycles_per_sample if self.timing else None


@checking_kinds
def synthesize(
    config: Config,
    target: str = DEFAULT_TARGET,
    *,
    seed: int = 1,
    route: bool = True,
    note: Note = quiet,
) -> Synthesis:
    """Synthesise the exported Verilog, then place and route it where nextpnr knows the device.

    Raises `DoesNotFit` for a core that is too large. Without `route` it only counts the cells,
    which is several times quicker and works at any size.
    """
    device, design = find_target(target), export(config)
    check_seed(seed)
    family = device.family
    sources, top = {"core.v": _without_comments(design.text)}, design.module
    if family.bels:
        sources["harness.v"], top = _harness(design), _HARNESS
    mapped = steps.map_to_cells(sources, top, family, note)
    used, timing = steps.count_cells(mapped, design.module, family), None
    if family.bels:
        used |= steps.packed_cells(mapped, device, note)
        if route:
            require_room(config, device, used)
            options = [*family.placing, "--freq", _GOAL_MHZ, "--seed", str(seed)]
            rows = product_lines(sources["core.v"], design.core.multiplier_rows())
            files = pinned(mapped, design.module, device, used["dsps"], rows)
            routed = steps.run_nextpnr(mapped, device, options, "placing and routing", note, files)
            timing = read_timing(mapped, routed)
    if family is ICE40:
        # There, each register of the harness takes a whole logic cell.
        used["luts"] -= steps.count_cells(mapped, _HARNESS, family)["ffs"]
    return Synthesis(target, **used, cycles_per_sample=design.core.cycles_per_sample, timing=timing)


def check_seed(seed: int) -> None:
    if not 1 <= seed <= MAX_SEED:
        raise InputError(f"the seed {seed} is outside 1 to {MAX_SEED}")


def _without_comments(verilog: str) -> str:
    """Yosys names cells by their lines, and names steer the placer. A comment must not."""
    return re.sub(r"^ *//.*\n|  // .*", "", verilog, flags=re.MULTILINE)


def _harness(design: Export) -> str:
    """A register at every port, so that the ports' logic is timed and two pins are enough."""
    widths, links = {"inputs": 0, "outputs": 0}, [".clk(clk)"]
    for port in design.ports:
        if port.name != "clk":
            bus = "inputs" if port.is_input else "outputs"
            links.append(f".{port.name}({bus}[{widths[bus]} +: {port.width}])")
            widths[bus] += port.width
    return f"""\
module {_HARNESS} (input clk, input serial);
  reg [{widths["inputs"] - 1}:0] inputs;
  wire [{widths["outputs"] - 1}:0] outputs;
  (* keep *) reg [{widths["outputs"] - 1}:0] held_outputs;
  always @(posedge clk) begin
    inputs <= {{inputs, serial}};
    held_outputs <= outputs;
  end
  (* keep_hierarchy *) {design.module} {INSTANCE} ({", ".join(links)});
endmodule
"""
