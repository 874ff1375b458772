"""Fast affine projection: a pass over the taps, with the short recursion running beside it."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring

from fxadapt.fap.config import MU, FapConfig
from fxadapt_rtl.component import CoreComponent, Place, shape
from fxadapt_rtl.fap.gauss_seidel import SlidingMatrix
from fxadapt_rtl.fixed.rounding import add_carry, limit, round_parts, round_shift
from fxadapt_rtl.pipeline import delay_line, registered
from fxadapt_rtl.schedule.program import Program, exact_format
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.schedule.terms import dot
from fxadapt_rtl.taps import TapPass

# Subtract, limit, round, limit.
_OUTPUT_STAGES = 4


class FapComponent(CoreComponent[FapConfig]):
    """Takes a sample when it is idle and its last output has gone; answers `latency` later."""

    def __init__(self, config: FapConfig) -> None:
        super().__init__(config)
        words = config.words
        self._taps = TapPass(
            config.taps,
            config.lanes,
            sample=words["sample"],
            coeff=words["coeff"],
            step=words["gain"],
        )
        self._far, self._mic, self._oldest = (
            Signal(shape(words["sample"]), name=name) for name in ("far", "mic", "oldest")
        )
        self._mu = Signal(shape(MU), name="mu")
        self._error = Signal(shape(words["error"]), name="error")
        self._sequencer = Sequencer(self._recursion())

    @property
    def latency(self) -> int:
        return 1 + max(self._taps.cycles, self._sequencer.cycles["sample"]) + _OUTPUT_STAGES

    @property
    def cycles_per_sample(self) -> float:
        return self.latency + 1

    def probes(self) -> dict[str, list[Place]]:
        return {
            "coeff": self._taps.places("coeff"),
            "weights": self._sequencer.places(self._weights),
            "history": self._sequencer.places(self._recent) + self._taps.places("update"),
        }

    def _recursion(self) -> Program:
        """Everything that is `order` long, for one sample."""
        config, words, p = self.config, self.config.words, Program()
        order, sample, gain = config.order, words["sample"], words["gain"]
        mu = p.input(self._mu, MU)
        self._recent = recent = p.line(sample, order + 1)
        leaving = p.line(sample, order + 1)
        sums = [p.state(config.sum_format) for _ in range(order + 1)]
        errors = p.line(words["error"], order)
        self._weights = weights = p.line(gain, order)
        matrix = SlidingMatrix(p, order, words["corr"], words["inverse"])

        with p.routine("sample", advance=True):
            # The error of the sample before is solved for now, while the pass is busy.
            p.set(errors[0], p.input(self._error, words["error"]))
            gains = matrix.solve(errors, mu, gain)
            p.set(weights[0], gains[0] * mu)
            for i in range(1, order):
                p.set(weights[i], weights[i] + gains[i] * mu)
            p.set(p.output(self._taps.step, gain), weights[-1])

            p.set(recent[0], p.input(self._far, sample))
            p.set(leaving[0], p.input(self._oldest, sample))
            p.set(p.output(self._taps.update_in, sample), recent[-1])
            for lag, exact in enumerate(sums):
                p.set(exact, exact + recent[0] * recent[lag] - leaving[0] * leaving[lag])
            row = matrix.push(sums, p.input(self.controls.delta, words["corr"]))

            # The microphone, less the echo of the updates that have not reached the taps yet.
            target = p.input(self._mic, sample) - dot(row, weights)
            wide = exact_format(target, words["error"])
            self._target = Signal(shape(wide), name="target")
            p.set(p.output(self._target, wide), target)
        return p

    def elaborate(self, platform: Any) -> Module:
        m, words = Module(), self.config.words
        m.submodules.taps = taps = self._taps
        m.submodules.sequencer = sequencer = self._sequencer
        wiring.connect(m, wiring.flipped(self.tables.coeff), taps.table)

        start, working, busy = Signal(), Signal(), Signal()
        both_ready = taps.ready & sequencer.ready
        m.d.comb += [
            self.idle.eq(both_ready & ~busy),
            self.i.ready.eq(self.idle & ~self.o.valid),
            taps.start.eq(start),
            taps.filter_in.eq(self._far),
            sequencer.start["sample"].eq(start),
        ]
        m.d.sync += start.eq(0)
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [
                self._far.eq(self.i.payload.far),
                self._mic.eq(self.i.payload.mic),
                self._oldest.eq(taps.oldest),
                self._mu.eq(Mux(self.controls.freeze, 0, self.controls.mu)),
                self.flags.eq(0),
                start.eq(1),
                busy.eq(1),
            ]
        with m.If(start):
            m.d.sync += working.eq(1)
        with m.Elif(both_ready):
            m.d.sync += working.eq(0)
        stages = delay_line(m, working & both_ready, _OUTPUT_STAGES - 1, "finishing", reset=True)

        error, sample = words["error"], words["sample"]
        shift = words["coeff"].frac + sample.frac - error.frac
        echo, increment = round_parts(taps.total, shift, error.rounding)
        difference = registered(m, add_carry(self._target, ~echo, ~increment), "difference")
        new_error, error_overflow = limit(difference, error)
        with m.If(stages[1]):
            m.d.sync += self._error.eq(new_error)
        rounded = round_shift(self._error, error.frac - sample.frac, sample.rounding)
        output, output_overflow = limit(registered(m, rounded, "rounded"), sample)
        with m.If(stages[3]):
            m.d.sync += [self.o.payload.error.eq(output), self.o.valid.eq(1), busy.eq(0)]
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        late = (stages[1] & error_overflow) | (stages[3] & output_overflow)
        with m.If(taps.overflow | sequencer.overflows["saturated"] | late):
            m.d.sync += self.flags.saturated.eq(1)
        return m
