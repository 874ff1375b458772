"""The polyphase DFT bank: load a block, transform it in place, and give it out."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Signal, Value

from fxadapt.arrays import Floats
from fxadapt.cores.fsf_bank.config import FsfBankConfig
from fxadapt.fixed.format import Format
from fxadapt_rtl.component import CoreComponent, Place
from fxadapt_rtl.cores.fsf_bank.polyphase import Polyphase
from fxadapt_rtl.parts.fft import READ_LATENCY, RealFft
from fxadapt_rtl.primitives.pipeline import delay_line, registered


class FsfBankComponent(CoreComponent[FsfBankConfig]):
    """Takes no input from the end of a block until that block's last output has gone."""

    def __init__(self, config: FsfBankConfig) -> None:
        super().__init__(config)
        f = config.formats
        (given,), (wanted,) = config.inputs.values(), config.outputs.values()
        self._fft = RealFft(config.bands, f.fft, f.twiddle)
        self._place = Signal(range(config.bands), name="position")
        self._first = self._filter(config.analysis_taps if config.analyses else None, given, f.fft)
        self._last = self._filter(
            config.synthesis_taps if config.synthesises else None, f.fft, wanted
        )
        # Clocks before each filter starts, so that its sample is there in time.
        self._first_wait = max(1 - self._first.lead, 0)
        self._last_wait = READ_LATENCY + 1 - self._last.lead

    def _filter(self, taps: Floats | None, sample: Format, result: Format) -> Polyphase:
        codes = None if taps is None else self.config.tap_codes(taps)
        return Polyphase(self.config, codes, sample, result)

    @property
    def _load_cycles(self) -> int:
        return self._first_wait + self._first.cycles + 2

    @property
    def _give_cycles(self) -> int:
        return self._last_wait + self._last.cycles + 2

    @property
    def longest_wait(self) -> int:
        """The filters' histories are cleared after a reset."""
        return super().longest_wait + self.config.bands * (self._first.cycles + self._last.cycles)

    @property
    def _transform_cycles(self) -> int:
        return (self.config.analyses + self.config.synthesises) * (self._fft.cycles() + 1)

    @property
    def latency(self) -> int:
        return self._load_cycles + self._transform_cycles + self._give_cycles

    @property
    def longest_stall(self) -> int:
        return self.latency + (self.config.bands - 1) * self._give_cycles

    @property
    def cycles_per_sample(self) -> float:
        return self._load_cycles + self._give_cycles + self._transform_cycles / self.config.bands

    def probes(self) -> dict[str, list[Place]]:
        """`position` is read first, which gives the last write the clock that it still needs."""
        vectors = {
            "position": [Place(self._place, 0, len(self._place), signed=False)],
            "fft": self._fft.places(),
            "analysis_history": self._first.history,
            "synthesis_history": self._last.history,
        }
        return {name: places for name, places in vectors.items() if places}

    def _address(self, place: Signal, is_signal: bool) -> Value:
        """The newest sample of a block is the transform's first."""
        if is_signal:
            return self._fft.sample_address(~place)
        return self._fft.band_address(Mux(place[0], place[1:] + 1, -place[1:]))

    def elaborate(self, platform: Any) -> Module:
        m, config = Module(), self.config
        m.submodules.fft = fft = self._fft
        m.submodules.first = first = self._first
        m.submodules.last = last = self._last
        place, take, give = self._place, Signal(name="take"), Signal(name="give")
        (beat,), (result,) = self.i.payload.shape().members, self.o.payload.shape().members
        m.d.comb += [first.place.eq(place), last.place.eq(place)]

        with m.If(self.i.ready):
            m.d.sync += first.sample.eq(self.i.payload[beat])
        loaded = registered(m, first.done, "loaded", reset=True)
        m.d.comb += [
            take.eq(self.i.valid & self.i.ready),
            first.start.eq(delay_line(m, take, self._first_wait, "taken", reset=True)[-1]),
            fft.write.eq(loaded),
            fft.write_address.eq(registered(m, self._address(place, config.analyses), "write_row")),
            fft.write_data.eq(registered(m, first.result, "word")),
            fft.read_address.eq(
                registered(m, self._address(place, config.synthesises), "read_row")
            ),
            last.start.eq(delay_line(m, give, self._last_wait, "reading", reset=True)[-1]),
            last.sample.eq(fft.read_data),
        ]

        overflowed = Signal(name="overflowed")
        with m.If(fft.overflow | first.overflow):
            m.d.sync += overflowed.eq(1)
        with m.If(last.done):
            m.d.sync += [
                self.o.payload[result].eq(last.result),
                self.o.valid.eq(1),
                self.flags.saturated.eq(overflowed | last.overflow),
                overflowed.eq(0),
            ]

        m.d.sync += [give.eq(0), fft.start.eq(0)]
        m.d.comb += fft.halve.eq(~fft.inverse)
        with m.FSM():
            with m.State("clear"), m.If(first.ready & last.ready):
                m.next = "take"
            with m.State("take"):
                m.d.comb += [self.i.ready.eq(1), self.idle.eq(1)]
                with m.If(take):
                    m.next = "load"
            with m.State("load"), m.If(loaded):
                m.d.sync += place.eq(place + 1)
                m.next = "take"
                with m.If(place.all()):
                    m.d.sync += [fft.start.eq(1), fft.inverse.eq(not config.analyses)]
                    m.next = "transform"
            with m.State("transform"), m.If(fft.ready & ~fft.start):
                with m.If(~fft.inverse & config.synthesises):
                    m.d.sync += [fft.start.eq(1), fft.inverse.eq(1)]
                with m.Else():
                    m.d.sync += give.eq(1)
                    m.next = "give"
            with m.State("give"):
                m.d.comb += self.idle.eq(1)
                with m.If(self.o.valid & self.o.ready):
                    m.d.sync += [self.o.valid.eq(0), place.eq(place + 1), give.eq(~place.all())]
                    with m.If(place.all()):
                        m.next = "take"
        return m
