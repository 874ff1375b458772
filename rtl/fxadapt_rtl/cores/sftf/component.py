"""The fast transversal filter: scalars, one pass over the vectors, and scalars again."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring

from fxadapt.cores.sftf.config import SftfConfig
from fxadapt_rtl.component import CoreComponent, Place, shape
from fxadapt_rtl.cores.sftf.auto_delta import ImpulseTimer
from fxadapt_rtl.cores.sftf.recursion import Recursion
from fxadapt_rtl.cores.sftf.vectors import VectorPass
from fxadapt_rtl.parts.dc_blocker import OffsetStage
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.schedule.timetable import FETCH


class SftfComponent(CoreComponent[SftfConfig]):
    """Takes a sample when it is idle and its last output has gone; answers `latency` later,
    whether or not the sample ends in a rescue."""

    def __init__(self, config: SftfConfig) -> None:
        super().__init__(config)
        sample = shape(config.formats.sample)
        self._timer = ImpulseTimer(config) if config.automatic else None
        self._vectors = VectorPass(config, self._timer)
        self._offsets = OffsetStage(config.formats.sample, config.offset_bits)
        self._mic, self._output = Signal(sample, name="mic"), Signal(sample, name="error")
        self._recursion = Recursion(
            config, self._vectors, self._timer, self._mic, self.controls.delta, self._output
        )
        self._sequencer = sequencer = Sequencer(self._recursion.program)
        # `backward` starts this long before the pass ends: it first has to fetch, and it reads
        # each sum only in its turn.
        spare, sums = self._vectors.spare, self._recursion.sums
        turns = (spare[name] + sequencer.first_read("backward", sums[name]) for name in "hk")
        self._overlap = FETCH + min(spare["b"], *turns)

    @property
    def latency(self) -> int:
        cycles = self._sequencer.cycles
        parts = [self._vectors.cycles, cycles["forward"], cycles["backward"]]
        # A clock to start, and one to offer the output. Each part begins before the last has ended.
        return self._offsets.cycles + sum(parts) + 2 - self._vectors.lead - self._overlap

    def probes(self) -> dict[str, list[Place]]:
        names = {"coeff": "h", "forward": "a", "backward": "b", "gain": "k"}
        return {
            **{name: self._vectors.places(vector) for name, vector in names.items()},
            **{name: self._sequencer.places(each) for name, each in self._recursion.stored.items()},
            "backward_step": [Place.of(self._recursion.steps["b"])],
        }

    def elaborate(self, platform: Any) -> Module:
        m, config = Module(), self.config
        m.submodules.vectors = vectors = self._vectors
        m.submodules.sequencer = sequencer = self._sequencer
        wiring.connect(m, wiring.flipped(self.tables.coeff), vectors.table)

        busy, taken = Signal(name="busy"), self.i.valid & self.i.ready
        beat = self._offsets.build(m, self.i.payload, taken)
        m.d.comb += [
            self.idle.eq(vectors.ready & sequencer.ready & beat.ready & ~busy),
            self.i.ready.eq(self.idle & ~self.o.valid),
            self.o.payload.error.eq(self._output),
        ]
        # The pass needs the steps that come last only later.
        backward = Signal(name="in_backward")
        begins = (
            (sequencer.start["forward"], beat.arrives),
            (vectors.start, sequencer.ending[vectors.lead] & ~backward & busy),
            (sequencer.start["backward"], vectors.closing[self._overlap]),
        )
        for name, (start, due) in zip(("forward", "pass", "backward"), begins, strict=True):
            m.d.comb += start.eq(registered(m, due, f"begin_{name}", reset=True))
        m.d.sync += backward.eq(sequencer.start["backward"] | (backward & ~sequencer.ready))
        done = backward & sequencer.ready

        quiet, skips_h = Signal(name="quiet"), Signal(name="skips_h")
        ever_rescued = Signal(name="ever_rescued")
        reports = sequencer.overflows
        recursion_overflow = vectors.recursion_overflow | reports["recursion_overflow"]
        with m.If(vectors.saturated | reports["saturated"] | recursion_overflow | beat.overflow):
            m.d.sync += self.flags.saturated.eq(1)
        with m.If((recursion_overflow | reports["unstable"]) & config.rescue):
            m.d.sync += self.flags.rescued.eq(1)
        with m.If(reports["quiet"]):
            m.d.sync += quiet.eq(1)
        with m.If(taken):
            m.d.sync += [self.flags.eq(0), quiet.eq(0), busy.eq(1)]
        with m.If(beat.arrives):
            m.d.sync += [vectors.far.eq(beat.far), self._mic.eq(beat.mic)]
        if timer := self._timer:
            m.submodules.timer = timer
            m.d.comb += [timer.advance.eq(taken), timer.restarted.eq(vectors.restarted)]

        # The next pass applies this sample's steps to b and h.
        for name, step in self._recursion.steps.items():
            m.d.comb += getattr(vectors.steps, name).eq(Mux(skips_h & (name == "h"), 0, step))
        m.d.comb += vectors.restart.eq(done & self.flags.rescued)
        with m.If(done):
            on_hold = Mux(vectors.full, quiet, ever_rescued) & config.hold
            if timer:
                # While an impulse is among the taps, k is not the gain of x.
                on_hold |= timer.inside & timer.amplitude.any()
            m.d.sync += [
                skips_h.eq(on_hold | self.controls.freeze),
                ever_rescued.eq(ever_rescued | self.flags.rescued),
                self.o.valid.eq(1),
                busy.eq(0),
            ]
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        return m
