"""The work at the end of a block: from the sums to a new estimate."""

from __future__ import annotations

from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt.cores.fsf.config import FsfConfig
from fxadapt.fixed.format import Format
from fxadapt_rtl.component import TABLE_LATENCY, shape, table_port
from fxadapt_rtl.cores.fsf.bands import FAR, MIC, Bands
from fxadapt_rtl.cores.fsf.sums import SUM_LATENCY
from fxadapt_rtl.cores.fsf.sweep import FETCH, WRITE_LATENCY, Requests, Sweep, work_port
from fxadapt_rtl.parts.fft import RealFft
from fxadapt_rtl.primitives.pipeline import delay_line, named, registered
from fxadapt_rtl.primitives.rounding import limited, round_shift

# The tick in which a new tap, rounded and limited, is on the table's port.
_STORED = FETCH + 2


class Update(wiring.Component):
    """Pulse `start`; `done` answers at most `cycles` clocks later. Before that, `overflow`,
    `rescued` and `stopped` pulse to raise their flags.

    It reads the sums through `row`, and reads and writes the estimate through `table`, whose
    writes need `margin` clocks on either side. When tracking, each sample's `change` comes with
    `keep`, and is kept at `place`.

    Each step starts the next with a pulse, so `elaborate` reads as the algorithm.
    """

    def __init__(self, config: FsfConfig, margin: int) -> None:
        self._config, self._margin, f = config, margin, config.formats
        self._fft = RealFft(config.bands << config.tracking, f.fft, f.twiddle, buffers=2)
        self.bands = Bands(config, self._fft)
        # Pace and tail of each sweep.
        self._timing = {
            "zero_pad": (TABLE_LATENCY + 2, WRITE_LATENCY),
            "load": (2, FETCH + WRITE_LATENCY),
            "store": (2 * margin + 1, _STORED + 1),
        }
        sweeps = {name: Sweep.cycles(config.bands, *each) for name, each in self._timing.items()}
        transforms = 3 * (self._fft.cycles(short=config.tracking) + 2)
        self.cycles = sweeps["load"] + transforms + self.bands.cycles["adapt"] + sweeps["store"]
        if config.tracking:
            transforms = 3 * (self._fft.cycles() + 2)
            self.cycles += sweeps["zero_pad"] + transforms + self.bands.cycles["multiply"]
        super().__init__(
            dict.fromkeys(["start", "keep"], In(1))
            | dict.fromkeys(["done", "overflow", "rescued", "stopped"], Out(1))
            | {
                "place": In(range(config.bands)),
                "change": In(signed(f.sum.width + 1)),
                "row": Out(range(config.bands)),
                "far_sum": In(shape(f.sum)),
                "mic_sum": In(shape(f.sum)),
                "table": Out(table_port(config.tables["coeff"])),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, tracking = Module(), self._config.tracking
        m.submodules.fft = self._fft
        m.submodules.bands = bands = self.bands
        self._requests = Requests()
        self._addresses: list[Value] = []
        m.d.sync += self._fft.start.eq(0)

        step = self.start
        if tracking:
            step = self._zero_pad(m, step)
            step = self._transform(m, step, "taps", MIC, halve=0, short=0)
            step = self._transform(m, step, "changes", FAR, halve=1, short=0)
            m.d.comb += bands.multiply.eq(step)
            step = self._transform(m, bands.multiplied, "tail", MIC, halve=0, short=0, inverse=1)
        load = self._load(m, step)
        step = self._transform(m, load.done, "far", FAR, halve=1, short=tracking)
        step = self._transform(m, step, "mic", MIC, halve=1, short=tracking)
        m.d.comb += bands.adapt.eq(step)

        if tracking:
            m.d.comb += self.rescued.eq(bands.adapted & bands.diverged)
        else:
            full = Signal(name="full")
            m.d.sync += full.eq(full | bands.power_overflow)
            m.d.comb += self.stopped.eq(bands.adapted & full)
        step = bands.adapted & ~self.rescued & ~self.stopped
        step = self._transform(m, step, "gains", MIC, halve=1, short=tracking, inverse=1)
        store, clipped = self._store(m, step, zeros=self.rescued)

        overflows = Cat(self._connect(m), clipped, self._fft.overflow, bands.overflow)
        m.d.sync += [
            self.overflow.eq(overflows.any()),
            self.table.address.eq(reduce(or_, self._addresses)),
        ]
        m.d.comb += [
            self.done.eq(store.done | self.stopped),
            self.row.eq(load.index | bands.row),
            bands.far_sum.eq(self.far_sum),
            bands.mic_sum.eq(self.mic_sum),
        ]
        return m

    def _sweep(self, m: Module, name: str, start: Value) -> Sweep:
        return Sweep(m, name, start, self._config.bands, *self._timing[name])

    def _aligned(self, value: Value, form: Format) -> Value:
        word = self._config.formats.fft
        return round_shift(value, form.frac - word.frac, word.rounding)

    def _transform(self, m: Module, start: Value, name: str, buffer: int, **how: int) -> Value:
        fft, waiting = self._fft, Signal(name=f"transforming_{name}")
        ended = waiting & fft.ready & ~fft.start
        with m.If(start):
            settings = {"start": 1, "buffer": buffer, "inverse": 0} | how
            m.d.sync += [getattr(fft, port).eq(value) for port, value in settings.items()]
        with m.If(start | ended):
            m.d.sync += waiting.eq(start)
        return registered(m, ended, f"transformed_{name}", reset=True)

    def _zero_pad(self, m: Module, start: Value) -> Value:
        """Put the estimate beside the changes that were kept, and pad both with zeros."""
        sweep, f = self._sweep(m, "zero_pad", start), self._config.formats
        write, address = self._requests.write, self._fft.sample_address
        write(self.keep, address(self.place, FAR), self._aligned(self.change, f.sum))
        for buffer in (MIC, FAR):
            write(sweep.ticks[buffer], address(Cat(sweep.index, 1), buffer), 0)
        self._addresses.append(sweep.index)
        tap = self._aligned(self.table.read_data, f.coeff)
        write(sweep.ticks[TABLE_LATENCY + 1], address(sweep.index, MIC), tap)
        return sweep.done

    def _load(self, m: Module, start: Value) -> Sweep:
        """Fill the buffers with the sums, adding the tail to the microphone's."""
        sweep, total = self._sweep(m, "load", start), self._config.formats.sum
        requests, address = self._requests, self._fft.sample_address
        rows = delay_line(m, sweep.index, FETCH, "load_row")
        far = self._aligned(self.far_sum, total)
        requests.write(sweep.ticks[SUM_LATENCY + 1], address(rows[SUM_LATENCY], FAR), far)
        mic = registered(m, self._aligned(self.mic_sum, total), "mic_word")
        if self._config.tracking:
            requests.read(sweep.ticks[0], address(Cat(sweep.index, 1), MIC))
            mic = mic + self._fft.read_data
        requests.write(sweep.ticks[FETCH], address(rows[FETCH], MIC), mic)
        return sweep

    def _store(self, m: Module, start: Value, zeros: Value) -> tuple[Sweep, Value]:
        """Write the new estimate, or zero it and the bands' taps. Also gives a tap's overflow."""
        sweep, f = self._sweep(m, "store", start | zeros), self._config.formats
        zeroing = Signal(name="zeroing")
        with m.If(start | zeros):
            m.d.sync += zeroing.eq(zeros)
        self._requests.read(sweep.running, self._fft.sample_address(sweep.index, MIC))
        rounded = round_shift(self._fft.read_data, f.fft.frac - f.coeff.frac, f.coeff.rounding)
        tap, overflow = limited(m, registered(m, rounded, "rounded_tap"), f.coeff, "tap")
        self._addresses.append(delay_line(m, sweep.index, _STORED - 1, "store_row")[-1])
        m.d.comb += [
            self.table.write_data.eq(registered(m, Mux(zeroing, 0, tap), "new_tap")),
            self.table.write.eq(sweep.ticks[_STORED + self._margin]),
            self.bands.clear_row.eq(sweep.index),
            self.bands.clear_taps.eq(sweep.running & zeroing),
        ]
        return sweep, sweep.ticks[_STORED - 1] & overflow & ~zeroing

    def _connect(self, m: Module) -> Value:
        """Join both users to the FFT's memory. Gives the overflow of a word on its way there."""
        fft, other, f = self._fft, self.bands.work, self._config.formats
        own = work_port(fft, max(f.fft.integer, f.coeff.integer) + 1 + f.fft.frac).create(
            path=("own",)
        )
        self._requests.drive(m, own)
        given = named(m, own.write_data | other.write_data, "given_word")
        value, overflow = limited(m, given, f.fft, "word")
        m.d.sync += fft.write.eq(own.write | other.write)
        m.d.comb += [
            fft.read_address.eq(own.read_address | other.read_address),
            other.read_data.eq(fft.read_data),
            fft.write_address.eq(registered(m, own.write_address | other.write_address, "into")),
            fft.write_data.eq(registered(m, value, "word")),
        ]
        return overflow & (own.write | other.write)
