"""What both builds of the bank share: their ports, and how they round."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from fxadapt.fixed.format import Format
from fxadapt.parts.dft_bank.config import BankPlan
from fxadapt_rtl.component import Place, shape
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.primitives.rounding import limited, round_shift

REQUANTISE_CYCLES = 2


class BankComponent(wiring.Component):
    """Analysis or synthesis, with the bits of `fxadapt.parts.dft_bank.model`.

    A frame is `plan.hop` beats on either stream, counted from the reset. A beat of the signal has
    I and any Q. Beat k of the bands has I and Q of band k and, if twice oversampled, then those of
    band k + M / 2.

    first: part of the output beat; it is the first of a frame.
    overflow: part of the output beat; it is the last of a frame in whose work a word overflowed.
    overflowed: part of the input beat; it counts as such an overflow.
    idle: all work on the input so far is done, though output may be waiting.
    """

    # When neither stream waits, the clocks from one input beat of a frame to the next, the same
    # for the output, and those from frame to frame.
    take_cycles: int
    give_cycles: int
    frame_cycles: int
    # From a frame's last input to its first output.
    latency: int
    # For each part of a sample, where a simulator finds what the filters keep beyond their first
    # tap: the newest sample, or frame, first.
    history: list[list[Place]]

    def __init__(self, plan: BankPlan, analyses: bool) -> None:
        self.plan, self.analyses = plan, analyses
        signal = data.ArrayLayout(shape(plan.sample if analyses else plan.output), plan.parts)
        bands = data.ArrayLayout(shape(plan.band), 2 * plan.oversample)
        given, wanted = (signal, bands) if analyses else (bands, signal)
        streams = {"i": In(stream.Signature(given)), "o": Out(stream.Signature(wanted))}
        status = dict.fromkeys(("first", "overflow", "idle"), Out(1))
        super().__init__(streams | status | {"overflowed": In(1)})
        # It is built at once, as its timing and its memories follow from the building.
        self._m = Module()

    def elaborate(self, platform: Any) -> Module:
        return self._m


def requantised(m: Module, value: Value, frac: int, form: Format, name: str) -> tuple[Value, Value]:
    """A value with `frac` places in a word, and whether it overflowed, both in registers."""
    rounded = registered(m, round_shift(value, frac - form.frac, form.rounding), f"{name}_rounded")
    result, overflow = limited(m, rounded, form, name)
    return registered(m, result, name, word=form), registered(m, overflow, f"{name}_overflowed")
