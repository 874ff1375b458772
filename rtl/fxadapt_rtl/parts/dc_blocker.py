"""The DC blocker, as steps of a `Program` and as a stage before a canceller."""

from dataclasses import replace
from typing import Any, NamedTuple

from amaranth import Const, Module, Signal, Value

from fxadapt.fixed.format import Format
from fxadapt.parts.dc_blocker.config import mean_format
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.schedule.terms import Cell, Expression, bit_length, shifted
from fxadapt_rtl.word import word_signal


def without_offsets(p: Program, samples: list[Cell], bits: int) -> list[Expression]:
    """Each sample less its running mean, to be assigned to a word like the sample's own.

    With `bits` of 0 these are the samples themselves.
    """
    if not bits:
        return list(samples)
    age = p.state(Format(bits, 0, signed=False))
    places = p.let(Format(bits.bit_length(), 0, signed=False), bit_length(age), None)
    p.set(age, age + p.constant(1, age.format), None)
    blocked: list[Expression] = []
    for sample in samples:
        form = mean_format(sample.format, bits)
        mean = p.state(form)
        gap = p.let(replace(form, integer=form.integer + 1), sample - mean, None)
        blocked.append(sample - p.set(mean, mean + shifted(gap, places, bits), None))
    return blocked


class Blocked(NamedTuple):
    """`far` and `mic` are valid while `arrives` pulses; `overflow` pulses before that."""

    far: Value
    mic: Value
    arrives: Value
    overflow: Value
    ready: Value


class OffsetStage:
    """Takes the offsets out of a canceller's beat in `cycles` clocks, on a sequencer that has no
    multiplier. With `bits` of 0 it is only wires."""

    def __init__(self, sample: Format, bits: int) -> None:
        self._sequencer, self.cycles = None, 0
        if bits:
            p = Program()
            self._inputs, self._outputs = (
                [word_signal(sample, f"{state}_{name}") for name in ("far", "mic")]
                for state in ("raw", "blocked")
            )
            with p.routine("block"):
                blocked = without_offsets(p, [p.input(each, sample) for each in self._inputs], bits)
                for signal, value in zip(self._outputs, blocked, strict=True):
                    p.set(p.output(signal, sample), value)
            self._sequencer = Sequencer(p)
            self.cycles = 1 + self._sequencer.cycles["block"]

    def build(self, m: Module, beat: Any, taken: Value) -> Blocked:
        """`taken` may pulse only while the result's `ready` is high."""
        if self._sequencer is None:
            return Blocked(beat.far, beat.mic, taken, Const(0), Const(1))
        m.submodules.blocker = sequencer = self._sequencer
        start, working = registered(m, taken, "blocker_start", reset=True), Signal(name="blocking")
        with m.If(taken):
            m.d.sync += [self._inputs[0].eq(beat.far), self._inputs[1].eq(beat.mic)]
        m.d.comb += sequencer.start["block"].eq(start)
        m.d.sync += working.eq(start | (working & ~sequencer.ready))
        return Blocked(
            far=self._outputs[0],
            mic=self._outputs[1],
            arrives=working & sequencer.ready,
            overflow=sequencer.overflows["saturated"],
            ready=sequencer.ready & ~start & ~working,
        )
