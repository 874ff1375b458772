"""An oscillator and its phase-locked loop, as steps of a `Program`."""

from __future__ import annotations

from functools import reduce
from operator import add

from fxadapt.cores.line.config import STEP, LineConfig
from fxadapt.cores.line.formats import COUNT, RADIUS
from fxadapt.cores.line.tracking import plan
from fxadapt.cores.line.tracking.plan import INFORMATION, OFFSET, RAMP, RATIO
from fxadapt.frame.config import SWITCH
from fxadapt_rtl.cores.line.tracking.arithmetic import Arithmetic, Complex
from fxadapt_rtl.cores.line.tracking.harmonic import Harmonic
from fxadapt_rtl.schedule.reciprocal import divide, reciprocal
from fxadapt_rtl.schedule.terms import Cell, Condition, negative, nonzero, select, when
from fxadapt_rtl.word import word_signal


class Oscillator:
    def __init__(self, s: Arithmetic, config: LineConfig, comb: plan.Comb, index: int) -> None:
        self._s, self._comb, p, pole = s, comb, s.p, s.pole
        tables = {"cosine": pole, "radius": RADIUS, "active": SWITCH}
        self.signals = {n: word_signal(form, f"{n}_{index}") for n, form in tables.items()}
        cosine, self._radius, self._active = (p.output(self.signals[n], tables[n]) for n in tables)
        self._nominal = Complex(*(p.constant(part, pole) for part in comb.phasor))
        self.step, self.z = Complex(cosine, p.state(pole)), s.pair(pole)
        self.offset, self._momentum = p.state(OFFSET), p.state(OFFSET)
        self.J, self._b = p.state(INFORMATION), p.state(RATIO)
        self._least = p.constant(plan.LEAST_INFORMATION, INFORMATION)
        self.harmonics = [Harmonic(s, config, k, comb.unresolved[k - 1]) for k in comb.orders]

    def start(self) -> None:
        s, p = self._s, self._s.p
        s.assign(self.step, self._nominal)
        s.clear(self.z.im, self.offset, self._momentum, self._active)
        p.set(self.z.re, p.constant(1, s.pole))
        p.set(self.J, self._least)
        p.set(self._b, s.tuning.phase_first)
        for harmonic in self.harmonics:
            harmonic.start()
        self._set_radius()

    def advance(self) -> list[Complex]:
        """This sample's phasor for each harmonic, each from two of about half its order."""
        s = self._s
        phasors = {1: s.complex_product(self.z, self.step)}
        s.assign(self.z, phasors[1])
        for k in self._comb.orders[1:]:
            phasors[k] = s.complex_product(phasors[k // 2], phasors[k - k // 2])
        return list(phasors.values())

    def hold(self) -> None:
        self._normalise(self.z)
        for harmonic in self.harmonics:
            harmonic.hold()

    def update(self, warm_up: Condition, delta: Cell) -> None:
        s = self._s
        for harmonic in self.harmonics:
            harmonic.statistics(warm_up, delta)
        phase_step, steered = self._steer([each for each in self.harmonics if not each.unresolved])
        for harmonic in self.harmonics:
            harmonic.learn(phase_step, steered)
        # One unsigned bit saturates at any count.
        s.p.set(self._active, reduce(add, (each.present for each in self.harmonics)), None)
        self._set_radius()

    def _set_radius(self) -> None:
        p = self._s.p
        steps = self.harmonics[0].b * p.constant(1 / STEP / self._s.block, OFFSET)
        p.set(self._radius, p.constant(1 / STEP, RADIUS) - steps, None)

    def _normalise(self, z: Complex) -> None:
        p, pole = self._s.p, self._s.pole
        gain = p.let(pole, p.constant(1.5, pole) - z.dot(z.scaled(-1)))
        for cell, part in zip(self.z, z, strict=True):
            p.set(cell, part * gain)

    def _steer(self, resolved: list[Harmonic]) -> tuple[Cell, Condition]:
        s, p, let, tuning = self._s, self._s.p, self._s.let, self._s.tuning
        terms = zip(*(each.phase_terms() for each in resolved), strict=True)
        orders, gained, error, drift = (reduce(add, each) for each in terms)
        steered = nonzero(let(COUNT, orders))
        J = let(INFORMATION, self.J + gained)
        inverse = reciprocal(p, J, plan.RECIPROCAL_BITS)
        phase_step = let(plan.PHASE_STEP, divide(p, let(INFORMATION, error), inverse))
        drift_step = let(plan.PHASE_STEP, divide(p, let(INFORMATION, drift), inverse))
        self._normalise(s.rotated(self.z, phase_step))

        gain = let(RATIO, self._b * tuning.loop_gain)
        self._tune(let(OFFSET, self.offset + phase_step * gain + drift_step.scaled(-1)), steered)

        momentum = self._momentum
        p.set(momentum, momentum + phase_step - self._b * momentum, None)
        margin = let(RATIO, tuning.phase_threshold - let(INFORMATION, J * momentum) * momentum)
        limits = tuning.phase_narrowest, tuning.phase_widest
        b, loss = s.bandwidth(self._b, negative(margin), *limits)
        p.set(self._b, select(steered, b, tuning.phase_first))
        p.set(self.J, s.larger(let(INFORMATION, J - J * loss), self._least))
        return phase_step, steered

    def _tune(self, offset: Cell, steered: Condition) -> None:
        s, p, max_offset = self._s, self._s.p, self._comb.max_offset
        offset = s.let(OFFSET, offset - when(~steered, offset.scaled(-plan.OFFSET_LEAK_BITS)))
        offset = s.larger(offset, p.constant(-max_offset, OFFSET))
        p.set(self.offset, s.smaller(offset, p.constant(max_offset, OFFSET)))
        detuning = p.let(s.pole, self.offset * p.constant(1 / s.block, RAMP))
        s.assign(self.step, s.rotated(self._nominal, detuning))
