"""The subband canceller: delays, two time-shared banks, the filters between them, and the guard."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value

from fxadapt.cores.subband.config import SubbandConfig
from fxadapt_rtl.component import CoreComponent, Place
from fxadapt_rtl.cores.subband.filters import BandFilters, Runner
from fxadapt_rtl.cores.subband.routines import Routines, signals
from fxadapt_rtl.cores.subband.rows import Rows
from fxadapt_rtl.parts.dft_bank.shared import SharedBank
from fxadapt_rtl.primitives.pipeline import delay_line, one_of, registered
from fxadapt_rtl.schedule.sequencer import Sequencer

# Clocks from a sample's write, or from a new age, until a ring shows the row.
_RING_CYCLES = 4


class SubbandComponent(CoreComponent[SubbandConfig]):
    """Takes a frame of `bands` / 2 samples, works on it, and then gives as many."""

    def __init__(self, config: SubbandConfig) -> None:
        super().__init__(config)
        c, sample = config, config.formats.sample
        self._analysis = SharedBank(c.plan, True, len(c.inputs))
        self._synthesis = SharedBank(c.synthesis_plan, False, c.microphones)
        self._routines = Routines(c)
        self._sequencer = Sequencer(self._routines.program, c.lanes)
        banks = self._analysis, self._synthesis
        self._filters = BandFilters(c, self._routines, self._sequencer, banks)
        self._far = Rows([sample] * c.speakers, c.rings[0])
        self._mic = Rows([sample] * c.microphones, c.rings[1])
        self._raised = Signal(name="raised")

    @property
    def _intake(self) -> int:
        """Clocks for each beat of a frame."""
        return len(self.config.inputs) * self._analysis.take_cycles

    @property
    def _output(self) -> int:
        others = (self.config.microphones - 1) * self._synthesis.give_cycles
        return _RING_CYCLES + others + self._sequencer.cycles["guard"] + 3

    @property
    def longest_stall(self) -> int:
        c, analysis = self.config, self._analysis
        splitting = analysis.frame_cycles - (c.period - 1) * self._intake
        # The synthesis begins while the last coherence is still being worked out.
        overlap = self._sequencer.cycles["cohere"] + self._sequencer.cycles["set_noise"]
        joining = self._synthesis.latency - overlap + c.period * self._output
        return splitting + self._filters.cycles + joining + 2 * analysis.take_cycles

    @property
    def latency(self) -> int:
        return self.longest_stall

    @property
    def cycles_per_sample(self) -> float:
        hop = self.config.period
        return (self.longest_stall + (hop - 1) * self._intake) / hop

    @property
    def burst(self) -> float:
        return self.longest_stall - self._intake

    @property
    def longest_wait(self) -> int:
        return super().longest_wait + self.config.rings[0]

    def probes(self) -> dict[str, list[Place]]:
        credits = [Place.of(each) for each in signals(self._routines.new_credits)]
        ahead = self._sequencer.places(self._routines.ahead)
        return self._filters.probes() | {"ahead": ahead, "credit": credits}

    def elaborate(self, platform: Any) -> Module:
        m, c, analysis, filters = Module(), self.config, self._analysis, self._filters
        far, mic, sequencer = self._far, self._mic, self._sequencer
        parts = {"far_delay": far, "mic_delay": mic, "analysis": analysis, "filters": filters}
        for name, part in (parts | {"sequencer": sequencer, "synthesis": self._synthesis}).items():
            m.submodules[name] = part
        # It counts the samples of a frame once as they come, and once more as they go.
        place = Signal(range(c.period), name="place")
        frames = Signal(range(max(c.rings) // c.period), name="frames")
        position, age = Cat(place, frames), Signal(range(c.rings[1]), name="age", init=c.bands)
        m.d.comb += [
            far.address.eq(registered(m, position - self.controls.delay, "far_row")),
            mic.address.eq(registered(m, position - age, "mic_row")),
            filters.frozen.eq(self.controls.freeze),
        ]
        channel = Signal(range(len(c.inputs)), name="channel")
        delayed = far.words(far.data) + mic.words(mic.data)
        m.d.comb += analysis.i.payload[0].eq(
            one_of((channel == n, x) for n, x in enumerate(delayed))
        )
        asked = Signal(name="asked")
        shown = delay_line(m, asked, _RING_CYCLES, "asked", reset=True)[-1]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)
        m.d.comb += Cat(signals(self._routines.mics)).eq(mic.data)
        joined = self._synthesis.o.valid & self._synthesis.overflow
        with m.If(filters.overflow | sequencer.overflows["saturated"] | joined):
            m.d.sync += self._raised.eq(1)

        with m.FSM(name="state"):
            with m.State("CLEAR"):
                ready = far.ready, mic.ready, filters.ready, sequencer.ready
                with m.If(Cat(*ready, analysis.idle, self._synthesis.idle).all()):
                    m.next = "IDLE"
            with m.State("IDLE"):
                m.d.comb += [self.idle.eq(1), self.i.ready.eq(1), asked.eq(self.i.valid)]
                with m.If(self.i.valid):
                    samples = [self.i.payload[name] for name in c.inputs]
                    far.store(m, position, samples[: c.speakers])
                    mic.store(m, position, samples[c.speakers :])
                    m.next = "DELAY"
            with m.State("DELAY"), m.If(shown):
                m.next = "FEED"
            with m.State("FEED"):
                m.d.comb += analysis.i.valid.eq(1)
                with m.If(analysis.i.ready), self._counted(m, channel, len(c.inputs)):
                    m.d.sync += place.eq(place + 1)
                    m.next = "IDLE"
                    with m.If(place.all()):
                        m.d.comb += asked.eq(1)
                        m.d.sync += age.eq(0)
                        m.next = "NEWEST"
            self._give(m, place, frames, age, (asked, shown))
        return m

    def _give(
        self, m: Module, place: Value, frames: Value, age: Value, ring: tuple[Value, Value]
    ) -> None:
        """The states that make an output beat, once the synthesis bank has its estimates."""
        c, r, estimates, (asked, shown) = self.config, self._routines, self._synthesis, ring
        count, raised = Signal(range(c.microphones + 1), name="count"), self._raised
        runner = Runner(m, self._sequencer)
        with m.State("NEWEST"), m.If(shown):
            m.d.sync += [Cat(signals(r.newest)).eq(self._mic.data), age.eq(c.lag)]
            m.next = "COLLECT"
        with m.State("COLLECT"):
            m.d.comb += estimates.o.ready.eq(1)
            with m.If(estimates.o.valid):
                line = signals(r.estimates)
                m.d.sync += Cat(line).eq(Cat(*line[1:], estimates.o.payload[0]))
                with self._counted(m, count, c.microphones):
                    m.next = "GUARD"
        with m.State("GUARD"), runner.until_done("guard"):
            m.next = "GIVE"
        with m.State("GIVE"), m.If(~self.o.valid):
            m.d.sync += [
                self.o.valid.eq(1),
                self.o.payload.as_value().eq(Cat(signals(r.new_outputs))),
                self.flags.bypassed.eq(Cat(each[-1] for each in signals(r.new_credits)).any()),
                self.flags.saturated.eq(raised & place.all()),
                place.eq(place + 1),
                age.eq(0),
            ]
            m.d.comb += asked.eq(~place.all())
            m.next = "NEWEST"
            with m.If(place.all()):
                m.d.sync += [frames.eq(frames + 1), age.eq(c.bands), raised.eq(0)]
                m.next = "IDLE"

    def _counted(self, m: Module, counter: Signal, turns: int) -> Any:
        """Count a turn. The result is a condition for the last."""
        m.d.sync += counter.eq(Mux(counter == turns - 1, 0, counter + 1))
        return m.If(counter == turns - 1)
