"""The part of a sample's work that is `order` long."""

from __future__ import annotations

from typing import Any

from amaranth import Elaboratable, Module, Signal, Value

from fxadapt.parts.projection.config import MU, ProjectionConfig
from fxadapt_rtl.component import Place
from fxadapt_rtl.parts.projection.auto_delta import AutoDelta
from fxadapt_rtl.parts.projection.solver import SlidingMatrix, add_gains, solve
from fxadapt_rtl.primitives.pipeline import delay_line, registered
from fxadapt_rtl.primitives.rounding import add_carry, limited, round_parts, round_shift
from fxadapt_rtl.schedule.program import Program, exact_format
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.schedule.terms import Cell, dot
from fxadapt_rtl.schedule.timetable import units_for
from fxadapt_rtl.word import word_signal

# Subtract, limit, round, limit.
OUTPUT_STAGES = 4


class Recursion(Elaboratable):
    """Solves for the sample before, while the pass over the taps is busy with this one.

    Pulse `start` while `ready`, and hold the inputs until `ready` is back, at most `cycles` later.

    Inputs: `far` and `mic`; `oldest`, the far-end sample that leaves the window; `error`, that of
    the sample before; `mu` and `delta`.
    Outputs: `step` and `late_far` for the next pass; `target`, the microphone less the echo of the
    updates that have not reached the taps; and a pulse on `raised[flag]` for each of the flags.
    """

    cycles: int
    sequencer: Sequencer
    target: Signal

    def __init__(self, config: ProjectionConfig) -> None:
        self.config, self.p = config, Program()
        self.words = words = config.words
        sample, order, p = words["sample"], config.order, self.p
        self.far, self.mic, self.oldest, self.late_far = (
            word_signal(sample, name) for name in ("far", "mic", "oldest", "late_far")
        )
        self.error = word_signal(words["error"], "error")
        self.step = word_signal(words["gain"], "step")
        self.mu, self.delta = word_signal(MU, "mu"), word_signal(words["corr"], "delta")
        self.start, self.ready = Signal(name="start"), Signal(name="ready")
        self.raised = {flag: Signal(name=flag) for flag in config.flags}

        self._mu, self._delta = p.input(self.mu, MU), p.input(self.delta, words["corr"])
        self._auto = AutoDelta(p, config, self._delta) if config.automatic else None
        if self._auto:
            self._delta = self._auto.delta
        self._fars = p.delay_line(sample, max(order + 1, 3 * config.automatic))
        self._recent, self._leaving = self._fars[: order + 1], p.delay_line(sample, order + 1)
        # What a co-simulation compares, by the names of the model's `state()`.
        self._stored = {"history": self._recent} | (self._auto.stored if self._auto else {})

    def probes(self) -> dict[str, list[Place]]:
        return {name: self.sequencer.places(cells) for name, cells in self._stored.items()}

    def subtract(self, m: Module, echo: Value, frac: int, go: Value) -> tuple[Value, Value, Value]:
        """Take the exact echo of the taps from `target`, in the module that drives the inputs.

        Sets `error`. Gives the output, a pulse in the last of the `OUTPUT_STAGES` that begin
        with `go`, when the output is valid, and a pulse for an overflow.
        """
        error, sample = self.words["error"], self.words["sample"]
        stages = delay_line(m, go, OUTPUT_STAGES - 1, "finishing", reset=True)
        echo, increment = round_parts(echo, frac - error.frac, error.rounding)
        difference = registered(m, add_carry(self.target, ~echo, ~increment), "difference")
        new_error, error_overflow = limited(m, difference, error, "error")
        with m.If(stages[1]):
            m.d.sync += self.error.eq(new_error)
        rounded = round_shift(self.error, error.frac - sample.frac, sample.rounding)
        output, output_overflow = limited(m, registered(m, rounded, "rounded"), sample, "output")
        return output, stages[3], (stages[1] & error_overflow) | (stages[3] & output_overflow)

    def _correlate(self, sums: list[Cell]) -> None:
        """Fill the tops of the far end's delay lines, and move the exact correlations on."""
        p, sample, recent, leaving = self.p, self.words["sample"], self._recent, self._leaving
        p.set(recent[0], p.input(self.far, sample))
        p.set(leaving[0], p.input(self.oldest, sample))
        p.set(p.output(self.late_far, sample), recent[-1])
        self._stored["exact_corr"] = sums
        for lag, exact in enumerate(sums):
            p.set(exact, exact + recent[0] * recent[lag] - leaving[0] * leaving[lag])


class ScheduledRecursion(Recursion):
    """The sequencer also solves. It takes up to `most_units` multipliers, to finish `within` so
    many clocks if it can."""

    def __init__(self, config: ProjectionConfig) -> None:
        super().__init__(config)
        self._errors = self.p.delay_line(self.words["error"], config.order)
        self._weights = self.p.delay_line(self.words["gain"], config.order)

    def probes(self) -> dict[str, list[Place]]:
        errors = [Place.of(self.error), *self.sequencer.places(self._errors[:-1])]
        return super().probes() | {"errors": errors}

    def _take_inputs(self) -> list[Cell]:
        """Fill the tops of the delay lines. Gives the exact correlations."""
        p, sample = self.p, self.words["sample"]
        sums = [p.state(self.config.sum_format) for _ in self._recent]
        error = p.input(self.error, self.words["error"])
        if self._auto:
            mic = p.input(self.mic, sample)
            robust_error = self._auto.update(self._fars[1:3], sums[0], error, mic)
            p.set(self._errors[0], robust_error, None)
        else:
            p.set(self._errors[0], error)
        self._correlate(sums)
        return sums

    def _give_outputs(self, gains: list[Cell], row: list[Cell]) -> None:
        p, weights = self.p, self._weights
        self._stored |= {"corr": row, "weights": weights}
        add_gains(p, weights, gains, self._mu)
        p.set(p.output(self.step, self.words["gain"]), weights[-1])
        target = p.input(self.mic, self.words["sample"]) - dot(row, weights)
        wide = exact_format(target, self.words["error"])
        self.target = word_signal(wide, "target")
        p.set(p.output(self.target, wide), target)


class GaussSeidelRecursion(ScheduledRecursion):
    """One routine slides the correlations on, solves by Gauss-Seidel sweeps, and gives the next
    pass its `step`."""

    def __init__(self, config: ProjectionConfig, most_units: int = 1, within: int = 0) -> None:
        super().__init__(config)
        matrix = SlidingMatrix(self.p, config.order, self.words["corr"], self.words["inverse"])
        with self.p.routine("sample", advance=True):
            row = matrix.push(self._take_inputs(), self._delta)
            gains = solve(self.p, matrix, self._errors, self._mu, self.words["gain"])
            self._give_outputs(gains, row)
        self._stored["inverse"] = [matrix.newest_inverse]
        self.sequencer = Sequencer(self.p, units_for(self.p, ["sample"], within, most_units))
        self.cycles = self.sequencer.cycles["sample"]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.sequencer = sequencer = self.sequencer
        m.d.comb += [
            sequencer.start["sample"].eq(self.start),
            self.ready.eq(sequencer.ready),
            self.raised["saturated"].eq(sequencer.overflows["saturated"]),
        ]
        return m
