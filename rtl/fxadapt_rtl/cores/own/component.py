"""A filter from a file of equations. Its work on single values runs on a sequencer, and that on
vectors in passes over RAM. These phases run one after the other."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Const, Module, Signal, Value

from fxadapt.cores.own.config import OwnConfig
from fxadapt.equations.graph import Store
from fxadapt_rtl.component import CoreComponent, Place
from fxadapt_rtl.cores.own.memories import Array
from fxadapt_rtl.cores.own.phases import in_memory, phases
from fxadapt_rtl.cores.own.routines import Routines
from fxadapt_rtl.cores.own.vector_pass import VectorPass
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.word import word_signal


class OwnComponent(CoreComponent[OwnConfig]):
    """Takes a sample when it is idle and its last output has gone, and answers when all the work
    on it is done."""

    def __init__(self, config: OwnConfig) -> None:
        super().__init__(config)
        sizes, equations = config.word_sizes, config.equations
        found = phases(equations.steps)
        self.phases = {f"{'pass' if p.is_pass else 'routine'}_{n}": p for n, p in enumerate(found)}
        in_passes = [step for phase in found if phase.is_pass for step in phase.steps]
        given = [*equations.inputs.values(), *(s.target for s in in_passes if not s.target.shape)]
        outside = {each: word_signal(sizes.format(each), equations.names[each]) for each in given}
        outside |= {each: getattr(self.controls, each.name) for each in equations.registers}
        self._routines = routines = Routines(sizes, outside)
        used = [each.store for step in in_passes for each in step.value.loads() if in_memory(each)]
        used += [step.target for step in in_passes if step.target.shape]
        self._arrays = {each: Array(each, sizes) for each in dict.fromkeys(used)}
        self._passes: dict[str, VectorPass] = {}
        for name, phase in self.phases.items():
            if phase.is_pass:
                self._passes[name] = VectorPass(phase.steps, sizes, self._arrays, routines.signal)
            else:
                routines.write(name, phase.steps)
        # What no routine reads has no row in the register file, where a simulator could find it.
        read = routines.program.read()
        for store in (each for each in equations.kept if not each.shape):
            if routines.cells[store].store not in read:
                routines.signal(store)
        self._outputs = {name: routines.signal(each) for name, each in equations.outputs.items()}
        self._sequencer = Sequencer(routines.program)
        self.cycles = self._sequencer.cycles | {n: each.cycles for n, each in self._passes.items()}

    @property
    def latency(self) -> int:
        return 2 + sum(self.cycles[name] for name in self.phases)

    @property
    def cycles_per_sample(self) -> float:
        # A phase that is not due takes one clock.
        return 3 + sum(1 + (self.cycles[name] - 1) / p.every for name, p in self.phases.items())

    @property
    def burst(self) -> float:
        return self.longest_stall - self.cycles_per_sample

    @property
    def longest_wait(self) -> int:
        return super().longest_wait + max((each.rows for each in self._arrays.values()), default=0)

    def probes(self) -> dict[str, list[Place]]:
        equations = self.config.equations
        return {equations.names[each]: self._places(each) for each in equations.kept}

    def _places(self, store: Store) -> list[Place]:
        if store.shape:
            return self._arrays[store].places()
        cell = self._routines.cells[store]
        latch = cell.store.latch
        return self._sequencer.places([cell]) if latch is None else [Place.of(latch)]

    def elaborate(self, platform: Any) -> Module:
        m, equations = Module(), self.config.equations
        m.submodules.sequencer = sequencer = self._sequencer
        busy, taken = Signal(name="busy"), self.i.valid & self.i.ready
        tables = {
            each: getattr(self.tables, name) for name, each in self.config.table_stores.items()
        }
        filled = [
            each.build(m, tables.get(store), self.idle) for store, each in self._arrays.items()
        ]
        cleared = Signal(name="cleared")
        with m.If(Cat(sequencer.ready, *filled).all()):
            m.d.sync += cleared.eq(1)
        m.d.comb += [
            self.idle.eq(cleared & ~busy),
            self.i.ready.eq(self.idle & ~self.o.valid),
            *(self.o.payload[name].eq(value) for name, value in self._outputs.items()),
        ]
        with m.If(taken):
            m.d.sync += [self.flags.eq(0), busy.eq(1)]
            for name, store in equations.inputs.items():
                m.d.sync += self._routines.signal(store).eq(self.i.payload[name])
        with m.If(self._chain(m, taken)):
            m.d.sync += [self.o.valid.eq(1), busy.eq(0)]
        with m.Elif(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        overflows = [sequencer.overflows["saturated"], *(p.overflow for p in self._passes.values())]
        with m.If(Cat(overflows).any()):
            m.d.sync += self.flags.saturated.eq(1)
        return m

    def _chain(self, m: Module, taken: Value) -> Value:
        """Hand a pulse from phase to phase. The result pulses after the last."""
        due: dict[int, Value] = {1: Const(1)}
        for period in self.config.equations.periods:
            count = Signal(range(period), name=f"count_of_{period}")
            due[period] = last = Signal(name=f"last_of_{period}")
            with m.If(taken):
                m.d.sync += [count.eq(count + 1), last.eq(0)]
                with m.If(count == period - 1):
                    m.d.sync += [count.eq(0), last.eq(1)]
        ending = taken
        for name, phase in self.phases.items():
            turn = registered(m, ending, f"{name}_turn", reset=True)
            starts = turn if phase.every == 1 else turn & due[phase.every]
            if name in self._passes:
                m.submodules[name] = own = self._passes[name]
                m.d.comb += own.start.eq(starts)
                ending = own.ending
            else:
                m.d.comb += self._sequencer.start[name].eq(starts)
                runs = Signal(name=f"{name}_runs")
                m.d.sync += runs.eq(starts | (runs & ~self._sequencer.ending[0]))
                ending = runs & self._sequencer.ending[0]
            if phase.every > 1:
                ending |= turn & ~due[phase.every]
        return registered(m, ending, "done", reset=True)
