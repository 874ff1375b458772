"""Delayed NLMS as a pipeline that never waits. Input is taken only if the output queue has room
for all that is on its way.

The loop from a gain to the next has 13 stages, so at a sample a clock the update is 12 late:
one to fetch the gain, six in the lanes, three to add their products, one for the error (three in
an equaliser), and two to make its gain. The power and the step are worked out beside it.
"""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.fifo import SyncFIFOBuffered

from fxadapt.cores.lms.config import MU, LmsConfig
from fxadapt_rtl.component import CoreComponent, Place
from fxadapt_rtl.cores.lms.decisions import DECISION_STAGES, decide
from fxadapt_rtl.cores.lms.gain import GAIN_STAGES, WaitingGains, gain, step, step_stages
from fxadapt_rtl.cores.lms.lane import FILTER_TAKES, LANE_STAGES, Lane, Samples, sample_factor
from fxadapt_rtl.cores.lms.products import (
    Parts,
    all_registered,
    conjugate,
    joined,
    right_factors,
)
from fxadapt_rtl.cores.lms.stages import Stages, own_register, samples_ago
from fxadapt_rtl.primitives.pipeline import delay_line, named, one_of, registered, tree_latency
from fxadapt_rtl.primitives.rounding import add_carry, round_parts
from fxadapt_rtl.primitives.row_sweep import RowSweep
from fxadapt_rtl.word import word_signal

_SUM_STAGES = 3
# Clocks from writing the queue to its offer, and those that a `VectorRam` needs beyond its rows.
_QUEUE_LATENCY, _CLEARING_MARGIN = 2, 3


