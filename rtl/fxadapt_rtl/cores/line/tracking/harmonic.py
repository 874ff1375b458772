"""A harmonic's weight, variance and evidence, as steps of a `Program`."""

from __future__ import annotations

from fxadapt.cores.line.config import LineConfig
from fxadapt.cores.line.formats import COUNT
from fxadapt.cores.line.tracking import plan
from fxadapt.cores.line.tracking.plan import OFFSET, RATIO, VARIANCE
from fxadapt.fixed.format import Format
from fxadapt_rtl.cores.line.tracking.arithmetic import Arithmetic, Complex
from fxadapt_rtl.schedule.reciprocal import divide, reciprocal
from fxadapt_rtl.schedule.terms import Cell, Condition, Expression, negative, nonzero, select, when


class Harmonic:
    def __init__(self, s: Arithmetic, config: LineConfig, order: int, unresolved: bool) -> None:
        self._s, p = s, s.p
        self.order, self.unresolved, self._first = p.constant(order, COUNT), unresolved, order == 1
        self._residual, window = (plan.scratch(config)[name] for name in ("residual", "window"))
        # `used` is w while the harmonic is present, and else zero.
        self.w, self.used = (s.pair(config.formats.weight) for _ in range(2))
        self._sum, self._sum_next = s.pair(window), s.pair(window)
        self._v_post, self._momentum = s.pair(self._residual), s.pair(self._residual)
        self.P, self.floor, self._peak = (p.state(VARIANCE) for _ in range(3))
        self.b, self.evidence, self.present = map(p.state, (RATIO, plan.EVIDENCE, COUNT))
        self.persistence = p.state(plan.PERSISTENCE)

    def start(self) -> None:
        s = self._s
        s.clear(*self.w, *self.used, *self._sum, *self._sum_next, *self._v_post, *self._momentum)
        s.clear(self.floor, self._peak, self.evidence, self.present)
        s.p.set(self.P, s.p.constant(plan.FIRST_VARIANCE, VARIANCE))
        s.p.set(self.b, s.tuning.first)
        s.p.set(self.persistence, s.p.constant(plan.PERSISTENCE.high, plan.PERSISTENCE))

    def correlate(self, z: Complex, fall: Cell, rise: Cell) -> None:
        for total, share in ((self._sum, fall), (self._sum_next, rise)):
            self._s.p.set(total.re, total.re + share * z.re, None)
            self._s.p.set(total.im, total.im - share * z.im, None)

    def hold(self) -> None:
        self._s.assign(self._sum, self._sum_next)
        self._s.clear(*self._sum_next)

    def statistics(self, warm_up: Condition, delta: Cell) -> None:
        """Find the variance of this block's error, and add to the evidence."""
        s, p, let, residual = self._s, self._s.p, self._s.let, self._residual
        self._unused = [let(residual, used - w) for used, w in zip(self.used, self.w, strict=True)]
        halves = zip(self._sum, self._unused, strict=True)
        self._v = v = Complex(*(let(residual, total + each.scaled(-1)) for total, each in halves))
        moved = Complex(*(let(residual, a - b) for a, b in zip(v, self._v_post, strict=True)))
        change = let(VARIANCE, moved.dot(moved))
        decayed = let(VARIANCE, self._peak - self._peak.scaled(-plan.PEAK_BITS))
        p.set(self._peak, s.larger(change, decayed))
        power = let(VARIANCE, v.dot(v))
        error = s.smaller(power, self._peak)
        noise = let(VARIANCE, change * s.tuning.of_change + error * s.tuning.of_error)

        rise = s.smaller(noise, let(VARIANCE, self.floor.scaled(1) + delta))
        step = rise.scaled(-plan.FLOOR_BITS) - self.floor.scaled(-plan.FLOOR_BITS)
        p.set(self.floor, select(warm_up, noise, let(VARIANCE, self.floor + step)))
        self._w_power = w_power = let(VARIANCE, self.w.dot(self.w))
        total = s.larger(self.floor, let(VARIANCE, noise - self.floor)) + delta + self.P
        total += w_power.scaled(-plan.SNR_LIMIT_BITS) + self.P.scaled(-plan.HEADROOM_BITS)
        T = let(VARIANCE, total)
        self._inverse = reciprocal(p, T, plan.RECIPROCAL_BITS)
        large = negative(let(VARIANCE, T.scaled(plan.ONSET_BITS) - power))
        self._onset = let(COUNT, when(large, let(COUNT, s.one - self.present)))

        saved = let(VARIANCE, w_power + self.w.dot(v.scaled(1)))
        bias = when(~nonzero(self.present), self.P.scaled(-plan.BIAS_BITS))
        llr = self._over_T(plan.LLR, let(VARIANCE, saved - bias))
        evidence = let(plan.EVIDENCE, self.evidence + llr - self.evidence.scaled(-plan.LEAK_BITS))
        margin = let(VARIANCE, power + saved + change - w_power.scaled(-plan.DROPOUT_BITS))
        p.set(self.evidence, when(~negative(margin), evidence))

    def _detect(self, steered: Condition) -> Condition:
        """Decide whether the harmonic is present."""
        s, p, let, tuning = self._s, self._s.p, self._s.let, self._s.tuning
        weak = negative(let(RATIO, self.evidence - tuning.absent))
        p.set(self.persistence, self.persistence + s.one - when(weak, s.one.scaled(1)), None)
        confirmed = self._has_lasted(plan.CONFIRM_BLOCKS)
        level = select(nonzero(self.present), tuning.absent, tuning.present)
        enough = ~negative(let(RATIO, self.evidence - level))
        allowed = let(COUNT, when(confirmed, s.one))
        if self.unresolved:
            allowed = let(COUNT, when(steered, allowed))
        return nonzero(p.set(self.present, when(enough, allowed)))

    def _has_lasted(self, blocks: int) -> Condition:
        return ~negative(self._s.let(COUNT, self.persistence - self._s.p.constant(blocks, COUNT)))

    def _over_T(self, form: Format, value: Cell) -> Cell:
        return self._s.let(form, divide(self._s.p, value, self._inverse))

    def phase_terms(self) -> tuple[Expression, Expression, Expression, Expression]:
        """Its order, or 0 if it does not steer; its terms in information, phase error and drift."""
        let = self._s.let
        k = let(COUNT, self.present * self.order)
        if not self._first:
            k = let(COUNT, when(self._has_lasted(plan.STEER_BLOCKS), k))
        error = self._over_T(plan.QUOTIENT, let(VARIANCE, self.w.cross(self._v)))
        rotation = self._over_T(plan.QUOTIENT, let(VARIANCE, self.w.cross(self._momentum)))
        J = self._over_T(plan.QUOTIENT, self._w_power) * let(COUNT, k * k)
        return k, J, error * k, rotation * let(RATIO, k * self.b)

    def learn(self, phase_step: Cell, steered: Condition) -> None:
        s, residual = self._s, self._residual
        p, let, tuning = s.p, s.let, s.tuning
        gain, own = self._over_T(RATIO, self.P), let(OFFSET, phase_step * self.order)
        decay = let(RATIO, self.b * tuning.decay)
        beta = None if self.unresolved else let(RATIO, self.b * tuning.momentum_gain)
        rotated = let(residual, -(self.w.im * own)), let(residual, self.w.re * own)
        present = self._detect(steered)
        for part, (w, momentum) in enumerate(zip(self.w, self._momentum, strict=True)):
            innovation = let(residual, self._v[part] - rotated[part])
            step = let(residual, innovation * gain)
            p.set(self._v_post[part], innovation - step, None)
            stale = let(residual, self._unused[part] - rotated[part] - step)
            p.set(self._sum[part], self._sum_next[part] + stale.scaled(-1), None)
            p.set(momentum, momentum + step - momentum * decay, None)
            p.set(w, w + step + momentum * beta if beta else w + step)
            p.set(self.used[part], when(present, w))
        s.clear(*self._sum_next)

        P_post = let(VARIANCE, self.P - self.P * gain)
        narrow = negative(let(RATIO, self.b.scaled(1) - tuning.widest))
        expected = when(narrow, self._w_power.scaled(-plan.VARIATION_BITS))
        variation = self._momentum.dot(self._momentum) + expected
        moves = negative(let(VARIANCE, P_post * tuning.threshold - variation))
        strong = negative(let(VARIANCE, P_post - self._w_power))
        widens = nonzero(let(COUNT, self._onset + when(moves, let(COUNT, when(strong, s.one)))))
        widest = tuning.widest_unresolved if self.unresolved else tuning.widest
        b, growth = s.bandwidth(self.b, widens, tuning.narrowest, widest)
        p.set(self.b, b)
        p.set(self.P, P_post + P_post * growth + p.constant(VARIANCE.lsb, VARIANCE), None)
