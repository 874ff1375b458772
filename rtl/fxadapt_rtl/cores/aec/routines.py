"""Everything but the long vectors: one routine before the pass, one beside it and one after."""

from __future__ import annotations

from functools import reduce
from itertools import pairwise
from operator import add
from typing import Any

from fxadapt.cores.aec.config import POSITION, RATIO, SEGMENTS, AecConfig
from fxadapt.cores.aec.search.plan import plan
from fxadapt.fixed.format import Format
from fxadapt.frame.config import SWITCH
from fxadapt_rtl.cores.aec.arithmetic import AecProgram
from fxadapt_rtl.cores.aec.bulk_delay import BulkDelay
from fxadapt_rtl.cores.aec.correlator import SAMPLES, Correlator
from fxadapt_rtl.cores.aec.front_end import (
    emphasise,
    interpolate,
    is_resting,
    timing_error,
    track_drift,
)
from fxadapt_rtl.cores.aec.search import Search
from fxadapt_rtl.cores.aec.segmented_pass import SegmentedPass
from fxadapt_rtl.cores.aec.step_control import StepControl, correct_level
from fxadapt_rtl.cores.aec.suppressor import Suppressor
from fxadapt_rtl.parts.projection.solver import SlidingMatrix, add_gains, solve
from fxadapt_rtl.schedule.terms import Cell, Condition, dot, nonzero, select, when
from fxadapt_rtl.word import word_signal


class Routines:
    """Writes `program`, whose inputs and outputs are the units' ports and these signals.

    Inputs: `mic`, and `fir_output`, the pass's echo estimate. Outputs: the window's `position`,
    the `shift` by which it has just been moved, `peak_offset`, how far into it the strongest echo
    was put, and `result`.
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
        self.mic, self.result = (word_signal(words.sample, n) for n in ("near_end", "answer"))
        self.fir_output = word_signal(words.error, "fir_output")
        self.position = word_signal(POSITION, "position")
        self.shift = word_signal(SAMPLES, "shift")
        self.peak_offset = word_signal(SAMPLES, "peak_offset")
        self._position = p.output(self.position, POSITION, config.first_delay)
        self._drift, self._resting = p.state(RATIO), p.state(RATIO)

        # The far end as it enters each segment, and as it leaves the last.
        self._borders = [p.delay_line(words.history, config.order + 1) for _ in range(SEGMENTS + 1)]
        self._errors = p.delay_line(words.error, config.order)
        self._weights = p.delay_line(words.gain, config.order)
        self._matrix = SlidingMatrix(p, config.order, words.corr, config.inverse_format)
        self._far_row = [p.state(words.corr) for _ in range(config.order + 1)]
        self._desired, self._pending, self._error = (p.state(words.error) for _ in range(3))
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
        self.stored |= self.suppressor.rotating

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
        self._search.set_pulses(p.input(line.sample, words.sample), mic)
        p.set(self._desired, emphasise(p, p.let(p.error, mic)))
        mic_power = p.mean(self._desired * self._desired, p.k.mute_rate, p.power)
        muted, moving = p.less(mic_power, p.lv.muted, p.power), nonzero(self._search.moving)
        p.set(self._frozen, self._control("freeze") + when(muted, p.one) + when(moving, p.one))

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
        p.set(self._pending, dot(self._far_row[1:], weights))

        p.set(self._resting, is_resting(p, self._position, self._drift))
        far, *earlier = (border[0] for border in self._borders)
        self._steps.predict(far, earlier)
        echo_known, linear = nonzero(self._steps.echo_hold), nonzero(self._steps.linear)
        self.suppressor.update(far, echo_known, linear, nonzero(self._frozen))

    def _after(self) -> None:
        p, words, steps = self.program, self.program.config.formats, self._steps
        frozen, fir_output = nonzero(self._frozen), p.input(self.fir_output, p.error)
        estimate = p.let(p.error, fir_output + self._pending)
        error = p.set(self._error, self._desired - estimate)
        steps.extend(self._matrix, self._far_row, error, self._control("delta"))
        steps.learn_profile([p.input(tap, words.coeff) for tap in self._taps.sampled], frozen)
        for step, weight in zip(self._taps.steps, steps.profile, strict=True):
            p.set(p.output(step, words.gain), self._weights[-1] * weight)

        corrected, power, boost = correct_level(p, error, estimate)
        detected = nonzero(self._search.detected)
        cancelling = steps.update(corrected, estimate, boost, detected, frozen)
        too_large = p.gated(p.one, p.less(boost, p.k.shrink_threshold, RATIO))
        shrink = p.choose(nonzero(steps.change_hold), p.one, too_large)
        p.set(p.output(self._taps.shrink, SWITCH), when(~frozen, shrink))
        timing = timing_error(p, corrected, fir_output, power) * steps.normalised_error
        self._move_window(p.gated(p.clamped(RATIO, timing), cancelling, ~frozen), frozen)

        change = self.suppressor.change(corrected, estimate)
        change = p.gated(change, nonzero(self._control("suppress")))
        out = p.state(p.error)
        result = p.output(self.result, words.sample)
        p.set(result, p.set(out, corrected + change + out * p.k.emphasis))

    def _move_window(self, timing: Cell, frozen: Condition) -> None:
        """Follow the search, the drift and a new `delay`, in that order."""
        p, config, search = self.program, self.program.config, self._search
        start = p.clamped(SAMPLES, self._position)
        allowed = p.gated(self._control("track_delay"), ~frozen)
        converged, changed = nonzero(self._steps.converged_hold), nonzero(self._steps.change_hold)
        weight = reduce(add, self._steps.profile[: plan(config).leading])
        at_onset = p.less(p.k.onset_threshold, weight, RATIO)
        peak_offset = p.output(self.peak_offset, SAMPLES, plan(config).lead)
        shift = search.move(start, peak_offset, allowed, converged, at_onset, changed)
        p.set(p.output(self.shift, SAMPLES), shift)
        self._steps.reinitialise(nonzero(shift))
        to_zero = p.gated(p.one, nonzero(shift), ~nonzero(p.clamped(SAMPLES, start + shift)))
        moved = p.gated(p.clamped(POSITION, self._position + shift), ~nonzero(to_zero))
        drifting = nonzero(self._control("track_drift"))
        moved = track_drift(p, moved, self._drift, timing, drifting, nonzero(self._resting))

        delay, last = p.let(SAMPLES, self._control("delay")), p.state(SAMPLES, config.first_delay)
        written = nonzero(p.clamped(SAMPLES, delay - last))
        p.set(last, delay)
        asked = p.smaller(delay, p.constant(config.max_delay, SAMPLES))
        p.set(self._position, select(written, asked, moved))
