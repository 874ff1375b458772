"""The filters of all bands: their memories, and the order in which the routines go through them."""

from __future__ import annotations

from itertools import product
from typing import Any

from amaranth import Cat, Elaboratable, Module, Mux, Signal, Value

from fxadapt.cores.subband.config import PROCESS_NOISE, SubbandConfig
from fxadapt.cores.subband.tuning import NEIGHBOURS
from fxadapt_rtl.component import Place
from fxadapt_rtl.cores.subband.routines import SUMS, TAP_WORDS, Routines, signal, signals
from fxadapt_rtl.cores.subband.rows import Rows
from fxadapt_rtl.parts.dft_bank.base import BankComponent
from fxadapt_rtl.primitives.pipeline import delay_line, named, one_of, registered
from fxadapt_rtl.schedule.sequencer import Sequencer
from fxadapt_rtl.word import word_signal


class Runner:
    """Runs routines from the states of a machine."""

    def __init__(self, m: Module, sequencer: Sequencer) -> None:
        self._m, self._sequencer, self._running = m, sequencer, Signal(name="running")

    def until_done(self, routine: str) -> Any:
        """A condition for the last of the routine's clocks, and one more, in this state."""
        m, done = self._m, self._running & self._sequencer.ready
        m.d.comb += self._sequencer.start[routine].eq(~self._running)
        m.d.sync += self._running.eq(~done)
        return m.If(done)


