"""From a board's design to its bitstream."""

from __future__ import annotations

import shutil
from dataclasses import dataclass
from pathlib import Path

from fxadapt.cache import cached
from fxadapt.frame.settings import as_toml
from fxadapt.io.tools import Note, quiet
from fxadapt_rtl.boards.design import BoardDesign
from fxadapt_rtl.ip.templates import constraint_file
from fxadapt_rtl.synthesis import steps
from fxadapt_rtl.synthesis.fit import require_room
from fxadapt_rtl.synthesis.flow import Synthesis, check_seed
from fxadapt_rtl.synthesis.targets import Target
from fxadapt_rtl.synthesis.timing import read_timing
from fxadapt_rtl.synthesis.yowasp import run_yowasp, tool_version

_ROUTED = "routed.txt"


@dataclass(frozen=True)
class Build:
    """The whole design's figures. Only one that meets timing has `files`, the bitstream first."""

    synthesis: Synthesis
    files: dict[str, str | bytes]


def build(design: BoardDesign, target: Target, *, seed: int = 1, note: Note = quiet) -> Build:
    check_seed(seed)
    board, core = design.board, design.core
    pins = {board.pins: constraint_file(board.pins).read_text(encoding="utf-8")}
    constraints = [f"--{Path(board.pins).suffix[1:]}", board.pins]
    mapped = steps.map_to_cells(design.sources, design.top, target.family, note)
    packed = steps.run_nextpnr(mapped, target, [*constraints, "--pack-only"], "packing", note, pins)
    used = steps.count_cells(mapped, design.top, target.family) | steps.used_sites(packed, target)
    require_room(core.core.config, target, used)

    options = [*constraints, *target.family.placing, "--seed", str(seed)]
    options += [board.routed_option, _ROUTED]
    routed = steps.run_nextpnr(mapped, target, options, "placing and routing", note, pins)
    timing = read_timing(mapped, routed)
    clocks = core.core.cycles_per_sample
    synthesis = Synthesis(target.name, **used, cycles_per_sample=clocks, timing=timing)
    if timing.fmax_mhz < design.clock_mhz:
        return Build(synthesis, {})
    files: dict[str, str | bytes] = {design.top + board.suffix: _pack(design, routed, note)}
    files |= design.sources | pins | {f"{core.module}.toml": as_toml(core.core.config)}
    files["nextpnr.log"] = (routed / "nextpnr.log").read_bytes()
    return Build(synthesis, files)


def _pack(design: BoardDesign, routed: Path, note: Note) -> bytes:
    tool, *options = design.board.packer

    def pack(folder: Path) -> None:
        shutil.copyfile(routed / _ROUTED, folder / _ROUTED)
        run_yowasp(tool, [*options, _ROUTED, "bitstream"], folder, "packing the bitstream", note)
        (folder / _ROUTED).unlink()

    packed = cached("bitstream", [tool_version(tool), options, routed.name], pack)
    return (packed / "bitstream").read_bytes()
