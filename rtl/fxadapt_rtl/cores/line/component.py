"""The line canceller: routines on one sequencer, and the counters that choose among them."""

from __future__ import annotations

import math
from typing import Any

from amaranth import Array, Module, Mux, Signal, Value

from fxadapt.cores.line.config import MU, SILENCE, STEP, LineConfig
from fxadapt_rtl.component import CoreComponent, Place, shape
from fxadapt_rtl.cores.line.hunter import Hunter
from fxadapt_rtl.cores.line.tracker import Tracker
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.sequencer import Sequencer


class LineComponent(CoreComponent[LineConfig]):
    """Takes a sample when it is idle and its last output has gone. The last sample of each
    block or period is answered after the update, which is what `latency` states."""

    def __init__(self, config: LineConfig) -> None:
        super().__init__(config)
        p, sample = Program(), config.formats.sample
        self._x, self._e = (Signal(shape(sample), name=n) for n in ("x", "e"))
        self._mu = Signal(shape(MU), name="mu")
        x, out = p.input(self._x, sample), p.output(self._e, sample)
        delta = p.input(self.controls.delta, config.scratch["divisor"])
        self._routines = (
            Tracker(p, config, x, out, delta)
            if config.tracks
            else Hunter(p, config, x, out, p.input(self._mu, MU), delta)
        )
        self._sequencer = Sequencer(p)

    @property
    def latency(self) -> int:
        cycles = self._sequencer.cycles
        if self.config.tracks:
            return 2 + cycles["sample"] + max(cycles["start"], self._ending)
        # The window is longer than one sample, so it never opens at an update.
        rare = max(cycles["start"] + cycles["open"], cycles["hush"] + cycles["update"])
        return 2 + cycles["sample"] + rare

    @property
    def burst(self) -> float:
        cycles = self._sequencer.cycles
        if self.config.tracks:
            return self._ending + cycles["start"]
        return sum(cycles[name] for name in ("start", "open", "hush", "update"))

    @property
    def cycles_per_sample(self) -> float:
        cycles, config = self._sequencer.cycles, self.config
        if config.tracks:
            rare = self._ending / config.plan.block + cycles["start"] / SILENCE
        else:
            rare = (cycles["open"] + cycles["update"]) / config.period + cycles["hush"] / SILENCE
        return math.ceil(100 * (3 + cycles["sample"] + rare)) / 100

    @property
    def _ending(self) -> int:
        return max(self._sequencer.cycles[name] for name in ("update", "hold"))

    def probes(self) -> dict[str, list[Place]]:
        return {name: self._sequencer.places(each) for name, each in self._routines.cells().items()}

    def elaborate(self, platform: Any) -> Module:
        m, config = Module(), self.config
        m.submodules.sequencer = sequencer = self._sequencer
        # The routines that are still to run, in their order.
        due = {name: Signal(name=f"{name}_due", init=name == "start") for name in sequencer.start}
        waiting, answering = Signal(), Signal()
        with m.If(sequencer.ready):
            with m.If(0):
                pass
            for name, flag in due.items():
                with m.Elif(flag):
                    m.d.comb += sequencer.start[name].eq(1)
                    m.d.sync += flag.eq(0)
            with m.Elif(answering):
                m.d.sync += [answering.eq(0), self.o.valid.eq(1)]
            with m.Else():
                m.d.comb += waiting.eq(1)
        # Once the RAM is clear, the first sample may come in while `start` still runs.
        fresh = Signal(init=1)
        free = (waiting | fresh & ~due["start"]) & ~self.o.valid
        m.d.comb += [self.idle.eq(waiting), self.i.ready.eq(free)]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        taken, silent = self.i.valid & self.i.ready, self.i.payload.input == 0
        zeros = Signal(range(SILENCE + 1))
        with m.If(taken):
            m.d.sync += [
                zeros.eq(Mux(silent, zeros + (zeros != SILENCE), 0)),
                self._x.eq(self.i.payload.input),
                answering.eq(1),
                fresh.eq(0),
                self.flags.eq(0),
            ]
        choose = self._choose_for_tracker if config.tracks else self._choose_for_hunter
        choose(m, due, taken, silent, zeros)
        with m.If(sequencer.overflows["saturated"]):
            m.d.sync += self.flags.saturated.eq(1)

        for name in config.tables:
            port = getattr(self.tables, name)
            value = registered(m, Array(self._routines.table(name))[port.address], f"{name}_read")
            in_steps = name == "radius" and not config.tracks
            m.d.sync += port.read_data.eq(round(1 / STEP) - value if in_steps else value)
        return m

    def _choose_for_hunter(
        self, m: Module, due: dict[str, Signal], taken: Value, silent: Value, zeros: Value
    ) -> None:
        config = self.config
        phase = Signal(range(config.period))
        last = registered(m, phase == config.period - 1, "last")
        opens = registered(m, phase == config.period - config.window, "opens")
        m.d.comb += self.o.payload.output.eq(self._e)
        with m.If(taken):
            m.d.sync += [
                self._mu.eq(self._step_size),
                phase.eq(Mux(last, 0, phase + 1)),
                due["hush"].eq(silent & (zeros == SILENCE - 1)),
                due["open"].eq(opens),
                due["sample"].eq(1),
                due["update"].eq(last & ~self.controls.freeze),
            ]

    def _choose_for_tracker(
        self, m: Module, due: dict[str, Signal], taken: Value, silent: Value, zeros: Value
    ) -> None:
        """In a long silence nothing runs but one `start`, and the output is zero."""
        block, learns = self.config.plan.block, self._step_size != 0
        phase = Signal(range(block))
        last = registered(m, phase == block - 1, "last")
        m.d.comb += self.o.payload.output.eq(Mux(zeros == SILENCE, 0, self._e))
        with m.If(taken & (~silent | (zeros < SILENCE - 1))):
            m.d.sync += [
                phase.eq(Mux(last, 0, phase + 1)),
                due["sample"].eq(1),
                due["update"].eq(last & learns),
                due["hold"].eq(last & ~learns),
            ]
        with m.Elif(taken & learns & (zeros == SILENCE - 1)):
            m.d.sync += [phase.eq(0), due["start"].eq(1)]
