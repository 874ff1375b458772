"""Gauss-Seidel with a multiplier for each equation, for rates that no schedule reaches.

Each step of a sweep waits for two products in a row. A sequencer spends 12 clocks on them, and
this solver 6, as each product is rounded and added in the sum of its partial products.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed

from fxadapt.fixed.format import Format
from fxadapt.parts.projection.config import MU, SWEEPS
from fxadapt_rtl.component import shape
from fxadapt_rtl.primitives.multiplier import multiply_add, multiply_add_latency
from fxadapt_rtl.primitives.pipeline import (
    adder_tree,
    delay_line,
    named,
    one_of,
    registered,
    tree_latency,
)
from fxadapt_rtl.primitives.rounding import limited, round_shift
from fxadapt_rtl.word import with_point, word_signal

# The clock in which the first sweep begins: the newest error is compared, then clipped.
_FIRST_STEP = 2


@dataclass(frozen=True)
class _Rounding:
    """Takes `shift` bits from a product, inside the adder that adds it to a word or subtracts it.
    A subtraction inverts the word and the result, as `a - b` is `~(~a + b)`."""

    shift: int
    form: Format
    subtracts: bool = False

    @property
    def possible(self) -> bool:
        return self.shift > 0 and self.form.rounding in ("floor", "half-up")

    def addend(self, word: Value) -> Value:
        bias = Const((self.form.rounding == "half-up") << self.shift - 1, self.shift)
        return Cat(bias, ~word if self.subtracts else word).as_signed()

    def result(self, total: Value) -> Value:
        kept = total.shift_right(self.shift)
        return ~kept if self.subtracts else kept


@dataclass(frozen=True)
class _Job:
    """Lane i takes `x[i]` and `y[i]` in each clock with `pulse`, and `words[i]` a little later."""

    name: str
    pulse: Value
    x: Sequence[Value]
    y: Sequence[Value]
    words: Sequence[Value]
    rounding: _Rounding


class ParallelSolver(Elaboratable):
    """What `solver.solve` and `solver.add_gains` do, and the echo of the weights, for one input.

    `start` takes the `row`, `inverse` and `delta` of the sample before; `row` is to be this
    sample's `rows_due` clocks later. `error` is clipped at `limit` while `clips`. `target` and
    `weights` are valid from the clock after `done`, and `overflow` pulses until then.
    """

    def __init__(self, order: int, words: Mapping[str, Format], limit: Format) -> None:
        self._order, self._words = order, words
        error, gain, corr, inverse = (words[name] for name in ("error", "gain", "corr", "inverse"))
        self.start, self.clips = Signal(name="start"), Signal(name="clips")
        self.done, self.overflow = Signal(name="done"), Signal(name="overflow")
        self.mic, self.mu = word_signal(words["sample"], "held_mic"), word_signal(MU, "mu")
        self.error, self.limit = word_signal(error, "error"), word_signal(limit, "limit")
        self.row = self._vector("row", corr, order + 1)
        self.inverse = word_signal(inverse, "new_inverse")
        self.delta = word_signal(corr, "new_delta")
        self.weights, self.errors = self._vector("weight", gain), self._vector("error", error)
        self.rows_due = 0

        self._change = _Rounding(error.frac + inverse.frac - gain.frac, gain)
        self._less_echo = _Rounding(gain.frac + corr.frac - error.frac, error, subtracts=True)
        self._more_weight = _Rounding(MU.frac, gain)
        self._less_error = _Rounding(MU.frac, error, subtracts=True)
        self._x = signed(max(gain.width, error.width))
        self._y = signed(max(corr.width, MU.width + 1))
        self._pivoting = multiply_add_latency(shape(error), shape(inverse))
        # From the clock in which the lanes take a job to that in which they have its results.
        self._working = 1 + multiply_add_latency(self._x, self._y)
        self._step = self._pivoting + self._working + 1
        self._swept = _FIRST_STEP + SWEEPS * order * self._step
        echo_bits = gain.width + corr.width - self._less_echo.shift
        self.target = Signal(
            signed(max(echo_bits, error.frac + 2) + (order + 1).bit_length()), name="target"
        )
        with_point(self.target, error.frac)

    @property
    def possible(self) -> bool:
        """Whether the formats' rounding can be done by adding a constant."""
        return self._change.possible and self._less_echo.possible

    @property
    def weighed(self) -> int:
        """The clock from which the weights are new, and so the first that could use the row."""
        return self._swept + self._working

    @property
    def cycles(self) -> int:
        """From `start` to the clock after `done`."""
        echoed = self._echo_clock + self._working + max(tree_latency(self._order), 1)
        # The errors' last job ends in a register, and its overflow takes another.
        return max(echoed, self._errors_clock + self._working + 2)

    @property
    def _echo_clock(self) -> int:
        return max(self.weighed, self.rows_due)

    @property
    def _errors_clock(self) -> int:
        """Once the errors are explained, if the echo does not have the lanes then."""
        return self.weighed + 1 + (self._echo_clock == self.weighed + 1)

    def _vector(self, name: str, form: Format, length: int | None = None) -> list[Signal]:
        count = self._order if length is None else length
        return [word_signal(form, f"{name}_{index}") for index in range(count)]

    def elaborate(self, platform: Any) -> Module:
        m, order, words = Module(), self._order, self._words
        error, gain = words["error"], words["gain"]
        # A clock of one sample has its own bit, so that nothing has to be decoded.
        self._at = at = delay_line(m, self.start, self.cycles - 1, "at", reset=True)
        self._overflows: list[Value] = []
        errors, residuals = self.errors, self._vector("residual", error)
        gains, explained = self._vector("gain", gain), self._vector("explained", error, order - 1)
        entries, pivot, deltas = self._matrix(m)

        with m.If(self.start):
            for line in (errors, residuals):
                m.d.sync += [new.eq(old) for new, old in zip(line[1:], errors, strict=False)]
            m.d.sync += [each.eq(0) for each in gains]
        newest = named(m, self._newest_error(m), "newest_error")
        with m.If(at[_FIRST_STEP - 1]):
            m.d.sync += [errors[0].eq(newest), residuals[0].eq(newest)]

        # `residuals` and `gains` turn by one with each step, so the pivot is always the first.
        changing = self._in_each_step(m, self._pivoting, "changing")
        total = multiply_add(
            m, residuals[0], pivot, self._change.addend(Const(0, signed(1))), "change"
        )
        change = self._saturated(m, self._change.result(total), gain, changing, "change")
        self._add_change(m, gains, change, changing)

        mus, rest = [self.mu] * order, [Const(0, signed(1))] * (order - 1)
        sample = words["sample"]
        mic = registered(
            m, round_shift(self.mic, sample.frac - error.frac, error.rounding), "aligned_mic"
        )
        unexplained = [
            with_point(registered(m, a - b, f"unexplained_{n}"), error.frac)
            for n, (a, b) in enumerate(zip(errors, residuals, strict=True))
        ]
        older = [Const(0, signed(1)), *self.weights[:-1]]
        sweep = _Job("sweep", changing, [change] * order, entries, residuals, self._less_echo)
        weigh = _Job("weigh", at[self._swept - 1], gains, mus, older, self._more_weight)
        explain = _Job("explain", at[self._swept], gains[:-1], deltas, unexplained, self._less_echo)
        echo = _Job(
            "echo", at[self._echo_clock], self.weights, self.row[1:], [mic, *rest], self._less_echo
        )
        reduce = _Job("reduce", at[self._errors_clock], explained, mus, errors, self._less_error)
        totals = self._lanes(m, [sweep, weigh, explain, echo, reduce])
        for job, targets in (
            (sweep, [residuals[-1], *residuals[:-1]]),
            (weigh, self.weights),
            (explain, explained),
            (reduce, errors[:-1]),
        ):
            ends = self._after(m, job, self._working, "ends")
            for lane, (target, total) in enumerate(zip(targets, totals, strict=False)):
                rounded, name = job.rounding.result(total), f"{job.name}_{lane}"
                result = self._saturated(m, rounded, job.rounding.form, ends, name)
                with m.If(ends):
                    m.d.sync += target.eq(result)

        terms = [self._less_echo.result(total)[: len(self.target)].as_signed() for total in totals]
        half = (order + 1) // 2
        levels = max(tree_latency(order), 1) - 1
        halves = [
            delay_line(m, adder_tree(m, each, name), levels - tree_latency(len(each)), name)[-1]
            for each, name in ((terms[:half], "newer_echo"), (terms[half:], "older_echo"))
            if each
        ]
        with m.If(at[self._echo_clock + self._working + levels]):
            m.d.sync += self.target.eq(sum(halves))
        m.d.comb += [self.done.eq(at[-1]), self.overflow.eq(Cat(self._overflows).any())]
        return m

    def _in_each_step(self, m: Module, clock: int, name: str) -> Value:
        before = self._at[_FIRST_STEP + clock - 1 : self._swept - 1 : self._step]
        return registered(m, Cat(before).any(), name, reset=True)

    def _after(self, m: Module, job: _Job, clocks: int, stage: str) -> Value:
        return delay_line(m, job.pulse, clocks, f"{job.name}_{stage}", reset=True)[-1]

    def _saturated(self, m: Module, value: Value, form: Format, counts: Value, name: str) -> Value:
        result, overflow = limited(m, value, form, name)
        self._overflows.append(registered(m, overflow & counts, f"{name}_overflowed", reset=True))
        return result

    def _newest_error(self, m: Module) -> Value:
        """In the clock after `start`. The limit of the next sample may appear after that."""
        over = registered(m, self.clips & (self.error > self.limit), "over")
        under = registered(m, self.clips & (self.error + self.limit < 0), "under")
        return Mux(over, self.limit, Mux(under, registered(m, -self.limit, "least"), self.error))

    def _matrix(self, m: Module) -> tuple[list[Value], Value, list[Signal]]:
        """For the step in hand, R + delta I from its pivot's column on, and that pivot's
        reciprocal; and the deltas. The matrix moves down its diagonal at `start`."""
        order, corr = self._order, self._words["corr"]
        diagonals = [self._vector(f"lag_{lag}", corr, order - lag) for lag in range(order)]
        inverses, deltas = (
            self._vector("inverse", self._words["inverse"]),
            self._vector("delta", corr),
        )
        newest = [self.inverse, self.delta, *self.row[:-1]]
        with m.If(self.start):
            for new, line in zip(newest, [inverses, deltas, *diagonals], strict=True):
                m.d.sync += [later.eq(now) for later, now in zip(line, [new, *line], strict=False)]

        # It names a step's row from the clock before that step.
        turn = Signal(order, name="turn")
        turning = self._in_each_step(m, self._step - 2, "turning")
        with m.If(self.start):
            m.d.sync += turn.eq(1)
        with m.Elif(turning):
            m.d.sync += turn.eq(turn.rotate_left(1))

        def chosen(values: Sequence[Value], name: str) -> Value:
            return registered(m, one_of(zip(turn, values, strict=True)), name)

        def entry(i: int, j: int) -> Value:
            return diagonals[abs(i - j)][min(i, j)]

        columns = [[entry(i, (i + lane) % order) for i in range(order)] for lane in range(order)]
        entries = [chosen(each, f"entry_{lane}") for lane, each in enumerate(columns)]
        return entries, chosen(inverses, "pivot"), deltas

    def _add_change(self, m: Module, gains: list[Signal], change: Value, changing: Value) -> None:
        total = registered(m, gains[0] + registered(m, change, "last_change"), "gain_sum")
        adding = delay_line(m, changing, 2, "adding", reset=True)[-1]
        gain = self._saturated(m, total, self._words["gain"], adding, "gain")
        with m.If(adding):
            m.d.sync += [new.eq(old) for new, old in zip(gains, [*gains[1:], gain], strict=True)]

    def _lanes(self, m: Module, jobs: list[_Job]) -> list[Signal]:
        """Each lane's product and addend."""
        adding = [self._after(m, job, self._working - 2, "adds") for job in jobs]
        totals = []
        for lane in range(self._order):
            taken = [(job, due) for job, due in zip(jobs, adding, strict=True) if lane < len(job.x)]
            x = Signal(self._x, name=f"x_{lane}", reset_less=True)
            y = Signal(self._y, name=f"y_{lane}", reset_less=True)
            m.d.sync += [
                x.eq(one_of((job.pulse, job.x[lane]) for job, _ in taken)),
                y.eq(one_of((job.pulse, job.y[lane]) for job, _ in taken)),
            ]
            addend = one_of((due, job.rounding.addend(job.words[lane])) for job, due in taken)
            plus = registered(m, addend, f"addend_{lane}")
            totals.append(multiply_add(m, x, y, plus, f"total_{lane}"))
        return totals
