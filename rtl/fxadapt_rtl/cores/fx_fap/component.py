"""Filtered-x fast affine projection: a sample's long vectors, then its short recursion."""

from typing import Any

from amaranth import Array, Module, Signal

from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.tuning import REPORT
from fxadapt_rtl.component import CoreComponent, Place
from fxadapt_rtl.cores.fx_fap.recursion import Recursion
from fxadapt_rtl.cores.fx_fap.vectors import VectorUnit
from fxadapt_rtl.schedule.sequencer import Sequencer


class FxFapComponent(CoreComponent[FxFapConfig]):
    """Takes a beat when it is idle and its last output has gone; answers `latency` later."""

    def __init__(self, config: FxFapConfig) -> None:
        super().__init__(config)
        self._vectors = VectorUnit(config, self.tables, self.idle)
        self._recursion = recursion = Recursion(config, self._vectors)
        self._sequencer = Sequencer(recursion.program)
        # A pass over the vectors comes before each.
        self._routines = ["preprocess", "sample"] if config.preprocesses else ["sample"]
        self._status: dict[str, Signal] = {}
        for part in (recursion.measurement, recursion.cut_out):
            self._status |= part.status if part else {}
        self._absent = Signal(name="absent")

    @property
    def latency(self) -> int:
        routines = sum(self._sequencer.cycles[name] for name in self._routines)
        return sum(self._vectors.cycles) + routines + 1

    @property
    def _report(self) -> list[Signal]:
        return [self._status.get(name, self._absent) for name in REPORT]

    def probes(self) -> dict[str, list[Place]]:
        places = self._vectors.probes()
        places["weights"] = self._sequencer.places(self._recursion.weights)
        if self._status:
            places["report"] = [Place(each, 0, len(each), signed=False) for each in self._report]
        return places

    def elaborate(self, platform: Any) -> Module:
        m, recursion = Module(), self._recursion
        m.submodules.vectors = vectors = self._vectors
        m.submodules.sequencer = sequencer = self._sequencer
        self._connect(m)
        m.d.comb += self.i.ready.eq(self.idle & ~self.o.valid)

        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        with m.FSM():
            with m.State("idle"):
                m.d.comb += self.idle.eq(vectors.ready & sequencer.ready)
                with m.If(self.i.valid & self.i.ready):
                    self._take(m)
                    m.d.comb += vectors.start.eq(1)
                    m.next = f"before_{self._routines[0]}"
            for name in self._routines:
                with m.State(f"before_{name}"), m.If(vectors.ready):
                    m.d.comb += sequencer.start[name].eq(1)
                    m.next = name
                with m.State(name), m.If(sequencer.ready):
                    if name == "preprocess":
                        m.d.comb += vectors.start.eq(1)
                        m.next = "before_sample"
                    else:
                        m.d.sync += self.o.valid.eq(1)
                        m.next = "idle"

        clipped = sequencer.overflows["clipped"]
        with m.If(clipped):
            m.d.sync += self.flags.clipped.eq(1)
        with m.If(vectors.overflow | sequencer.overflows["saturated"] | clipped):
            m.d.sync += self.flags.saturated.eq(1)
        m.d.comb += recursion.delta.eq(self.controls.delta)
        return m

    def _connect(self, m: Module) -> None:
        config, vectors, recursion = self.config, self._vectors, self._recursion
        newest = recursion.references + recursion.speakers * config.rebuilds
        steps = list(recursion.steps)
        if measurement := recursion.measurement:
            newest, steps = newest + measurement.excitations, steps + measurement.steps
            m.d.comb += vectors.clear_paths.eq(measurement.filling)
        for port, source in zip(vectors.newest + vectors.steps, newest + steps, strict=True):
            m.d.comb += port.eq(source)
        for name, speaker in zip(config.outputs, recursion.speakers, strict=True):
            m.d.comb += self.o.payload[name].eq(speaker)
        if self._status:
            table = self.tables.report
            m.d.sync += [table.read_data.eq(Array(self._report)[table.address]), self._absent.eq(0)]
        for name in config.flags[2:]:
            with m.If(~self.o.valid):
                m.d.sync += self.flags[name].eq(self._status.get(name, self._absent).any())

    def _take(self, m: Module) -> None:
        vectors, recursion, mu = self._vectors, self._recursion, self._step_size
        for name, register in zip(self.config.inputs, recursion.inputs, strict=True):
            m.d.sync += register.eq(self.i.payload[name])
        m.d.sync += [
            recursion.mu.eq(mu),
            recursion.clipped.eq(self.flags.clipped),
            vectors.clear.eq(recursion.clears & mu.any()),
            self.flags.eq(0),
        ]
        if self.config.leak_bits:
            m.d.sync += vectors.leak.eq(self.flags.clipped & mu.any())
        if recursion.measurement:
            recursion.measurement.take(m, self.controls)
