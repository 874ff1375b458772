"""The tracker's oscillators and harmonics, as steps of a `Program`."""

from __future__ import annotations

import math
from functools import reduce
from operator import add
from typing import NamedTuple

from amaranth import Signal

from fxadapt.cores.line import plan
from fxadapt.cores.line.config import COUNT, RADIUS, STEP, LineConfig
from fxadapt.cores.line.plan import (
    INFORMATION,
    OFFSET,
    QUOTIENT,
    RAMP,
    RATIO,
    TURN,
    VARIANCE,
    Comb,
    Tuning,
)
from fxadapt.fixed.format import Format
from fxadapt.frame.config import SWITCH
from fxadapt_rtl.component import shape
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.reciprocal import divide, reciprocal
from fxadapt_rtl.schedule.terms import Cell, Condition, Expression, negative, nonzero, select, when


class Complex(NamedTuple):
    re: Cell
    im: Cell

    def dot(self, other: Complex) -> Expression:
        return self.re * other.re + self.im * other.im

    def cross(self, other: Complex) -> Expression:
        return self.re * other.im - self.im * other.re

    def scaled(self, exponent: int) -> Complex:
        return Complex(self.re.scaled(exponent), self.im.scaled(exponent))


class Steps:
    """The small steps that oscillators and harmonics share."""

    def __init__(self, p: Program, config: LineConfig) -> None:
        self.p, self.pole, self.block = p, config.formats.pole, config.plan.block
        self.tuning = Tuning(*(p.constant(value, RATIO) for value in plan.TUNING))
        self.zero, self.one = p.constant(0, COUNT), p.constant(1, COUNT)

    def let(self, form: Format, value: Expression) -> Cell:
        return self.p.let(form, value, None)

    def pair(self, form: Format) -> Complex:
        return Complex(self.p.state(form), self.p.state(form))

    def assign(self, target: Complex, value: Complex) -> None:
        for cell, part in zip(target, value, strict=True):
            self.p.set(cell, part)

    def clear(self, *cells: Cell) -> None:
        for cell in cells:
            self.p.set(cell, self.p.constant(0, cell.format))

    def larger(self, a: Cell, b: Cell) -> Cell:
        return self.let(a.format, select(negative(self.let(a.format, a - b)), b, a))

    def smaller(self, a: Cell, b: Cell) -> Cell:
        return self.let(a.format, select(negative(self.let(a.format, a - b)), a, b))

    def times(self, a: Complex, b: Complex) -> Complex:
        """The product of two phasors."""
        re = self.p.let(self.pole, a.re * b.re - a.im * b.im)
        return Complex(re, self.p.let(self.pole, a.re * b.im + a.im * b.re))

    def turned(self, z: Complex, angle: Cell) -> Complex:
        cos = self.p.let(self.pole, self.p.constant(1, self.pole) - angle * angle.scaled(-1))
        return self.times(z, Complex(cos, self.p.let(self.pole, angle)))

    def resized(self, b: Cell, widens: Condition, least: Cell, most: Cell) -> tuple[Cell, Cell]:
        """The next bandwidth, and the share by which the estimate's variance grows until then."""
        tuning = self.tuning
        more = self.let(RATIO, when(widens, tuning.widen))
        less = self.let(RATIO, tuning.settle + b * tuning.narrow)
        wanted = self.let(RATIO, b + b * self.let(RATIO, more - when(~widens, less)))
        room = negative(self.let(RATIO, wanted - most))
        bounded = self.larger(self.let(RATIO, select(room, wanted, most)), least)
        return bounded, self.let(RATIO, b + when(room, more))


class Harmonic:
    def __init__(self, steps: Steps, config: LineConfig, order: int, crowded: bool) -> None:
        self._s, p = steps, steps.p
        self.order, self.crowded, self._first = p.constant(order, COUNT), crowded, order == 1
        self._miss, window = (config.tracker_scratch[name] for name in ("miss", "window"))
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
        error = self._over_total(QUOTIENT, let(VARIANCE, self.w.cross(self._v)))
        turning = self._over_total(QUOTIENT, let(VARIANCE, self.w.cross(self._momentum)))
        known = self._over_total(QUOTIENT, self._strength) * let(COUNT, k * k)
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


