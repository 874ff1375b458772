"""The far end's long delay line."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Shape, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt_rtl.primitives.pipeline import delay_line, one_of, ram, registered

# Clocks from an age to its sample: clamp, subtract, wrap, read, register, choose.
_STAGES = 6
# The rows of the deepest block RAM. A register behind each keeps their multiplexer off its path.
_BANK_BITS = 14


class BulkDelay(wiring.Component):
    """Pulse `start` to store `sample`; `done` pulses `cycles` clocks later.

    From then on, `window[i]` is the sample that is `age + i` old, with `age` as it was at the
    start. A negative age reads the newest sample, and one from before the reset reads zero, so
    the memory is never cleared. Ages stay below `length`.
    """

    def __init__(self, length: int, word: Shape, count: int) -> None:
        self._length, self._word, self._count = length, word, count
        self.cycles = count + _STAGES + 1
        super().__init__(
            {
                "start": In(1),
                "sample": In(word),
                "age": In(signed(length.bit_length() + 1)),
                "window": Out(word).array(count),
                "done": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, length = Module(), self._length
        free, newest = (Signal(range(length), name=name) for name in ("free", "newest"))
        full, age = Signal(name="full"), Signal.like(self.age, name="read_age")

        left = Signal(range(self._count + 1), name="left")
        with m.If(self.start):
            m.d.sync += [newest.eq(free), free.eq(free + 1), age.eq(self.age), left.eq(self._count)]
            with m.If(free == length - 1):
                m.d.sync += [free.eq(0), full.eq(1)]
        with m.Elif(left.any()):
            m.d.sync += [age.eq(age + 1), left.eq(left - 1)]

        clamped = registered(m, Mux(age[-1] | ~left.any(), 0, age[:-1]), "clamped")
        behind = registered(m, newest - clamped, "behind")
        address = registered(m, behind + Mux(behind[-1], length, 0), "address")[: len(free)]
        known = delay_line(m, full | ~behind[-1], 3, "known")[-1]
        bank, words = delay_line(m, address[_BANK_BITS:], 2, "bank")[-1], []
        for index, first in enumerate(range(0, length, 1 << _BANK_BITS)):
            rows = max(min(length - first, 1 << _BANK_BITS), 2)
            m.submodules[f"line_{index}"] = line = ram(self._word, rows)
            write, read = line.write_port(), line.read_port()
            m.d.comb += [
                write.addr.eq(free),
                write.data.eq(self.sample),
                write.en.eq(self.start & (free[_BANK_BITS:] == index)),
                read.addr.eq(address),
            ]
            words.append((known & (bank == index), registered(m, read.data, f"word_{index}")))
        value = registered(m, one_of(words), "value")
        reading = delay_line(m, left.any(), _STAGES + 1, "reading", reset=True)
        with m.If(reading[_STAGES]):
            for entry, following in zip(self.window, [*self.window[1:], value], strict=True):
                m.d.sync += entry.eq(following)
        m.d.comb += self.done.eq(reading[-1] & ~reading[-2])
        return m
