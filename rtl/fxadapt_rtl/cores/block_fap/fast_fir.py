"""The three-product fast FIR, on one multiplier."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Elaboratable, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from fxadapt.cores.block_fap.config import BlockFapConfig
from fxadapt_rtl.cores.block_fap.leaves import Slot, row_schedule
from fxadapt_rtl.cores.block_fap.shared import Shared
from fxadapt_rtl.primitives.listed import ListedMemory, instruction_rom
from fxadapt_rtl.primitives.pipeline import delay_line, ram, registered
from fxadapt_rtl.primitives.vector_ram import READ_LATENCY
from fxadapt_rtl.word import described, word_signal

# A slot leaves the ROM's register in stage 0, two clocks after the counter.
_FETCH = 2
# Its samples and its entry of the vector are addressed in stage 1.
_DATA = 1 + READ_LATENCY
# The factors are addressed in stage 2, just after the row before has stored the last of them.
_FACTORS = 2 + READ_LATENCY


class FastFir(Elaboratable):
    """Cuts `taps` into square Hankel matrices of the far end, and multiplies each by a vector.

    Pulse `start`, and hold `updates` and `origin` until `done` pulses, `cycles[updates]` later.
    With N the block length, s the start of a matrix and X the far end from row `origin` on,
    result s + i is the sum over j below N of X[s + i + j] times entry s + j of the vector.

    The vector is z, asked for at `entry` and given on `coeff` after `READ_LATENCY`; with `updates`
    it is the final weights from row `now` on, over and over. Each exact `result` comes once with
    its `index` and a pulse of `valid`, out of order, and stays for at least four clocks.

    No difference or sum is kept for longer than two matrices. Each row of a leaf gathers one
    entry of its matrix and of its vector, and multiplies out the row that is `leaf` rows older.
    """

    def __init__(self, config: BlockFapConfig, shared: Shared, now: Value) -> None:
        self._config, self._shared, self._now, f = config, shared, now, config.formats
        self._access, size = shared.access("fir"), config.leaf
        self._levels = [config.levels(n) for n in (config.filter_block, config.update_block)]
        self._schedules = {levels: row_schedule(levels, size) for levels in self._levels}
        self._rows = [(config.taps >> levels) + size for levels in self._levels]
        self._product_stage = _FACTORS + shared.latency
        self._scatter_stage = self._product_stage + size + 1
        self.cycles = [
            rows * len(self._schedules[levels]) + _FETCH + self._scatter_stage + 1
            for rows, levels in zip(self._rows, self._levels, strict=True)
        ]

        self.start, self.updates = Signal(name="start"), Signal(name="updates")
        self.done, self.valid = Signal(name="done"), Signal(name="valid")
        self.origin = Signal(shared.far.write_address.shape(), name="origin")
        self.entry = Signal(range(config.taps), name="entry", reset_less=True)
        self.index = Signal(range(config.taps), name="index", reset_less=True)
        self.coeff = word_signal(f.coeff, "given_coeff")
        vector_bits = (
            f.coeff.width + config.window_bits,
            f.gain.width + config.update_block.bit_length() - 1,
        )
        # Sums on the way may wrap, as every result fits.
        self.result = Signal(
            signed(max(vector_bits) + f.sample.width), name="result", reset_less=True
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # Index n of each line belongs to stage n.
        slot, running, row_ends = self._fetch(m)
        size = self._config.leaf
        row, warm = Signal(range(2 * size), name="row", reset_less=True), Signal(name="warm")
        base = Signal.like(self.entry, name="base")
        cursor = Signal.like(self.origin, name="cursor", reset_less=True)
        stride = registered(m, self._either([1 << levels for levels in self._levels]), "stride")
        with m.If(self.start):
            m.d.sync += [row.eq(0), warm.eq(0), base.eq(0), cursor.eq(self.origin)]
        with m.Elif(row_ends[0]):
            m.d.sync += [row.eq(row + 1), base.eq(base + stride), cursor.eq(cursor + stride)]
            m.d.sync += warm.eq(warm | (row == size - 1))
        rows = delay_line(m, row, _DATA + 2, "row")
        live = delay_line(m, running[0] & warm, self._scatter_stage + 1, "live", reset=True)

        entries = self._gather(m, slot, running, base, cursor)
        total = self._multiply(m, slot, running, live, rows, entries)
        self._scatter(m, slot, live, row_ends, stride, total)
        m.d.comb += self.done.eq(live[-1] & ~live[-2])
        return m

    def _either(self, values: list[int]) -> Value:
        return Mux(self.updates, values[1], values[0])

    def _fetch(self, m: Module) -> tuple[list[Any], list[Value], list[Value]]:
        """For each stage: the slot, whether there is one, and whether it ends a row."""
        slots: list[Slot] = []
        firsts = {}
        for levels, schedule in self._schedules.items():
            firsts[levels] = len(slots)
            slots += schedule
        widths = [max(int(max(column)).bit_length(), 1) for column in zip(*slots, strict=True)]
        layout = data.StructLayout(dict(zip(Slot._fields, widths, strict=True)))
        rows, purpose = [each._asdict() for each in slots], "The slots of one row of the leaves."
        m.submodules.schedule = rom = instruction_rom(layout, rows, purpose)

        counter, running = Signal(range(len(slots)), name="counter"), Signal(name="running")
        rows_left = Signal(range(max(self._rows)), name="rows_left", reset_less=True)
        first = self._either([firsts[levels] for levels in self._levels])
        ends = [firsts[levels] + len(self._schedules[levels]) for levels in self._levels]
        row_ends = registered(
            m, running & (counter == self._either([n - 2 for n in ends])), "row_ends", reset=True
        )
        with m.If(self.start):
            m.d.sync += [counter.eq(first), running.eq(1)]
            m.d.sync += rows_left.eq(self._either([rows - 1 for rows in self._rows]))
        with m.Elif(row_ends):
            m.d.sync += [counter.eq(first), rows_left.eq(rows_left - 1), running.eq(rows_left != 0)]
        with m.Elif(running):
            m.d.sync += counter.eq(counter + 1)
        read = rom.read_port()
        m.d.comb += read.addr.eq(counter)

        stages = self._scatter_stage
        line = delay_line(m, read.data, stages + 1, "slot")[1:]
        return (
            [data.View(layout, each) for each in line],
            delay_line(m, running, _FETCH + _DATA + 2, "running", reset=True)[_FETCH:],
            delay_line(m, row_ends, _FETCH + stages, "row_ends", reset=True)[_FETCH:],
        )

    def _gather(
        self, m: Module, slot: list[Any], running: list[Value], base: Value, cursor: Value
    ) -> tuple[Signal, Signal]:
        """The entries of a leaf's vector and matrix, whole two stages after its last data."""
        access, shared, bits = (
            self._access,
            self._shared,
            self._config.update_block.bit_length() - 1,
        )
        m.d.sync += [
            self.entry.eq(base | slot[0].phase),
            access.far_rows[0].eq(cursor + slot[0].plus),
            access.far_rows[1].eq(cursor + slot[0].minus),
            access.finals_row.eq(Cat((base | slot[0].phase)[:bits], self._now[bits:])),
        ]
        m.d.comb += access.reads.eq(running[1])

        now, (plus, minus) = slot[_DATA], shared.far.data
        terms = (
            Mux(now.has_phase, Mux(self.updates, shared.finals.data[0], self.coeff), 0),
            Mux(now.has_plus, plus, 0) - Mux(now.has_minus, minus, 0),
        )
        sums = Signal.like(shared.wide, name="vector"), Signal.like(shared.narrow, name="matrix")
        for total, term in zip(sums, terms, strict=True):
            late = registered(m, term, f"{total.name}_term")
            m.d.sync += total.eq(Mux(slot[_DATA + 1].first, 0, total) + late)
        return sums

    def _multiply(
        self,
        m: Module,
        slot: list[Any],
        running: list[Value],
        live: list[Value],
        rows: list[Value],
        entries: tuple[Signal, Signal],
    ) -> Value:
        """One row of a leaf's product, held while the leaf's slots pass the scatter stage."""
        access, size, stored = self._access, self._config.leaf, _DATA + 2
        older, column = rows[1] ^ size, slot[1].column
        places = Cat(column, older[-1]), (older + column)[: len(older)]
        factors = access.wide, access.narrow
        f = self._config.formats
        words = f"{described(f.coeff)}, or in an update of {described(f.gain)}", described(f.sample)
        for entry, place, factor, word in zip(entries, places, factors, words, strict=True):
            holds = f"The leaves' {entry.name} entries: exact sums of {word}."
            memory = ram(entry.shape(), 2 * size * 3 ** max(self._levels), holds=holds)
            m.submodules[f"{entry.name}_rows"] = memory
            read, write = memory.read_port(), memory.write_port()
            m.d.comb += [
                write.addr.eq(Cat(rows[stored], slot[stored].leaf)),
                write.data.eq(entry),
                write.en.eq(running[stored] & slot[stored].last),
                read.addr.eq(registered(m, Cat(place, slot[1].leaf), f"{entry.name}_place")),
                factor.eq(registered(m, read.data, f"{entry.name}_factor")),
            ]
        m.d.comb += access.multiplies.eq(live[_FACTORS] & slot[_FACTORS].has_column)

        stage = self._product_stage
        total, row_total = (Signal.like(self.result, name=name) for name in ("total", "row_total"))
        m.d.sync += total.eq(Mux(slot[stage].first, 0, total) + self._shared.product)
        with m.If(slot[stage + size].first):
            m.d.sync += row_total.eq(total)
        return row_total

    def _scatter(
        self,
        m: Module,
        slot: list[Any],
        live: list[Value],
        row_ends: list[Value],
        stride: Value,
        total: Value,
    ) -> None:
        stage, base = self._scatter_stage, Signal.like(self.index, name="result_base")
        now, depth = slot[stage], max(1 << max(self._levels), 2)
        holds = "Exact sums of the products of the leaves' vector and matrix entries."
        m.submodules.phases = phases = ListedMemory(
            lambda: (holds, {}), shape=total.shape(), depth=depth, init=[]
        )
        write = phases.write_port()
        read = phases.read_port(transparent_for=[write])
        m.d.comb += [
            read.addr.eq(slot[stage - 1].phase),
            write.addr.eq(now.phase),
            write.data.eq(Mux(now.opens, 0, read.data) + total),
            write.en.eq(live[stage] & now.has_phase),
        ]
        m.d.sync += self.valid.eq(write.en & now.closes)
        with m.If(now.has_phase & now.closes & live[stage]):
            m.d.sync += [self.result.eq(write.data), self.index.eq(base | now.phase)]
        with m.If(self.start):
            m.d.sync += base.eq(0)
        with m.Elif(row_ends[stage] & live[stage]):
            m.d.sync += base.eq(base + stride)