class Oscillator:
    def __init__(self, steps: Steps, config: LineConfig, comb: Comb, index: int) -> None:
        self._s, self._comb, p, pole = steps, comb, steps.p, steps.pole
        tables = {"cosine": pole, "radius": RADIUS, "active": SWITCH}
        self.signals = {n: Signal(shape(form), name=f"{n}_{index}") for n, form in tables.items()}
        cosine, self._radius, self._active = (p.output(self.signals[n], tables[n]) for n in tables)
        self._home = Complex(*(p.constant(part(comb.angle), pole) for part in (math.cos, math.sin)))
        self.step, self.z = Complex(cosine, p.state(pole)), steps.pair(pole)
        self.offset, self._momentum = p.state(OFFSET), p.state(OFFSET)
        self.J, self._b = p.state(INFORMATION), p.state(RATIO)
        self._least = p.constant(plan.LEAST_INFORMATION, INFORMATION)
        self.harmonics = [Harmonic(steps, config, k, comb.crowded[k - 1]) for k in comb.orders]

    def start(self) -> None:
        s, p = self._s, self._s.p
        s.assign(self.step, self._home)
        s.clear(self.z.im, self.offset, self._momentum, self._active)
        p.set(self.z.re, p.constant(1, s.pole))
        p.set(self.J, self._least)
        p.set(self._b, s.tuning.phase_first)
        for harmonic in self.harmonics:
            harmonic.start()
        self._show_radius()

    def advance(self) -> list[Complex]:
        """This sample's phasor for each harmonic, each from two of about half its order."""
        s = self._s
        phasors = {1: s.times(self.z, self.step)}
        s.assign(self.z, phasors[1])
        for k in self._comb.orders[1:]:
            phasors[k] = s.times(phasors[k // 2], phasors[k - k // 2])
        return list(phasors.values())

    def hold(self) -> None:
        self._normalise(self.z)
        for harmonic in self.harmonics:
            harmonic.hold()

    def update(self, young: Condition, delta: Cell) -> None:
        s = self._s
        for harmonic in self.harmonics:
            harmonic.weigh(young, delta)
        turn, heard = self._steer([each for each in self.harmonics if not each.crowded])
        for harmonic in self.harmonics:
            harmonic.learn(turn, heard)
        # One unsigned bit saturates at any count.
        s.p.set(self._active, reduce(add, (each.present for each in self.harmonics)), None)
        self._show_radius()

    def _show_radius(self) -> None:
        p = self._s.p
        steps = self.harmonics[0].b * p.constant(1 / STEP / self._s.block, OFFSET)
        p.set(self._radius, p.constant(1 / STEP, RADIUS) - steps, None)

    def _normalise(self, z: Complex) -> None:
        p, pole = self._s.p, self._s.pole
        gain = p.let(pole, p.constant(1.5, pole) - z.dot(z.scaled(-1)))
        for cell, part in zip(self.z, z, strict=True):
            p.set(cell, part * gain)

    def _steer(self, guides: list[Harmonic]) -> tuple[Cell, Condition]:
        s, p, let, tuning = self._s, self._s.p, self._s.let, self._s.tuning
        terms = zip(*(each.advice() for each in guides), strict=True)
        orders, gained, error, drift = (reduce(add, each) for each in terms)
        heard = nonzero(let(COUNT, orders))
        known = let(INFORMATION, self.J + gained)
        inverse = reciprocal(p, known, plan.RECIPROCAL_BITS)
        turn = let(TURN, divide(p, let(INFORMATION, error), inverse))
        hidden = let(TURN, divide(p, let(INFORMATION, drift), inverse))
        self._normalise(s.turned(self.z, turn))

        offset = self.offset + turn * let(RATIO, self._b * tuning.pull) + hidden.scaled(-1)
        self._tune(let(OFFSET, offset), heard)

        momentum = p.set(self._momentum, self._momentum + turn - self._b * self._momentum, None)
        calm = let(RATIO, tuning.phase_restless - let(INFORMATION, known * momentum) * momentum)
        b, loss = s.resized(self._b, negative(calm), tuning.phase_narrowest, tuning.phase_widest)
        p.set(self._b, select(heard, b, tuning.phase_first))
        p.set(self.J, s.larger(let(INFORMATION, known - known * loss), self._least))
        return turn, heard

    def _tune(self, offset: Cell, heard: Condition) -> None:
        s, p, reach = self._s, self._s.p, self._comb.reach
        offset = s.let(OFFSET, offset - when(~heard, offset.scaled(-plan.HOMING_BITS)))
        offset = s.larger(offset, p.constant(-reach, OFFSET))
        p.set(self.offset, s.smaller(offset, p.constant(reach, OFFSET)))
        slip = p.let(s.pole, self.offset * p.constant(1 / s.block, RAMP))
        s.assign(self.step, s.turned(self._home, slip))


class Tracker:
    """The routines `start`, `sample`, and for the end of a block `update` or `hold`."""

    def __init__(self, p: Program, config: LineConfig, x: Cell, out: Cell, delta: Cell) -> None:
        self._s = s = Steps(p, config)
        self._config, combs = config, enumerate(config.plan.combs)
        self._oscillators = [Oscillator(s, config, comb, index) for index, comb in combs]
        self._harmonics = [each for one in self._oscillators for each in one.harmonics]
        self._ramp, youth = p.state(RAMP), p.state(Format(3, 0, signed=False))
        first_ramp = p.constant(0.5 / s.block, RAMP)
        with p.routine("start"):
            p.set(self._ramp, first_ramp)
            p.set(youth, p.constant(plan.YOUTH, youth.format))
            for oscillator in self._oscillators:
                oscillator.start()
        with p.routine("sample"):
            self._sample(x, out)
        with p.routine("update"):
            p.set(self._ramp, first_ramp)
            for oscillator in self._oscillators:
                oscillator.update(nonzero(youth), delta)
            p.set(youth, youth - s.one, None)
        with p.routine("hold"):
            p.set(self._ramp, first_ramp)
            for oscillator in self._oscillators:
                oscillator.hold()

    def _sample(self, x: Cell, out: Cell) -> None:
        s, p, window = self._s, self._s.p, self._config.tracker_scratch["window"]
        phasors = [z for oscillator in self._oscillators for z in oscillator.advance()]
        left: Expression = x
        for harmonic, z in zip(self._harmonics, phasors, strict=True):
            left = left - harmonic.used.re * z.re + harmonic.used.im * z.im
        e = p.let(self._config.formats.error, left)
        p.set(out, e)
        per_block = p.constant(1 / s.block, RAMP)
        share = s.let(window, e * per_block.scaled(1))
        rise = s.let(window, share * self._ramp)
        fall = s.let(window, share - rise)
        p.set(self._ramp, self._ramp + per_block, None)
        for harmonic, z in zip(self._harmonics, phasors, strict=True):
            harmonic.correlate(z, fall, rise)

    def cells(self) -> dict[str, list[Cell]]:
        """What a co-simulation compares at its end."""
        oscillators, harmonics = self._oscillators, self._harmonics
        cells = {
            "cosine": [each.step.re for each in oscillators],
            "phasor": [part for each in oscillators for part in each.z],
            "offset": [each.offset for each in oscillators],
            "information": [each.J for each in oscillators],
            "coeff": [part for each in harmonics for part in each.w],
            "variance": [each.P for each in harmonics],
            "bandwidth": [each.b for each in harmonics],
            "floor": [each.floor for each in harmonics],
            "evidence": [each.evidence for each in harmonics],
            "standing": [each.standing for each in harmonics],
            "present": [each.present for each in harmonics],
            "ramp": [self._ramp],
        }
        return {name: each for name, each in cells.items() if each}

    def table(self, name: str) -> list[Signal]:
        return [each.signals[name] for each in self._oscillators]
