"""What each word held: the sizes of all its values, and its level through the run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.format import Format
from fxadapt.fixed.tally import SIZES
from fxadapt.frame.model import Stored
from fxadapt.trace.sides import FLOAT, LONGEST, OUTPUT, Sides, Snapshot, values


@dataclass(frozen=True)
class WordTrace:
    """Levels are root mean squares, one for each point of the trace, and NaN where unknown."""

    # As in `config.words`, at the true scale.
    format: Format
    # The values of each length in bits, before any limiting; the same with the longest words,
    # which have so many `more_places`.
    sizes: Floats
    longest_sizes: Floats
    more_places: int
    # The stored vectors that the levels are of. Without any, they are of all the word's values.
    vectors: list[str]
    against: str
    fixed: Floats
    other: Floats
    difference: Floats
    overflows: Floats
    first_overflow: int | None
    # The share of its stored values that stand still while those of the longest words move.
    stalled: float

    @property
    def count(self) -> int:
        return int(self.sizes.sum())

    @property
    def overflow_share(self) -> float:
        return float(self.overflows.sum() / max(self.count, 1))

    @property
    def zero_share(self) -> float:
        """Values that are zero here, as far as the longest words have some below half of this
        word's last place. Other zeros, as of a pause or a restart, were not rounded away."""
        own, ample = (each / max(each.sum(), 1) for each in (self.sizes, self.longest_sizes))
        return float(min(max(own[0] - ample[0], 0), ample[1 : self.more_places].sum()))


class WordRecorder:
    """Sums up one word, in a fixed number of points."""

    def __init__(self, name: str, sides: Sides, points: int) -> None:
        self._name, self._sides = name, (sides.fixed, sides.longest)
        self._formats = [side.core.config.words[name] for side in self._sides]
        self._vectors: list[str] = []
        # For each point: the squares of fixed point, of the other and of their difference, and
        # how many values each is of.
        self._squares, self._counts = np.zeros((2, 3, points))
        self._tallied, self._overflows = np.zeros((2, 2)), np.zeros(points)
        self._first_overflow: int | None = None
        self._stalled = self._moving = 0
        self._last: Snapshot | None = None

    def add(self, point: int, start: int, now: Snapshot, overflows: int, *, sampled: bool) -> None:
        """Take the snapshot after the rows from `start` on, and the overflows so far. Stored
        vectors count only where they are `sampled`, so that a chosen span changes no level."""
        if not start:
            own = [
                name
                for name, each in now.fixed.items()
                if each.word == self._name and each.codes.size
            ]
            self._vectors = (
                [OUTPUT] if OUTPUT in own else [n for n in own if n in now.floats] or own
            )
        if new := overflows - self._overflows.sum():
            self._overflows[point] += new
            self._first_overflow = start if self._first_overflow is None else self._first_overflow
        for name in (name for name in self._vectors if sampled or name == OUTPUT):
            fixed, other = (
                now.results if name == OUTPUT else (values(now.fixed[name]), now.beside(name)[1])
            )
            self._squares[:, point] += [np.vdot(x, x) for x in (fixed, other, fixed - other)]
            self._counts[:, point] += fixed.size
            if sampled and self._last is not None:
                moving = now.longest[name] != self._last.longest[name]
                still = (now.fixed[name].codes == self._last.fixed[name].codes).ravel()
                self._stalled += int(np.sum(moving & still))
                self._moving += int(np.sum(moving))
        if not self._vectors:
            self._add_tallies(point)
        self._last = now if sampled else self._last

    def _add_tallies(self, point: int) -> None:
        for row, (side, form) in enumerate(zip(self._sides, self._formats, strict=True)):
            cells = side.tallies[self._name]
            totals = np.array([cells[SIZES] * form.lsb**2, cells[:SIZES].sum()])
            squares, count = totals - self._tallied[row]
            self._squares[row, point] += squares
            self._counts[row, point] += count
            self._tallied[row] = totals

    def result(self) -> WordTrace:
        assert self._last is not None
        sizes = [side.tallies[self._name][:SIZES].copy() for side in self._sides]
        if not sizes[0].any():
            sizes = [self._constants(side.stored()) for side in self._sides]
        fixed, other, difference = np.sqrt(self._squares / self._counts)
        in_float = self._vectors and self._vectors[0] in self._last.floats
        return WordTrace(
            format=self._formats[0],
            sizes=sizes[0],
            longest_sizes=sizes[1],
            more_places=self._formats[1].frac - self._formats[0].frac,
            vectors=self._vectors,
            against=FLOAT if in_float else LONGEST,
            fixed=fixed,
            other=other,
            difference=difference,
            overflows=self._overflows,
            first_overflow=self._first_overflow,
            stalled=self._stalled / max(self._moving, 1),
        )

    def _constants(self, stored: dict[str, Stored]) -> Floats:
        """The sizes in a table that no kernel writes."""
        codes = (int(code) for name in self._vectors for code in stored[name].codes.ravel())
        lengths = [max((code ^ (code >> 63)).bit_length(), code != 0) for code in codes]
        return np.bincount(np.array(lengths, int), minlength=SIZES).astype(np.float64)
