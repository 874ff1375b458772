"""The polyphase filters of the streaming bank."""

from __future__ import annotations

from dataclasses import replace

from amaranth import Cat, Mux, Signal, Value, unsigned

from fxadapt.arrays import Codes
from fxadapt.fixed.format import Format
from fxadapt_rtl.component import Place
from fxadapt_rtl.parts.dft_bank.flow import Flow, Step, unpacked
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import delay_line, ram, registered
from fxadapt_rtl.primitives.rounding import resized


class Delay(Step):
    """Gives each beat the words of `beats` beats before, a clock later. After a reset it first
    clears itself, in that many clocks."""

    def __init__(self, flow: Flow, beats: int) -> None:
        super().__init__()
        m, self._width = self._m, len(flow.words[0])
        width, holds = len(Cat(flow.words)), f"A ring of beats, each {flow.formats}."
        m.submodules.ring = self._ring = ram(unsigned(width), beats, holds=holds)
        read, write = self._ring.read_port(), self._ring.write_port()
        self._row, ahead = (
            Signal(range(beats), name="row"),
            Signal(range(beats), name="ahead", init=1),
        )
        clearing = Signal(name="clearing", init=1)
        # Reading ahead, for the next beat, keeps clear of the row that is being written.
        m.d.comb += [read.addr.eq(ahead), read.en.eq(write.en), write.addr.eq(self._row)]
        m.d.comb += [
            write.en.eq(flow.valid | clearing),
            write.data.eq(Mux(clearing, 0, Cat(flow.words))),
        ]
        with m.If(write.en):
            m.d.sync += [self._row.eq(ahead), ahead.eq(ahead + 1)]
        with m.If(ahead == 0):
            m.d.sync += clearing.eq(0)
        old = unpacked(read.data, flow.words)
        self.words = [registered(m, word, f"old_{n}") for n, word in enumerate(old)]

    def places(self, word: int) -> list[Place]:
        """Where a simulator finds one word of each beat, the newest first."""
        ring, width = self._ring, self._width
        return [
            Place(ring, -1 - age, width, True, word * width, self._row, ring.depth)
            for age in range(ring.depth)
        ]


class Filters(Step):
    """Systolic FIR filters whose taps lie `spacing` beats apart, and change from beat to beat.

    Each tap has its own memories and multipliers, and works a clock after the tap before, so no
    wire goes further than to a neighbour. The sums are exact.
    """

    def __init__(self, flow: Flow, taps: Codes, coeff: Format, parts: int, spacing: int) -> None:
        """`taps` is indexed by tap, filter and beat. Each filter takes `parts` words of the flow:
        its own, or the same as the others if there are no more."""
        super().__init__()
        m, (length, filters, period) = self._m, taps.shape
        places = delay_line(m, flow.counted(m, period, "place"), length - 1, "place")
        bits = len(flow.words[0]) + int(abs(taps).sum(axis=0).max()).bit_length()
        self._delays: list[Delay] = []
        sums: list[Value] = [0] * (filters * parts)
        # The words wait for the first taps to be read.
        flow = flow.delayed(m, 2, "given")
        for tap in range(length):
            if tap:
                m.submodules[f"delay_{tap}"] = delay = Delay(flow, spacing)
                flow = flow.later(m, 1, delay.words, f"tap_{tap}")
                self._delays.append(delay)
            factors = self._constants(taps[tap], coeff, places[tap], f"taps_{tap}")
            for n, before in enumerate(sums):
                word = flow.words[n % len(flow.words)]
                total = before + multiply(m, word, factors[n // parts], f"product_{tap}_{n}")
                sums[n] = registered(m, resized(total, bits).as_signed(), f"sum_{tap}_{n}")
        clocks = multiply_latency(flow.words[0].shape(), factors[0].shape()) + 1
        self.out = flow.later(m, clocks, sums, "sum", flow.frac + coeff.frac)

    def places(self, word: int) -> list[Place]:
        return [place for delay in self._delays for place in delay.places(word)]


class Stagger(Step):
    """Delays the second half of a beat's words by `beats` beats."""

    def __init__(self, flow: Flow, beats: int) -> None:
        super().__init__()
        m, half = self._m, len(flow.words) // 2
        m.submodules.delay = self.delay = Delay(replace(flow, words=flow.words[half:]), beats)
        now = replace(flow, words=flow.words[:half]).delayed(m, 1, "new")
        self.out = replace(now, words=[*now.words, *self.delay.words])


class Pairs(Step):
    """Puts each of the first `beats` beats of a frame beside its partner in the second half."""

    def __init__(self, flow: Flow, beats: int) -> None:
        super().__init__()
        m = self._m
        m.submodules.delay = delay = Delay(flow, beats)
        now, pending = flow.delayed(m, 1, "new"), Signal(name="pending")
        second = now.counted(m, 2 * beats, "place")[-1]
        with m.If(now.valid):
            m.d.sync += pending.eq((pending | now.overflow) & ~second)
        words = [*delay.words, *now.words]
        self.out = Flow(now.valid & second, now.overflow | pending, words, now.frac, now.age)


class Rotation(Step):
    """Exchanges the halves of a beat in every other frame of `beats` beats. Without that, the odd
    bands of a twice oversampled bank would lie at half their rate, and not at 0 Hz."""

    def __init__(self, flow: Flow, beats: int, *, in_odd_frames: bool) -> None:
        super().__init__()
        m, half = self._m, len(flow.words) // 2
        exchange = flow.counted(m, 2 * beats, "place")[-1] == in_odd_frames
        words = [
            registered(m, Mux(exchange, flow.words[n - half], word), f"rotated_{n}")
            for n, word in enumerate(flow.words)
        ]
        self.out = flow.later(m, 1, words, "rotated")
