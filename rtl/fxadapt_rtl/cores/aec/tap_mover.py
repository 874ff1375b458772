"""Moves the taps after the window, through the table port of the pass."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt.frame.config import Table
from fxadapt_rtl.component import TABLE_LATENCY, shape, table_port
from fxadapt_rtl.cores.aec.correlator import SAMPLES

# A tap's clocks: find its source, address that, take it and address the tap, write.
_FIND, _READ = 0, 2
_TAKE = _READ + 1 + TABLE_LATENCY
_WRITE = _TAKE + 1 + TABLE_LATENCY


class TapMover(wiring.Component):
    """Pulse `start` while the pass rests: the next `moves` taps take the value from `shift`
    further on, or zero, in `cycles` clocks. With `restart` it takes `shift`, and begins at the end
    that is overwritten first. While it is `ready`, `user` reaches `table`.
    """

    def __init__(self, coeff: Table, moves: int) -> None:
        self._taps, self._moves = coeff.length, moves
        self.cycles = moves * (_WRITE + 1) + 1
        super().__init__(
            {
                "start": In(1),
                "restart": In(1),
                "shift": In(shape(SAMPLES)),
                "ready": Out(1, init=1),
                "user": In(table_port(coeff)),
                "table": Out(table_port(coeff)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, taps, table = Module(), self._taps, self.table
        shift, tap = Signal.like(self.shift, name="held_shift"), Signal(range(taps), name="tap")
        source, there = Signal(signed(len(shift) + 1), name="source"), Signal(name="there")
        left, moving = Signal(range(self._moves + 1), name="left"), Signal(name="moving")
        address = Signal.like(table.address, name="address")
        value = Signal.like(table.write_data, name="value")
        # One bit for each of a tap's clocks.
        step, backwards = Signal(_WRITE + 1, name="step"), shift[-1]
        m.d.sync += [step.eq(step << 1), there.eq((source >= 0) & (source < taps))]

        with m.If(self.start):
            m.d.sync += [step.eq(1), left.eq(self._moves), self.ready.eq(0)]
            with m.If(self.restart):
                m.d.sync += [shift.eq(self.shift), moving.eq(self.shift.any())]
                m.d.sync += tap.eq(Mux(self.shift[-1], taps - 1, 0))
        with m.If(step[_FIND]):
            m.d.sync += source.eq(tap + shift)
        with m.If(step[_READ]):
            m.d.sync += address.eq(Mux(there, source, 0))
        with m.If(step[_TAKE]):
            m.d.sync += [value.eq(Mux(there, table.read_data, 0)), address.eq(tap)]
        with m.If(step[_WRITE]):
            m.d.sync += [left.eq(left - 1), step.eq(left != 1), self.ready.eq(left == 1)]
            with m.If(tap == Mux(backwards, 0, taps - 1)):
                m.d.sync += moving.eq(0)
            with m.Else():
                m.d.sync += tap.eq(tap + Mux(backwards, -1, 1))

        m.d.comb += [
            table.address.eq(Mux(self.ready, self.user.address, address)),
            table.write_data.eq(Mux(self.ready, self.user.write_data, value)),
            table.write.eq(self.user.write | (step[_WRITE] & moving)),
            self.user.read_data.eq(table.read_data),
        ]
        return m
