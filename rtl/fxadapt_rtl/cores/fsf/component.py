"""Subband system identification: sums and an FIR filter for each sample, an update each block."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring

from fxadapt.cores.fsf.config import FsfConfig
from fxadapt_rtl.component import TABLE_LATENCY, CoreComponent, Place
from fxadapt_rtl.cores.fsf.estimate import FilterEstimate, StoredEstimate
from fxadapt_rtl.cores.fsf.sums import ADD_CYCLES, BlockSums
from fxadapt_rtl.cores.fsf.update import Update
from fxadapt_rtl.primitives.pipeline import delay_line, registered

# Clocks for each tap that is given out: read it, offer it, and move on.
_GIVE_CYCLES = TABLE_LATENCY + 2


class FsfComponent(CoreComponent[FsfConfig]):
    """Takes no input from the end of a block until the estimate is updated and, if there is no
    filter, given out. Without a filter it counts as idle while the estimate is going out."""

    def __init__(self, config: FsfConfig) -> None:
        super().__init__(config)
        self._sums = BlockSums(config)
        self._estimate = FilterEstimate(config) if config.filter else StoredEstimate(config)
        self._update = Update(config, self._estimate.margin)

    @property
    def _sample_cycles(self) -> int:
        """From taking a sample to the clock after its work, which is when an error is offered."""
        return 2 + int(self._estimate.cycles if self.config.filter else ADD_CYCLES)

    @property
    def _block_cycles(self) -> int:
        """The longest pause that the end of a block adds."""
        giving = 0 if self.config.filter else _GIVE_CYCLES * self.config.bands
        return self._update.cycles + 3 + giving

    @property
    def latency(self) -> int:
        if self.config.filter:
            return self._sample_cycles
        return self._sample_cycles + self._update.cycles + 3 + _GIVE_CYCLES

    @property
    def cycles_per_sample(self) -> float:
        if self.config.filter:
            return self._sample_cycles + 1 + (self._block_cycles - 1) / self.config.bands
        return self._sample_cycles + self._block_cycles / self.config.bands

    @property
    def longest_stall(self) -> int:
        return self._sample_cycles + self._block_cycles

    @property
    def burst(self) -> float:
        return self._block_cycles

    @property
    def longest_wait(self) -> int:
        return super().longest_wait + self._block_cycles

    def probes(self) -> dict[str, list[Place]]:
        coeff = {"coeff": self._estimate.places()}
        return coeff | self._sums.probes() | self._update.bands.probes()

    def elaborate(self, platform: Any) -> Module:
        m, config = Module(), self.config
        m.submodules.sums = sums = self._sums
        m.submodules.estimate = estimate = self._estimate
        m.submodules.update = update = self._update
        self._place = place = Signal(range(config.bands), name="position")
        # Flags that wait for the next output beat. `stopped` stays until a reset.
        self._raised = raised = Signal.like(self.flags, name="raised")

        wiring.connect(m, wiring.flipped(self.tables.coeff), estimate.outer)
        self._share_table(m)
        m.d.sync += sums.start.eq(self.i.valid & self.i.ready)
        with m.If(self.i.ready):
            m.d.sync += [sums.far.eq(self.i.payload.far), sums.mic.eq(self.i.payload.mic)]
        m.d.comb += [
            sums.row.eq(place | update.row),
            sums.hold.eq(raised.stopped),
            update.keep.eq(sums.done),
            update.place.eq(place),
            update.change.eq(sums.change),
            update.far_sum.eq(sums.far_sum),
            update.mic_sum.eq(sums.mic_sum),
            update.bands.delta.eq(self.controls.delta),
        ]
        if config.tracking:
            m.d.comb += update.bands.mu.eq(self.controls.mu)

        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        self._control(m)
        with m.If(sums.overflow | update.overflow):
            m.d.sync += raised.saturated.eq(1)
        with m.If(update.rescued):
            m.d.sync += raised.rescued.eq(1)
        with m.If(update.stopped | (sums.overflow & (not config.tracking))):
            m.d.sync += raised.stopped.eq(1)
        return m

    def _share_table(self, m: Module) -> None:
        """The update has the estimate's inner port, except while the taps are given out."""
        table, inner = self._update.table, self._estimate.inner
        m.d.comb += [
            inner.address.eq(table.address | (0 if self.config.filter else self._place)),
            inner.write.eq(table.write),
            inner.write_data.eq(table.write_data),
            table.read_data.eq(inner.read_data),
        ]

    def _offer(self, m: Module, value: Signal, overflow: Signal | int = 0) -> None:
        raised = self._raised
        m.d.sync += [
            self.o.payload.as_value().eq(value),
            self.o.valid.eq(1),
            self.flags.eq(raised),
            self.flags.saturated.eq(raised.saturated | overflow),
            raised.saturated.eq(0),
            raised.rescued.eq(0),
        ]

    def _control(self, m: Module) -> None:
        sums, estimate, update, place = self._sums, self._estimate, self._update, self._place
        filters, give, updating = self.config.filter, Signal(name="give"), Signal(name="updating")
        m.d.sync += [update.start.eq(0), give.eq(0)]
        if filters:
            m.d.comb += [
                estimate.start.eq(sums.start),
                estimate.far.eq(sums.far),
                estimate.mic.eq(sums.mic),
                estimate.updating.eq(updating),
            ]
            with m.If(estimate.done):
                self._offer(m, estimate.error, estimate.overflow)
                m.d.sync += self.flags.bypassed.eq(estimate.bypassed)
        else:
            with m.If(delay_line(m, give, TABLE_LATENCY, "reading", reset=True)[-1]):
                self._offer(m, estimate.inner.read_data)
        # A clock more, for the last flags of an update to be raised.
        updated = registered(m, update.done, "updated", reset=True)

        def end_block() -> None:
            m.d.sync += [updating.eq(0), give.eq(not filters)]
            m.next = "take" if filters else "give"

        with m.FSM():
            with m.State("boot"), m.If(estimate.ready & sums.ready & update.bands.ready):
                m.next = "take"
            with m.State("take"):
                m.d.comb += [self.idle.eq(1), self.i.ready.eq(~self.o.valid)]
                with m.If(self.i.valid & self.i.ready):
                    m.next = "add"
            with m.State("add"), m.If(estimate.done if filters else sums.done):
                m.d.sync += place.eq(place + 1)
                m.next = "take"
                with m.If(place.all()):
                    m.next = "decide"
            with m.State("decide"):
                with m.If(sums.silent | self.controls.freeze | self._raised.stopped):
                    end_block()
                with m.Else():
                    m.d.sync += [update.start.eq(1), updating.eq(1)]
                    m.next = "update"
            with m.State("update"), m.If(updated):
                end_block()
            if not filters:
                with m.State("give"):
                    m.d.comb += self.idle.eq(1)
                    with m.If(self.o.valid & self.o.ready):
                        m.d.sync += [place.eq(place + 1), give.eq(~place.all())]
                        with m.If(place.all()):
                            m.next = "take"
