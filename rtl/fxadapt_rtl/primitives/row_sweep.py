"""The counter with which a RAM is cleared, since a reset does not reach its contents."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Module, Signal, Value


class RowSweep:
    """After a reset, `row` counts through `depth` rows while `running` is high."""

    def __init__(self, depth: int, *, row: str = "row", running: str = "running") -> None:
        self.row, self.running = Signal(range(depth), name=row), Signal(init=1, name=running)
        self._last = depth - 1

    def once(self, m: Module, comb: Sequence[Any] = (), sync: Sequence[Any] = ()) -> None:
        """Stop for good at the last row, in which the given statements hold."""
        with m.If(self.running):
            with m.If(self.row == self._last):
                m.d.sync += [self.running.eq(0), *sync]
                m.d.comb += comb
            with m.Else():
                m.d.sync += self.row.eq(self.row + 1)

    def again_on(self, m: Module, start: Value, sync: Sequence[Any] = ()) -> None:
        """For a pass that rewrites every row, and so clears them by writing zeros in its first."""
        with m.If(start):
            m.d.sync += [self.running.eq(1), *sync]
        with m.Elif(self.running):
            m.d.sync += self.row.eq(self.row + 1)
            with m.If(self.row == self._last):
                m.d.sync += [self.row.eq(0), self.running.eq(0)]
