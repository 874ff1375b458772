"""A section's pole updates, as steps of a `Program`.

A program has no branches. A truth value is a count of 0 or 1, and `when` gates values by it.
"""

from __future__ import annotations

import math
from itertools import combinations

from fxadapt.cores.line.config import FEWEST_STEPS, MOST_STEPS, STEP
from fxadapt.cores.line.formats import COUNT
from fxadapt.cores.line.notch import plan
from fxadapt.fixed.format import Format
from fxadapt_rtl.cores.line.notch.section import Filter, Section
from fxadapt_rtl.schedule.reciprocal import reciprocal
from fxadapt_rtl.schedule.terms import (
    Cell,
    Condition,
    Expression,
    bit_length,
    negative,
    nonzero,
    select,
    shifted,
    when,
)

# Unsigned, so that a negative number of places becomes none.
_PLACES = Format(6, 0, signed=False)


def update(controls: list[PoleControl]) -> None:
    """The work of one period, for all sections."""
    for control in controls:
        control.assess()
    if len(controls) > 1 and controls[0].mutes:
        # The regions of the sections that start again, and all between them.
        ordered = sorted(controls, key=lambda control: control.region)
        low, high = (ordered[0].bound(value) for value in (1, -1))
        for lowest_last, highest_last in zip(reversed(ordered), ordered, strict=True):
            low, high = lowest_last.region_end(low, 0), highest_last.region_end(high, 1)
        for earlier, later in combinations(controls, 2):
            later.compare(earlier)
        for control in controls:
            control.restart_if_intruding(low, high)
    for control in controls:
        control.move()


