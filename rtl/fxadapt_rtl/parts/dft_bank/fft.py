"""A pipelined radix-2 FFT that takes two complex values in every clock (multi-path delay
commutator, decimation in frequency)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from amaranth import Cat, Mux, Signal, Value, unsigned

from fxadapt.fixed.format import Format
from fxadapt.parts.dft_bank.config import BankPlan
from fxadapt_rtl.parts.dft_bank.flow import Flow, Step, unpacked
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import delay_line, named, ram, registered


class Fft(Step):
    """Beat n of a frame has I and Q of the values n and n + M / 2. It gives the bins k and
    k + M / 2, with k in bit-reversed order. The last frame comes out without further input."""

    def __init__(self, flow: Flow, plan: BankPlan, *, halve: bool) -> None:
        super().__init__()
        for stage in range(plan.stages):
            span = plan.bands // 2 >> stage
            if stage:
                self._m.submodules[f"commutator_{stage}"] = commutator = Commutator(flow, span)
                flow = commutator.out
            self._m.submodules[f"stage_{stage}"] = butterfly = Butterfly(flow, plan, span, halve)
            flow = butterfly.out
        self.out = flow


class Butterfly(Step):
    """The sum of two values, and their difference times a twiddle, each rounded once."""

    def __init__(self, flow: Flow, plan: BankPlan, span: int, halve: bool) -> None:
        """The twiddles go through half a turn in `span` beats."""
        super().__init__()
        m, frac = self._m, flow.frac + halve
        pairs = list(zip("iq", flow.words[:2], flow.words[2:], strict=True))
        sums = [registered(m, a + b, f"sum_{part}") for part, a, b in pairs]
        turned = [registered(m, a - b, f"difference_{part}") for part, a, b in pairs]
        clocks = places = 0
        if span == 2:
            # The twiddles are 1 and -j.
            odd, (i, q), clocks = registered(m, flow.counted(m, 2, "turn"), "odd"), turned, 1
            turned = [
                registered(m, Mux(odd, q, i), "turned_i"),
                registered(m, Mux(odd, -i, q), "turned_q"),
            ]
        elif span > 2:
            turns = np.arange(span) * (plan.bands // 2 // span)
            table = plan.wave[[turns, turns + plan.bands // 4]]
            form = Format(2, plan.twiddle.frac).named("twiddle")
            twiddle = self._constants(table, form, flow.counted(m, span, "turn"), "twiddles")
            clocks = 2 + multiply_latency(turned[0].shape(), twiddle[0].shape())
            turned, places = self._product(turned, twiddle), plan.twiddle.frac
        held = [delay_line(m, each, clocks, each.name)[-1].shift_left(places) for each in sums]
        self.out = flow.later(m, 1 + clocks, held + turned, "exact", frac + places).fitted(
            m, plan.fft
        )

    def _product(self, value: list[Value], twiddle: list[Value]) -> list[Value]:
        m = self._m
        (ii, iq), (qi, qq) = (
            [multiply(m, factor, w, f"{a}_times_{b}") for b, w in zip("iq", twiddle, strict=True)]
            for a, word in zip("iq", value, strict=True)
            for factor in [registered(m, word, f"factor_{a}")]
        )
        return [registered(m, ii - qq, "turned_i"), registered(m, qi + iq, "turned_q")]


class Commutator(Step):
    """Regroups each run of 2 `span` pairs (a, b): first the a that lie `span` apart, then the b.

    The pairs of a go out as their second halves come. Those of b follow by themselves, in the
    clocks in which the next run can bring no more than its first half.
    """

    def __init__(self, flow: Flow, span: int) -> None:
        super().__init__()
        m, count = self._m, flow.counted(self._m, 2 * span, "count")
        draining, drained = Signal(name="draining"), Signal(range(max(span, 2)), name="drained")
        with m.If(draining):
            m.d.sync += [drained.eq(drained + 1), draining.eq(drained != span - 1)]
        with m.If(flow.valid & count.all()):
            m.d.sync += [drained.eq(0), draining.eq(1)]
        new, pending = flow.delayed(m, 1, "new"), Signal(name="pending")
        second, drains = (
            registered(m, count[-1], "second"),
            registered(m, draining, "drains", reset=True),
        )
        a, b = Cat(new.words[:2]), Cat(new.words[2:])
        row = Signal(2 * len(a), name="row", reset_less=True)
        kept = named(m, Cat(Mux(second, row[len(a) :], a), b), "kept")
        if span == 1:
            with m.If(new.valid):
                m.d.sync += row.eq(kept)
        else:
            holds = f"Pairs that wait for their partners, each {flow.formats}."
            m.submodules.waiting = waiting = ram(unsigned(len(row)), span, holds=holds)
            read, write = waiting.read_port(), waiting.write_port()
            m.d.comb += [read.addr.eq(Mux(draining, drained, count[:-1])), row.eq(read.data)]
            m.d.comb += [write.en.eq(new.valid), write.data.eq(kept)]
            m.d.comb += write.addr.eq(registered(m, count[:-1], "place"))
        with m.If(new.valid):
            m.d.sync += pending.eq((pending | new.overflow) & ~second)
        pair = named(m, Cat(row[: len(a)], Mux(drains, row[len(a) :], a)), "pair")
        valid, overflow = new.valid & second | drains, (pending | new.overflow) & ~drains
        out = Flow(valid, overflow, unpacked(pair, flow.words), flow.frac, new.age)
        self.out = replace(out, age=out.age + span).delayed(m, 1, "out")
