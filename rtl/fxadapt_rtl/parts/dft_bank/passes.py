"""The work of the time-shared bank, as four passes of multiplications over two memories.

`history` is a ring of frames. `work` has two halves, between which the FFT's stages go to and
fro, each with I and Q of M values. The factors are a period of the cosine, and then the taps.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Const, Mux, Signal, Value

from fxadapt.fixed.format import Format
from fxadapt.parts.dft_bank.config import BankPlan

# In place of a memory and its row: the input or the output beat.
BEAT = "beat", 0
# The row of the factor 1.
_COPY = 0


class Loop(NamedTuple):
    counter: Signal
    # The mean, if `ends` says in which turn it is over.
    turns: int
    ends: Value | None = None


class Pass(NamedTuple):
    """A nest of loops, the innermost first. The terms of a sum are words of `source` times
    factors, and the sum has `frac` places. It goes to `target` as a `word`.

    The pipeline drains after each turn of the first `burst` loops.
    """

    name: str
    loops: Sequence[Loop]
    burst: int
    source: tuple[str, Value | int]
    factor: Value | int
    frac: int
    word: Format
    target: tuple[str, Value | int]


class Passes:
    """The counters, and the passes in terms of them. `row` and `lane` are the low bits and the top
    bit of an index among M values, and `part` is I or Q."""

    def __init__(self, plan: BankPlan, analyses: bool, channels: int) -> None:
        self._plan, self._twice, ages = plan, plan.oversample == 2, len(plan.taps)
        self.term = Signal(range(max(ages, 4)), name="term")
        self.channel = Signal(range(max(channels, 2)), name="channel")
        self.frame = Signal(range(ages), name="frame")
        self._part, self._lane = Signal(name="part"), Signal(name="lane")
        self._row = Signal(range(plan.bands // 2), name="row")
        self._index = Cat(self._row, self._lane)
        # The low bits of a row of the history.
        self.which = Cat(self._part[: plan.iq], self.channel[: (channels - 1).bit_length()])
        place = (self._row if self._twice else self._index) if analyses else Const(0, plan.stages)
        # The row of the history at which the next sample, or frame, begins.
        self.start = Cat(Const(0, len(self.which)), place, self.frame)
        self.newest = Signal(len(self.start), name="newest")

        row, lane = Loop(self._row, plan.bands // 2), Loop(self._lane, 2)
        # A frame's beats, as they come on either stream.
        self._samples = [Loop(self._part, plan.parts), Loop(self.channel, channels), row]
        self._samples += [] if self._twice else [lane]
        self._bands = [Loop(self._part, 2), *([lane, row] if self._twice else [row, lane])]
        self.passes = self._analysis() if analyses else self._synthesis()

    def _analysis(self) -> list[Pass]:
        plan, term, row, lane, frame = self._plan, self.term, self._row, self._lane, self.frame
        sample, fft, one = plan.sample, plan.fft, plan.twiddle.frac
        new = "history", self.newest | self.which
        earlier = frame - Cat(lane, term) if self._twice else Cat(lane, frame - term)
        past = "history", Cat(self.which, row, earlier)
        # A real signal's Q is made with the factor 0.
        tap = Mux(self._part & (not plan.iq), plan.bands // 4, Cat(self._index, term + 1))
        taps = [Loop(term, plan.taps_per_band), *self._bands]
        rotated = "work", Cat(self._part, row, lane ^ (frame[0] & self._twice))
        band = "work", Cat(self._part, self._index[::-1], plan.stages % 2)
        return [
            Pass("input", self._samples, 1, BEAT, _COPY, sample.frac + one, sample, new),
            Pass("filter", taps, 4, past, tap, sample.frac + plan.coeff.frac, fft, rotated),
            self._transform(halve=True),
            Pass(
                "output", self._bands, plan.oversample, band, _COPY, fft.frac + one, plan.band, BEAT
            ),
        ]

    def _synthesis(self) -> list[Pass]:
        """Exchanging I and Q, before and after, turns the transform into its inverse."""
        plan, term, row, lane, frame = self._plan, self.term, self._row, self._lane, self.frame
        fft, branch, one = plan.fft, plan.branch, plan.twiddle.frac
        band = "work", Cat(~self._part, self._index)
        index = Cat(row, lane ^ (~frame[0] & self._twice))
        rotated = "work", Cat(~self._part, index[::-1], plan.stages % 2)
        values = [self._samples[0], *self._bands[1:]]
        new = "history", self.newest | Cat(self.which, self._index)
        past = "history", Cat(self.which, row, term[0] if self._twice else lane, frame - term)
        tap = Cat(row, term + 2) if self._twice else Cat(self._index, term + 1)
        taps, frac = [Loop(term, len(plan.taps)), *self._samples], branch.frac + plan.coeff.frac
        return [
            Pass(
                "input", self._bands, plan.oversample, BEAT, _COPY, plan.band.frac + one, fft, band
            ),
            self._transform(halve=False),
            Pass("store", values, 3, rotated, _COPY, fft.frac + one, branch, new),
            Pass("output", taps, 2, past, tap, frac + self._twice, plan.output, BEAT),
        ]

    def _transform(self, *, halve: bool) -> Pass:
        """Each stage joins the values a and b, at `row` and M / 2 beyond. Lane 0 is a + b, in two
        terms. Lane 1 is (a - b) times a twiddle, in four, whose factors lie quarter turns apart."""
        plan, term, part, lane, row = self._plan, self.term, self._part, self._lane, self._row
        stage = Signal(range(plan.stages), name="stage")
        angle = row & Cat(lane & (stage <= bit) for bit in range(len(row)))
        quarters = Cat(term[1], lane & (term[0] ^ (term[1] & ~part)))
        twiddle = (angle + (quarters << plan.stages - 2))[: plan.stages]
        source = "work", Cat(part ^ term[1], row, term[0], stage[0])
        target = "work", Cat(part, lane, row, ~stage[0])
        loops = [Loop(term, 3, term[0] & (term[1] | ~lane)), Loop(part, 2), Loop(lane, 2)]
        loops += [Loop(row, plan.bands // 2), Loop(stage, plan.stages)]
        frac = plan.fft.frac + plan.twiddle.frac + halve
        return Pass("fft", loops, 4, source, twiddle, frac, plan.fft, target)
