"""Words wider than the bus, each still read or written at one instant."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt_rtl.ip.control.registers import BUS_BITS


class Halves(wiring.Component):
    """Writing a low half only keeps it for its high half. Reading a low half also keeps the high
    half, for the read that asks for it.

    `address`, `writing` and `data` are the bus's, and `wide` says that they are for such a word.
    `local` says that the access needs only what is kept here; `finish` then carries it out.
    Otherwise `fetch` takes `stored`, or `store` tells that `word` has been written.
    """

    def __init__(self, address_bits: int) -> None:
        super().__init__(
            {
                "address": In(address_bits),
                "writing": In(1),
                "data": In(BUS_BITS),
                "wide": In(1),
                "local": Out(1),
                "finish": In(1),
                "fetch": In(1),
                "stored": In(2 * BUS_BITS),
                "store": In(1),
                "word": Out(2 * BUS_BITS),
                # Whether the low half of `word` was written for this address.
                "paired": Out(1),
                # The bus's answer, when `fetch` or `finish` is high.
                "answer": Out(BUS_BITS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, high, place = Module(), self.address[2], self.address[3:]
        low_written = Signal(BUS_BITS, name="low_written")
        high_read = Signal(BUS_BITS, name="high_read")
        written_at = Signal(len(place), name="written_at")
        read_at = Signal(len(place), name="read_at")
        has_written, has_read = Signal(name="has_written"), Signal(name="has_read")
        fetched = self.stored.word_select(self.wide & high, BUS_BITS)
        m.d.comb += [
            self.word.eq(Cat(low_written, self.data)),
            self.paired.eq(has_written & (written_at == place)),
            self.answer.eq(Mux(self.fetch, fetched, high_read)),
        ]
        is_kept = high & has_read & (read_at == place)
        m.d.sync += self.local.eq(self.wide & Mux(self.writing, ~high, is_kept))
        with m.If(self.finish & self.writing):
            m.d.sync += [low_written.eq(self.data), written_at.eq(place), has_written.eq(1)]
        with m.If(self.fetch & self.wide):
            m.d.sync += [
                high_read.eq(self.stored[BUS_BITS:]),
                read_at.eq(place),
                has_read.eq(~high),
            ]
        with m.If(self.store | (self.finish & ~self.writing)):
            m.d.sync += has_read.eq(0)
        with m.If(self.store & self.wide):
            m.d.sync += has_written.eq(0)
        return m
