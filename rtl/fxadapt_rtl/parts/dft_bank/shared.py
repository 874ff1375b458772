"""The build of the bank that shares one multiplier among all its work, and among channels."""

from __future__ import annotations

from collections.abc import Callable
from math import prod

from amaranth import Cat, Mux, Signal, Value, signed

from fxadapt.parts.dft_bank.config import BankPlan
from fxadapt_rtl.component import Place, shape
from fxadapt_rtl.parts.dft_bank.base import REQUANTISE_CYCLES, BankComponent, requantised
from fxadapt_rtl.parts.dft_bank.passes import Pass, Passes
from fxadapt_rtl.primitives.listed import ListedMemory
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import delay_line, named, one_of, ram, registered
from fxadapt_rtl.primitives.row_sweep import RowSweep

# Clocks from the counters to the multiplier's factors, and from one burst's last result to the
# next burst's first term.
_FETCH_CYCLES, _RESTART_CYCLES = 4, 2
_INPUT, _OUTPUT = 0, 3


class SharedBank(BankComponent):
    """Takes a frame, works on it and gives it, with one product in each clock.

    With several `channels`, their samples take turns in the signal's stream. In that of the bands,
    each channel's whole frame comes in turn. `frame_cycles` is for all channels together.
    """

    def __init__(self, plan: BankPlan, analyses: bool, channels: int = 1) -> None:
        super().__init__(plan, analyses)
        m, self._channels = self._m, channels
        self._work = work = Passes(plan, analyses, channels)
        self._passes, self._phase = work.passes, Signal(len(work.passes), name="phase", init=1)
        # The three passes on the side of the bands are made for each channel in turn.
        self._repeated = range(analyses, analyses + 3)
        self._memories = {
            "history": ram(shape(plan.sample if analyses else plan.branch), 1 << len(work.newest)),
            "work": ram(shape(plan.fft), 4 * plan.bands),
        }
        for name, memory in self._memories.items():
            m.submodules[name] = memory
        m.d.comb += work.newest.eq(work.start)

        running = Signal(name="running")
        word, factor = self._word(running), self._factor()
        summed = _FETCH_CYCLES + multiply_latency(word.shape(), factor.shape())
        depth = summed + 1 + REQUANTISE_CYCLES
        active = delay_line(m, running, depth, "active", reset=True)
        opens = delay_line(m, work.term == 0, depth - 1, "opens")
        product = multiply(m, word, factor, "product")
        total = Signal(signed(len(product) + len(work.term)), name="total", reset_less=True)
        m.d.sync += total.eq(Mux(opens[summed], 0, total) + product)
        # A sum is whole if the next term opens another. The counter rests at 0.
        done = named(m, active[-1] & opens[-1], "done")
        overflow, clearing = self._store(total, done, depth)
        drained = registered(m, active[-1] & ~active[-2], "drained", reset=True)
        self._sequence(running, drained, clearing, overflow)
        self._time(depth + _RESTART_CYCLES)
        self.history = self.places(0)

    def _chosen(self, value_of: Callable[[Pass], Value | int]) -> Value:
        return one_of((self._phase[n], value_of(each)) for n, each in enumerate(self._passes))

    def _row(self, row_of: Callable[[Pass], Value | int], rows: int, name: str) -> Value:
        return registered(self._m, self._chosen(row_of)[: (rows - 1).bit_length()], name)

    @property
    def _most_rows(self) -> int:
        return int(max(memory.depth for memory in self._memories.values()))

    def _word(self, running: Value) -> Value:
        """The first factor. The words of an input beat are shifted out one by one."""
        m, width = self._m, len(self.i.payload[0])
        beat = Signal(len(self.i.payload.as_value()), name="beat", reset_less=True)
        fetched = delay_line(m, running, _FETCH_CYCLES - 1, "fetched")[-1]
        with m.If(self.i.ready):
            m.d.sync += beat.eq(self.i.payload)
        with m.Elif(fetched):
            m.d.sync += beat.eq(beat >> width)
        words = {"beat": beat[:width].as_signed()}
        row = self._row(lambda each: each.source[1], self._most_rows, "source_row")
        for name, memory in self._memories.items():
            port = memory.read_port()
            m.d.comb += port.addr.eq(row)
            words[name] = registered(m, port.data, f"{name}_word")
        return registered(m, self._chosen(lambda each: words[each.source[0]]), "word")

    def _factor(self) -> Value:
        m, plan = self._m, self.plan
        taps = plan.tap_codes if self.analyses else plan.tap_codes[::-1]
        codes = plan.wave.tolist() + taps.ravel().tolist()
        about = f"{plan.bands} rows of twiddle {plan.twiddle}, and then coeff {plan.coeff}."
        kind = signed(max(plan.twiddle.frac + 2, plan.coeff.width))
        rom = ListedMemory(lambda: (about, {}), shape=kind, depth=len(codes), init=codes)
        m.submodules.factors, port = rom, rom.read_port()
        m.d.comb += port.addr.eq(self._row(lambda each: each.factor, len(codes), "factor_row"))
        return delay_line(m, port.data, 2, "factor")[-1]

    def _store(self, total: Value, done: Value, depth: int) -> tuple[Value, Value]:
        """Round each sum, and send it to its target. Gives whether it overflowed, and whether the
        history is still being cleared."""
        m, phase, passes = self._m, self._phase, self._passes
        results = {
            each.name: requantised(m, total, each.frac, each.word, each.name) for each in passes
        }
        row = self._row(lambda each: each.target[1], self._most_rows, "target_row")
        row = delay_line(m, row, depth - 1, "target_row")[-1]
        sweep = RowSweep(self._memories["history"].depth, row="cleared", running="clearing")
        sweep.once(m)
        for name, memory in self._memories.items():
            port, own = (
                memory.write_port(),
                [n for n, p in enumerate(passes) if p.target[0] == name],
            )
            m.d.comb += [port.addr.eq(row), port.en.eq(done & Cat(phase[n] for n in own).any())]
            m.d.comb += port.data.eq(one_of((phase[n], results[passes[n].name][0]) for n in own))
            if name == "history":
                with m.If(sweep.running):
                    m.d.comb += [port.addr.eq(sweep.row), port.en.eq(1), port.data.eq(0)]
        beat, (result, _) = self.o.payload.as_value(), results["output"]
        with m.If(done & phase[_OUTPUT] & ~self.o.valid):
            m.d.sync += beat.eq(Cat(beat[len(result) :], result))
        return done & self._chosen(lambda each: results[each.name][1]), sweep.running

    def _count(self, running: Signal, finished: Signal) -> None:
        """Step the loops. `running` falls with a burst, and `finished` rises with a pass."""
        m = self._m
        for phase, each in zip(self._phase, self._passes, strict=True):
            carry = running & phase
            for level, (counter, turns, ends) in enumerate(each.loops, 1):
                is_last = counter == turns - 1 if ends is None else ends
                with m.If(carry):
                    m.d.sync += counter.eq(Mux(is_last, 0, counter + 1))
                carry = named(m, carry & is_last, f"{each.name}_{counter.name}_ends")
                if level == each.burst:
                    with m.If(carry):
                        m.d.sync += running.eq(0)
            with m.If(carry):
                m.d.sync += finished.eq(1)

    def _sequence(self, running: Signal, drained: Value, clearing: Value, overflow: Value) -> None:
        m, phase, channel, frame = self._m, self._phase, self._work.channel, self._work.frame
        waiting, finished = Signal(name="waiting", init=1), Signal(name="finished")
        raised, opening = Signal(name="raised"), Signal(name="opening", init=1)
        m.d.comb += self.i.ready.eq(waiting & phase[_INPUT] & ~clearing)
        m.d.comb += self.idle.eq(self.i.ready)
        taken = named(m, self.i.ready & self.i.valid, "taken")
        with m.If(taken | (waiting & ~phase[_INPUT] & ~self.o.valid)):
            m.d.sync += [waiting.eq(0), running.eq(1)]
        self._count(running, finished)

        with m.If(overflow | (taken & self.overflowed)):
            m.d.sync += raised.eq(1)
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.If(drained & phase[_OUTPUT] & ~self.o.valid):
            m.d.sync += [self.o.valid.eq(1), self.first.eq(opening), opening.eq(finished)]
            m.d.sync += [self.overflow.eq(raised & finished), raised.eq(raised & ~finished)]

        with m.If(drained):
            m.d.sync += [waiting.eq(1), finished.eq(0)]
        with m.If(drained & finished):
            m.d.sync += phase.eq(phase.rotate_left(1))
            with m.If(phase[self._repeated[-1]] & (channel != self._channels - 1)):
                m.d.sync += [phase.eq(1 << self._repeated[0]), channel.eq(channel + 1)]
            with m.Elif(phase[self._repeated[-1]] | phase[_OUTPUT]):
                m.d.sync += [channel.eq(0), frame.eq(frame + phase[_OUTPUT])]

    def _time(self, drain: int) -> None:
        bursts = [prod(loop.turns for loop in p.loops[: p.burst]) + drain for p in self._passes]
        # An output beat takes a clock to go. For a frame's last, that is beside the next input.
        bursts[_OUTPUT] += 1
        totals = [
            burst * prod(loop.turns for loop in each.loops[each.burst :])
            for burst, each in zip(bursts, self._passes, strict=True)
        ]
        again = (self._channels - 1) * sum(totals[n] for n in self._repeated)
        self.take_cycles, self.give_cycles = bursts[_INPUT], bursts[_OUTPUT]
        self.frame_cycles = sum(totals) + again - 1
        self.latency = self.take_cycles + totals[1] + totals[2] + self.give_cycles - 1

    def places(self, channel: int) -> list[list[Place]]:
        """`history` for any channel."""
        plan, ring, work = self.plan, self._memories["history"], self._work
        M, kept = plan.bands, (plan.taps_per_band - 1) * plan.bands
        if self.analyses:
            rows = [-1 - n for n in range(kept)]
        else:
            rows = [n % M - (n // M + 1) * M for n in range(kept * plan.oversample)]
        width, stride = ring.shape.width, 1 << len(work.which)
        return [
            [Place(ring, n * stride + first, width, True, 0, work.newest, ring.depth) for n in rows]
            for first in range(channel * plan.parts, (channel + 1) * plan.parts)
        ]
