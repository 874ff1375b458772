"""The search's pulses and its decision, as steps of a program."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Signal

from fxadapt.cores.aec.config import BAND, RATIO
from fxadapt.cores.aec.search.plan import STRENGTH, SearchFactors, plan, search_factors
from fxadapt.frame.config import SWITCH
from fxadapt_rtl.cores.aec.arithmetic import AecProgram
from fxadapt_rtl.cores.aec.correlator import SAMPLES, SIGN, Correlator
from fxadapt_rtl.schedule.terms import Cell, Condition, negative, nonzero, select, when


class Search:
    """`detected` is not zero if the last scan found an echo, `moving` if it moved the window."""

    def __init__(self, p: AecProgram, correlator: Correlator) -> None:
        self._p, self._unit, self._plan = p, correlator, plan(p.config)
        self._k = SearchFactors(*(p.constant(value, RATIO) for value in search_factors(p.config)))
        self.detected, self.moving = p.state(RATIO), p.state(SAMPLES)

    def _flag(self, signal: Signal) -> Condition:
        return nonzero(self._p.input(signal, SWITCH))

    def set_pulses(self, far: Cell, mic: Cell) -> None:
        tick = self._flag(self._unit.tick)
        for sample, port in ((far, self._unit.far), (mic, self._unit.mic)):
            self._p.set(self._p.output(port, SIGN), self._pulse(sample, tick))

    def _pulse(self, sample: Cell, tick: Condition) -> Cell:
        """The sign of the band-passed signal where it stands out from its last 8 ms, and else 0."""
        p, k = self._p, self._k
        low, band, total, mean_magnitude = (p.state(BAND) for _ in range(4))
        p.set(low, low + band * k.centre, None)
        p.set(band, band + p.clamped(BAND, sample - low - band * k.width) * k.centre, None)
        mean = p.clamped(BAND, total + band * k.per_sample)
        p.set(total, when(~tick, mean))
        magnitude = p.magnitude(mean, BAND)
        p.average_unchecked(mean_magnitude, magnitude, p.gated(k.magnitude_rate, tick))
        sign = p.choose(negative(mean), p.constant(-1, SIGN), p.constant(1, SIGN))
        return p.gated(sign, p.less(mean_magnitude * k.pulse_ratio + k.min_pulse, magnitude, BAND))

    def _detect(self, peak: Cell, closes: Condition, changed: Condition) -> None:
        p, k, unit = self._p, self._k, self._unit
        mean = p.clamped(RATIO, p.input(unit.total, unit.total_format) * k.per_lag)
        threshold = p.clamped(RATIO, p.clamped(RATIO, mean + k.floor_bias) * k.detection_ratio)
        tonal = p.gated(p.one, p.less(k.tonal, mean, RATIO))
        level = p.larger(threshold, p.clamped(RATIO, peak * k.early_share))
        for cell, value in (
            (self.detected, p.gated(p.one, p.less(threshold, peak, RATIO))),
            (p.output(unit.fast_forget, SWITCH), p.choose(changed, p.one, tonal)),
            (p.output(unit.early_level, replace(STRENGTH, rounding="floor")), level),
        ):
            p.set(cell, select(closes, value, cell), None)

    def move(
        self,
        start: Cell,
        peak_offset: Cell,
        allowed: Cell,
        converged: Condition,
        at_onset: Condition,
        changed: Condition,
    ) -> Cell:
        """How far the window is to move from `start`."""
        p, unit, sizes = self._p, self._unit, self._plan
        peak, local_peak = (p.input(each, STRENGTH) for each in (unit.peak, unit.local_peak))
        peak_lag, early_lag = (p.input(each, SAMPLES) for each in (unit.peak_lag, unit.early_lag))
        limits = sizes.lead, sizes.guard, sizes.max_delay
        lead, guard, max_delay = (p.constant(each, SAMPLES) for each in limits)
        closes = self._flag(unit.closes)
        self._detect(peak, closes, changed)
        confirmed = self._flag(unit.confirmed)
        reliable = nonzero(p.gated(allowed, closes, confirmed, nonzero(self.detected)))

        earlier = p.clamped(SAMPLES, start + peak_offset - peak_lag)
        near = p.less(p.constant(-sizes.late_tolerance, SAMPLES), earlier, SAMPLES)
        ignored = p.gated(p.one, converged, at_onset, ~p.less(peak_lag, start, SAMPLES), near)
        weaker = p.less(local_peak * self._k.margin, peak, RATIO)
        displaced = p.gated(p.one, weaker, ~nonzero(ignored), reliable)
        early_lag = p.smaller(early_lag, peak_lag)
        too_early = p.less(early_lag - guard, start, SAMPLES)
        truncated = p.gated(p.one, too_early, nonzero(start), ~converged)
        moves = nonzero(p.clamped(RATIO, displaced + when(reliable, truncated)))
        arrival = p.choose(nonzero(displaced), peak_lag, early_lag)
        target = p.smaller(p.positive(p.clamped(SAMPLES, arrival - lead)), max_delay)
        p.set(peak_offset, select(moves, p.clamped(SAMPLES, peak_lag - target), peak_offset))
        shift = p.gated(p.clamped(SAMPLES, target - start), moves)
        p.set(self.moving, select(closes, shift, self.moving))
        return shift
