"""A harmonic's weight, variance and evidence, as steps of a `Program`."""

from __future__ import annotations

from fxadapt.cores.line.config import LineConfig
from fxadapt.cores.line.formats import COUNT
from fxadapt.cores.line.tracking import plan
from fxadapt.cores.line.tracking.plan import OFFSET, RATIO, VARIANCE
from fxadapt.fixed.format import Format
from fxadapt_rtl.cores.line.tracking.arithmetic import Complex, Steps
from fxadapt_rtl.schedule.reciprocal import divide, reciprocal
from fxadapt_rtl.schedule.terms import Cell, Condition, Expression, negative, nonzero, select, when


class Harmonic:
    def __init__(self, steps: Steps, config: LineConfig, order: int, crowded: bool) -> None:
        self._s, p = steps, steps.p
        self.order, self.crowded, self._first = p.constant(order, COUNT), crowded, order == 1
        self._miss, window = (plan.scratch(config)[name] for name in ("miss", "window"))
        # `used` is w while the harmonic is present, and else zero.
        self.w, self.used = (steps.pair(config.formats.weight) for _ in range(2))
        self._sum, self._sum_next = steps.pair(window), steps.pair(window)
        self._left, self._momentum = steps.pair(self._miss), steps.pair(self._miss)
        self.P, self.floor, self._peak = (p.state(VARIANCE) for _ in range(3))
        self.b, self.evidence, self.present = map(p.state, (RATIO, plan.EVIDENCE, COUNT))
        self.standing = p.state(plan.STANDING)

    def start(self) -> None:
        s = self._s
        s.clear(*self.w, *self.used, *self._sum, *self._sum_next, *self._left, *self._momentum)
        s.clear(self.floor, self._peak, self.evidence, self.present)
        s.p.set(self.P, s.p.constant(plan.FIRST_VARIANCE, VARIANCE))
        s.p.set(self.b, s.tuning.first)
        s.p.set(self.standing, s.p.constant(plan.STANDING.high, plan.STANDING))

    def correlate(self, z: Complex, fall: Cell, rise: Cell) -> None:
        for total, share in ((self._sum, fall), (self._sum_next, rise)):
            self._s.p.set(total.re, total.re + share * z.re, None)
            self._s.p.set(total.im, total.im - share * z.im, None)

    def hold(self) -> None:
        self._s.assign(self._sum, self._sum_next)
        self._s.clear(*self._sum_next)

    def weigh(self, young: Condition, delta: Cell) -> None:
        """Find the variance of this block's error, and add to the evidence."""
        s, p, let, miss = self._s, self._s.p, self._s.let, self._miss
        self._unused = [let(miss, used - w) for used, w in zip(self.used, self.w, strict=True)]
        halves = zip(self._sum, self._unused, strict=True)
        self._v = v = Complex(*(let(miss, total + unused.scaled(-1)) for total, unused in halves))
        moved = Complex(let(miss, v.re - self._left.re), let(miss, v.im - self._left.im))
        change = let(VARIANCE, moved.dot(moved))
        faded = let(VARIANCE, self._peak - self._peak.scaled(-plan.PEAK_BITS))
        p.set(self._peak, s.larger(change, faded))
        power = let(VARIANCE, v.dot(v))
        error = s.smaller(power, self._peak)
        noise = let(VARIANCE, change * s.tuning.of_change + error * s.tuning.of_error)

        rise = s.smaller(noise, let(VARIANCE, self.floor.scaled(1) + delta))
        toward = rise.scaled(-plan.FLOOR_BITS) - self.floor.scaled(-plan.FLOOR_BITS)
        p.set(self.floor, select(young, noise, let(VARIANCE, self.floor + toward)))
        self._strength = strength = let(VARIANCE, self.w.dot(self.w))
        total = s.larger(self.floor, let(VARIANCE, noise - self.floor)) + delta + self.P
        total += strength.scaled(-plan.DEPTH_BITS) + self.P.scaled(-plan.HEADROOM_BITS)
        T = let(VARIANCE, total)
        self._inverse = reciprocal(p, T, plan.RECIPROCAL_BITS)
        large = negative(let(VARIANCE, T.scaled(plan.SURPRISE_BITS) - power))
        self._surprised = let(COUNT, when(large, let(COUNT, s.one - self.present)))

        saved = let(VARIANCE, strength + self.w.dot(v.scaled(1)))
        toll = when(~nonzero(self.present), self.P.scaled(-plan.TOLL_BITS))
        vote = self._over_total(plan.VOTE, let(VARIANCE, saved - toll))
        evidence = let(plan.EVIDENCE, self.evidence + vote - self.evidence.scaled(-plan.LEAK_BITS))
        gone = negative(let(VARIANCE, power + saved + change - strength.scaled(-plan.GONE_BITS)))
        p.set(self.evidence, when(~gone, evidence))

    def _admit(self, heard: Condition) -> Condition:
        """Decide whether the harmonic is present."""
        s, p, let, tuning = self._s, self._s.p, self._s.let, self._s.tuning
        lacking = negative(let(RATIO, self.evidence - tuning.absent))
        p.set(self.standing, self.standing + s.one - when(lacking, s.one.scaled(1)), None)
        served = ~negative(let(COUNT, self.standing - p.constant(plan.PROBATION, COUNT)))
        bar = select(nonzero(self.present), tuning.absent, tuning.present)
        proven = ~negative(let(RATIO, self.evidence - bar))
        allowed = let(COUNT, when(served, s.one))
        if self.crowded:
            allowed = let(COUNT, when(heard, allowed))
        return nonzero(p.set(self.present, when(proven, allowed)))

    def _over_total(self, form: Format, value: Cell) -> Cell:
        return self._s.let(form, divide(self._s.p, value, self._inverse))

    def advice(self) -> tuple[Expression, Expression, Expression, Expression]:
        """Its order, or 0 if it has no say; its terms in information, phase error and drift."""
        let = self._s.let
        k = let(COUNT, self.present * self.order)
        if not self._first:
            junior = negative(let(COUNT, self.standing - self._s.p.constant(plan.SENIORITY, COUNT)))
            k = let(COUNT, when(~junior, k))
        error = self._over_total(plan.QUOTIENT, let(VARIANCE, self.w.cross(self._v)))
        turning = self._over_total(plan.QUOTIENT, let(VARIANCE, self.w.cross(self._momentum)))
        known = self._over_total(plan.QUOTIENT, self._strength) * let(COUNT, k * k)
        return k, known, error * k, turning * let(RATIO, k * self.b)

    def learn(self, turn: Cell, heard: Condition) -> None:
        s, p, let, miss, tuning = self._s, self._s.p, self._s.let, self._miss, self._s.tuning
        gain, own = self._over_total(RATIO, self.P), let(OFFSET, turn * self.order)
        fade = let(RATIO, self.b * tuning.fade)
        carry = None if self.crowded else let(RATIO, self.b * tuning.carry)
        turned = let(miss, -(self.w.im * own)), let(miss, self.w.re * own)
        present = self._admit(heard)
        for part, (w, momentum) in enumerate(zip(self.w, self._momentum, strict=True)):
            rest = let(miss, self._v[part] - turned[part])
            step = let(miss, rest * gain)
            p.set(self._left[part], rest - step, None)
            late = let(miss, self._unused[part] - turned[part] - step)
            p.set(self._sum[part], self._sum_next[part] + late.scaled(-1), None)
            p.set(momentum, momentum + step - momentum * fade, None)
            p.set(w, w + step + momentum * carry if carry else w + step)
            p.set(self.used[part], when(present, w))
        s.clear(*self._sum_next)

        left = let(VARIANCE, self.P - self.P * gain)
        unrest = self._momentum.dot(self._momentum) + self._strength.scaled(-plan.VARIATION_BITS)
        moves = negative(let(VARIANCE, left * tuning.restless - unrest))
        strong = negative(let(VARIANCE, left - self._strength))
        widens = nonzero(let(COUNT, self._surprised + when(moves, let(COUNT, when(strong, s.one)))))
        widest = tuning.widest_crowded if self.crowded else tuning.widest
        b, growth = s.resized(self.b, widens, tuning.narrowest, widest)
        p.set(self.b, b)
        p.set(self.P, left + left * growth + p.constant(VARIANCE.lsb, VARIANCE), None)
