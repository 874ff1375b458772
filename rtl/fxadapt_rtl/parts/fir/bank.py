"""A filter bank's streams and coefficients around a `FirEngine`."""

from __future__ import annotations

import math
from typing import Any

from amaranth import Cat, Module, Signal, Value
from amaranth.lib.fifo import SyncFIFOBuffered

from fxadapt.fixed.format import Format
from fxadapt.parts.banks.config import AnyBank, BankConfig
from fxadapt_rtl.component import CoreComponent, Place, shape
from fxadapt_rtl.parts.fir.engine import DATA_STAGE, FirEngine
from fxadapt_rtl.parts.fir.program import FirProgram
from fxadapt_rtl.primitives.vector_ram import VectorRam


class BankProgram(FirProgram):
    """A result with the tags of `output()` is the next field of the output stream."""

    def __init__(self, config: BankConfig, step: int) -> None:
        super().__init__(step)
        self._fields, self._emitted = len(config.outputs), 0

    def input(self, form: Format, *targets: int) -> None:
        """Store the fields of the next input beat."""
        self.take()
        for target in targets:
            self.copy(None, form, target)

    def output(self, wanted: bool = True) -> dict[str, Any]:
        self._emitted += wanted
        return {"emits": wanted, "offers": wanted and self._emitted % self._fields == 0}


class BankComponent(CoreComponent[AnyBank]):
    """Takes a beat when its work is done and all its output has gone."""

    def __init__(self, config: AnyBank, program: BankProgram) -> None:
        super().__init__(config)
        self._instructions, coeff, codes = program.instructions, config.words["coeff"], config.codes
        self._engine = FirEngine(program, program.formats, shape(coeff))
        self._coeff = VectorRam(coeff, len(codes), codes, writable=bool(config.tables))
        # A beat that brings several lets them wait in a queue, so that the work never stalls.
        self._burst = config.outputs_after(1)

    @property
    def latency(self) -> int:
        return max(self._beat_cycles()) - 1

    @property
    def cycles_per_sample(self) -> float:
        cycles = self._beat_cycles()
        # Rounded up, as a FIFO that is sized for a mean that is too low would fill.
        return math.ceil(100 * sum(cycles) / len(cycles)) / 100

    def probes(self) -> dict[str, list[Place]]:
        return {"coeff": self._coeff.places()}

    def _beat_cycles(self) -> list[int]:
        """For each input beat of a round, the clocks until the next can be taken."""
        steps = self._instructions
        lasts = [a for a, b in zip(steps, steps[1:] + steps[:1], strict=True) if b.takes]
        leaving = 3 if self._burst > 1 else 1
        return [
            cycles + leaving * last.tags.get("offers", 0)
            for cycles, last in zip(self._engine.cycles, lasts, strict=True)
        ]

    def elaborate(self, platform: Any) -> Module:
        m, engine = Module(), self._engine
        m.submodules.coeff = coeff = self._coeff
        engine.build(m)
        m.d.comb += [
            coeff.addresses[0].eq(engine.at(0, "factor")),
            engine.factor.eq(coeff.data[0]),
            engine.given.eq(
                self._next_field(m, engine.valid[DATA_STAGE] & engine.at(DATA_STAGE, "given"))
            ),
            engine.go.eq(self.i.valid & self.i.ready),
            self.idle.eq(engine.idle & coeff.ready),
            self.i.ready.eq(self.idle & self._deliver(m)),
        ]
        if self.config.tables:
            coeff.serve(m, self.tables.coeff, self.idle)
        return m

    def _next_field(self, m: Module, used: Value) -> Value:
        """The input beat's fields in turn, which are all equally wide."""
        beat = Signal(len(Value.cast(self.i.payload)), name="input_beat", reset_less=True)
        width = len(beat) // len(self.config.inputs)
        with m.If(self.idle):
            m.d.sync += beat.eq(self.i.payload)
        with m.Elif(used):
            m.d.sync += beat.eq(beat[width:])
        return beat[:width].as_signed()

    def _deliver(self, m: Module) -> Value:
        """Gather output beats and hand them over. Gives whether none is left."""
        engine = self._engine
        beat = Signal(len(Value.cast(self.o.payload)), name="output_beat", reset_less=True)
        width = len(beat) // len(self.config.outputs)
        full, leaves = Signal(name="full"), Signal(name="leaves")
        saturated = Signal(name="saturated")
        with m.If(engine.closed("emits")):
            m.d.sync += beat.eq(Cat(beat[width:], engine.result[:width]))
        m.d.sync += [
            full.eq(engine.closed("offers") | full & ~leaves),
            saturated.eq(engine.overflow | saturated & ~leaves),
        ]
        outside = Cat(self.o.payload, self.flags)
        if self._burst == 1:
            m.d.comb += [
                outside.eq(Cat(beat, saturated)),
                self.o.valid.eq(full),
                leaves.eq(full & self.o.ready),
            ]
            return ~full
        m.submodules.queue = queue = SyncFIFOBuffered(width=len(outside), depth=self._burst + 1)
        m.d.comb += [
            queue.w_data.eq(Cat(beat, saturated)),
            queue.w_en.eq(full),
            leaves.eq(full),
            outside.eq(queue.r_data),
            self.o.valid.eq(queue.r_rdy),
            queue.r_en.eq(self.o.ready),
        ]
        return ~full & (queue.level == 0)
