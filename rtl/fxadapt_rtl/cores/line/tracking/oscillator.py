"""An oscillator and its phase-locked loop, as steps of a `Program`."""

from __future__ import annotations

import math
from functools import reduce
from operator import add

from amaranth import Signal

from fxadapt.cores.line.config import STEP, LineConfig
from fxadapt.cores.line.formats import COUNT, RADIUS
from fxadapt.cores.line.tracking import plan
from fxadapt.cores.line.tracking.plan import INFORMATION, OFFSET, RAMP, RATIO
from fxadapt.frame.config import SWITCH
from fxadapt_rtl.component import shape
from fxadapt_rtl.cores.line.tracking.arithmetic import Complex, Steps
from fxadapt_rtl.cores.line.tracking.harmonic import Harmonic
from fxadapt_rtl.schedule.reciprocal import divide, reciprocal
from fxadapt_rtl.schedule.terms import Cell, Condition, negative, nonzero, select, when


class Oscillator:
    def __init__(self, steps: Steps, config: LineConfig, comb: plan.Comb, index: int) -> None:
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
        turn = let(plan.TURN, divide(p, let(INFORMATION, error), inverse))
        hidden = let(plan.TURN, divide(p, let(INFORMATION, drift), inverse))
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
