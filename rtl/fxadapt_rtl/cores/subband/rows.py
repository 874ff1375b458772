"""A memory whose rows each hold several words, and which a reset fills."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

from amaranth import Cat, Const, Elaboratable, Module, Mux, Signal, Value, unsigned

from fxadapt.fixed.format import Format
from fxadapt_rtl.component import Place
from fxadapt_rtl.primitives.listed import ListedMemory
from fxadapt_rtl.primitives.pipeline import one_of, ram, registered
from fxadapt_rtl.primitives.row_sweep import RowSweep
from fxadapt_rtl.word import described

# Beyond this depth, block RAMs are only a few bits wide.
_DEEP = 2048


class Rows(Elaboratable):
    """`data` is the row at `address` two clocks ago. A write takes effect after two clocks.

    After a reset the rows are zero, or else repeat `pattern`; `ready` is low meanwhile.
    """

    def __init__(
        self,
        words: Sequence[Format],
        depth: int,
        pattern: Sequence[int] = (),
        other: Format | None = None,
    ) -> None:
        """Some rows may hold the `other` word in place of the `words`."""
        self._words, self._depth, self._pattern = words, depth, pattern
        self._offsets = [0, *accumulate(form.width for form in words)]
        width = max(self._offsets[-1], other.width if other else 0)
        holds = f"From the lowest bits: {', '.join(map(described, words))}."
        holds += f" Or else {described(other)}." if other else ""
        self._holds = holds
        # The rows beyond a power of two get a memory of their own, which can be shallow and wide.
        self._split = 1 << depth.bit_length() - 1 if depth > _DEEP else depth
        depths = [max(rows, 2) for rows in (self._split, depth - self._split) if rows]
        self._parts = [ram(unsigned(width), rows, holds=holds) for rows in depths]
        self.address = Signal(range(max(depth, 2)), name="address")
        self.write_address = Signal.like(self.address, name="write_address")
        self.data, self.write_data = Signal(width, name="data"), Signal(width, name="write_data")
        self.write, self.ready = Signal(name="write"), Signal(name="ready")
        self.boot_cycles = depth + 3

    def words(self, row: Value) -> list[Value]:
        spans = zip(self._offsets, self._offsets[1:], self._words, strict=False)
        return [row[a:b].as_signed() if form.signed else row[a:b] for a, b, form in spans]

    def place(self, row: int, word: int, form: Format | None = None) -> Place:
        form, part = form or self._words[word], row >= self._split
        row -= part * self._split
        return Place(self._parts[part], row, form.width, form.signed, self._offsets[word])

    def store(self, m: Module, address: Value, words: Sequence[Value]) -> None:
        """In the clocks in which the present condition holds."""
        m.d.comb += [self.write.eq(1), self.write_address.eq(address)]
        m.d.comb += self.write_data.eq(Cat(words))

    def elaborate(self, platform: Any) -> Module:
        m, fill = Module(), RowSweep(self._depth, row="fill_row", running="filling")
        fill.once(m)
        filled = registered(m, ~fill.running, "filled", reset=True)
        m.d.sync += self.ready.eq(filled)
        late_row = registered(m, fill.row, "filled_row", reset=True)
        row = registered(m, Mux(filled, self.write_address, late_row), "written_row", reset=True)
        value = registered(m, Mux(filled, self.write_data, self._first(m)), "written")
        writes = registered(m, self.write | ~filled, "writes", reset=True)
        shown = []
        for n, part in enumerate(self._parts):
            m.submodules[f"part_{n}"] = part
            read, write = part.read_port(), part.write_port()
            writes_here, reads_here = (
                each[-1] == n if self._parts[1:] else Const(1) for each in (row, self.address)
            )
            m.d.comb += [read.addr.eq(self.address), write.addr.eq(row), write.data.eq(value)]
            m.d.comb += write.en.eq(writes & writes_here)
            chosen = registered(m, reads_here, f"reads_part_{n}")
            shown.append((Const(1), registered(m, Mux(chosen, read.data, 0), f"part_{n}_data")))
        m.d.comb += self.data.eq(one_of(shown))
        return m

    def _first(self, m: Module) -> Value:
        """The first contents of the row that the sweep had a clock ago."""
        if not self._pattern:
            return Const(0)
        about = f"What the rows repeat after a reset. {self._holds}", dict[int, str]()
        depth, kind = len(self._pattern), unsigned(len(self.data))
        rom = ListedMemory(lambda: about, shape=kind, depth=depth, init=self._pattern)
        m.submodules.pattern, port = rom, rom.read_port()
        place = Signal(range(depth), name="pattern_row")
        m.d.sync += place.eq(Mux(place == depth - 1, 0, place + 1))
        m.d.comb += port.addr.eq(place)
        return port.data
