"""The short filters of a polyphase bank, one for each place of a block, on one multiplier."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from fxadapt.arrays import Codes
from fxadapt.fixed.format import Format
from fxadapt_rtl.component import shape
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import delay_line, ram, registered


class Polyphase(wiring.Component):
    """`total` is the exact sum over l of `taps[l, place]` times the sample l blocks ago.

    Pulse `start` with a `sample` and its `place` in the block; places come in rising order.
    `done` pulses `cycles` clocks later, with `total`, which has `frac` fractional bits. Without
    taps, the sample goes straight through.
    """

    def __init__(self, taps: Codes | None, coeff: Format, sample: Format, places: int) -> None:
        self._taps, self._coeff, self._sample = taps, coeff, sample
        self.cycles, self.frac, bits = 0, sample.frac, sample.width
        if taps is not None:
            self._sum_stage = 2 + multiply_latency(shape(coeff), shape(sample))
            self.cycles = len(taps) + self._sum_stage + 1
            self.frac, bits = self.frac + coeff.frac, bits + coeff.width + len(taps).bit_length()
        super().__init__(
            {
                "start": In(1),
                "sample": In(shape(sample)),
                "place": In(range(places)),
                "done": Out(1),
                "total": Out(signed(bits)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        if self._taps is None:
            m.d.comb += [self.done.eq(self.start), self.total.eq(self.sample)]
            return m
        blocks = len(self._taps)
        lag, running = Signal(range(blocks)), Signal()
        place, newest = Signal.like(self.place), Signal.like(self.sample, name="newest")
        with m.If(running):
            m.d.sync += lag.eq(lag + 1)
            with m.If(lag == blocks - 1):
                m.d.sync += [lag.eq(0), running.eq(0)]
        with m.If(self.start):
            m.d.sync += [running.eq(1), place.eq(self.place), newest.eq(self.sample)]
        active = delay_line(m, running, self._sum_stage, "active", reset=True)

        m.submodules.taps = rom = Memory(
            shape=shape(self._coeff), depth=self._taps.size, init=self._taps.ravel().tolist()
        )
        tap = rom.read_port()
        m.d.comb += tap.addr.eq(Cat(place, lag))
        sample = newest if blocks == 1 else self._history(m, newest, place, lag, running)
        product = multiply(m, registered(m, tap.data, "tap"), sample, "product")
        with m.If(self.start):
            m.d.sync += self.total.eq(0)
        with m.Elif(active[-1]):
            m.d.sync += self.total.eq(self.total + product)
        m.d.sync += self.done.eq(active[-1] & ~active[-2])
        return m

    def _history(
        self, m: Module, newest: Signal, place: Signal, lag: Signal, running: Signal
    ) -> Signal:
        """The sample for `lag`, two clocks later. Each pass moves its place's samples on a row."""
        assert self._taps is not None
        blocks = len(self._taps)
        m.submodules.history = memory = ram(shape(self._sample), self._taps.size)
        read, write = memory.read_port(), memory.write_port()
        rows = delay_line(m, Cat(place, lag), 1, "row")
        # Rows count as zero until they have been written, so a reset need not clear them.
        filled = Signal(range(blocks))
        with m.If(self.done & place.all() & (filled != blocks - 1)):
            m.d.sync += filled.eq(filled + 1)
        known = registered(m, running & (lag < filled), "known")
        stored = registered(m, Mux(known, read.data, 0), "stored")
        first = registered(m, lag == 0, "first")
        sample = Mux(first, newest, stored)
        m.d.comb += [
            read.addr.eq(rows[0]),
            write.addr.eq(rows[1]),
            write.data.eq(sample),
            write.en.eq(registered(m, running, "moves", reset=True)),
        ]
        return registered(m, sample, "sample")