class LmsComponent(CoreComponent[LmsConfig]):
    """Takes a sample every `cycles_per_sample` clocks, and answers `latency` later."""

    def __init__(self, config: LmsConfig) -> None:
        super().__init__(config)
        c = config
        self._rows = rows = -(-c.taps // c.lanes)
        self._lanes = [
            [
                Lane(
                    c,
                    range(c.size)[r * c.taps :][: c.taps][first:][:rows],
                    rows,
                    f"lane{r}_{first // rows}",
                )
                for first in range(0, c.taps, rows)
            ]
            for r in range(c.references)
        ]
        self._held = word_signal(c.power, "held")
        self._offsets = [
            word_signal(c.offset, f"{name}_offset") for name in list(c.inputs)[: c.blocked_fields]
        ]
        # The stages that have the input less its offsets, the oldest gain, the filter's sum,
        # the error, and the output with its flags.
        self._clean = int(c.offset_bits > 0)
        self._start = self._clean + step_stages(c) + 1 - LANE_STAGES - _SUM_STAGES
        self._sum = self._start + LANE_STAGES + _SUM_STAGES + (rows > 1)
        self._error = self._sum + 1 + DECISION_STAGES * c.equalises
        self._end = self._error + GAIN_STAGES + 1
        # A gain must be stored by the time that the sample D + 1 later needs it.
        loop = self._error + GAIN_STAGES - self._start + rows
        self._clocks = max(rows, -(-loop // (c.lag + 1)))

    @property
    def cycles_per_sample(self) -> int:
        return self._clocks

    @property
    def longest_stall(self) -> int:
        return self._clocks

    @property
    def latency(self) -> int:
        return self._rows + self._end + _QUEUE_LATENCY

    def probes(self) -> dict[str, list[Place]]:
        lanes = [lane for own in self._lanes for lane in own]
        probes = {"offsets": list(map(Place.of, self._offsets))} if self._offsets else {}
        for axis, name in enumerate(self.config.tables):
            probes[name] = [place for lane in lanes for place in lane.places(axis)]
        return probes | {"held": [Place.of(self._held)]}

    def multiplier_rows(self) -> list[list[str]]:
        """The updates face the filter, with the lanes between them and what they share midway."""
        c, lanes = self.config, [lane.name for own in self._lanes for lane in own]
        squares = [f"square_{n}" for n in range(c.axes * c.references)]
        shared = {"update": squares, "filter": [f"gain_product_{n}" for n in range(c.axes)]}
        shared["update"].append("step_mantissa")
        rows = []
        for kind, middle in shared.items():
            groups = [[f"{lane}_{kind}_{n}" for n in range(2 * c.axes - 1)] for lane in lanes]
            groups.insert((len(lanes) + 1) // 2, middle)
            rows.append([name for group in groups for name in group])
        return rows

    def elaborate(self, platform: Any) -> Module:
        m, c, at = Module(), self.config, self._error
        stages = self._take(m)
        fields = self._inputs(m, stages)
        x, last = fields[: c.axes * c.references], fields[c.axes * c.references :]
        mu = word_signal(MU, "mu_in_force", init=c.controls["mu"].code)
        m.d.sync += mu.eq(self._step_size)
        waiting = WaitingGains(m, c)
        total = self._filter(m, stages, x, waiting, mu)
        output, error, flags = self._errors(m, stages, total, last)
        size = step(m, c, stages, self._clean, [each[self._clean] for each in x], mu, self._held)
        size = delay_line(m, size, at - 2 - self._clean - step_stages(c), "step")[-1]
        error = [own_register(m, each, f"error_operand_{n}") for n, each in enumerate(error)]
        waiting.store(stages.ends[at + 1], gain(m, c, stages, at, error, size))
        late = [
            delay_line(m, each, self._end - at + 1, f"result_{n}")[-1]
            for n, each in enumerate([*output, *flags])
        ]
        self._give(m, stages, Cat(*late[: c.axes], self._saturated(m, stages), *late[c.axes :]))
        return m

    def _take(self, m: Module) -> Stages:
        """The input's handshake, and the count of the rows."""
        c, rows, taken = self.config, self._rows, self.i.valid & self.i.ready
        clearing = RowSweep(
            max(c.taps, c.delay) + _CLEARING_MARGIN, row="cleared", running="clearing"
        )
        clearing.once(m)
        # Beats that have been taken and not yet given. `room` learns of them a clock late.
        owed, room = Signal(range(self._queue_depth + 1), name="owed"), Signal(name="room")
        m.d.sync += owed.eq(owed + taken - (self.o.valid & self.o.ready))
        m.d.sync += room.eq((owed < self._queue_depth - 1) & ~clearing.running)
        working = Signal(range(self.latency + 1), name="clocks_left")
        m.d.sync += working.eq(Mux(taken, self.latency, working - working.any()))
        rest = Signal(range(max(self._clocks, 2)), name="clocks_to_next")
        m.d.sync += rest.eq(Mux(taken, self._clocks - 1, rest - rest.any()))
        valid, row = Signal(name="valid"), Signal(range(max(rows, 2)), name="row")
        goes_on = named(m, valid & (row != rows - 1) if rows > 1 else Const(0), "goes_on")
        m.d.sync += [valid.eq(taken | goes_on), row.eq(Mux(goes_on, row + 1, 0))]
        m.d.comb += [
            self.i.ready.eq(room & ~rest.any()),
            self.idle.eq(~working.any() & ~clearing.running),
        ]
        valids = delay_line(m, valid, self._end, "valid", reset=True)
        ends = named(m, valid & ~goes_on, "ends")
        return Stages(
            valid=valids,
            row=delay_line(m, row, self._sum, "row"),
            first=delay_line(m, named(m, row == 0, "first"), self._end, "first"),
            ends=delay_line(m, ends, self._end, "ends", reset=True) if rows > 1 else valids,
            overflows=[],
        )

    def _inputs(self, m: Module, stages: Stages) -> list[list[Value]]:
        """Each field less its offset, by stage from `_clean` on."""
        c, lines = self.config, []
        for index, (name, form) in enumerate(c.inputs.items()):
            value: Value = word_signal(form, f"taken_{name}", reset_less=True)
            with m.If(self.i.ready):
                m.d.sync += value.eq(self.i.payload[name])
            if index < len(self._offsets):
                offset = self._offsets[index]
                change = named(m, value - offset.shift_right(c.offset_bits), f"{name}_change")
                with m.If(stages.ends[0]):
                    m.d.sync += offset.eq(offset + change)
                value = stages.limited(m, change, form, f"{name}_blocked", 0, stages.ends[0])
            lines.append(delay_line(m, value, self._sum + 1, name))
        return lines

    def _filter(
        self, m: Module, stages: Stages, x: list[list[Value]], waiting: WaitingGains, mu: Value
    ) -> Parts:
        """The exact sum of all taps' products, in stage `_sum` of a sample's last row."""
        c, at, terms = self.config, self._start, []
        oldest, leaks = waiting.oldest(stages, at), registered(m, mu.any(), "leaks")
        tables = [getattr(self.tables, name) for name in c.tables]
        for r, lanes in enumerate(self._lanes):
            own = [each[at - 2] for each in x[r * c.axes :][: c.axes]]
            new, old = [], []
            for index, factor in enumerate(right_factors(own)):
                line = delay_line(m, factor, 2 + FILTER_TAKES, f"new{r}_{index}")
                form = sample_factor(c, factor)
                old.append(samples_ago(m, stages, at, line[2], form, c.lag + 1, f"old{r}_{index}"))
                new.append(line[-1])
            samples = Samples(conjugate(old), new)
            for lane in lanes:
                parts, samples = lane.build(m, stages, at, oldest, samples, leaks, tables)
                terms.append(parts)
        for axis, table in enumerate(tables):
            answers = (lane.answers[axis] for lanes in self._lanes for lane in lanes)
            m.d.sync += table.read_data.eq(one_of(answers))
        total = _summed(m, terms)
        if self._rows == 1:
            return total
        sums = []
        for axis, part in enumerate(total):
            whole = Signal.like((part * self._rows), name=f"rows_total_{axis}", reset_less=True)
            m.d.sync += whole.eq(Mux(stages.first[self._sum - 1], 0, whole) + part)
            sums.append(whole)
        return sums

    def _errors(
        self, m: Module, stages: Stages, total: Parts, last: list[list[Value]]
    ) -> tuple[Parts, Parts, Parts]:
        """The output, the error and the further flags, in the stage before `_error`."""
        c, sample, at = self.config, self.config.formats.sample, self._sum
        due, wanted = at - 1 + c.equalises, []
        for axis, each in enumerate(last):
            late = samples_ago(m, stages, due, each[due], sample, c.delay, f"waiting_{axis}")
            wanted.append(registered(m, late if c.equalises else ~late, f"wanted_{axis}"))
        parts = [round_parts(each, c.formats.tap.frac, sample.rounding) for each in total]
        if c.equalises:
            estimate = [
                named(m, kept + carry, f"estimate_{n}") for n, (kept, carry) in enumerate(parts)
            ]
            return decide(m, c, stages, at, estimate, wanted)
        error = []
        # d - y is ~(~d + y), which has no inverter between the sum and its adder.
        for name, inverse, (kept, carry) in zip(c.outputs, wanted, parts, strict=True):
            whole = named(m, ~add_carry(inverse, kept, carry), f"{name}_whole")
            error.append(stages.limited(m, whole, sample, name, at, stages.ends[at]))
        return error, error, []

    def _saturated(self, m: Module, stages: Stages) -> Value:
        """Whether a word overflowed in any stage or row of the sample that is at the end."""
        seen: Value = Const(0)
        for at in range(1, self._end):
            now = Cat(overflow for stage, overflow in stages.overflows if stage == at)
            seen = registered(m, seen | now.any(), f"overflowed_{at + 1}")
        earlier = Signal(name="overflowed_earlier", reset_less=True)
        seen = named(m, seen | earlier & ~stages.first[-1], "overflowed")
        m.d.sync += earlier.eq(seen)
        return seen

    @property
    def _queue_depth(self) -> int:
        return self.latency // self._clocks + 3

    def _give(self, m: Module, stages: Stages, beat: Value) -> None:
        m.submodules.queue = queue = SyncFIFOBuffered(width=len(beat), depth=self._queue_depth)
        m.d.comb += [
            queue.w_data.eq(beat),
            queue.w_en.eq(stages.ends[-1]),
            Cat(self.o.payload, self.flags).eq(queue.r_data),
            self.o.valid.eq(queue.r_rdy),
            queue.r_en.eq(self.o.ready),
        ]


def _summed(m: Module, terms: list[Parts]) -> Parts:
    """The lanes' products added and joined. The stages share the adders' levels, however many."""
    tree = tree_latency(len(terms))
    levels, done = tree + (len(terms[0]) > 1), 0
    for stage in range(1, _SUM_STAGES + 1):
        end = levels * stage // _SUM_STAGES
        for level in range(done, end):
            pairs = [terms[first : first + 2] for first in range(0, len(terms), 2)]
            terms = [
                _added(m, pair, f"sum{level}_{n}", level + 1 < end)
                if level < tree
                else joined(*pair)
                for n, pair in enumerate(pairs)
            ]
        terms, done = (
            [all_registered(m, each, f"sums{stage}_{n}") for n, each in enumerate(terms)],
            end,
        )
    return terms[0]


def _added(m: Module, pair: list[Parts], name: str, feeds_adder: bool) -> Parts:
    """Synthesis would merge a plain sum of sums into one of many terms, which takes more logic."""
    if len(pair) == 1:
        return pair[0]
    return [
        named(m, add_carry(a, b, Const(0)), f"{name}_{n}") if feeds_adder else a + b
        for n, (a, b) in enumerate(zip(*pair, strict=True))
    ]
