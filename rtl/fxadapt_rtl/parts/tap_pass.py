"""The long part of an adaptive FIR filter: update and filter in one pass over block RAM."""

from __future__ import annotations

from itertools import accumulate
from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from fxadapt.fixed.format import Format
from fxadapt.frame.config import Table
from fxadapt_rtl.component import Place, shape, table_port
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import (
    adder_tree,
    delay_line,
    named,
    one_of,
    ram,
    registered,
    tree_latency,
)
from fxadapt_rtl.primitives.rounding import add_carry, limited, round_parts
from fxadapt_rtl.primitives.row_sweep import RowSweep
from fxadapt_rtl.word import with_point

# So many lanes lie near enough to one register.
_LANES_A_STEP = 4


class TapPass(wiring.Component):
    """`coeff += step * update history`, then `total = coeff . filter history`, exactly.

    Pulse `start` while `ready`. That clock takes `step` and pushes `filter_in` and `update_in`
    into their histories. `ready` is high again, with `total` valid, `cycles` clocks later.
    `overflow` pulses before then if a coefficient did not fit. While `ready`, `oldest` is the
    sample that the next start pushes out of the filter history, and `table` reaches the
    coefficients. After a reset, one pass clears the memories.

    Each lane owns a run of consecutive taps. A pass rewrites the histories one row further on,
    so a tap's words never move, and the last sample of one lane becomes the first of the next.
    """

    # The vectors that have RAMs. A subclass that only filters does without `update`.
    _stored: tuple[str, ...] = ("coeff", "filter", "update")

    def __init__(
        self,
        taps: int,
        lanes: int,
        *,
        sample: Format,
        coeff: Format,
        step: Format,
        update: Format | None = None,
    ) -> None:
        update = update or sample
        self._coeff, self._shift = coeff, step.frac + update.frac - coeff.frac
        self._lengths = [taps // lanes + (lane < taps % lanes) for lane in range(lanes)]
        self._starts = list(accumulate(self._lengths[:-1], initial=0))
        self._formats = {"coeff": coeff, "filter": sample, "update": update}
        self._memories = {
            name: [ram(shape(self._formats[name]), self._lengths[0]) for _ in range(lanes)]
            for name in self._stored
        }
        # A tap's stages, counted from the clock in which its update sample is in a register.
        self._add_stage = multiply_latency(shape(step), shape(update)) + 1
        self._write_stage = self._add_stage + 2
        self._sum_stage = (
            self._write_stage + multiply_latency(shape(coeff), shape(sample)) + tree_latency(lanes)
        )
        self.cycles = self.boot_cycles = self._lengths[0] + self._sum_stage + 2
        super().__init__(
            {
                "start": In(1),
                "step": In(shape(step)),
                "filter_in": In(shape(sample)),
                "update_in": In(shape(update)),
                "ready": Out(1),
                "total": Out(signed(coeff.width + sample.width + (taps - 1).bit_length())),
                "overflow": Out(1),
                "oldest": Out(shape(sample)),
                "table": In(table_port(Table(coeff, taps, "Coefficients"))),
            }
        )
        with_point(self.total, coeff.frac + sample.frac)

    def places(self, name: str) -> list[Place]:
        """Where a simulator finds `coeff`, or the `filter` or `update` history, newest first."""
        form = self._formats[name]
        return [
            Place(memory, row, form.width, form.signed)
            for memory, length in zip(self._memories[name], self._lengths, strict=True)
            for row in range(length)
        ]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        rows, clearing = self._lengths[0], Signal(name="clearing", init=1)
        sweep = RowSweep(rows)
        row, running = sweep.row, sweep.running
        sweep.again_on(m, self.start, [self.ready.eq(0), self.total.eq(0)])
        # In both lines, index n + 1 belongs to stage n. A short lane rests in the last row.
        self._rows = delay_line(m, row, self._write_stage + 1, "row")
        # While the pass rests, row 0 is the next.
        self._next_row = (row + running)[: len(row)]
        active = {rows: delay_line(m, running, self._sum_stage + 1, "active", reset=True)}
        if self._lengths[-1] < rows:
            short = running & (row != rows - 1)
            active[rows - 1] = delay_line(m, short, self._write_stage + 1, "short", reset=True)
        self._active = [active[length] for length in self._lengths]
        self._clearing = clearing
        # The same, but low while the memories are cleared.
        live = {
            length: delay_line(m, line[0] & ~clearing, self._write_stage, name, reset=True)
            for (length, line), name in zip(active.items(), ("live", "short_live"), strict=False)
        }
        self._live = [live[length] for length in self._lengths]

        updates = (
            self._history(m, "update", self.update_in, 0)[1] if "update" in self._stored else []
        )
        samples, factors = self._history(m, "filter", self.filter_in, self._write_stage)
        m.d.comb += self.oldest.eq(samples[-1])
        steps = self._steps(m) if updates else []

        table_lanes, table_row = self._find_table_row(m)
        products, overflows, stored = [], [], []
        for lane, sample in enumerate(samples):
            change = multiply(m, steps[lane], updates[lane], f"change_{lane}") if updates else None
            old, new, overflow = self._update(m, lane, change, table_lanes[lane], table_row)
            products.append(multiply(m, new, factors[lane], f"product_{lane}"))
            self._observe_tap(m, lane, new, sample)
            overflows.append(overflow)
            stored.append((table_lanes[lane], old))
        m.d.sync += [
            self.overflow.eq(Cat(overflows).any()),
            self.table.read_data.eq(one_of(stored)),
        ]

        summing = active[rows]
        products_sum = adder_tree(m, products, "lanes")
        with m.If(summing[-1]):
            m.d.sync += self.total.eq(self.total + products_sum)
            with m.If(~summing[-2]):
                m.d.sync += [self.ready.eq(1), clearing.eq(0)]
        return m

    def _steps(self, m: Module) -> list[Value]:
        """For each lane, a register that holds a tap's step during that tap's stage 0."""
        step = Signal.like(self.step, name="held_step", reset_less=True)
        with m.If(self.start):
            m.d.sync += step.eq(self.step)
        lanes = len(self._lengths)
        if lanes <= _LANES_A_STEP:
            return [step] * lanes
        # Copies lie nearer to their lanes. They load differently, or synthesis would merge them.
        other = Signal.like(step, name="other_step")
        with m.If(registered(m, self.start, "started")):
            m.d.sync += other.eq(step)
        copies = [registered(m, step, "later_step"), step, other]
        return [copies[len(copies) * lane // lanes] for lane in range(lanes)]

    def _retained(self, coeff: Value) -> Value:
        """For a subclass: what is kept of a stored coefficient before its update is added."""
        return coeff

    def _observe_tap(self, m: Module, lane: int, coeff: Value, sample: Value) -> None:
        """For a subclass: a tap's new coefficient and filter sample, during `_write_stage`."""

    def _history(
        self, m: Module, name: str, newest: Value, stage: int
    ) -> tuple[list[Value], list[Value]]:
        """For each lane, two registers that hold a tap's sample during that tap's `stage`.

        The first keeps the lane's last sample. The second is 0 outside a pass, and is for the
        multiplier alone, so that it can lie beside the DSP block.
        """
        incoming = Signal.like(newest, name=f"{name}_newest", reset_less=True)
        with m.If(self.start):
            m.d.sync += incoming.eq(newest)
        push = delay_line(m, self.start, stage + 1, f"{name}_push", reset=True)[-1]
        samples: list[Value] = []
        factors: list[Value] = []
        for lane, memory in enumerate(self._memories[name]):
            active, sample = self._active[lane], Signal.like(newest, name=f"{name}_{lane}_sample")
            read, write = _ports(m, f"{name}_{lane}", memory)
            m.d.comb += [
                read.addr.eq(self._rows[stage - 1] if stage else self._next_row),
                write.addr.eq(self._rows[stage + 1]),
                write.data.eq(sample),
                write.en.eq(active[stage + 1]),
            ]
            # A block RAM's output comes late in the clock, so it goes straight to a register.
            stored = registered(m, read.data, f"{name}_{lane}_stored")
            # Row n holds the sample for tap n + 1. The lane's last sample stays in the register.
            moves = push | self._live[lane][stage]
            value = named(m, Mux(push, incoming, stored), f"{name}_{lane}_next")
            with m.If(moves):
                m.d.sync += sample.eq(value)
            factors.append(registered(m, Mux(moves, value, 0), f"{name}_{lane}_factor"))
            incoming = sample
            samples.append(sample)
        return samples, factors

    def _update(
        self, m: Module, lane: int, change: Value | None, chosen: Value, table_row: Value
    ) -> tuple[Value, Value, Value]:
        """One lane's coefficient as stored, as updated, and whether the update overflowed."""
        read, write = _ports(m, f"coeff_{lane}", self._memories["coeff"][lane])
        active, stage = self._active[lane], self._add_stage
        m.d.comb += read.addr.eq(Mux(active[stage - 1], self._rows[stage - 1], table_row))
        old = registered(m, read.data, f"old_{lane}")
        value: Value
        overflow: Value
        if change is None:
            value, overflow = registered(m, old, f"updated_{lane}"), Const(0)
        else:
            kept, increment = round_parts(change, self._shift, self._coeff.rounding)
            kept = with_point(registered(m, kept, f"kept_{lane}"), self._coeff.frac)
            carry = registered(m, increment, f"carry_{lane}")
            total = registered(m, add_carry(self._retained(old), kept, carry), f"updated_{lane}")
            value, overflow = limited(m, total, self._coeff, f"coeff_{lane}")
        # Zero outside a pass, so that a resting lane adds nothing.
        counts = self._live[lane][stage + 2]
        new = registered(m, Mux(counts, value, 0), f"new_{lane}")
        # The RAM has a register of its own, so that `new` can lie beside the DSP block.
        written = registered(m, Mux(self._clearing, 0, value), f"written_{lane}")
        loading = self.table.write & chosen
        m.d.comb += [
            write.addr.eq(Mux(loading, table_row, self._rows[-1])),
            write.data.eq(Mux(loading, self.table.write_data, written)),
            write.en.eq(loading | active[self._write_stage + 1]),
        ]
        return old, new, counts & overflow

    def _find_table_row(self, m: Module) -> tuple[list[Value], Value]:
        """A select for the lane that holds the addressed coefficient, and its row there."""
        address, lanes = self.table.address, range(len(self._starts))
        reached = [address >= start if start else 1 for start in self._starts] + [0]
        selects = [(reached[lane] & ~Value.cast(reached[lane + 1]))[0] for lane in lanes]
        row = Signal(range(self._lengths[0]), name="table_row", reset_less=True)
        m.d.sync += row.eq(address - one_of(zip(selects, self._starts, strict=True)))
        return [registered(m, each, f"table_lane_{n}") for n, each in enumerate(selects)], row


def _ports(m: Module, name: str, memory: Memory) -> tuple[Any, Any]:
    m.submodules[name] = memory
    return memory.read_port(), memory.write_port()
