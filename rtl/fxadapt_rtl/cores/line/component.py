"""The line canceller: five routines on one sequencer, and the counters that choose among them."""

from __future__ import annotations

from typing import Any

from amaranth import Array, Module, Mux, Signal

from fxadapt.cores.line.config import MU, SILENCE, STEP, LineConfig
from fxadapt_rtl.component import CoreComponent, Place, shape
from fxadapt_rtl.cores.line.filters import Section
from fxadapt_rtl.cores.line.poles import PoleControl, update
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.schedule.terms import Expression


class LineComponent(CoreComponent[LineConfig]):
    """Takes a sample when it is idle and its last output has gone. The last sample of each
    period is answered after the pole update, which is what `latency` states."""

    def __init__(self, config: LineConfig) -> None:
        super().__init__(config)
        self._x, self._e = (Signal(shape(config.formats.sample), name=n) for n in ("x", "e"))
        self._mu = Signal(shape(MU), name="mu")
        self._sequencer = Sequencer(self._program())

    @property
    def latency(self) -> int:
        cycles = self._sequencer.cycles
        # The window is longer than one sample, so it never opens at an update.
        return 2 + cycles["hush"] + cycles["sample"] + max(cycles["open"], cycles["update"])

    @property
    def cycles_per_sample(self) -> float:
        cycles = self._sequencer.cycles
        rare = (cycles["open"] + cycles["update"]) / self.config.period
        return round(3 + cycles["sample"] + rare, 2)

    def probes(self) -> dict[str, list[Place]]:
        sections = self._sections
        learning = [f for s in sections for f in s.learning]
        cells = {
            "cosine": [s.cos for s in sections],
            "steps": [s.steps for s in sections],
            "active": [s.active for s in sections],
            "resonators": [q for s in sections for f in s.filters for q in f.q[:2]],
            "coeff": [cell for f in learning for cell in (f.C, f.D)],
            "power": [f.P for f in learning],
        }
        return {name: self._sequencer.places(each) for name, each in cells.items()}

    def _program(self) -> Program:
        config, p = self.config, Program()
        sample = config.formats.sample
        self._sections = sections = [Section(p, config, i) for i in range(config.sections)]
        controls = [PoleControl(section) for section in sections]
        with p.routine("start"):
            for control in controls:
                control.start()
        with p.routine("open"):
            for section in sections:
                section.open_window()
        with p.routine("hush"):
            for section in sections:
                section.hush()
        with p.routine("sample", advance=True):
            x, mu = p.input(self._x, sample), p.input(self._mu, MU)
            delta = p.input(self.controls.delta, config.scratch["divisor"])
            left: Expression = x
            for section in sections:
                left -= section.estimate(x)
            e = p.let(config.formats.error, left)
            p.set(p.output(self._e, sample), e)
            for section in sections:
                section.learn(x, e, mu, delta)
        with p.routine("update"):
            update(controls)
        return p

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
        m.d.comb += [
            self.idle.eq(waiting),
            self.i.ready.eq(waiting & ~self.o.valid),
            self.o.payload.output.eq(self._e),
        ]
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        phase = Signal(range(config.period))
        last = registered(m, phase == config.period - 1, "last")
        opens = registered(m, phase == config.period - config.window, "opens")
        zeros, silent = Signal(range(SILENCE + 1)), self.i.payload.input == 0
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += [
                zeros.eq(Mux(silent, zeros + (zeros != SILENCE), 0)),
                due["hush"].eq(silent & (zeros == SILENCE - 1)),
                self._x.eq(self.i.payload.input),
                self._mu.eq(self._step_size),
                phase.eq(Mux(last, 0, phase + 1)),
                due["open"].eq(opens),
                due["sample"].eq(1),
                due["update"].eq(last & ~self.controls.freeze),
                answering.eq(1),
                self.flags.eq(0),
            ]
        with m.If(sequencer.overflows["saturated"]):
            m.d.sync += self.flags.saturated.eq(1)

        for table, name in (("cosine", "cosine"), ("radius", "steps"), ("active", "active")):
            port = getattr(self.tables, table)
            values = Array(section.signals[name] for section in self._sections)
            value = registered(m, values[port.address], f"{name}_read")
            m.d.sync += port.read_data.eq(round(1 / STEP) - value if table == "radius" else value)
        return m