class BandFilters(Elaboratable):
    """Takes each channel's bands from `analysis`, and gives the estimates to `synthesis`.

    The top band shares a beat with band 0, and is done before it. So turn t is for band t - 1. A
    band of a microphone has a row with its error's power, and then its pairs of taps.
    """

    def __init__(
        self,
        config: SubbandConfig,
        routines: Routines,
        sequencer: Sequencer,
        banks: tuple[BankComponent, BankComponent],
    ) -> None:
        self._config, self._routines, self._sequencer = config, routines, sequencer
        self._analysis, self._synthesis = banks
        c, f, mics = config, config.formats, range(config.microphones)
        first = [f.variance.code(p) << len(TAP_WORDS) * f.coeff.width for p in c.first_variances]
        pattern = [0, *(row for row in first for _ in range(c.speakers))]
        words, depth = [cell.format for cell in routines.rows[0]], len(pattern) * c.used_bands
        self._taps = Rows(words, c.microphones * depth, pattern, f.power)
        self._history = Rows([f.band] * 2, c.used_bands * 2 * c.rows)
        self._sums = Rows([f.corr] * len(SUMS), c.microphones * c.groups)
        # The present microphone's is first.
        self._noises = [word_signal(PROCESS_NOISE, f"process_noise_{n}") for n in mics]
        self.frozen, self.ready = Signal(name="frozen"), Signal(name="ready")
        self.overflow = Signal(name="overflow")

        self._turn = Signal(range(c.used_bands), name="turn")
        self._channel = Signal(range(len(c.inputs)), name="channel")
        # A band's history is a ring from `line` on. Between passes, `entry` is its newest.
        self._line = Signal.like(self._history.address, name="line")
        self._entry = Signal(range(2 * c.rows), name="entry")
        self._read_row = Signal.like(self._taps.address, name="read_row")
        self._write_row = Signal.like(self._taps.address, name="write_row")
        self._fetch, self._store = Signal(2, name="fetch"), Signal(name="store")

    @property
    def cycles(self) -> int:
        """For a frame, beyond what the analysis bank takes when nothing holds it up."""
        c, routine = self._config, {n: each + 1 for n, each in self._sequencer.cycles.items()}
        passes = c.pairs * (4 * c.speakers + routine["filter"] + routine["update"])
        mic = c.used_bands * (passes + routine["weigh"] + 1)
        mic += c.groups * routine["cohere"] + routine["set_noise"]
        return c.microphones * mic + len(c.inputs) * (c.used_bands + 1)

    def probes(self) -> dict[str, list[Place]]:
        c, taps, sums = self._config, self._taps, self._sums
        turns, mics = [*range(1, c.used_bands), 0], range(c.microphones)

        def row(mic: int, index: int, turn: int) -> int:
            return (mic * c.used_bands + turn) * (c.rows + 1) + 1 + index

        def words(*indices: int) -> list[Place]:
            every = product(mics, range(c.rows), indices, turns)
            return [taps.place(row(mic, n, turn), word) for mic, n, word, turn in every]

        entries = product(range(2 * c.rows), range(2), turns)
        return {
            "history": [self._history.place(t * 2 * c.rows + n, part) for n, part, t in entries],
            "power": [taps.place(row(m, -1, t), 0, c.formats.power) for m in mics for t in turns],
            "coeff": words(*range(len(TAP_WORDS))),
            "variance": words(len(TAP_WORDS)),
            "corr": [sums.place(*at) for at in product(range(len(mics) * c.groups), range(4))],
            "process_noise": [Place.of(each) for each in self._noises],
            "least_energy": [Place.of(signal(self._routines.least))],
        }

    def elaborate(self, platform: Any) -> Module:
        m, r = Module(), self._routines
        memories = {"taps": self._taps, "history": self._history, "sums": self._sums}
        for name, memory in memories.items():
            m.submodules[name] = memory
        m.d.comb += self.ready.eq(Cat(memory.ready for memory in memories.values()).all())
        beat = self._analysis.o.payload
        band = [Mux(self._turn == 0, beat[2 + part], beat[part]) for part in range(2)]
        m.d.sync += [
            *(part.eq(value) for part, value in zip(signals(r.d), band, strict=True)),
            signal(r.learns).eq(Cat(signals(r.d)).any() & ~self.frozen),
            signal(r.goes_on).eq((self._turn % NEIGHBOURS != 1) & (self._turn != 0)),
            signal(r.noise).eq(self._noises[0]),
        ]
        m.d.comb += Cat(signals(r.sums)).eq(self._sums.data)
        self._move_rows(m)
        self._sequence(m, band)
        return m

    def _move_rows(self, m: Module) -> None:
        """`fetch` shifts an entry of the history into the routines' inputs, and with its top bit a
        row of taps too. `store` writes back the routines' rows, one after the other."""
        c, r, taps, history = self._config, self._routines, self._taps, self._history
        m.d.comb += history.address.eq(registered(m, self._line + self._entry, "history_row"))
        m.d.comb += taps.address.eq(self._read_row)
        with m.If(self._fetch[0]):
            m.d.sync += self._entry.eq(Mux(self._entry == 2 * c.rows - 1, 0, self._entry + 1))
        with m.If(self._fetch[1]):
            m.d.sync += self._read_row.eq(self._read_row + 1)
        fetched = delay_line(m, self._fetch, 3, "fetched")
        for arrives, memory, line in ((fetched[3][0], history, r.u), (fetched[2][1], taps, r.rows)):
            later = [*map(signals, line[1:]), memory.words(memory.data)]
            with m.If(arrives):
                m.d.sync += [Cat(signals(a)).eq(Cat(b)) for a, b in zip(line, later, strict=True)]
        storing = delay_line(m, self._store, c.speakers - 1, "storing", reset=True)
        with m.If(Cat(storing).any()):
            rows = zip(storing, (Cat(signals(row)) for row in r.new_rows), strict=True)
            self._write_taps(m, one_of(rows))

    def _write_taps(self, m: Module, row: Value) -> None:
        self._taps.store(m, self._write_row, [row])
        m.d.sync += self._write_row.eq(self._write_row + 1)

    def _sequence(self, m: Module, band: list[Value]) -> None:
        c, r, turn, channel = self._config, self._routines, self._turn, self._channel
        bands, runner = self._analysis.o, Runner(m, self._sequencer)
        pair, count = (
            Signal(range(c.pairs), name="pair"),
            Signal(range(2 * c.speakers), name="count"),
        )
        is_last = registered(m, turn == c.used_bands - 1, "is_last_band")
        is_far = named(m, channel < c.speakers, "is_speaker")
        group = Signal.like(self._sums.address, name="group")
        m.d.comb += self._sums.address.eq(group)

        def vector_pass(routine: str, then: str) -> None:
            with m.State(f"FETCH_{routine.upper()}"):
                m.d.comb += self._fetch.eq(Cat(1, count < c.speakers))
                m.d.sync += count.eq(count + 1)
                with m.If(count == 2 * c.speakers - 1):
                    m.d.sync += count.eq(0)
                    m.next = routine.upper()
            with m.State(routine.upper()), runner.until_done(routine):
                m.d.comb += self._store.eq(routine == "update")
                m.d.sync += pair.eq(pair + 1)
                m.next = f"FETCH_{routine.upper()}"
                with m.If(pair == c.pairs - 1):
                    m.d.sync += pair.eq(0)
                    m.next = then

        with m.FSM(name="state"):
            with m.State("TAKE"), m.If(bands.valid):
                with m.If(is_far):
                    self._history.store(m, self._line + self._entry + channel, band)
                    m.next = "NEXT"
                with m.Else():
                    m.d.sync += signal(r.power).eq(self._taps.data)
                    m.d.sync += self._read_row.eq(self._read_row + 1)
                    m.next = "FETCH_FILTER"
            vector_pass("filter", "WEIGH")
            with m.State("WEIGH"), runner.until_done("weigh"):
                self._write_taps(m, signal(r.new_power))
                m.d.sync += self._read_row.eq(self._write_row + 1)
                m.next = "FETCH_UPDATE"
            vector_pass("update", "GIVE")
            with m.State("GIVE"), m.If(self._give(m)):
                m.next = "NEXT"
                with m.If((turn % NEIGHBOURS == 0) & (turn != 0)):
                    m.next = "COHERE"
            with m.State("COHERE"), runner.until_done("cohere"):
                self._sums.store(m, group, signals(r.new_sums))
                m.d.sync += group.eq(Mux(group == c.microphones * c.groups - 1, 0, group + 1))
                m.next = "NEXT"
                with m.If(is_last):
                    m.next = "SET_NOISE"
            with m.State("SET_NOISE"), runner.until_done("set_noise"):
                m.d.sync += Cat(self._noises).eq(Cat(*self._noises[1:], signal(r.new_noise)))
                m.next = "NEXT"
            with m.State("NEXT"):
                m.d.comb += [bands.ready.eq(turn != 0), self.overflow.eq(self._analysis.overflow)]
                self._advance(m, is_last)
                m.next = "TAKE"

    def _give(self, m: Module) -> Value:
        """Only the real part of the synthesis is taken. So each band between the first and the top
        one is doubled, for its mirror image. The result is high when the band has gone."""
        y, beat, turn = signals(self._routines.new_y), self._synthesis.i, self._turn
        top = [word_signal(self._config.formats.band, f"top_{n}", reset_less=True) for n in "iq"]
        with m.If(turn == 0):
            m.d.sync += Cat(top).eq(Cat(y))
        m.d.comb += beat.valid.eq(turn != 0)
        words = [Mux(turn == 1, part, 2 * part) for part in y]
        words += [Mux(turn == 1, part, 0) for part in top]
        m.d.comb += [word.eq(value) for word, value in zip(beat.payload, words, strict=True)]
        return beat.ready | (turn == 0)

    def _advance(self, m: Module, is_last: Value) -> None:
        c, turn, channel, entry = self._config, self._turn, self._channel, self._entry
        r = self._routines
        m.d.sync += [turn.eq(turn + 1), self._line.eq(self._line + 2 * c.rows)]
        with m.If(is_last):
            m.d.sync += [turn.eq(0), self._line.eq(0), channel.eq(channel + 1)]
            with m.If(channel == len(c.inputs) - 1):
                m.d.sync += [channel.eq(0), self._read_row.eq(0), self._write_row.eq(0)]
                m.d.sync += signal(r.least).eq(signal(r.new_least))
                m.d.sync += entry.eq(Mux(entry == 0, 2 * c.rows, entry) - c.speakers)
