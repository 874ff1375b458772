"""A real FFT in place in block RAM, on one multiplier."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from fxadapt.fixed.format import Format
from fxadapt.parts.fft.config import cosines
from fxadapt_rtl.component import Place, shape
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import delay_line, named, ram, registered
from fxadapt_rtl.primitives.rounding import add_carry, limited, resized, round_parts
from fxadapt_rtl.word import with_point, word_signal

# Clocks from `read_address` to `read_data`.
READ_LATENCY = 3

# A word's stages, counted from the clock in which the counter names it.
_NAMED = 3
_READ = _NAMED + READ_LATENCY
# From a butterfly's first word to its first pair of factors.
_FACTORS = _READ + 2


class RealFft(wiring.Component):
    """Transforms one of its `buffers` of `size` words, with the layout and the rounding that
    `fxadapt.parts.fft.model` describes.

    Pulse `start` while `ready`; that clock takes `buffer`, `inverse`, `halve` and `short`, which
    asks for half the size. `ready` is high again `cycles` clocks later, and `overflow` pulses
    before then if a word did not fit. While `ready`, the read and write ports reach the memory,
    at the addresses that `sample_address` and `band_address` give. A write takes two clocks to
    land. A reset does not clear the memory.

    A butterfly takes four clocks, each with a read, a real product and a write. Its words are
    e1, o1, e2 and o2, and it stores e1 +- (c o1 + s o2) and e2 +- (s o1 - c o2). The first
    butterfly of a run, and each that folds, stores e1 +- o1 and e2 +- o2.
    """

    def __init__(self, size: int, word: Format, twiddle: Format, buffers: int = 1) -> None:
        self._size, self._bits = size, size.bit_length() - 1
        self._word, self._twiddle = word, twiddle
        self._memory = ram(shape(word), size * buffers)
        self._product_stage = _FACTORS + multiply_latency(shape(word), signed(twiddle.frac + 2))
        # Pair the products, choose a pair, add, choose the scale, round, limit.
        self._write_stage = self._product_stage + 8
        super().__init__(
            {
                "start": In(1),
                "buffer": In(range(buffers)),
                "inverse": In(1),
                "halve": In(1),
                "short": In(1),
                "ready": Out(1, init=1),
                "overflow": Out(1),
                "read_address": In(range(size * buffers)),
                "read_data": Out(shape(word)),
                "write": In(1),
                "write_address": In(range(size * buffers)),
                "write_data": In(shape(word)),
            }
        )

    def cycles(self, short: bool = False) -> int:
        return 1 + (self._bits - short + 1) * ((self._size >> short) + self._write_stage + 1)

    def places(self) -> list[Place]:
        """Where a simulator finds the words of the memory, by address."""
        return [Place(self._memory, row, self._word.width) for row in range(self._memory.depth)]

    def sample_address(self, index: Value, buffer: Value | int = 0) -> Value:
        """Signals lie in bit-reversed order, at the same places for both sizes."""
        return Cat(resized(index, self._bits)[::-1], self._buffer_bits(buffer))

    def band_address(self, index: Value, buffer: Value | int = 0, short: Value | int = 0) -> Value:
        """Spectra lie in order, a short one in every second row. `index` may be negative."""
        index = resized(index, self._bits)
        return Cat(Mux(short, Cat(0, index[:-1]), index), self._buffer_bits(buffer))

    def _buffer_bits(self, buffer: Value | int) -> Value:
        return Value.cast(buffer)[: len(self.buffer)]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.memory = self._memory
        read, write = self._memory.read_port(), self._memory.write_port()
        self._sequence(m)
        address, stays = self._addresses(m)
        self._slots = delay_line(m, self._count[:2], self._write_stage, "slot")

        chosen = registered(m, Mux(self.ready, self.read_address, address), "read_row")
        m.d.comb += [read.addr.eq(chosen), self.read_data.eq(registered(m, read.data, "word"))]
        value, overflow = limited(m, self._butterfly(m), self._word, "result")

        later = self._write_stage - _NAMED
        writes = self._active[-1] & ~delay_line(m, stays, later, "stays")[-1]
        target = delay_line(m, address, later, "target")[-1]
        m.d.comb += [
            write.en.eq(registered(m, Mux(self.ready, self.write, writes), "writes", reset=True)),
            write.addr.eq(registered(m, Mux(self.ready, self.write_address, target), "write_row")),
            write.data.eq(registered(m, Mux(self.ready, self.write_data, value), "result")),
        ]
        m.d.sync += self.overflow.eq(writes & overflow)
        return m

    def _sequence(self, m: Module) -> None:
        """Step through the stages, letting each drain before the next begins."""
        self._count, running = Signal(self._bits, name="count"), Signal(name="running")
        # One-hot: the length of the runs that this stage joins.
        self._half, self._folding = Signal(self._bits, name="half"), Signal(name="folding")
        ports = {name: getattr(self, name) for name in ("buffer", "inverse", "halve", "short")}
        self._latched = {
            name: Signal.like(port, name=f"latched_{name}") for name, port in ports.items()
        }
        inverse, short = self._latched["inverse"], self._latched["short"]
        self._active = delay_line(m, running, self._write_stage, "active", reset=True)
        drained = registered(m, self._active[-1] & ~self._active[-2], "drained", reset=True)
        longest = Mux(short, self._half[-2], self._half[-1])

        with m.If(running):
            m.d.sync += self._count.eq(self._count + 1)
            with m.If(self._count[:-1].all() & (self._count[-1] | short)):
                m.d.sync += [self._count.eq(0), running.eq(0)]
        with m.If(self.start):
            m.d.sync += [self._latched[name].eq(port) for name, port in ports.items()]
            m.d.sync += [
                self._half.eq(Mux(self.inverse, (self._size // 2) >> self.short, 1)),
                self._folding.eq(self.inverse),
                self.ready.eq(0),
                running.eq(1),
            ]
        with m.If(drained):
            with m.If(Mux(inverse, longest & ~self._folding, self._folding)):
                m.d.sync += self.ready.eq(1)
            with m.Else():
                m.d.sync += [running.eq(1), self._folding.eq(longest & ~self._folding)]
                with m.If(self._folding):
                    m.d.sync += self._half.eq(1)
                with m.Elif(~longest):
                    m.d.sync += self._half.eq(self._half << 1)

    def _addresses(self, m: Module) -> tuple[Value, Value]:
        """In stage `_NAMED`: a word's address, and whether it is to stay as it is."""
        half, folding, bits = self._half, self._folding, self._bits
        count = delay_line(m, self._count, 2, "count")
        # Butterflies count within a run in the low bits, and count the runs in the rest.
        within = registered(m, Cat(half[bit + 2 :].any() for bit in range(bits)), "within_run")
        k = named(m, count[1][2:] & within, "k")
        second = Mux(k == 0, Mux(half[0], 2, half >> 1), half - k)[:bits]
        offset = registered(m, Mux(count[1][1], second, k), "offset")
        base = registered(m, Cat(0, 0, count[1][2:] & ~within), "base")
        even = named(m, (offset | base)[:bits], "even_index")
        index = registered(m, Mux(count[2][0], Mux(folding, -even, even | half), even), "index")
        # Band 0 is its own mirror image.
        stays = registered(m, folding & (count[2][1:] == 0), "stays")

        buffer, reverse = self._latched["buffer"], self._latched["inverse"] & ~folding
        natural = self.band_address(index, buffer, self._latched["short"])
        address = Mux(reverse, self.sample_address(index, buffer), natural)
        return named(m, address, "address"), stays

    def _factor(self, m: Module) -> Value:
        """In stage `_FACTORS`, by slot: c, s, s and -c, or else 1, 0, 0 and 1."""
        table, slots = cosines(self._size, self._twiddle), self._slots
        form = Format(1, self._twiddle.frac, signed=False).named("twiddle")
        m.submodules.cosines = rom = Memory(shape=shape(form), depth=max(len(table), 2), init=table)
        # The angle passes a quarter turn, and so comes back to 0, at the end of each run.
        angle, stage = Signal(self._bits - 2, name="angle"), _FACTORS - 4
        with m.If(self._active[stage] & (slots[stage] == 3) & ~self._folding):
            m.d.sync += angle.eq(angle + self._half[::-1])
        plain = delay_line(m, angle == 0, 3, "plain")[-1]
        row = Mux(slots[stage].xor(), -angle, angle)[: len(angle)]
        port = rom.read_port()
        m.d.comb += port.addr.eq(registered(m, row, "angle_row"))
        entry, slot = registered(m, port.data, "cosine"), slots[_FACTORS - 1]
        factor = word_signal(Format(2, self._twiddle.frac), "factor", reset_less=True)
        one = Mux(slot.xor(), 0, 1 << self._twiddle.frac)
        m.d.sync += factor.eq(Mux(plain, one, Mux(slot == 3, -entry, entry)))
        return factor

    def _butterfly(self, m: Module) -> Value:
        """The rounded results, not yet limited, in `_write_stage`."""
        frac, slots, stage = self._twiddle.frac, self._slots, self._product_stage
        even, odd = (word_signal(self._word, name, reset_less=True) for name in "eo")
        with m.If(slots[_READ][0]):
            m.d.sync += odd.eq(self.read_data)
        with m.Else():
            m.d.sync += even.eq(self.read_data)
        product = multiply(m, odd, self._factor(m), "product")
        pair = (product + delay_line(m, product, 2, "product")[-1])[: len(product)].as_signed()
        pair = with_point(named(m, pair, "pair"), self._word.frac + frac)
        first, second = (Signal(pair.shape(), name=f"rotated_{n}", reset_less=True) for n in (1, 2))
        with m.If(slots[stage] == 2):
            m.d.sync += first.eq(pair)
        with m.If(slots[stage] == 3):
            m.d.sync += second.eq(pair)

        slot = slots[stage + 3]
        term = registered(m, Mux(slot[1], second, first) ^ slot[:1].as_signed(), "term")
        base = delay_line(m, even, stage + 3 - _READ, "even")[-1]
        total = registered(m, add_carry(base.shift_left(frac), term, slots[stage + 4][0]), "total")
        halves = Mux(self._folding, ~self._latched["inverse"], self._latched["halve"])
        doubled = Cat(Const(0, 1), total).as_signed()
        scaled = registered(m, Mux(registered(m, halves, "halves"), total, doubled), "scaled")
        kept, increment = round_parts(scaled, frac + 1, self._word.rounding)
        kept, increment = registered(m, kept, "kept"), registered(m, increment, "increment")
        return registered(m, kept + increment, "rounded")
