"""The echo canceller: a delay line, passes over the taps and the lags, and one sequencer."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring

from fxadapt.cores.aec.config import NODES, POSITION, AecConfig
from fxadapt.cores.aec.search.plan import plan
from fxadapt_rtl.component import CoreComponent, Place, shape
from fxadapt_rtl.cores.aec.bulk_delay import BulkDelay
from fxadapt_rtl.cores.aec.correlator import Correlator
from fxadapt_rtl.cores.aec.routines import Routines
from fxadapt_rtl.cores.aec.segmented_pass import SegmentedPass
from fxadapt_rtl.cores.aec.tap_mover import TapMover
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.primitives.rounding import limited, round_shift
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.schedule.timetable import units_for

# The clocks that the state machine spends between the units' work.
_HANDOVERS = 6
_ROUTINES = ("before", "beside", "after")
# With eight lanes, the schedule gets a second multiplier if one would need a faster clock.
_EASY_HZ = 64_000_000


class AecComponent(CoreComponent[AecConfig]):
    """Takes a sample when it is idle and its last output has gone; answers `latency` later."""

    def __init__(self, config: AecConfig) -> None:
        super().__init__(config)
        self._line = BulkDelay(config.line_length, shape(config.formats.sample), len(NODES))
        self._taps = SegmentedPass(config)
        sizes = plan(config)
        self._correlator = Correlator(sizes)
        self._mover = TapMover(config.tables["coeff"], sizes.moves)
        self._routines = Routines(config, self.controls, self._line, self._taps, self._correlator)
        program, most_units = self._routines.program, 2 if config.lanes == 8 else 1
        units = units_for(program, list(_ROUTINES), _EASY_HZ // config.rate, most_units)
        self._sequencer = Sequencer(program, units)

    @property
    def latency(self) -> int:
        cycles = self._sequencer.cycles
        middle = max(self._taps.cycles, self._correlator.cycles, cycles["beside"])
        end = max(self._mover.cycles, cycles["after"])
        return self._line.cycles + cycles["before"] + middle + end + _HANDOVERS

    def probes(self) -> dict[str, list[Place]]:
        routines, point = self._routines, POSITION.frac
        places = {name: self._sequencer.places(cells) for name, cells in routines.stored.items()}
        places["history"] += self._taps.places("update")
        return places | {
            "coeff": self._taps.places("coeff"),
            "strength": self._correlator.places(),
            "delay": [Place(routines.position, 0, POSITION.integer, offset=point)],
            "offset": [Place(routines.position, 0, point, signed=False)],
            "peak_offset": [Place.of(routines.peak_offset)],
        }

    def elaborate(self, platform: Any) -> Module:
        m, routines, words = Module(), self._routines, self.config.formats
        m.submodules.line = line = self._line
        m.submodules.taps = taps = self._taps
        m.submodules.correlator = correlator = self._correlator
        m.submodules.mover = mover = self._mover
        m.submodules.sequencer = sequencer = self._sequencer
        wiring.connect(m, wiring.flipped(self.tables.coeff), mover.user)
        wiring.connect(m, mover.table, taps.table)
        routines.suppressor.advance(m, line.start)

        whole = routines.position.shift_right(POSITION.frac)
        m.d.comb += [
            line.age.eq(registered(m, whole + NODES.start, "first_age")),
            self.tables.delay_found.read_data.eq(whole),
            correlator.expected.eq(registered(m, whole + routines.peak_offset, "expected")),
            correlator.advance.eq(line.start),
            mover.restart.eq(correlator.opens),
            mover.shift.eq(routines.shift),
        ]

        shift = words.coeff.frac + words.history.frac - words.error.frac
        rounded = registered(m, round_shift(taps.total, shift, words.error.rounding), "rounded")
        fir_output, too_large = limited(m, rounded, words.error, "fir_output")
        starts = {name: Signal(name=f"go_{name}") for name in _ROUTINES}
        for name, start in starts.items():
            m.d.comb += sequencer.start[name].eq(start)
        m.d.sync += [start.eq(0) for start in (line.start, *starts.values())]
        ready = sequencer.ready & taps.ready & correlator.ready & mover.ready
        m.d.comb += [
            taps.start.eq(starts["beside"]),
            correlator.start.eq(starts["beside"]),
            mover.start.eq(starts["after"]),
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
                m.d.sync += [routines.fir_output.eq(fir_output), starts["after"].eq(1)]
                with m.If(too_large):
                    m.d.sync += self.flags.saturated.eq(1)
                m.next = "after"
            with m.State("after"), m.If(ready & ~starts["after"]):
                m.d.sync += self.o.valid.eq(1)
                m.next = "idle"

        with m.If(taps.overflow | sequencer.overflows["saturated"]):
            m.d.sync += self.flags.saturated.eq(1)
        return m
