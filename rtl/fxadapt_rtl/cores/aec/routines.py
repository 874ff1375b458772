"""Everything but the long vectors: one routine before the pass, one beside it and one after."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from amaranth import Signal

from fxadapt.cores.aec.config import OFFSET, RATIO, SEGMENTS, AecConfig
from fxadapt.fixed.format import Format
from fxadapt.frame.config import SWITCH
from fxadapt_rtl.component import shape
from fxadapt_rtl.cores.aec.arithmetic import AecProgram
from fxadapt_rtl.cores.aec.bulk_delay import BulkDelay
from fxadapt_rtl.cores.aec.front_end import emphasise, follow_drift, interpolate, lateness
from fxadapt_rtl.cores.aec.segmented_pass import SegmentedPass
from fxadapt_rtl.cores.aec.step_control import StepControl, correct_level
from fxadapt_rtl.cores.aec.voice_switch import switch_loss
from fxadapt_rtl.parts.projection.solver import SlidingMatrix, add_gains, solve
from fxadapt_rtl.schedule.terms import Cell, dot, nonzero, when


class Routines:
    """Writes `program`, whose inputs and outputs are the two units' ports and these signals.

    Inputs: `mic`; `settled`, the pass's echo estimate; `delay` and `tracking`, which are
    controls as they take effect. Outputs: `offset` and `result`.
    """

    def __init__(
        self, config: AecConfig, controls: Any, line: BulkDelay, taps: SegmentedPass
    ) -> None:
        self.program = p = AecProgram(config)
        self._controls, self._taps, words = controls, taps, config.formats
        self.mic, self.result = (Signal(shape(words.sample), name=n) for n in ("mic", "result"))
        self.settled = Signal(shape(words.error), name="settled")
        self.offset = Signal(shape(OFFSET), name="offset")
        self.delay, self.tracking = (
            Signal(shape(config.controls[name].format), name=f"{name}_in_effect")
            for name in ("delay", "track_drift")
        )

        # The far end as it enters each segment, and as it leaves the last.
        self._borders = [p.line(words.history, config.order + 1) for _ in range(SEGMENTS + 1)]
        self._errors = p.line(words.error, config.order)
        self._weights = p.line(words.gain, config.order)
        self._matrix = SlidingMatrix(p, config.order, words.corr, config.inverse_format)
        self._far_row = [p.state(words.corr) for _ in range(config.order + 1)]
        self._heard, self._waiting, self._error = (p.state(words.error) for _ in range(3))
        self._frozen = p.state(RATIO)
        self._steps = StepControl(p)
        # The cells that the model's state also has.
        self.stored = {
            "weights": self._weights,
            "history": self._borders[0],
            "profile": self._steps.profile,
            "variance": [self._steps.variance],
        }
        with p.routine("before", advance=True):
            self._before(line)
        with p.routine("beside"):
            self._beside()
        with p.routine("after"):
            self._after()

    def _control(self, name: str, signal: Signal | None = None) -> Cell:
        source = getattr(self._controls, name) if signal is None else signal
        return self.program.input(source, self.program.config.controls[name].format)

    def _before(self, line: BulkDelay) -> None:
        p, words, taps = self.program, self.program.config.formats, self._taps
        window = [p.input(sample, words.sample) for sample in line.window]
        fraction = p.input(self.offset[: OFFSET.frac], Format(0, OFFSET.frac, signed=False))
        far = p.let(p.error, emphasise(p, interpolate(p, window, fraction)))
        p.set(p.output(taps.filter_in, words.history), p.set(self._borders[0][0], far))
        for border, end in zip(self._borders[1:], taps.ends, strict=True):
            p.set(border[0], p.input(end, words.history))
        p.set(self._heard, emphasise(p, p.let(p.error, p.input(self.mic, words.sample))))
        muted = p.less(p.mean(self._heard * self._heard, p.k.instant, p.power), p.at.muted, p.power)
        p.set(self._frozen, self._control("freeze") + when(muted, p.one))

    def _beside(self) -> None:
        p, words, weights = self.program, self.program.config.formats, self._weights
        # The error of the sample before is solved for now, while the pass is busy.
        p.set(self._errors[0], self._error)
        mu = p.let(RATIO, when(~nonzero(self._frozen), self._control("mu")))
        add_gains(p, weights, solve(p, self._matrix, self._errors, mu, words.gain), mu)
        p.set(p.output(self._taps.update_in, words.history), self._borders[0][-1])

        for lag, total in enumerate(self._far_row):
            sums = [p.state(p.config.sum_format) for _ in range(SEGMENTS)]
            for cell, (entering, leaving) in zip(sums, pairwise(self._borders), strict=True):
                p.set(cell, cell + entering[0] * entering[lag] - leaving[0] * leaving[lag])
            p.set(total, dot(sums, self._steps.profile))
        # The echo of the updates that have not reached the taps yet.
        p.set(self._waiting, dot(self._far_row[1:], weights))

    def _after(self) -> None:
        p, words, steps = self.program, self.program.config.formats, self._steps
        frozen, settled = nonzero(self._frozen), p.input(self.settled, p.error)
        estimate = p.let(p.error, settled + self._waiting)
        error = p.set(self._error, self._heard - estimate)
        steps.extend(self._matrix, self._far_row, error, self._control("delta"))
        steps.learn_profile([p.input(tap, words.coeff) for tap in self._taps.seen], frozen)
        for step, weight in zip(self._taps.steps, steps.profile, strict=True):
            p.set(p.output(step, words.gain), self._weights[-1] * weight)

        corrected, power, too_large = correct_level(p, error, estimate)
        shrink = when(~frozen, p.let(RATIO, when(too_large, p.one)))
        p.set(p.output(self._taps.shrink, SWITCH), shrink)
        removing = steps.revise(corrected, estimate, frozen)
        late = p.let(RATIO, when(removing, lateness(p, corrected, settled, power)))
        late = p.let(RATIO, when(~frozen, late))
        offset, delay = p.output(self.offset, OFFSET), self._control("delay", self.delay)
        tracking = nonzero(self._control("track_drift", self.tracking))
        drift = follow_drift(p, offset, late, delay, tracking)

        out, echo = p.state(p.error), p.state(p.error)
        p.set(out, corrected + out * p.k.emphasis)
        p.set(echo, estimate + echo * p.k.emphasis)
        switch = switch_loss(p, out, echo)
        applied = p.let(RATIO, when(nonzero(self._control("suppress")), switch["loss"]))
        p.set(p.output(self.result, words.sample), p.let(p.error, out - out * applied))
        self.stored |= {n: [c] for n, c in {"offset": offset, "drift": drift, **switch}.items()}
