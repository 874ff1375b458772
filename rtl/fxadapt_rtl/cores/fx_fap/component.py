"""Filtered-x fast affine projection: a sample's long vectors, then its short recursion."""

from __future__ import annotations

from typing import Any

from amaranth import Module

from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt_rtl.component import CoreComponent, Place
from fxadapt_rtl.cores.fx_fap.recursion import Recursion
from fxadapt_rtl.cores.fx_fap.vectors import VectorUnit
from fxadapt_rtl.schedule.sequencer import Sequencer


class FxFapComponent(CoreComponent[FxFapConfig]):
    """Takes a beat when it is idle and its last output has gone; answers `latency` later."""

    def __init__(self, config: FxFapConfig) -> None:
        super().__init__(config)
        self._vectors = VectorUnit(config, self.tables, self.idle)
        self._recursion = Recursion(config, self._vectors)
        self._sequencer = Sequencer(self._recursion.program)

    @property
    def latency(self) -> int:
        return self._vectors.cycles + self._sequencer.cycles["sample"] + 1

    def probes(self) -> dict[str, list[Place]]:
        return self._vectors.probes() | {"weights": self._sequencer.places(self._recursion.weights)}

    def elaborate(self, platform: Any) -> Module:
        m, config, recursion = Module(), self.config, self._recursion
        m.submodules.vectors = vectors = self._vectors
        m.submodules.sequencer = sequencer = self._sequencer
        newest = recursion.references + recursion.speakers * config.modified
        for port, source in zip(
            vectors.newest + vectors.steps, newest + recursion.steps, strict=True
        ):
            m.d.comb += port.eq(source)
        for name, speaker in zip(config.outputs, recursion.speakers, strict=True):
            m.d.comb += self.o.payload[name].eq(speaker)
        m.d.comb += [
            recursion.delta.eq(self.controls.delta),
            self.i.ready.eq(self.idle & ~self.o.valid),
        ]

        mu = self._step_size
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.FSM():
            with m.State("idle"):
                m.d.comb += self.idle.eq(vectors.ready & sequencer.ready)
                with m.If(self.i.valid & self.i.ready):
                    inputs = recursion.references + recursion.errors
                    for name, register in zip(config.inputs, inputs, strict=True):
                        m.d.sync += register.eq(self.i.payload[name])
                    m.d.sync += [recursion.mu.eq(mu), self.flags.eq(0)]
                    if config.leak_bits:
                        m.d.sync += vectors.leak.eq(self.flags.clipped & mu.any())
                    m.d.comb += vectors.start.eq(1)
                    m.next = "vectors"
            with m.State("vectors"), m.If(vectors.ready):
                m.d.comb += sequencer.start["sample"].eq(1)
                m.next = "recursion"
            with m.State("recursion"), m.If(sequencer.ready):
                m.d.sync += self.o.valid.eq(1)
                m.next = "idle"

        clipped = sequencer.overflows["clipped"]
        with m.If(clipped):
            m.d.sync += self.flags.clipped.eq(1)
        with m.If(vectors.overflow | sequencer.overflows["saturated"] | clipped):
            m.d.sync += self.flags.saturated.eq(1)
        return m
