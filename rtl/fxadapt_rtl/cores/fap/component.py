"""Fast affine projection: a pass over the taps, with the short recursion running beside it."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring

from fxadapt.cores.fap.config import FapConfig
from fxadapt_rtl.component import CoreComponent, Place
from fxadapt_rtl.parts.dc_blocker import OffsetStage
from fxadapt_rtl.parts.projection.ftf_recursion import FtfRecursion
from fxadapt_rtl.parts.projection.parallel_recursion import MOST_ORDER, ParallelRecursion
from fxadapt_rtl.parts.projection.recursion import OUTPUT_STAGES, GaussSeidelRecursion, Recursion
from fxadapt_rtl.parts.tap_pass import TapPass


def _tap_pass(config: FapConfig, lanes: int) -> TapPass:
    sample, coeff, gain = (config.words[name] for name in ("sample", "coeff", "gain"))
    return TapPass(config.taps, lanes, sample=sample, coeff=coeff, step=gain)


def _recursion(config: FapConfig, lanes: int, within: int) -> Recursion:
    """The smallest that keeps up with a pass of `within` clocks, or the quickest for its lanes."""
    # Block RAMs grow as the square of the units, so a third takes more than eight lanes.
    most_units = 1 if lanes == 1 else 2 if lanes <= 8 else 3
    if config.solver == "ftf":
        return FtfRecursion(config, most_units, within)
    scheduled = GaussSeidelRecursion(config, most_units, within)
    if lanes > 8 and config.order <= MOST_ORDER and scheduled.cycles > within:
        parallel = ParallelRecursion(config)
        if parallel.solver.possible and parallel.cycles <= max(within, 0.9 * scheduled.cycles):
            return parallel
    return scheduled


class FapComponent(CoreComponent[FapConfig]):
    """Takes a sample when it is idle and its last output has gone; answers `latency` later."""

    def __init__(self, config: FapConfig) -> None:
        super().__init__(config)
        words = config.words
        lanes = min(config.lanes, config.taps // 2)
        self._taps = _tap_pass(config, lanes)
        self._recursion = _recursion(config, lanes, self._taps.cycles)
        if isinstance(self._recursion, ParallelRecursion):
            # Lanes that would only wait for it take DSP blocks that it needs close by.
            within = max(self._taps.cycles, self._recursion.cycles)
            passes = (_tap_pass(config, fewer) for fewer in range(1, lanes + 1))
            self._taps = next(each for each in passes if each.cycles <= within)
        self._offsets = OffsetStage(words["sample"], config.offset_bits)

    @property
    def latency(self) -> int:
        work = max(self._taps.cycles, self._recursion.cycles)
        return 1 + self._offsets.cycles + work + OUTPUT_STAGES

    def probes(self) -> dict[str, list[Place]]:
        probes = {"coeff": self._taps.places("coeff"), **self._recursion.probes()}
        probes["history"] += self._taps.places("update")
        return probes

    def elaborate(self, platform: Any) -> Module:
        m, words = Module(), self.config.words
        m.submodules.taps = taps = self._taps
        m.submodules.recursion = recursion = self._recursion
        wiring.connect(m, wiring.flipped(self.tables.coeff), taps.table)

        start, working, busy = Signal(name="start"), Signal(name="working"), Signal(name="busy")
        both_ready, taken = taps.ready & recursion.ready, self.i.valid & self.i.ready
        beat = self._offsets.build(m, self.i.payload, taken)
        m.d.comb += [
            self.idle.eq(both_ready & beat.ready & ~busy),
            self.i.ready.eq(self.idle & ~self.o.valid),
            taps.start.eq(start),
            taps.step.eq(recursion.step),
            taps.filter_in.eq(recursion.far),
            taps.update_in.eq(recursion.late_far),
            recursion.start.eq(start),
            recursion.delta.eq(self.controls.delta),
        ]
        m.d.sync += start.eq(0)
        with m.If(taken):
            m.d.sync += [self.flags.eq(0), busy.eq(1)]
        with m.If(beat.arrives):
            m.d.sync += [
                recursion.far.eq(beat.far),
                recursion.mic.eq(beat.mic),
                recursion.oldest.eq(taps.oldest),
                recursion.mu.eq(self._step_size),
                start.eq(1),
            ]
        with m.If(start):
            m.d.sync += working.eq(1)
        with m.Elif(both_ready):
            m.d.sync += working.eq(0)
        frac = words["coeff"].frac + words["sample"].frac
        output, done, overflowed = recursion.subtract(m, taps.total, frac, working & both_ready)
        with m.If(done):
            m.d.sync += [self.o.payload.error.eq(output), self.o.valid.eq(1), busy.eq(0)]
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        overflow = taps.overflow | overflowed | beat.overflow
        for flag, pulse in (("saturated", overflow), *recursion.raised.items()):
            with m.If(pulse):
                m.d.sync += self.flags[flag].eq(1)
        return m
