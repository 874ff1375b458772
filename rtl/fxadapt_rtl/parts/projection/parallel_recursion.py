"""The recursion with a `ParallelSolver`, beside a sequencer that prepares the next matrix."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Signal

from fxadapt.fixed.format import Format
from fxadapt.parts.projection.config import ProjectionConfig
from fxadapt_rtl.component import Place
from fxadapt_rtl.parts.projection.parallel_solver import ParallelSolver
from fxadapt_rtl.parts.projection.recursion import Recursion
from fxadapt_rtl.parts.projection.solver import invert
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.schedule.timetable import units_for

# Each equation takes four DSP blocks. More would not fit the largest ECP5 beside 16 lanes.
MOST_ORDER = 16


class ParallelRecursion(Recursion):
    def __init__(self, config: ProjectionConfig) -> None:
        super().__init__(config)
        p, words = self.p, self.words
        error, corr = words["error"], words["corr"]
        limit = Format(error.integer, error.frac, signed=False, rounding="floor")
        self.solver = solver = ParallelSolver(config.order, words, limit)
        self.target = solver.target
        with p.routine("sample", advance=True):
            sums = [p.state(config.sum_format) for _ in self._recent]
            if self._auto:
                mic = p.input(self.mic, words["sample"])
                self._auto.observe(self._fars[1:3], sums[0], p.input(self.error, error), mic)
                p.set(p.output(solver.limit, limit), self._auto.limit, None)
            self._correlate(sums)
            first, *others = (p.output(each, corr) for each in solver.row)
            p.set(p.output(solver.delta, corr), self._delta)
            p.set(first, self._delta + sums[0])
            invert(p, p.output(solver.inverse, words["inverse"]), first)
            for cell, exact in zip(others, sums[1:], strict=True):
                p.set(cell, exact)
        self.sequencer = Sequencer(p, units_for(p, ["sample"], solver.weighed, 2))
        solver.rows_due = self.sequencer.cycles["sample"]
        self.cycles = solver.cycles

    def probes(self) -> dict[str, list[Place]]:
        solver = self.solver
        registers = {
            "corr": solver.row[1:],
            "inverse": [solver.inverse],
            "weights": solver.weights,
            "errors": [self.error, *solver.errors[:-1]],
        }
        return super().probes() | {name: [*map(Place.of, each)] for name, each in registers.items()}

    def elaborate(self, platform: Any) -> Module:
        m, solving = Module(), Signal(name="solving")
        m.submodules.sequencer = sequencer = self.sequencer
        m.submodules.solver = solver = self.solver
        m.d.sync += [
            solving.eq(self.start | (solving & ~solver.done)),
            solver.clips.eq((self.delta == 0) & self.config.automatic),
        ]
        m.d.comb += [
            sequencer.start["sample"].eq(self.start),
            solver.start.eq(self.start),
            solver.error.eq(self.error),
            solver.mic.eq(self.mic),
            solver.mu.eq(self.mu),
            self.step.eq(solver.weights[-1]),
            self.ready.eq(sequencer.ready & ~solving),
            self.raised["saturated"].eq(sequencer.overflows["saturated"] | solver.overflow),
        ]
        return m
