"""The echo canceller: a delay line, a pass over the taps, and one sequencer for all the rest."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring

from fxadapt.cores.aec.config import NODES, OFFSET, AecConfig
from fxadapt_rtl.component import CoreComponent, Place, shape
from fxadapt_rtl.cores.aec.bulk_delay import BulkDelay
from fxadapt_rtl.cores.aec.routines import Routines
from fxadapt_rtl.cores.aec.segmented_pass import SegmentedPass
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.primitives.rounding import round_shift, saturate
from fxadapt_rtl.schedule.sequencer import Sequencer

# The clocks that the state machine spends between the units' work.
_HANDOVERS = 6


class AecComponent(CoreComponent[AecConfig]):
    """Takes a sample when it is idle and its last output has gone; answers `latency` later."""

    def __init__(self, config: AecConfig) -> None:
        super().__init__(config)
        self._line = BulkDelay(config.line_length, shape(config.formats.sample), len(NODES))
        self._taps = SegmentedPass(config)
        self._routines = Routines(config, self.controls, self._line, self._taps)
        self._sequencer = Sequencer(self._routines.program)

    @property
    def latency(self) -> int:
        cycles = self._sequencer.cycles
        middle = max(self._taps.cycles, cycles["beside"])
        return self._line.cycles + cycles["before"] + middle + cycles["after"] + _HANDOVERS

    def probes(self) -> dict[str, list[Place]]:
        routines = self._routines
        places = {name: self._sequencer.places(cells) for name, cells in routines.stored.items()}
        places["history"] += self._taps.places("update")
        delay = Place(routines.delay, 0, len(routines.delay), signed=False)
        return places | {"coeff": self._taps.places("coeff"), "delay": [delay]}

    def elaborate(self, platform: Any) -> Module:
        m, routines, words = Module(), self._routines, self.config.formats
        m.submodules.line = line = self._line
        m.submodules.taps = taps = self._taps
        m.submodules.sequencer = sequencer = self._sequencer
        wiring.connect(m, wiring.flipped(self.tables.coeff), taps.table)

        controls, most = self.controls, self.config.max_delay
        m.d.sync += [
            routines.delay.eq(Mux(controls.delay > most, most, controls.delay)),
            # With less delay, the interpolator would need samples that have not come yet.
            routines.tracking.eq(controls.track_drift & (routines.delay >= -NODES.start)),
        ]
        whole = registered(m, routines.offset.shift_right(OFFSET.frac) + NODES.start, "whole")
        m.d.comb += line.age.eq(routines.delay + whole)

        shift = words.coeff.frac + words.history.frac - words.error.frac
        rounded = registered(m, round_shift(taps.total, shift, words.error.rounding), "rounded")
        settled, too_large = saturate(rounded, words.error)
        starts = {name: Signal(name=f"go_{name}") for name in ("before", "beside", "after")}
        for name, start in starts.items():
            m.d.comb += sequencer.start[name].eq(start)
        m.d.sync += [start.eq(0) for start in (line.start, *starts.values())]
        ready = sequencer.ready & taps.ready
        m.d.comb += [
            taps.start.eq(starts["beside"]),
            self.i.ready.eq(self.idle & ~self.o.valid),
            self.o.payload.error.eq(routines.result),
        ]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        with m.FSM():
            with m.State("idle"):
                m.d.comb += self.idle.eq(ready)
                with m.If(self.i.valid & self.i.ready):
                    m.d.sync += [
                        line.sample.eq(self.i.payload.far),
                        routines.mic.eq(self.i.payload.mic),
                        self.flags.eq(0),
                        line.start.eq(1),
                    ]
                    m.next = "delay"
            with m.State("delay"), m.If(line.done):
                m.d.sync += starts["before"].eq(1)
                m.next = "before"
            with m.State("before"), m.If(ready & ~starts["before"]):
                m.d.sync += starts["beside"].eq(1)
                m.next = "beside"
            with m.State("beside"), m.If(ready & ~starts["beside"]):
                m.next = "round"
            with m.State("round"):
                m.d.sync += [routines.settled.eq(settled), starts["after"].eq(1)]
                with m.If(too_large):
                    m.d.sync += self.flags.saturated.eq(1)
                m.next = "after"
            with m.State("after"), m.If(ready & ~starts["after"]):
                m.d.sync += self.o.valid.eq(1)
                m.next = "idle"

        with m.If(taps.overflow | sequencer.overflows["saturated"]):
            m.d.sync += self.flags.saturated.eq(1)
        return m
