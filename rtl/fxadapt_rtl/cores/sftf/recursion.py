"""The scalar part of the filter, in the notation of docs/cores/sftf.md."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from amaranth import Signal

from fxadapt.cores.sftf.config import (
    DECAY,
    DRIFT_SHIFT,
    FLOOR_SHIFT,
    INVERSE_BITS,
    LEAST_ALPHA,
    QUIET_SHIFT,
    RESTART_SHIFT,
    SftfConfig,
)
from fxadapt.frame.config import SWITCH
from fxadapt_rtl.cores.sftf.auto_delta import AutoDelta, ImpulseTimer
from fxadapt_rtl.cores.sftf.vectors import VectorPass
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.reciprocal import divide, reciprocal
from fxadapt_rtl.schedule.terms import Cell, Expression, nonzero, select, when
from fxadapt_rtl.word import word_signal


class Recursion:
    """A `program` with the routines `forward`, before the pass, and `backward`, after it.

    Besides `saturated` it reports `recursion_overflow`, which spoils the predictors. A test is
    the assignment of a difference to an unsigned word, which overflows if the difference is
    negative: `unstable` calls for a rescue, and `quiet` says that the far end is nearly silent.
    """

    def __init__(
        self,
        config: SftfConfig,
        vectors: VectorPass,
        timer: ImpulseTimer | None,
        mic: Signal,
        delta: Signal,
        output: Signal,
    ) -> None:
        self._config, self._vectors, f = config, vectors, config.formats
        self.program = p = Program()
        p.constants_in_file = p.seeds_in_ram = p.lookahead = True
        self._let, self._set = (partial(do, report="recursion_overflow") for do in (p.let, p.set))
        self.steps = {
            name: word_signal(form, f"step_{name}") for name, form in vectors.step_formats.items()
        }
        self._steps = {n: p.output(self.steps[n], form) for n, form in vectors.step_formats.items()}
        self.sums = {
            name: p.input(getattr(vectors.sums, name), form)
            for name, form in vectors.sum_formats.items()
        }
        self._far, self._delta = p.input(vectors.far, f.sample), p.input(delta, f.energy)
        self.F, self.B, self._gamma = p.state(f.energy), p.state(f.energy), p.state(f.gamma)
        self._S, self._K_last = p.state(config.level_format), p.state(f.gain)
        self._auto = auto = AutoDelta(p, config, timer, self._delta) if timer else None
        mic_cell, output_cell = p.input(mic, f.sample), p.output(output, f.sample)

        with p.routine("forward", advance=config.automatic):
            self._restart()
            self._forward()
            if auto:
                auto.note_levels()
                p.set(self._steps["h"], auto.weighted_step(output_cell, self._S), None)
        with p.routine("backward"):
            oldest = p.input(vectors.oldest, f.sample)
            self._backward(oldest)
            e = p.let(f.error, mic_cell - self.sums["h"])
            p.set(output_cell, e)
            self._set(auto.step if auto else self._steps["h"], self._gamma * e)
            if auto:
                auto.remember(self._far, mic_cell)
                auto.prepare()
            p.set(self._S, self._S + self._far * self._far - oldest * oldest, None)
            delta = self._delta_or(config.quiet_delta)
            p.let(config.level_format, self._S - delta.scaled(-QUIET_SHIFT), "quiet")

    @property
    def stored(self) -> dict[str, list[Cell]]:
        """What a co-simulation compares, by the names of the model's `state()`."""
        own = {"gamma": [self._gamma], "energies": [self.F, self.B], "level": [self._S]}
        return own | (self._auto.stored if self._auto else {})

    def _delta_or(self, fallback: float) -> Cell:
        return self._auto.delta_or(fallback) if self._auto else self._delta

    def _restart(self) -> None:
        """Takes the same time whether it is called for or not."""
        p, f = self.program, self._config.formats
        restarted = nonzero(p.input(self._vectors.restarted, SWITCH))
        delta = self._auto.start_delta() if self._auto else self._delta
        B = p.let(f.energy, delta + when(restarted, self._S.scaled(-RESTART_SHIFT)))
        share = p.let(DECAY, when(restarted, p.constant(self._config.window_decay, DECAY)), None)
        p.set(self.F, when(~restarted, self.F) + B * share, None)
        for state, start in ((self.B, B), (self._gamma, p.constant(1, f.gamma))):
            p.set(state, select(restarted, start, state), None)

    def _decayed(self, energy: Cell) -> Cell:
        p = self.program
        return p.let(energy.format, energy - energy * p.constant(self._config.leak, DECAY), None)

    def _forward(self) -> None:
        p, f, steps, vectors = self.program, self._config.formats, self._steps, self._vectors
        newest = self._far + self._auto.entering() if self._auto else self._far
        ea = self._let(f.error, newest + self.sums["a"])
        F = self._decayed(self.F)
        self._set(steps["K"], divide(p, ea, reciprocal(p, F, INVERSE_BITS)))
        last_a, last_k = p.input(vectors.last_a, f.predictor), p.input(vectors.last_k, f.gain)
        p.set(steps["k"], -self._set(self._K_last, last_k + last_a * steps["K"]), None)
        step = self._let(f.error, self._gamma * ea)
        p.set(steps["a"], -step, None)
        self._set(self.F, F + step * ea)
        delta = self._delta_or(self._config.least_delta)
        p.let(f.energy, self.F - delta.scaled(-FLOOR_SHIFT), "unstable")

    def _backward(self, oldest: Cell) -> None:
        p, f, gamma = self.program, self._config.formats, self._gamma
        # The first term is the addend, which is read late. All else waits for this step.
        alpha = self._let(f.alpha, self.sums["k"] + p.constant(1, f.alpha))
        p.let(replace(f.alpha, signed=False), alpha - p.constant(LEAST_ALPHA, f.alpha), "unstable")
        inverse = reciprocal(p, alpha, INVERSE_BITS)
        self._set(gamma, inverse.denormalise(inverse.mantissa))

        B = self._decayed(self.B)
        e1 = e2 = eb = self._let(f.error, B * self._K_last)
        full = nonzero(p.input(self._vectors.full, SWITCH))
        augmented: Expression = when(full, oldest)
        if self._auto:
            augmented += self._auto.leaving()
        xi = self._let(f.error, self.sums["b"] + augmented - eb)
        p.let(f.energy, B.scaled(-DRIFT_SHIFT) - xi * xi, "unstable")
        if self._config.feedback:
            half = self._auto.extra_feedback(alpha, xi.scaled(-1)) if self._auto else xi.scaled(-1)
            e1 = self._let(f.error, eb + xi + half)
            e2 = self._let(f.error, e1 + xi)
        p.set(self._steps["b"], -self._let(f.error, gamma * e1), None)
        self._set(self.B, B + self._let(f.error, gamma * e2) * e2)
