"""What a notch section does at every sample, as steps of a `Program`."""

from __future__ import annotations

from dataclasses import dataclass

from fxadapt.cores.line.config import LineConfig
from fxadapt.cores.line.formats import COUNT
from fxadapt.cores.line.notch.plan import BASIC_SCALE, POWER_BITS, STEP_BITS, scratch
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.reciprocal import reciprocal
from fxadapt_rtl.schedule.terms import Cell, Expression, negative, nonzero, when
from fxadapt_rtl.word import word_signal


@dataclass(frozen=True)
class Denominator:
    """1 - a / z + rr / z^2, with k = 1 - r. The resonator's input is multiplied by `scale`."""

    k: Cell
    a: Cell
    rr: Cell
    scale: Cell


@dataclass(frozen=True)
class Filter:
    poles: Denominator
    # Newest first. Between samples, the first two hold the state.
    q: list[Cell]
    C: Cell
    D: Cell
    P: Cell
    C_sum: Cell
    energy: Cell

    @property
    def reloaded(self) -> list[Cell]:
        """What a filter takes over from another."""
        return [*self.q[:2], self.C, self.D, self.P]


class Section:
    """The cells of one section. `estimator` is the filter that the pole angle goes by."""

    def __init__(self, p: Program, config: LineConfig, index: int) -> None:
        self.p, self.config, self.index = p, config, index
        self.words = words = config.words | scratch(config)
        self.signals = {
            name: word_signal(form, f"{name}_{index}")
            for name, form in (("cosine", words["pole"]), ("steps", COUNT), ("active", COUNT))
        }
        self.cos = p.output(self.signals["cosine"], words["pole"])
        self.steps, self.active = (p.output(self.signals[n], COUNT) for n in ("steps", "active"))
        self.sin2, self.wait = p.state(words["pole"]), p.state(COUNT)
        self.D_sum, self.energy_off = p.state(words["sum"]), p.state(words["energy"])

        self.main = self.estimator = self._filter(self._denominator())
        self.trials = [self._filter(self._denominator()) for _ in range(2 * config.has_trials)]
        self.filters = [self.main, *self.trials]
        if config.coloured:
            self.band, self.estimator = (self._filter(self.main.poles) for _ in range(2))
            self.filters += [self.band, self.estimator]
        self.learning = [self.estimator, *self.trials]

    def _denominator(self) -> Denominator:
        p, pole = self.p, self.words["pole"]
        k, a, rr = (p.state(pole) for _ in range(3))
        return Denominator(k, a, rr, k if self.config.robust else p.constant(BASIC_SCALE, pole))

    def _filter(self, poles: Denominator) -> Filter:
        names = ("coeff", "coeff", "power", "sum", "energy")
        cells = (self.p.state(self.words[name]) for name in names)
        return Filter(poles, self.p.delay_line(self.words["state"], 3), *cells)

    def open_window(self) -> None:
        sums = [cell for f in self.learning for cell in (f.C_sum, f.energy)]
        for cell in (*sums, self.D_sum, self.energy_off):
            self.p.set(cell, self.p.constant(0, cell.format))

    def clear(self) -> None:
        for cell in (q for f in self.filters for q in f.q[:2]):
            self.p.set(cell, self.p.constant(0, cell.format))

    def estimate(self, x: Cell) -> Expression:
        """The section's share of the interference: nothing while it is muted."""
        self._y = self._resonate(self.main, x, self.estimator)
        self._contribution = when(nonzero(self.active), self._y) if self.config.mutes else self._y
        return self._contribution

    def learn(self, x: Cell, e: Cell, mu: Cell, delta: Cell) -> None:
        p, error = self.p, self.words["error"]
        off = p.let(error, e + self._contribution)
        if self.config.coloured:
            off = x = self._resonate(self.band, off, self.band)
        # Outside the window the sums may overflow, and are then cleared unread.
        if self.config.mutes:
            p.set(self.energy_off, self.energy_off + off * off, None)
        for f in self.learning:
            y = self._y if f is self.main else self._resonate(f, x, f)
            residual = p.let(error, off - y)
            self._adapt(f, residual, mu, delta)
            p.set(f.C_sum, f.C_sum + f.C, None)
            p.set(f.energy, f.energy + residual * residual, None)
        p.set(self.D_sum, self.D_sum + self.estimator.D, None)

    def _resonate(self, f: Filter, x: Cell, taps: Filter) -> Cell:
        self.p.set(f.q[0], x * f.poles.scale + f.poles.a * f.q[1] - f.poles.rr * f.q[2])
        return self.p.let(self.words["error"], taps.C * f.q[0] + taps.D * f.q[1])

    def _adapt(self, f: Filter, residual: Cell, mu: Cell, delta: Cell) -> None:
        p, words, (q, before) = self.p, self.words, f.q[:2]
        weighted, along_c, along_d = q, q, before
        if self.config.robust:
            weighted = p.let(words["state"], q * self.sin2)
            along_c = p.let(words["state"], q - before * self.cos)
            along_d = p.let(words["state"], before - q * self.cos)
        rise = p.let(words["excess"], q * weighted - f.P, None)
        above = p.let(words["excess"], rise + along_d * along_d, None)
        floor = delta + residual * residual.scaled(-2) if self.config.coloured else delta
        divisor = p.let(words["divisor"], floor + f.P + when(~negative(above), above), None)
        p.set(f.P, f.P + rise.scaled(-POWER_BITS))

        inverse = reciprocal(p, divisor, STEP_BITS)
        rate = p.let(words["rate"], mu * inverse.mantissa, None)
        gain = p.let(
            words["gain"], inverse.denormalise(p.let(words["mu_e"], residual * rate, None)), None
        )
        p.set(f.C, f.C + gain * along_c)
        p.set(f.D, f.D + gain * along_d)
