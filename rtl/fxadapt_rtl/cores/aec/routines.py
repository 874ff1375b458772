"""Everything but the long vectors: one routine before the pass, one beside it and one after."""

from __future__ import annotations

from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any

from amaranth import Signal

from fxadapt.cores.aec.config import POSITION, RATIO, SEGMENTS, AecConfig
from fxadapt.cores.aec.search.plan import plan
from fxadapt.fixed.format import Format
from fxadapt.frame.config import SWITCH
from fxadapt_rtl.component import shape
from fxadapt_rtl.cores.aec.arithmetic import AecProgram
from fxadapt_rtl.cores.aec.bulk_delay import BulkDelay
from fxadapt_rtl.cores.aec.correlator import SAMPLES, Correlator
from fxadapt_rtl.cores.aec.front_end import emphasise, follow_drift, interpolate, lateness
from fxadapt_rtl.cores.aec.search import Search
from fxadapt_rtl.cores.aec.segmented_pass import SegmentedPass
from fxadapt_rtl.cores.aec.step_control import StepControl, correct_level
from fxadapt_rtl.cores.aec.suppressor import Suppressor
from fxadapt_rtl.parts.projection.solver import SlidingMatrix, add_gains, solve
from fxadapt_rtl.schedule.terms import Cell, Condition, dot, nonzero, select, when


