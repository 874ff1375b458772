"""The line canceller: either method's routines on one sequencer, behind the streams."""

from __future__ import annotations

import math
from typing import Any

from amaranth import Array, Module, Mux, Signal

from fxadapt.cores.line.config import SILENCE, STEP, LineConfig
from fxadapt_rtl.component import CoreComponent, Place
from fxadapt_rtl.cores.line.notch.routines import Notch
from fxadapt_rtl.cores.line.tracking.routines import Tracker
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.word import word_signal


class LineComponent(CoreComponent[LineConfig]):
    """Takes a sample when it is idle and its last output has gone. The last sample of each
    block or period is answered after the update, which is what `latency` states."""

    def __init__(self, config: LineConfig) -> None:
        super().__init__(config)
        p, sample = Program(), config.formats.sample
        self._x, self._e = (word_signal(sample, n) for n in ("x", "e"))
        x, out = p.input(self._x, sample), p.output(self._e, sample)
        method = Tracker if config.tracks else Notch
        self._routines = method(p, config, x, out, self.controls, self._step_size)
        self._sequencer = Sequencer(p)
        self._sample = self._sequencer.cycles["sample"]
        self._most, self._burst, self._mean = self._routines.further_clocks(self._sequencer.cycles)

    @property
    def latency(self) -> int:
        return 2 + self._sample + self._most

    @property
    def burst(self) -> float:
        return self._burst

    @property
    def cycles_per_sample(self) -> float:
        return math.ceil(100 * (3 + self._sample + self._mean)) / 100

    def probes(self) -> dict[str, list[Place]]:
        return {name: self._sequencer.places(each) for name, each in self._routines.cells().items()}

    def elaborate(self, platform: Any) -> Module:
        m, config = Module(), self.config
        m.submodules.sequencer = sequencer = self._sequencer
        # The routines that are still to run, in their order.
        due = {name: Signal(name=f"{name}_due", init=name == "start") for name in sequencer.start}
        waiting, answering = Signal(name="waiting"), Signal(name="answering")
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
        fresh = Signal(name="fresh", init=1)
        free = (waiting | fresh & ~due["start"]) & ~self.o.valid
        m.d.comb += [self.idle.eq(waiting), self.i.ready.eq(free)]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        taken, silent = self.i.valid & self.i.ready, self.i.payload.input == 0
        zeros = Signal(range(SILENCE + 1), name="zeros")
        with m.If(taken):
            m.d.sync += [
                zeros.eq(Mux(silent, zeros + (zeros != SILENCE), 0)),
                self._x.eq(self.i.payload.input),
                answering.eq(1),
                fresh.eq(0),
                self.flags.eq(0),
            ]
        self._routines.dispatch(m, due, taken, silent, zeros)
        # A tracker does not run in a long silence.
        output = Mux(zeros == SILENCE, 0, self._e) if config.tracks else self._e
        m.d.comb += self.o.payload.output.eq(output)
        with m.If(sequencer.overflows["saturated"]):
            m.d.sync += self.flags.saturated.eq(1)

        for name in config.tables:
            port = getattr(self.tables, name)
            value = registered(m, Array(self._routines.table(name))[port.address], f"{name}_read")
            in_steps = name == "radius" and not config.tracks
            m.d.sync += port.read_data.eq(round(1 / STEP) - value if in_steps else value)
        return m
