"""The streaming build is a chain of steps that never stall. Beats may have gaps between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from amaranth import Cat, Elaboratable, Module, Signal, Value

from fxadapt.arrays import Codes
from fxadapt.fixed.format import Format
from fxadapt_rtl.parts.dft_bank.base import REQUANTISE_CYCLES, requantised
from fxadapt_rtl.primitives.listed import ListedMemory
from fxadapt_rtl.primitives.pipeline import delay_line, named
from fxadapt_rtl.word import word_signal


@dataclass(frozen=True)
class Flow:
    """A beat between two steps. `overflow` counts for the beat's frame, and only while `valid`."""

    valid: Value
    overflow: Value
    words: Sequence[Value]
    frac: int
    # The clocks since the bank's input, when there are no gaps.
    age: int

    def later(
        self, m: Module, clocks: int, words: Sequence[Value], name: str, frac: int | None = None
    ) -> Flow:
        """With the `words` that have been made from it in so many clocks."""
        valid = delay_line(m, self.valid, clocks, f"{name}_valid", reset=True)[-1]
        overflow = delay_line(m, self.overflow, clocks, f"{name}_overflow")[-1]
        return Flow(valid, overflow, words, self.frac if frac is None else frac, self.age + clocks)

    def delayed(self, m: Module, clocks: int, name: str) -> Flow:
        lines = [delay_line(m, word, clocks, f"{name}_{n}") for n, word in enumerate(self.words)]
        return self.later(m, clocks, [line[-1] for line in lines], name)

    def fitted(self, m: Module, form: Format) -> Flow:
        """Rounded and limited to a word."""
        if self.frac == form.frac and all(len(word) == form.width for word in self.words):
            return self
        each = [
            requantised(m, word, self.frac, form, f"{form.name}_{n}")
            for n, word in enumerate(self.words)
        ]
        out = self.later(m, REQUANTISE_CYCLES, [word for word, _ in each], form.name, form.frac)
        overflow = named(m, Cat(out.overflow, *(bit for _, bit in each)).any(), "any_overflow")
        return Flow(out.valid, overflow, out.words, out.frac, out.age)

    def counted(self, m: Module, period: int, name: str) -> Signal:
        """The beats before this one, modulo a power of two."""
        count = Signal(range(period), name=name)
        with m.If(self.valid):
            m.d.sync += count.eq(count + 1)
        return count

    @property
    def formats(self) -> str:
        """For the comment on a memory of such beats."""
        return f"{len(self.words)} words of S{len(self.words[0]) - self.frac}.{self.frac}"


class Step(Elaboratable):
    """A module that is built from the flow that it is given, and gives the flow `out`."""

    out: Flow

    def __init__(self) -> None:
        self._m = Module()

    def elaborate(self, platform: Any) -> Module:
        return self._m

    def _constants(self, table: Codes, form: Format, place: Value, name: str) -> list[Value]:
        """Column `place` of a table, two clocks later."""
        m, width, columns = self._m, form.width, table.T.tolist()
        rows = [sum(c % (1 << width) << n * width for n, c in enumerate(each)) for each in columns]
        about = f"For each beat, {len(table)} of {form.name} {form}.", dict[int, str]()
        rom = ListedMemory(lambda: about, shape=len(table) * width, depth=len(rows), init=rows)
        m.submodules[name], port = rom, rom.read_port()
        m.d.comb += port.addr.eq(place)
        # From 0, all bits that are always 1 would become one register, far from most multipliers.
        words = [
            word_signal(form, f"{name}_{n}", init=code, reset_less=True)
            for n, code in enumerate(columns[0])
        ]
        m.d.sync += Cat(words).eq(port.data)
        return words


def unpacked(row: Value, like: Sequence[Value]) -> list[Value]:
    """The words of a memory's row."""
    ends = accumulate(map(len, like))
    return [row[end - len(word) : end].as_signed() for end, word in zip(ends, like, strict=True)]
