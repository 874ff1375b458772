"""The equaliser's error: its target, which is known, decided or blind, less its output."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from amaranth import Array, Cat, Const, Module, Mux, Signal, Value

from fxadapt.cores.lms.config import DOUBT_BITS, DOUBT_WEIGHT, LmsConfig
from fxadapt.cores.lms.constellation import TABLE_BITS
from fxadapt.fixed.convert import quantise
from fxadapt.fixed.format import Format
from fxadapt_rtl.component import shape
from fxadapt_rtl.cores.lms.products import Parts, all_registered
from fxadapt_rtl.cores.lms.stages import Stages
from fxadapt_rtl.primitives.pipeline import delay_line, named, registered
from fxadapt_rtl.primitives.rounding import saturate
from fxadapt_rtl.word import word_signal

# From the filter's output to the error before its register.
DECISION_STAGES = 2
_DOUBT = Format(DOUBT_BITS, 0, signed=False)


class Decided(NamedTuple):
    symbol: Parts
    error: Parts
    # Those of `config.flags` that follow `saturated`.
    flags: list[Value]


def decide(
    m: Module, c: LmsConfig, stages: Stages, at: int, estimate: Parts, known: Parts
) -> Decided:
    """`estimate` is in stage `at`, `known` one later, and the results DECISION_STAGES later."""
    sample, passes = c.formats.sample, stages.ends[at]
    between, left = (
        Signal(name="between"),
        Signal(range(c.training_samples + 2), name="training_left", init=c.training_samples),
    )
    with m.If(passes):
        m.d.sync += [between.eq(~between & (c.samples_per_symbol > 1)), left.eq(left - left.any())]
    repeats, trains = delay_line(m, between, 2, "between"), registered(m, left.any(), "trains")
    symbol = []
    for name, value in zip(c.outputs, estimate, strict=True):
        symbol.append(word_signal(sample, f"latest_{name}"))
        value = stages.limited(m, value, sample, name, at, passes & ~between)
        with m.If(passes & ~between):
            m.d.sync += symbol[-1].eq(value)

    # The tables begin at the most negative output.
    tops = [Cat(each[-TABLE_BITS:-1], ~each[-1]) for each in symbol]
    doubt = Signal(DOUBT_BITS, name="doubt", init=_DOUBT.high)
    doubtful = named(m, Array(map(int, c.symbols.doubtful()))[tops[0]], "doubtful")
    up, down = (
        saturate(named(m, doubt + n, f"doubt_{way}"), _DOUBT)[0]
        for way, n in (("up", DOUBT_WEIGHT), ("down", -1))
    )
    with m.If(stages.ends[at + 1] & ~repeats[1]):
        m.d.sync += doubt.eq(Mux(doubtful, up, down))

    late, error = all_registered(m, symbol, "decided"), []
    for axis, name in enumerate(c.halves("error")):
        codes = np.ravel(quantise(c.symbols.targets()[axis], sample)).tolist()
        table = Array(Const(code, shape(sample)) for code in codes)
        target = named(m, table[Cat(tops[axis], doubt[-1])], f"{name}_table")
        target = registered(
            m, Mux(trains, known[axis], target) if known else target, f"{name}_target"
        )
        value = named(m, target - late[axis], f"{name}_whole")
        value = stages.limited(m, value, sample, name, at + 2, stages.ends[at + 2] & ~repeats[2])
        error.append(Mux(repeats[2], 0, value))
    blind = registered(m, doubt[-1] & ~trains, "adapts_blindly")
    return Decided(late, error, [blind, repeats[2]][: len(c.flags) - 1])
