"""The sources of a board's design: the exported core, the I2S bridge, the PLL and the top level."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from fxadapt import __version__
from fxadapt.errors import InputError
from fxadapt.frame.config import Config
from fxadapt_rtl.boards.bridge import Bridge
from fxadapt_rtl.boards.catalogue import PLL_MODULE, Board, make_pll
from fxadapt_rtl.boards.i2s import LINES, MASTER_CLOCKS
from fxadapt_rtl.boards.plan import FrameTiming, check_fit, least_divider, plan
from fxadapt_rtl.component import component
from fxadapt_rtl.ip.export import Export, convert, export
from fxadapt_rtl.ip.templates import render

_BRIDGE = "fxadapt_i2s"
_DEFAULT_RATE, _RATES = 16000, (4000, 192_000)


@dataclass(frozen=True)
class BoardDesign:
    board: Board
    core: Export
    plan: FrameTiming
    top: str
    # File names with their Verilog.
    sources: dict[str, str]
    clock_mhz: float
    # What the PLL makes of the rate that was asked for, in Hz.
    rate: float


def board_design(config: Config, board: Board, rate: float | None = None) -> BoardDesign:
    """With the slowest clock that keeps up. `rate` defaults to the core's own, or to 16 kHz."""
    rate = (getattr(config, "rate", 0) or _DEFAULT_RATE) if rate is None else rate
    if not _RATES[0] <= rate <= _RATES[1]:
        raise InputError(f"a board's rate is {_RATES[0]} to {_RATES[1]} Hz, not {rate:g}")
    hardware = component(config)
    check_fit(hardware)
    master_mhz, (slowest, fastest) = rate * MASTER_CLOCKS / 1e6, board.pll_range_mhz
    divider = max(least_divider(hardware), 2 * math.ceil(slowest / master_mhz / 2))
    if divider * master_mhz > fastest:
        raise InputError(
            f"{hardware.cycles_per_sample:g} clocks per sample at {rate:g} Hz need "
            f"{divider * master_mhz:.0f} MHz, more than the {board.name} can make; lower the rate, "
            "or choose settings that take fewer clocks"
        )
    pll, clock_mhz = make_pll(board, divider * master_mhz)
    core, timing = export(config), plan(hardware, divider)
    top, rate = f"{core.module}_{board.name}", clock_mhz * 1e6 / timing.frame_clocks
    top_level = render(
        Path(__file__).with_name("top.v.jinja"),
        top=top,
        module=core.module,
        core_ports=core.ports,
        bridge=_BRIDGE,
        pll=PLL_MODULE,
        board=board,
        lines=LINES,
        slots=slots(config),
        rate=rate,
        clock_mhz=clock_mhz,
        version=__version__,
    )
    sources = {
        f"{top}.v": top_level,
        f"{core.module}.v": core.text,
        f"{_BRIDGE}.v": convert(Bridge(config, timing), _BRIDGE)[0],
        f"{PLL_MODULE}.v": pll,
    }
    return BoardDesign(board, core, timing, top, sources, clock_mhz, rate)


def slots(config: Config) -> list[str]:
    """Where each field travels, a sentence for each."""
    lines = []
    for port, names in (("adc_data", list(config.inputs)), ("dac_data", list(config.outputs))):
        for index, name in enumerate(names):
            lone = port == "dac_data" and index == len(names) - 1 and index % 2 == 0
            side = "left and right" if lone else ("left", "right")[index % 2]
            lines.append(f"{name}: {port}[{index // 2}], {side}")
    return lines
