"""The build of the bank that takes a beat in every clock."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

from amaranth import Cat, Mux, Signal, unsigned

from fxadapt.parts.dft_bank.config import BankPlan, bit_reversal
from fxadapt_rtl.component import Place
from fxadapt_rtl.parts.dft_bank.base import BankComponent
from fxadapt_rtl.parts.dft_bank.fft import Fft
from fxadapt_rtl.parts.dft_bank.filters import Filters, Pairs, Rotation, Stagger
from fxadapt_rtl.parts.dft_bank.flow import Flow, Step
from fxadapt_rtl.primitives.pipeline import named, ram, registered
from fxadapt_rtl.primitives.row_sweep import RowSweep

AnyStep = TypeVar("AnyStep", bound=Step)

# Clocks from a frame's last write to its first output beat.
_QUEUE_CYCLES = 3
# Beats that can be taken while the count of those in flight is on its way to `i.ready`.
_LATE_BEATS = 2


class StreamingBank(BankComponent):
    """Filters and an FFT that never stall, and a queue of frames that puts their results in order.

    A beat is taken only if the queue will have room for its result. So back-pressure reaches the
    queue alone.
    """

    def __init__(self, plan: BankPlan, analyses: bool) -> None:
        super().__init__(plan, analyses)
        m, form = self._m, plan.sample if analyses else plan.band
        self.take_cycles, self.give_cycles, self.frame_cycles = 1, 1, plan.hop
        self.boot_cycles = plan.bands
        taken = named(m, self.i.valid & self.i.ready, "taken")
        flow = Flow(taken, self.overflowed, list(self.i.payload), form.frac, 0).delayed(
            m, 1, "input"
        )
        results = self._analysis(flow) if analyses else self._synthesis(flow)
        self.latency = results.age + _QUEUE_CYCLES
        frames = -(-(plan.hop + self.latency + 2 * _LATE_BEATS) // plan.hop)
        self._admit(flow, self._queue(results, frames), frames * plan.hop)

    def _add(self, name: str, step: AnyStep) -> AnyStep:
        self._m.submodules[name] = step
        return step

    def _analysis(self, flow: Flow) -> Flow:
        """Twice oversampled, a sample meets one set of taps in its own frame and another in the
        next. Both sums are made at once, and the second waits a frame."""
        m, plan, half = self._m, self.plan, self.plan.bands // 2
        taps = plan.tap_codes.reshape(-1, plan.oversample, plan.hop)
        filters = self._add("filters", Filters(flow, taps, plan.coeff, plan.parts, plan.bands))
        self.history = [filters.places(part) for part in range(plan.parts)]
        if plan.oversample == 1:
            flow = self._add("pairs", Pairs(filters.out.fitted(m, plan.fft), half)).out
        else:
            flow = self._add("stagger", Stagger(filters.out, half)).out.fitted(m, plan.fft)
            flow = self._add("rotation", Rotation(flow, half, in_odd_frames=True)).out
        if not plan.iq:
            zero = named(m, flow.words[0] & 0, "zero")
            flow = replace(flow, words=[flow.words[0], zero, flow.words[1], zero])
        return self._add("fft", Fft(flow, plan, halve=True)).out.fitted(m, plan.band)

    def _synthesis(self, flow: Flow) -> Flow:
        """Exchanging I and Q, before and after, turns the FFT into its inverse. Each place of a
        frame has a filter to itself, so they may come in bit-reversed order."""
        m, plan, half, parts = self._m, self.plan, self.plan.bands // 2, self.plan.parts
        flow = flow.fitted(m, plan.fft)
        if plan.oversample == 1:
            flow = self._add("pairs", Pairs(flow, half)).out
        flow = replace(flow, words=[flow.words[n ^ 1] for n in range(4)])
        flow = self._add("fft", Fft(flow, plan, halve=False)).out
        flow = replace(flow, words=[flow.words[n ^ 1] for n in range(0, 4, 2 // parts)])
        flow = flow.fitted(m, plan.branch)
        waiting: list[list[Place]] = [[] for _ in flow.words]
        if plan.oversample == 2:
            flow = self._add("rotation", Rotation(flow, half, in_odd_frames=False)).out
            stagger = self._add("stagger", Stagger(flow, half))
            flow, waiting[parts:] = stagger.out, map(stagger.delay.places, range(parts))
        order, spacing = bit_reversal(half), half * plan.oversample
        taps = plan.tap_codes[::-1].reshape(-1, 2, half)[:, :, order]
        filters = self._add("filters", Filters(flow, taps, plan.coeff, parts, spacing))

        lines = [first + filters.places(word) for word, first in enumerate(waiting)]
        self.history = [
            [
                lines[word][newest + half - 1 - beat]
                for newest in range(0, len(lines[0]), half)
                for word in (part, part + parts)
                for beat in order.tolist()
            ]
            for part in range(parts)
        ]
        flow = filters.out
        if plan.oversample == 2:
            pairs = enumerate(zip(flow.words[:parts], flow.words[parts:], strict=True))
            sums = [registered(m, a + b, f"total_{n}") for n, (a, b) in pairs]
            flow = flow.later(m, 1, sums, "total", flow.frac + 1)
        return flow.fitted(m, plan.output)

    def _queue(self, flow: Flow, frames: int) -> Signal:
        """Store the results, which come in bit-reversed order, and give each whole frame in natural
        order. The result is high when a beat is read."""
        m, plan, rows = self._m, self.plan, self.plan.bands // 2
        holds = f"Frames of results. Each row has {flow.formats}, and then a flag of overflow."
        m.submodules.queue = queue = ram(
            unsigned(len(Cat(flow.words)) + 1), frames * rows, holds=holds
        )
        read, write = queue.read_port(), queue.write_port()
        row, place = flow.counted(m, rows, "row"), Signal(range(plan.hop), name="place")
        newest, oldest = (Signal(range(frames), name=name) for name in ("newest", "oldest"))
        whole, raised = Signal(range(frames + 1), name="whole"), Signal(name="raised")
        moving = named(m, ~self.o.valid | self.o.ready, "moving")
        reading = named(m, moving & whole.any(), "reading")
        filled = named(m, flow.valid & row.all(), "filled")
        emptied = named(m, reading & place.all(), "emptied")

        overflow = named(m, raised | flow.overflow, "frame_overflow")
        m.d.comb += [write.en.eq(flow.valid), write.addr.eq(Cat(row[::-1], newest))]
        m.d.comb += [write.data.eq(Cat(flow.words, overflow)), read.en.eq(moving)]
        m.d.comb += read.addr.eq(Cat(place[: len(row)], oldest))
        with m.If(flow.valid):
            m.d.sync += raised.eq(overflow & ~filled)
        with m.If(reading):
            m.d.sync += place.eq(place + 1)
        for moves, frame in ((filled, newest), (emptied, oldest)):
            with m.If(moves):
                m.d.sync += frame.eq(Mux(frame == frames - 1, 0, frame + 1))
        with m.If(filled != emptied):
            m.d.sync += whole.eq(Mux(filled, whole + 1, whole - 1))

        fetched, fetched_place = Signal(name="fetched"), Signal.like(place, name="fetched_place")
        beat, words = (
            Signal(len(self.o.payload.as_value()), name="beat", reset_less=True),
            read.data,
        )
        if plan.oversample == 1:
            words = Mux(fetched_place[-1], words[len(beat) : -1], words[: len(beat)])
        with m.If(moving):
            m.d.sync += [fetched.eq(reading), fetched_place.eq(place), self.o.valid.eq(fetched)]
            m.d.sync += [beat.eq(words), self.first.eq(fetched_place == 0)]
            m.d.sync += self.overflow.eq(read.data[-1] & fetched_place.all())
        m.d.comb += self.o.payload.eq(beat)
        return reading

    def _admit(self, given: Flow, reading: Signal, room: int) -> None:
        """Count the beats in flight, and the clocks for which there may still be work."""
        m, boot = self._m, RowSweep(self.boot_cycles, row="boot_row", running="clearing")
        boot.once(m)
        read = registered(m, reading, "read", reset=True)
        flying, busy = (
            Signal(range(room + 1), name="flying"),
            Signal(range(self.latency + 1), name="busy"),
        )
        with m.If(given.valid != read):
            m.d.sync += flying.eq(Mux(read, flying - 1, flying + 1))
        with m.If(given.valid | busy.any()):
            m.d.sync += busy.eq(Mux(given.valid, self.latency, busy - 1))
        m.d.sync += self.i.ready.eq((flying < room - _LATE_BEATS) & ~boot.running)
        m.d.comb += self.idle.eq(~(given.valid | busy.any() | boot.running))