class Routines:
    """Writes `program`, whose inputs and outputs are the units' ports and these signals.

    Inputs: `mic`, and `settled`, the pass's echo estimate. Outputs: the window's `position`,
    the `shift` by which it has just been moved, `anchor`, how far into it the strongest echo was
    put, and `result`.
    """

    def __init__(
        self,
        config: AecConfig,
        controls: Any,
        line: BulkDelay,
        taps: SegmentedPass,
        unit: Correlator,
    ) -> None:
        self.program = p = AecProgram(config)
        self._controls, self._taps, words = controls, taps, config.formats
        self.mic, self.result = (Signal(shape(words.sample), name=n) for n in ("mic", "result"))
        self.settled = Signal(shape(words.error), name="settled")
        self.position = Signal(shape(POSITION), name="position")
        self.shift, self.anchor = (Signal(shape(SAMPLES), name=n) for n in ("shift", "anchor"))
        self._position, self._drift = (
            p.output(self.position, POSITION, config.first_delay),
            p.state(RATIO),
        )

        # The far end as it enters each segment, and as it leaves the last.
        self._borders = [p.delay_line(words.history, config.order + 1) for _ in range(SEGMENTS + 1)]
        self._errors = p.delay_line(words.error, config.order)
        self._weights = p.delay_line(words.gain, config.order)
        self._matrix = SlidingMatrix(p, config.order, words.corr, config.inverse_format)
        self._far_row = [p.state(words.corr) for _ in range(config.order + 1)]
        self._heard, self._waiting, self._error = (p.state(words.error) for _ in range(3))
        self._frozen = p.state(RATIO)
        self._steps, self._search, self.suppressor = StepControl(p), Search(p, unit), Suppressor(p)
        # The cells that the model's state also has.
        self.stored = {
            "weights": self._weights,
            "history": self._borders[0],
            "profile": self._steps.profile,
            "predictor": self._steps.predictor,
            "drift": [self._drift],
            "variance": [self._steps.variance],
            "echo_hold": [self._steps.echo_hold],
            "peak": [self._steps.peak],
            "loss": [self.suppressor.loss],
            "talk_hold": [self.suppressor.talk_hold],
            "losses": self.suppressor.losses,
            "comfort": self.suppressor.comfort,
        }
        with p.routine("before", advance=True):
            self._before(line)
        with p.routine("beside"):
            self._beside()
        with p.routine("after"):
            self._after()
        self.stored |= self.suppressor.rounds

    def _control(self, name: str) -> Cell:
        source = getattr(self._controls, name)
        return self.program.input(source, self.program.config.controls[name].format)

    def _before(self, line: BulkDelay) -> None:
        p, words, taps = self.program, self.program.config.formats, self._taps
        window = [p.input(sample, words.sample) for sample in line.window]
        fraction = p.input(self.position[: POSITION.frac], Format(0, POSITION.frac, signed=False))
        far = p.let(p.error, emphasise(p, interpolate(p, window, fraction)))
        p.set(p.output(taps.filter_in, words.history), p.set(self._borders[0][0], far))
        for border, end in zip(self._borders[1:], taps.ends, strict=True):
            p.set(border[0], p.input(end, words.history))
        mic = p.input(self.mic, words.sample)
        self._search.listen(p.input(line.sample, words.sample), mic)
        p.set(self._heard, emphasise(p, p.let(p.error, mic)))
        muted = p.less(p.mean(self._heard * self._heard, p.k.instant, p.power), p.at.muted, p.power)
        p.set(
            self._frozen,
            self._control("freeze")
            + when(muted, p.one)
            + when(nonzero(self._search.moving), p.one),
        )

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

        far, *earlier = (border[0] for border in self._borders)
        self._steps.foretell(far, earlier)
        self.suppressor.revise(far, nonzero(self._steps.echo_hold), nonzero(self._frozen))

    def _after(self) -> None:
        p, words, steps = self.program, self.program.config.formats, self._steps
        frozen, settled = nonzero(self._frozen), p.input(self.settled, p.error)
        estimate = p.let(p.error, settled + self._waiting)
        error = p.set(self._error, self._heard - estimate)
        steps.extend(self._matrix, self._far_row, error, self._control("delta"))
        steps.learn_profile([p.input(tap, words.coeff) for tap in self._taps.seen], frozen)
        for step, weight in zip(self._taps.steps, steps.profile, strict=True):
            p.set(p.output(step, words.gain), self._weights[-1] * weight)

        corrected, power, boost = correct_level(p, error, estimate)
        removing = steps.revise(corrected, estimate, boost, nonzero(self._search.seen), frozen)
        too_large = p.only(p.one, p.less(boost, p.k.too_large, RATIO))
        shrink = p.choose(nonzero(steps.hurry_hold), p.one, too_large)
        p.set(p.output(self._taps.shrink, SWITCH), when(~frozen, shrink))
        late = p.held(RATIO, lateness(p, corrected, settled, power) * steps.novelty)
        self._move_window(p.only(late, removing, ~frozen), frozen)

        change = p.only(
            self.suppressor.change(corrected, estimate), nonzero(self._control("suppress"))
        )
        out = p.state(p.error)
        p.set(
            p.output(self.result, words.sample), p.set(out, corrected + change + out * p.k.emphasis)
        )

    def _move_window(self, late: Cell, frozen: Condition) -> None:
        """Follow the search, the drift and a new `delay`, in that order."""
        p, config, search = self.program, self.program.config, self._search
        start, allowed = (
            p.held(SAMPLES, self._position),
            p.only(self._control("track_delay"), ~frozen),
        )
        converged, hurry = nonzero(self._steps.converged_hold), nonzero(self._steps.hurry_hold)
        weight = reduce(add, self._steps.profile[: plan(config).leading])
        rooted, anchor = p.less(p.k.rooted, weight, RATIO), p.output(self.anchor, SAMPLES)
        shift = search.move(start, anchor, allowed, converged, rooted, hurry)
        p.set(p.output(self.shift, SAMPLES), shift)
        self._steps.start_again(nonzero(shift))
        moved, drifting = (
            p.held(POSITION, self._position + shift),
            nonzero(self._control("track_drift")),
        )
        moved = follow_drift(p, moved, self._drift, late, drifting)

        delay, last = p.let(SAMPLES, self._control("delay")), p.state(SAMPLES, config.first_delay)
        written = nonzero(p.held(SAMPLES, delay - last))
        p.set(last, delay)
        asked = p.smaller(delay, p.constant(config.max_delay, SAMPLES))
        p.set(self._position, select(written, asked, moved))
