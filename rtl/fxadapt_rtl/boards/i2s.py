"""An I2S master: 256 master clocks and two 32-bit slots in a frame, left first.

Everything runs on the core's clock, of which the pins' clocks are fractions. A slot carries a
word from its top bit down; what lies below the word is ignored on input and zero on output.
"""

from __future__ import annotations

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Signal, Value

from fxadapt_rtl.primitives.pipeline import delay_line, registered

MASTER_CLOCKS, SLOT_BITS = 256, 32
# Data lines in each direction. Word n travels on line n // 2, an even one on the left.
LINES = 4


class Frame:
    """The clocks of the link. `mclk` is the system's clock divided by `divider`, which is even.

    Whatever goes to a pin is registered once more, the three clocks and the data alike.
    """

    def __init__(self, m: Module, divider: int) -> None:
        count, phase = Signal(range(divider // 2), name="count"), Signal(9, name="phase")
        tick = count == divider // 2 - 1
        m.d.sync += count.eq(count + 1)
        with m.If(tick):
            m.d.sync += [count.eq(0), phase.eq(phase + 1)]
        self.mclk, self.sclk, self.lrck = phase[0], phase[2], phase[8]
        # 0 is the top bit of the left slot, which comes one `sclk` after `lrck` has fallen.
        self.bit = Signal(range(2 * SLOT_BITS), name="bit", init=2 * SLOT_BITS - 1)
        # One clock each: just before `sclk` rises, and just before a frame's first bit.
        self.rising, self.starting = tick & (phase[:3] == 3), tick & (phase == 7)
        with m.If(tick & (phase[:3] == 7)):
            m.d.sync += self.bit.eq(phase[3:])


def receive(
    m: Module, frame: Frame, lines: Value, widths: Sequence[int]
) -> tuple[list[Value], Value]:
    """Words of these widths, and a pulse when they are complete, as soon as that is."""
    # The pins are taken in the clock in which the `sclk` pin rises.
    pins = registered(m, lines, "data_in")
    sampling = delay_line(m, frame.rising, 3, "sampling", reset=True)[-1]
    words = []
    for index, width in enumerate(widths):
        shifted = Signal(min(width, SLOT_BITS), name=f"received_{index}")
        inside = (frame.bit[-1] == index % 2) & (frame.bit[:-1] < len(shifted))
        with m.If(sampling & registered(m, inside, f"inside_{index}")):
            m.d.sync += shifted.eq(Cat(pins[index // 2], shifted))
        words.append(Cat(Const(0, width - len(shifted)), shifted))
    last = max(n % 2 * SLOT_BITS + min(width, SLOT_BITS) - 1 for n, width in enumerate(widths))
    started = Signal(name="started")
    with m.If(frame.starting):
        m.d.sync += started.eq(1)
    return words, registered(m, started & sampling & (frame.bit == last), "complete", reset=True)


def transmit(frame: Frame, words: Sequence[Value]) -> Value:
    """The data lines for words that hold during a frame. A lone last word fills both slots."""
    slots = [Cat(word[::-1], Const(0, SLOT_BITS))[:SLOT_BITS] for word in words]
    slots += slots[-1:] * (len(slots) % 2)
    return Cat(Cat(slots[n : n + 2]).bit_select(frame.bit, 1) for n in range(0, len(slots), 2))
