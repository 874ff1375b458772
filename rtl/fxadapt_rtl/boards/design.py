"""The sources of a board's design: the exported core, the I2S bridge, the PLL and the top level."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from fxadapt import __version__
from fxadapt.errors import InputError
from fxadapt.frame.config import Config
from fxadapt_rtl.boards.bridge import Bridge
from fxadapt_rtl.boards.catalogue import Board
from fxadapt_rtl.boards.i2s import LINES, MASTER_CLOCKS
from fxadapt_rtl.boards.plan import FrameTiming, check_fit, least_divider, plan
from fxadapt_rtl.boards.pll import PLL_MODULE
from fxadapt_rtl.component import component
from fxadapt_rtl.ip.export import Export, convert, export
from fxadapt_rtl.ip.pace import own_rate
from fxadapt_rtl.ip.templates import render

_BRIDGE = "fxadapt_i2s"
_DEFAULT_RATE = 16000
# Where both converters of the Pmod I2S2 run at 256 master clocks a frame. The CS4344 takes 2 to 50
# and 84 to 134 kHz, and the CS5343 as a slave 4 to 24, 43 to 54 and 86 to 108 kHz.
RATES = ((4000, 50_000), (86_000, 108_000))
_BETWEEN_ADC_RANGES = (24_000, 43_000)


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
    rate = (own_rate(config) or _DEFAULT_RATE) if rate is None else rate
    span = next(((low, high) for low, high in RATES if low <= rate <= high), None)
    if span is None:
        spans = " or ".join(f"{low} to {high}" for low, high in RATES)
        raise InputError(f"a board's rate is {spans} Hz, as its converters' is, not {rate:g}")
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
    frame_clocks = divider * MASTER_CLOCKS
    low, high = (each * frame_clocks / 1e6 for each in span)
    pll, clock_mhz = board.pll(board.oscillator_mhz, divider * master_mhz, low, high)
    rate = clock_mhz * 1e6 / frame_clocks
    core = export(config, rate=rate, clock_mhz=clock_mhz)
    assert core.queues is not None
    top, timing = f"{core.module}_{board.name}", plan(config, divider, core.queues)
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


def cautions(design: BoardDesign) -> list[str]:
    low, high = _BETWEEN_ADC_RANGES
    if not low < design.rate < high:
        return []
    return [
        f"The Pmod I2S2's manual gives its ADC no slave mode between {low} and {high} Hz; "
        "check your converter's data sheet, or choose another --rate."
    ]


def slots(config: Config) -> list[str]:
    """Where each field travels, a sentence for each."""
    lines = []
    for port, names in (("adc_data", list(config.inputs)), ("dac_data", list(config.outputs))):
        for index, name in enumerate(names):
            lone = port == "dac_data" and index == len(names) - 1 and index % 2 == 0
            side = "left and right" if lone else ("left", "right")[index % 2]
            lines.append(f"{name}: {port}[{index // 2}], {side}")
    return lines
