"""Block-exact fast affine projection: `fap`'s recursion between passes of a fast FIR."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib.fifo import SyncFIFOBuffered

from fxadapt.cores.block_fap.config import BlockFapConfig
from fxadapt_rtl.component import CoreComponent, Place
from fxadapt_rtl.cores.block_fap.correction import Correction
from fxadapt_rtl.cores.block_fap.shared import Shared
from fxadapt_rtl.cores.block_fap.taps import BlockTaps
from fxadapt_rtl.parts.dc_blocker import OffsetStage
from fxadapt_rtl.parts.projection.ftf_recursion import FtfRecursion
from fxadapt_rtl.parts.projection.recursion import OUTPUT_STAGES, GaussSeidelRecursion
from fxadapt_rtl.primitives.pipeline import delay_line, registered
from fxadapt_rtl.primitives.vector_ram import READ_LATENCY, VectorRam
from fxadapt_rtl.word import with_point

# Clocks from moving to a sample to starting its recursion: row, read, register.
_FETCHING = READ_LATENCY + 3
# Clocks from the output register through the queue.
_QUEUEING = 2


class BlockFapComponent(CoreComponent[BlockFapConfig]):
    """Takes a block of `filter_block` beats, one a clock unless it removes offsets, and no more
    until it has worked through them. Outputs wait in a queue of two blocks, so back-pressure never
    stops that work.
    """

    def __init__(self, config: BlockFapConfig) -> None:
        super().__init__(config)
        self._shared = shared = Shared(config)
        self._mic = VectorRam(config.formats.sample, config.filter_block)
        # The rows of the last sample taken and of the one at work, and that one's place in a block.
        self._newest, self._now = (
            Signal.like(shared.far.write_address, name=name) for name in ("newest", "now")
        )
        self._position = Signal(range(config.period), name="position")
        self._fetch = shared.access("fetch")
        self._taps = BlockTaps(
            config, shared, self._newest, self._now, self.tables.coeff, self.idle
        )
        self._correction = Correction(config, shared, self._now, self._position)
        solver = FtfRecursion if config.solver == "ftf" else GaussSeidelRecursion
        self._recursion = solver(config)
        self._offsets = OffsetStage(config.formats.sample, config.offset_bits)

    def _sample_cycles(self, position: int) -> int:
        """With the update that follows the sample, if one does."""
        work = max(self._recursion.cycles, self._correction.cycles(position))
        updates = (position + 1) % self.config.update_block == 0
        return _FETCHING + work + OUTPUT_STAGES + 1 + updates * (self._taps.cycles[1] + 1)

    @property
    def latency(self) -> int:
        """To the last output of a block; the first comes soon after the filtering."""
        period, block = self.config.period, self.config.filter_block
        samples = sum(map(self._sample_cycles, range(period - block, period)))
        return (
            self._offsets.cycles + self._taps.cycles[0] + samples - self._taps.cycles[1] + _QUEUEING
        )

    @property
    def cycles_per_sample(self) -> float:
        period, block = self.config.period, self.config.filter_block
        samples = sum(map(self._sample_cycles, range(period)))
        return 1 + self._offsets.cycles + self._taps.cycles[0] / block + samples / period

    @property
    def longest_stall(self) -> int:
        return self.latency + self._taps.cycles[1]

    @property
    def longest_wait(self) -> int:
        return super().longest_wait + self._taps.cycles[1]

    def probes(self) -> dict[str, list[Place]]:
        config, shared, position = self.config, self._shared, self._position
        ages = range(config.taps + config.order + config.period)
        return self._recursion.probes() | {
            "coeff": self._taps.coeff.places(),
            "history": shared.far.places(ages, self._now),
            "finals": shared.finals.places(pointer=self._now),
            "sums": self._correction.sums.places(range(1, config.period)),
            "position": [Place(position, 0, len(position), signed=False)],
        }

    def elaborate(self, platform: Any) -> Module:
        m, config = Module(), self.config
        m.submodules.shared, m.submodules.mic = shared, mic = self._shared, self._mic
        m.submodules.taps, m.submodules.recursion = taps, recursion = self._taps, self._recursion
        m.submodules.correction = correction = self._correction
        begin, go = Signal(name="begin"), Signal(name="go")
        self._start_sample(m, begin)
        output, done, overflowed = recursion.subtract(m, self._echo(m), config.echo_frac, go)
        beat = self._offsets.build(m, self.i.payload, self.i.valid & self.i.ready)
        has_room = self._queue(m, output, done, taps.overflow | overflowed | beat.overflow)
        shared.finals.store(m, done, self._now, recursion.step)

        taken = beat.arrives
        row = (self._newest - 1)[: len(self._newest)]
        late_taken = registered(m, taken, "taken", reset=True)
        for memory, value, name in ((shared.far, beat.far, "far"), (mic, beat.mic, "mic")):
            memory.store(m, late_taken, self._newest, registered(m, value, f"new_{name}"))
        memories = shared.far, shared.finals, mic, taps.coeff, correction.sums
        block_bits, update_bits = (
            n.bit_length() - 1 for n in (config.filter_block, config.update_block)
        )

        def go_on() -> None:
            with m.If(self._now[:block_bits] == 0):
                m.next = "take"
            with m.Else():
                m.next = "begin"

        with m.FSM():
            with (
                m.State("clear"),
                m.If(Cat(each.ready for each in memories).all() & recursion.ready),
            ):
                m.next = "take"
            with m.State("take"):
                m.d.comb += [
                    self.idle.eq(~late_taken & beat.ready),
                    self.i.ready.eq(has_room & beat.ready),
                ]
                with m.If(taken):
                    m.d.sync += self._newest.eq(row)
                    with m.If(self._newest[:block_bits] == 1):
                        m.d.comb += taps.filter.eq(1)
                        m.next = "filter"
            with m.State("filter"), m.If(taps.done):
                m.next = "begin"
            with m.State("begin"):
                m.d.comb += begin.eq(1)
                m.next = "fetch"
            with m.State("fetch"), m.If(recursion.start):
                m.next = "work"
            with m.State("work"), m.If(recursion.ready & correction.ready):
                m.d.sync += go.eq(1)
                m.next = "answer"
            with m.State("answer"):
                m.d.sync += go.eq(0)
                with m.If(done):
                    m.d.sync += self._position.eq(self._position + 1)
                    with m.If(self._now[:update_bits] == 0):
                        m.next = "start_update"
                    with m.Else():
                        go_on()
            with m.State("start_update"):
                m.d.comb += taps.update.eq(1)
                m.next = "update"
            with m.State("update"), m.If(taps.done):
                go_on()
        return m

    def _start_sample(self, m: Module, begin: Value) -> None:
        """Move on to the next sample, fetch it, and start the recursion and the correction."""
        fetch, recursion, far = self._fetch, self._recursion, self._shared.far
        stages = delay_line(m, begin, _FETCHING, "fetching", reset=True)
        with m.If(begin):
            m.d.sync += self._now.eq(self._now - 1)
        m.d.sync += [
            fetch.far_rows[0].eq(self._now),
            fetch.far_rows[1].eq(self._now + self.config.taps),
        ]
        with m.If(stages[-2]):
            m.d.sync += [
                recursion.far.eq(far.data[0]),
                recursion.oldest.eq(far.data[1]),
                recursion.mic.eq(self._mic.data[0]),
                recursion.mu.eq(self._step_size),
            ]
        m.d.comb += [
            fetch.reads.eq(stages[2]),
            self._mic.addresses[0].eq(self._now),
            recursion.delta.eq(self.controls.delta),
            recursion.start.eq(stages[-1]),
            self._correction.start.eq(stages[-1]),
        ]

    def _echo(self, m: Module) -> Value:
        """x'z and its correction, a clock after both are there."""
        f, frac = self.config.formats, self.config.echo_frac - self.config.formats.sample.frac
        block_echo = self._taps.echo.shift_left(frac - f.coeff.frac)
        correction = self._correction.total.shift_left(frac - f.gain.frac - f.sample.frac)
        return with_point(registered(m, block_echo + correction, "echo"), self.config.echo_frac)

    def _queue(self, m: Module, output: Value, done: Value, overflow: Value) -> Value:
        """Queue each output with the flags raised since the last. Gives whether a block fits."""
        block, raised = self.config.filter_block, Signal.like(self.flags, name="raised")
        beat = Cat(registered(m, output, "answer"), raised)
        m.submodules.queue = queue = SyncFIFOBuffered(width=len(beat), depth=2 * block + 1)
        m.d.comb += [
            queue.w_data.eq(beat),
            queue.w_en.eq(registered(m, done, "queues", reset=True)),
            Cat(self.o.payload, self.flags).eq(queue.r_data),
            self.o.valid.eq(queue.r_rdy),
            queue.r_en.eq(self.o.ready),
        ]
        with m.If(queue.w_en):
            m.d.sync += raised.eq(0)
        for flag, pulse in (("saturated", overflow), *self._recursion.raised.items()):
            with m.If(pulse):
                m.d.sync += raised[flag].eq(1)
        # The level lags, but has caught up before the next block is whole.
        return registered(m, queue.level <= block, "has_room")