class PoleControl:
    def __init__(self, section: Section) -> None:
        self._s, self._p = section, section.p
        self._config = config = section.config
        self._words = section.words | {"count": COUNT}
        self._initial = {
            section.cos: self._constant("pole", math.cos(config.angles[section.index])),
            section.steps: self._constant("count", plan.start_steps(config)[section.index]),
            section.wait: self._constant("count", config.patience + plan.HANGOVER),
        }
        self._one, self._overlaps = self._constant("count", 1), self._constant("count", 0)
        self.mutes, self.region = config.mutes, plan.regions(config)[section.index]

    def start(self) -> None:
        s, p = self._s, self._p
        for cell, value in (*self._initial.items(), (s.active, self._one)):
            p.set(cell, value)
        self._tune()
        if self._config.robust:
            self._preset(s.estimator)
        self._sync_filters()

    def assess(self) -> None:
        self._measure()
        if self.mutes:
            self._detect()

    def bound(self, cosine: float) -> Cell:
        return self._constant("pole", cosine)

    def region_end(self, otherwise: Cell, end: int) -> Cell:
        """One end of the section's region if its wait is over."""
        own = self.bound(self.region[end])
        return self._let("cosine", select(nonzero(self._s.wait), otherwise, own))

    def compare(self, other: PoleControl) -> None:
        """Count it against both sections if they are so near that they share one line."""
        a, b = self._s, other._s
        apart = self._let("cosine", a.cos - b.cos).scaled(plan.OVERLAP_BITS)
        steps = self._let("count", a.steps + b.steps)
        near = self._below("inverse", apart * apart, self._let("inverse", steps * a.sin2) * steps)
        shared = self._all(near, nonzero(a.active), nonzero(b.active))
        for each in (self, other):
            each._overlaps = self._let("count", each._overlaps + shared)

    def restart_if_intruding(self, low: Cell, high: Cell) -> None:
        """End the wait of a section that is outside its own region and in conflict with another."""

        def within(low: Cell, high: Cell) -> Cell:
            cos = self._s.cos
            inside = ~self._below("cosine", cos, low), self._below("cosine", cos, high)
            return self._all(*inside)

        outside = ~nonzero(within(*map(self.bound, self.region)))
        intrudes = self._all(outside, self._either(within(low, high), self._overlaps))
        for cell in (self._s.wait, self._s.active):
            self._p.set(cell, when(~nonzero(intrudes), cell))

    def move(self) -> None:
        s, p, config = self._s, self._p, self._config
        cos = self._new_cosine() if config.adapt_angle else s.cos
        cos_step = self._let("cosine", cos - s.cos)
        if config.has_trials:
            self._choose_radius()
        p.set(s.cos, cos)
        stays = nonzero(self._let("count", s.wait))
        if config.mutes:
            for cell, value in self._initial.items():
                p.set(cell, select(stays, cell, value))
            for f in s.filters if config.coloured else [s.main]:
                for cell in (*f.q[:2], f.P):
                    p.set(cell, when(stays, cell))
        self._tune()
        if config.robust:
            self._keep_zeros(cos_step, stays)
        self._sync_filters()

    def _let(self, word: str, value: Expression) -> Cell:
        return self._p.let(self._words[word], value, None)

    def _constant(self, word: str, value: float) -> Cell:
        return self._p.constant(value, self._words[word])

    def _below(self, word: str, less: Expression, more: Expression) -> Condition:
        return negative(self._let(word, less - more))

    def _all(self, *conditions: Condition) -> Cell:
        truth = self._one
        for condition in conditions:
            truth = self._let("count", when(condition, truth))
        return truth

    def _either(self, a: Cell, b: Cell) -> Condition:
        return nonzero(self._let("count", a + b))

    def _mean(self, total: Cell) -> Cell:
        bits, window = plan.window_bits(self._config), self._config.window
        rough = self._let("mean", total.scaled(-bits))
        return self._let("mean", rough * self._constant("pole", 2**bits / window))

    def _inverse(self, value: Cell) -> Cell:
        inverse = reciprocal(self._p, value, plan.UPDATE_BITS)
        return self._let("inverse", inverse.denormalise(inverse.mantissa))

    def _relative(self, energy: Cell) -> Cell:
        """An energy, shifted as far as the estimator's must be to fit the multiplier."""
        codes = energy.scaled(energy.format.frac - self._words["ratio"].frac)
        return self._let("ratio", shifted(codes, self._places, energy.bits))

    def _beyond_own(self, energy: Cell) -> Cell:
        return self._relative(self._let("energy", energy - self._s.estimator.energy))

    def _measure(self) -> None:
        """The means and energies of the window, which all the decisions go by."""
        s, f, config = self._s, self._s.estimator, self._config
        self._C, self._D = self._mean(f.C_sum), self._mean(s.D_sum)
        if config.robust:
            noise = self._let("mean", self._C + f.poles.k - self._constant("mean", 2))
            noise = self._let("mean", noise + noise * f.poles.k.scaled(-1))
            self._detuning = self._let("mean", self._D + f.poles.a + noise * s.cos)
        if config.mutes or config.has_trials:
            room = self._constant("count", self._words["ratio"].frac)
            self._places = self._p.let(_PLACES, bit_length(f.energy) - room, None)
            self._own = self._relative(f.energy)
            self._c = self._let("ratio", self._C * f.poles.scale)
            half = self._constant("ratio", 0.5)
            over = self._let("ratio", self._c - half)
            self._complement = self._let("ratio", half - when(negative(over), over))

    def _new_cosine(self) -> Cell:
        poles, top = self._s.estimator.poles, self._constant("pole", self._config.greatest_cosine)
        if self._config.robust:
            offset = self._let("cosine", self._detuning * poles.k)
        else:
            offset = self._let("cosine", self._D * poles.scale + poles.a * poles.k)
        cos = self._let("cosine", self._s.cos + offset * self._inverse(poles.rr).scaled(-1))
        over, under = self._let("cosine", cos - top), self._let("cosine", cos + top)
        return self._let("cosine", cos - when(~negative(over), over) - when(negative(under), under))

    def _detect(self) -> None:
        """Decide whether the section has a line, and count down while it has none."""
        s, p, one = self._s, self._p, self._one
        saved = self._beyond_own(s.energy_off)
        strong_threshold = self._own * self._constant("ratio", plan.BAND_MARGIN)
        significant = strong = self._below("ratio", strong_threshold, saved)
        if not self._config.coloured:
            margin = self._constant("ratio", plan.MARGIN_SAMPLES / self._config.window)
            threshold = self._let("ratio", margin + self._c.scaled(1))
            significant = self._below("ratio", self._own * threshold, saved * self._complement)
        low, high = (self._constant("mean", bound) for bound in plan.LOCKED)
        near = self._all(self._below("ratio", self._detuning * self._detuning, s.sin2.scaled(2)))
        own_line, centred = self._below("mean", low, self._C), self._either(near, s.active)
        found = self._all(significant, own_line, self._below("mean", self._C, high), centred)
        hangover, less = self._constant("count", plan.HANGOVER), self._let("count", s.wait - one)
        bridged = self._all(nonzero(s.active), nonzero(less), self._below("count", less, hangover))
        acquiring = self._all(strong, ~nonzero(s.active))
        p.set(s.active, select(nonzero(found), found, bridged))
        cut_short = self._all(~own_line, self._below("count", hangover, less))
        rearms = nonzero(self._let("count", found + acquiring + cut_short))
        p.set(s.wait, select(rearms, hangover, less))

    def _extra_cost(self, trial: Filter) -> Cell:
        c = self._let("ratio", self._mean(trial.C_sum) * trial.poles.scale)
        more_c = self._let("ratio", c - self._c).scaled(1)
        more_energy = self._beyond_own(trial.energy)
        return self._let("ratio", more_energy * self._complement + more_c * self._own)

    def _too_wide(self, f: Filter) -> Condition:
        return self._below("cosine", self._s.sin2.scaled(-4), f.poles.k * f.poles.k)

    def _choose_radius(self) -> None:
        s, p, robust = self._s, self._p, self._config.robust
        narrow_cost, wide_cost = (self._extra_cost(trial) for trial in s.trials)
        wins = self._all(negative(narrow_cost), ~self._below("ratio", wide_cost, narrow_cost))
        wants = self._either(wins, self._all(self._too_wide(s.main))) if robust else nonzero(wins)
        fewest, most = (self._constant("count", n) for n in (FEWEST_STEPS, MOST_STEPS))
        narrow = self._all(wants, self._below("count", fewest, s.steps))
        room = [~self._too_wide(s.trials[1])] if robust else []
        wide = self._all(~wants, negative(wide_cost), self._below("count", s.steps, most), *room)
        p.set(s.steps, s.steps + wide - narrow)
        if robust:
            stay = ~self._either(narrow, wide)
            for own, a, b in zip(*(f.reloaded for f in s.filters), strict=True):
                p.set(own, when(stay, own) + when(nonzero(narrow), a) + when(nonzero(wide), b))

    def _tune(self) -> None:
        s, p = self._s, self._p
        one, step, main = self._constant("pole", 1), self._constant("pole", STEP), s.main.poles
        p.set(s.sin2, one - s.cos * s.cos)
        p.set(main.k, s.steps * step)
        if s.trials:
            p.set(s.trials[0].poles.k, main.k - step)
            p.set(s.trials[1].poles.k, main.k + step)
        for f in (s.main, *s.trials):
            r = p.let(self._words["pole"], one - f.poles.k)
            p.set(f.poles.a, r * s.cos.scaled(1))
            p.set(f.poles.rr, r * r)

    def _presets(self, f: Filter) -> list[tuple[Cell, Expression]]:
        """Each coefficient, with the value that cancels a tone at the pole angle."""
        return [(f.C, self._constant("coeff", 2) - f.poles.k), (f.D, -f.poles.a)]

    def _preset(self, f: Filter) -> None:
        for cell, value in self._presets(f):
            self._p.set(cell, value)

    def _keep_zeros(self, cos_step: Cell, stays: Condition) -> None:
        """Make up in D for the move of the poles, unless the section starts again."""
        p, f = self._p, self._s.estimator
        moved = self._let("cosine", cos_step * f.poles.rr)
        if self._config.mutes:
            moved = self._let("cosine", when(stays, moved))
        p.set(f.D, f.D - moved.scaled(1) * self._inverse(f.poles.k))
        if self._config.mutes:
            for cell, value in self._presets(f):
                p.set(cell, select(stays, cell, self._let("coeff", value)))

    def _sync_filters(self) -> None:
        s = self._s
        if self._config.coloured:
            self._preset(s.band)
        elif self._config.robust:
            for trial in s.trials:
                for cell, value in zip(trial.reloaded, s.main.reloaded, strict=True):
                    self._p.set(cell, value)
