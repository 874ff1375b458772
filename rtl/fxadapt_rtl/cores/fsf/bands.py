"""The passes of `fsf` over two spectra, with the memories of each band's tap and power."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt.cores.fsf.config import MU, FsfConfig
from fxadapt_rtl.component import Place, shape
from fxadapt_rtl.cores.fsf.program import BandProgram
from fxadapt_rtl.cores.fsf.sweep import FETCH, WRITE_LATENCY, Requests, Sweep, work_port
from fxadapt_rtl.parts.fft import RealFft
from fxadapt_rtl.primitives.pipeline import delay_line, registered
from fxadapt_rtl.primitives.rounding import round_shift
from fxadapt_rtl.primitives.vector_ram import VectorRam
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.word import word_signal

# The FFT's buffers. The first ends each pass with the result.
MIC, FAR = 0, 1
# The tick in which a band's last operand comes, and its routine starts.
_LOADED = FETCH + 3


class Bands(wiring.Component):
    """Pulse `multiply` or `adapt`; `multiplied` or `adapted` answers `cycles` clocks later.

    multiply: the long spectra's product. It also reads the sums, through `row`.
    adapt: update taps and powers from the spectra of the sums, and leave the taps as a spectrum.
        After it, `diverged` says that the old taps left an error well above the microphone.
    `clear_taps` zeroes the tap in `clear_row` between passes.
    """

    def __init__(self, config: FsfConfig, fft: RealFft) -> None:
        self._config, self._fft, f = config, fft, config.formats
        self._words = BandProgram(config)
        self._sequencer = Sequencer(self._words.program)
        self._taps = VectorRam(f.gain, config.bands)
        # One row more would double the depth of the block RAMs.
        self._powers = VectorRam(f.power, config.bands // 2)
        self._last_power = word_signal(f.power, "last_power")

        routines = self._sequencer.cycles
        counts = {"adapt": config.bands // 2 + 1, "multiply": config.bands + 1}
        lengths = {"adapt": max(routines["band"], routines.get("edge", 0))}
        if config.tracking:
            lengths["multiply"] = routines["product"]
        self._timing = {
            name: (counts[name], _LOADED + length + 2, WRITE_LATENCY)
            for name, length in lengths.items()
        }
        self.cycles = {name: Sweep.cycles(*timing) for name, timing in self._timing.items()}
        if config.tracking:
            self.cycles["multiply"] += routines["open"]
        super().__init__(
            dict.fromkeys(["multiply", "adapt", "clear_taps"], In(1))
            | dict.fromkeys(["ready", "multiplied", "adapted", "diverged"], Out(1))
            | {
                "overflow": Out(1),
                "power_overflow": Out(1),
                "mu": In(shape(MU)),
                "delta": In(shape(config.delta_format)),
                "clear_row": In(range(config.bands)),
                "row": Out(range(config.bands)),
                "far_sum": In(shape(f.sum)),
                "mic_sum": In(shape(f.sum)),
                "work": Out(work_port(fft, max(f.fft.integer, f.gain.integer + 1) + f.fft.frac)),
            }
        )

    def probes(self) -> dict[str, list[Place]]:
        last = Place(self._last_power, 0, len(self._last_power), signed=False)
        return {"gain": self._taps.places(), "power": [*self._powers.places(), last]}

    def elaborate(self, platform: Any) -> Module:
        m, words, requests = Module(), self._words, Requests()
        m.submodules.sequencer = sequencer = self._sequencer
        m.d.sync += [words.mu.eq(self.mu), words.delta.eq(self.delta)]
        m.d.comb += [
            self.ready.eq(sequencer.ready & self._taps.ready),
            self.power_overflow.eq(sequencer.overflows["power"]),
            self.overflow.eq(sequencer.overflows["saturated"] | self.power_overflow),
        ]
        self._adapt(m, requests)
        if self._config.tracking:
            self._multiply(m, requests)
            m.d.sync += self.diverged.eq(words.divergence > 0)
        requests.drive(m, self.work)
        return m

    def _pass(
        self, m: Module, requests: Requests, name: str, start: Value, results: list[Value]
    ) -> tuple[Sweep, Value, list[Value]]:
        """Fetch `x` and `d` for each band, and store its `results`. Gives the sweep, whether the
        band is real, and when each result is stored."""
        count, pace, tail = self._timing[name]
        sweep, short = Sweep(m, name, start, count, pace, tail), self._config.tracking
        short &= name == "adapt"
        real = registered(m, sweep.index[:-1] == 0, f"{name}_real")
        indices = sweep.index, registered(m, -sweep.index, f"{name}_mirror")
        for turn, (buffer, operand) in enumerate(((MIC, self._words.d), (FAR, self._words.x))):
            for part, index in enumerate(indices):
                tick = 2 * turn + part
                requests.read(sweep.ticks[tick], self._fft.band_address(index, buffer, short))
                with m.If(sweep.ticks[tick + FETCH]):
                    m.d.sync += operand[part].eq(Mux(real & part, 0, self.work.read_data))
        stores = [sweep.ticks[pace - 2], sweep.ticks[pace - 1] & ~real]
        for when, index, result in zip(stores, indices, results, strict=True):
            requests.write(when, self._fft.band_address(index, MIC, short), result)
        return sweep, real, stores

    def _multiply(self, m: Module, requests: Requests) -> None:
        words, sequencer = self._words, self._sequencer
        opened = delay_line(m, self.multiply, sequencer.cycles["open"], "opening", reset=True)[-1]
        sweep, _, _ = self._pass(m, requests, "multiply", opened, words.product)
        # There is one band more than there are sums.
        beyond = sweep.index[-1]
        with m.If(sweep.ticks[_LOADED]):
            m.d.sync += [
                words.far_sum.eq(Mux(beyond, 0, self.far_sum)),
                words.mic_sum.eq(Mux(beyond, 0, self.mic_sum)),
            ]
        m.d.comb += [
            self.row.eq(sweep.index),
            sequencer.start["open"].eq(self.multiply),
            sequencer.start["product"].eq(sweep.ticks[_LOADED]),
            self.multiplied.eq(sweep.done),
        ]

    def _adapt(self, m: Module, requests: Requests) -> None:
        words, f, starts = self._words, self._config.formats, self._sequencer.start
        taps = [round_shift(t, f.gain.frac - f.fft.frac, f.fft.rounding) for t in words.new_tap]
        sweep, real, stores = self._pass(m, requests, "adapt", self.adapt, taps)
        loaded, k, last = sweep.ticks[_LOADED], sweep.index, sweep.index[-1]
        m.d.comb += [self.adapted.eq(sweep.done), starts["band"].eq(loaded)]
        if self._config.tracking:
            m.d.comb += [starts["band"].eq(loaded & ~real), starts["edge"].eq(loaded & real)]

        row = Mux(sweep.ticks[1] | stores[1], -k, k | self.clear_row)
        new = Mux(self.clear_taps, 0, Mux(stores[1], *words.new_tap[::-1]))
        tap = _access(m, "taps", self._taps, row, Cat(*stores, self.clear_taps).any(), new)
        for part in range(2):
            with m.If(sweep.ticks[3 + part]):
                m.d.sync += words.tap[part].eq(Mux(real & part, 0, tap))

        power = _access(m, "powers", self._powers, k, stores[0] & ~last, words.new_power)
        with m.If(sweep.ticks[3]):
            m.d.sync += words.power.eq(Mux(last, self._last_power, power))
        with m.If(stores[0] & last):
            m.d.sync += self._last_power.eq(words.new_power)


def _access(
    m: Module, name: str, memory: VectorRam, row: Value, writes: Value, new: Value
) -> Value:
    """Write `row`, or else give its word three clocks later."""
    m.submodules[name] = memory
    row = registered(m, row[: len(memory.write_address)], f"{name}_row")
    writes = registered(m, writes, f"{name}_writes", reset=True)
    memory.store(m, writes, row, registered(m, new, f"{name}_written"))
    m.d.comb += memory.addresses[0].eq(row)
    return memory.data[0]
