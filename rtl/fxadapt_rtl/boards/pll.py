"""The boards' PLLs, with dividers that keep to the limits of Lattice's data sheets.

`ecppll` runs the phase detector as low as 3.125 MHz, where the data sheet's minimum is 10.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path

from fxadapt.errors import InputError
from fxadapt_rtl.ip.templates import render

PLL_MODULE = "fxadapt_pll"
# From the oscillator's, the wanted, the least and the greatest frequency, all in MHz, to the
# Verilog and the frequency that it gives.
Pll = Callable[[float, float, float, float], tuple[str, float]]
_LEAST_DETECTOR_MHZ = 10


def ecp5_pll(oscillator: float, wanted: float, low: float, high: float) -> tuple[str, float]:
    """CLKOP closes the loop, so that CLKOS can be any fraction of the VCO."""
    choices = (
        (vco / out, {"reference": ref, "feedback": feedback, "loop": loop, "out": out})
        for ref, feedback, loop in product(_references(oscillator), range(1, 81), range(2, 129))
        if 400 <= (vco := oscillator / ref * feedback * loop) <= 800
        for out in range(1, 129)
    )
    return _nearest("ecp5", choices, oscillator, wanted, low, high)


def ice40_pll(oscillator: float, wanted: float, low: float, high: float) -> tuple[str, float]:
    choices = (
        (vco / 2**out, {"reference": ref, "feedback": feedback, "out": out})
        for ref, feedback in product(_references(oscillator), range(1, 129))
        if 533 <= (vco := oscillator / ref * feedback) <= 1066
        for out in range(1, 7)
        if 16 <= vco / 2**out <= 275
    )
    return _nearest("ice40", choices, oscillator, wanted, low, high)


def _references(oscillator: float) -> range:
    return range(1, int(oscillator / _LEAST_DETECTOR_MHZ) + 1)


def _nearest(
    family: str,
    choices: Iterable[tuple[float, dict[str, int]]],
    oscillator: float,
    wanted: float,
    low: float,
    high: float,
) -> tuple[str, float]:
    allowed = [(mhz, dividers) for mhz, dividers in choices if low <= mhz <= high]
    if not allowed:
        raise InputError(f"the PLL cannot come near {wanted:g} MHz; choose another rate")
    mhz, dividers = min(allowed, key=lambda choice: abs(choice[0] - wanted))
    template = Path(__file__).with_name(f"pll_{family}.v.jinja")
    return render(template, module=PLL_MODULE, oscillator=oscillator, mhz=mhz, **dividers), mhz
