"""The recursion with the `ftf` solver: two staggered copies, and the guard that restarts them."""

from __future__ import annotations

from typing import Any

from amaranth import Array, Cat, Module, Signal, Value

from fxadapt.fixed.format import Format
from fxadapt.frame.config import SWITCH
from fxadapt.parts.projection.config import MU, ProjectionConfig
from fxadapt_rtl.component import Place
from fxadapt_rtl.parts.projection.recursion import ScheduledRecursion
from fxadapt_rtl.parts.projection.sliding_ftf import NOT_POSITIVE, OVERFLOWED, SlidingFtf
from fxadapt_rtl.parts.projection.solver import invert
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.schedule.program import exact_format
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.schedule.terms import nonzero, when
from fxadapt_rtl.schedule.timetable import units_for

# Clocks in which the state machine, not the sequencer, is at work.
_FSM_CYCLES = 4
# A sample runs one routine of each group.
_ROUTINES = (
    ("correlate",),
    ("step_0", "restart_0"),
    ("step_1", "restart_1"),
    ("solve_0", "solve_1", "nlms"),
    ("finish",),
)


class FtfRecursion(ScheduledRecursion):
    """Each sample runs five routines: correlate; restart or step each copy; solve; finish."""

    def __init__(self, config: ProjectionConfig, most_units: int = 1, within: int = 0) -> None:
        super().__init__(config)
        p, words, order = self.p, self.words, config.order
        self._copies = [SlidingFtf(p, order, words) for _ in range(2)]
        self._window_full = Signal(name="window_full")
        window_full = nonzero(p.input(self._window_full, SWITCH))
        self._keep = p.state(Format(2, MU.frac))
        self._gains = [p.state(words["gain"]) for _ in range(order)]
        self._f = [p.state(words["gain"]) for _ in range(order - 1)]
        row, inverses = (
            [p.state(words["corr"]) for _ in range(order)],
            p.delay_line(words["inverse"], 2),
        )

        with p.routine("correlate", advance=True):
            sums = self._take_inputs()
            invert(p, inverses[0], p.let(words["corr"], self._delta + sums[0]))
            for cell, exact in zip(row, sums[1:], strict=True):
                p.set(cell, exact)
            p.set(self._keep, p.constant(1, MU) - self._mu)
        for index, copy in enumerate(self._copies):
            with p.routine(f"restart_{index}"):
                copy.restart(self._delta)
            with p.routine(f"step_{index}"):
                copy.step(self._recent[1], when(window_full, self._leaving[1]))
            with p.routine(f"solve_{index}"):
                self._solve(copy)
        with p.routine("nlms"):
            p.set(self._gains[0], self._errors[0] * inverses[1])
            for cell in (*self._gains[1:], *self._f, *self._errors):
                p.set(cell, p.constant(0, cell.format))
        with p.routine("finish"):
            self._give_outputs(self._gains, row)
            for error in self._errors[:-1]:
                p.set(error, error * self._keep)

        self._stored["inverse"] = inverses[:1]
        usual = [choices[0] for choices in _ROUTINES]
        self.sequencer = Sequencer(p, units_for(p, usual, within - _FSM_CYCLES, most_units))
        self.cycles = _FSM_CYCLES + sum(
            max(self.sequencer.cycles[name] for name in choices) for choices in _ROUTINES
        )

    def probes(self) -> dict[str, list[Place]]:
        first, second = (copy.stored for copy in self._copies)
        both = {name: self.sequencer.places(first[name] + second[name]) for name in first}
        return super().probes() | both

    def _solve(self, copy: SlidingFtf) -> None:
        p, g = self.p, self._gains
        along_a = p.set(g[0], copy.along_a(self._errors))
        for j in range(1, len(g)):
            # On its own, this product can fill the wait for the quotient.
            aged = self._f[j - 1] * self._keep
            p.set(g[j], p.let(exact_format(aged, g[j].format), aged, None) + copy.a[j] * along_a)
        for j, cell in enumerate(self._f):
            p.set(cell, g[j] - copy.b[j] * g[-1])

    def elaborate(self, platform: Any) -> Module:
        m, config = Module(), self.config
        m.submodules.sequencer = sequencer = self.sequencer
        # Input before a reset counts as zero, so both copies start warm.
        ages = [
            Signal(range(config.warm_up + 1), name=f"age_{n}", init=config.warm_up) for n in (0, 1)
        ]
        restarts = [Signal(init=1, name=f"restart_{index}") for index in range(2)]
        warm = [registered(m, age == config.warm_up, f"warm_{n}") for n, age in enumerate(ages)]
        active, timer = Signal(name="active"), Signal(range(config.restart_period), name="timer")
        unstable, rescued = Signal(name="unstable"), Signal(name="was_rescued")

        overflows = sequencer.overflows
        m.d.comb += self.raised["saturated"].eq(overflows["saturated"] | overflows[OVERFLOWED])
        with m.If(overflows[OVERFLOWED] | overflows[NOT_POSITIVE]):
            m.d.sync += [unstable.eq(1), rescued.eq(1)]

        def run(routine: str, when_: Value | int = 1) -> None:
            m.d.comb += sequencer.start[routine].eq(when_)

        with m.FSM():
            with m.State("idle"):
                m.d.comb += self.ready.eq(sequencer.ready)
                with m.If(self.start):
                    run("correlate")
                    m.d.sync += rescued.eq(0)
                    m.next = "start_0"
            for index, (age, restart) in enumerate(zip(ages, restarts, strict=True)):
                with m.State(f"start_{index}"), m.If(sequencer.ready):
                    run(f"restart_{index}", restart)
                    run(f"step_{index}", ~restart)
                    m.d.sync += [self._window_full.eq(age >= config.taps), unstable.eq(0)]
                    m.next = f"check_{index}"
                with m.State(f"check_{index}"), m.If(sequencer.ready):
                    with m.If(restart):
                        m.d.sync += restart.eq(0)
                    with m.Elif(unstable):
                        m.d.sync += [age.eq(0), restart.eq(1)]
                    with m.Elif(~warm[index]):
                        m.d.sync += age.eq(age + 1)
                        with m.If(age == config.warm_up - 1):
                            m.d.sync += active.eq(index)
                    m.next = "settle" if index else "start_1"
            with m.State("settle"):
                m.next = "choose"
            with m.State("choose"):
                with m.If(Cat(warm).xor()):
                    m.d.sync += active.eq(warm[1])
                m.next = "solve"
            with m.State("solve"):
                usable = Array(warm)[active]
                run("nlms", ~usable)
                run("solve_0", usable & ~active)
                run("solve_1", usable & active)
                m.d.sync += timer.eq(timer + 1)
                with m.If(timer == config.restart_period - 1):
                    m.d.sync += timer.eq(0)
                    for index in range(2):
                        # The idle copy retires; if it has failed to warm up, the active one.
                        with m.If(warm[index] & ((active != index) | ~warm[1 - index])):
                            m.d.sync += [ages[index].eq(0), restarts[index].eq(1)]
                m.next = "finish"
            with m.State("finish"), m.If(sequencer.ready):
                run("finish")
                m.d.comb += self.raised["rescued"].eq(rescued)
                m.next = "idle"
        return m
