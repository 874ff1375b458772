"""The search's pulses and its verdict, as steps of a program."""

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
    """`seen` is not zero while the last review found an echo, and `moving` while it moved the
    window."""

    def __init__(self, p: AecProgram, correlator: Correlator) -> None:
        self._p, self._unit, self._plan = p, correlator, plan(p.config)
        self._k = SearchFactors(*(p.constant(value, RATIO) for value in search_factors(p.config)))
        self.seen, self.moving = p.state(RATIO), p.state(SAMPLES)

    def _flag(self, signal: Signal) -> Condition:
        return nonzero(self._p.input(signal, SWITCH))

    def listen(self, far: Cell, mic: Cell) -> None:
        tick = self._flag(self._unit.tick)
        for sample, port in ((far, self._unit.far), (mic, self._unit.mic)):
            self._p.set(self._p.output(port, SIGN), self._pulse(sample, tick))

    def _pulse(self, sample: Cell, tick: Condition) -> Cell:
        """The sign of the band-passed signal where it stands out from its last 8 ms, and else 0."""
        p, k = self._p, self._k
        low, band, total, usual = (p.state(BAND) for _ in range(4))
        p.set(low, low + band * k.centre, None)
        p.set(band, band + p.held(BAND, sample - low - band * k.width) * k.centre, None)
        mean = p.held(BAND, total + band * k.per_sample)
        p.set(total, when(~tick, mean))
        size = p.size(mean, BAND)
        p.settle(usual, size, p.only(k.size_rate, tick))
        sign = p.choose(negative(mean), p.constant(-1, SIGN), p.constant(1, SIGN))
        return p.only(sign, p.less(usual * k.pulse_ratio + k.least_pulse, size, BAND))

    def _judge(self, best: Cell, closes: Condition, hurry: Condition) -> None:
        p, k, unit = self._p, self._k, self._unit
        mean = p.held(RATIO, p.input(unit.total, unit.total_format) * k.per_lag)
        chance = p.held(RATIO, p.held(RATIO, mean + k.least_chance) * k.sure)
        tonal = p.only(p.one, p.less(k.tonal, mean, RATIO))
        level = p.larger(chance, p.held(RATIO, best * k.early_share))
        for cell, value in (
            (self.seen, p.only(p.one, p.less(chance, best, RATIO))),
            (p.output(unit.hurry, SWITCH), p.choose(hurry, p.one, tonal)),
            (p.output(unit.early_level, replace(STRENGTH, rounding="floor")), level),
        ):
            p.set(cell, select(closes, value, cell), None)

    def move(
        self,
        start: Cell,
        anchor: Cell,
        allowed: Cell,
        converged: Condition,
        rooted: Condition,
        hurry: Condition,
    ) -> Cell:
        """How far the window is to move from `start`."""
        p, unit, sizes = self._p, self._unit, self._plan
        best, inside = (p.input(each, STRENGTH) for each in (unit.best, unit.inside))
        at, first = (p.input(each, SAMPLES) for each in (unit.at, unit.first))
        lead, guard, most = (
            p.constant(each, SAMPLES) for each in (sizes.lead, sizes.guard, sizes.most_delay)
        )
        closes = self._flag(unit.closes)
        self._judge(best, closes, hurry)
        sure = nonzero(p.only(allowed, closes, self._flag(unit.agreed), nonzero(self.seen)))

        earlier = p.held(SAMPLES, start + anchor - at)
        near = p.less(p.constant(-sizes.roam, SAMPLES), earlier, SAMPLES)
        harmless = p.only(p.one, converged, rooted, negative(earlier), near)
        weaker = p.less(inside * self._k.margin, best, RATIO)
        outside, first = p.only(p.one, weaker, ~nonzero(harmless), sure), p.smaller(first, at)
        cut_off = p.only(p.one, p.less(first - guard, start, SAMPLES), nonzero(start), ~converged)
        moves = nonzero(p.held(RATIO, outside + when(sure, cut_off)))
        goal = p.smaller(
            p.positive(p.held(SAMPLES, p.choose(nonzero(outside), at, first) - lead)), most
        )
        p.set(anchor, select(moves, p.held(SAMPLES, at - goal), anchor))
        shift = p.only(p.held(SAMPLES, goal - start), moves)
        p.set(self.moving, select(closes, shift, self.moving))
        return shift
