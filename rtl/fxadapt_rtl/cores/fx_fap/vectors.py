"""A sample's long work, as a list of runs along stored vectors."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from itertools import product

from amaranth import Signal

from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.fixed.format import Format
from fxadapt_rtl.component import shape


class Factor(IntEnum):
    """What multiplies the samples of a run. With STEP, each product goes into a coefficient."""

    ONE = 0
    PATH = 1
    COEFF = 2
    STEP = 3


@dataclass(frozen=True)
class Run:
    """`length` products of a factor, from `row` of its memory on, and a history from `age` on.

    All histories lie in one ring that moves a place each sample, so an age names the signal too.
    """

    factor: Factor
    length: int
    row: int
    age: int
    # The fractional bits of a product, and the word that takes the result.
    frac: int
    word: Format
    # A sum may go on through several runs.
    opens: bool = True
    closes: bool = True
    # Counted from 1: the signal that stands in for the history, or that is the step.
    given: int = 0
    leaks: bool = False
    # The result goes to this register, and to this age of the ring.
    register: Signal | None = None
    target: int | None = None


class Runs:
    """The runs, and the registers that they fill. Their order keeps every write at least `taps`
    clocks ahead of the next read of that word.

    `given` counts the references and then the loudspeakers, or else the microphones' steps.
    """

    def __init__(self, config: FxFapConfig) -> None:
        self._config, words = config, config.words
        J, M, N, L = config.references, config.speakers, config.microphones, config.taps
        self.ring_format = Format(max(words["sample"].width, words["filtered"].width), 0)
        self._ages, self.u_length = 0, L + config.order + 1
        self._x = [self._history(max(config.path_length, L + 1)) for _ in range(J)]
        self._y = [self._history(config.path_length) for _ in range(M * config.modified)]
        self.u = [[self._history(self.u_length) for _ in range(J * M)] for _ in range(N)]
        self.ring = 1 << (self._ages - 1).bit_length()

        def registers(name: str, word: str, count: int) -> list[Signal]:
            form = shape(words[word])
            return [Signal(form, name=f"{name}_{i}", reset_less=True) for i in range(count)]

        self.x_leaving = registers("x_leaving", "sample", J)
        self.u_entering = [registers(f"u_entering_{n}", "filtered", J * M) for n in range(N)]
        self.u_leaving = [registers(f"u_leaving_{n}", "filtered", J * M) for n in range(N)]
        # c * y, z'x and z'u.
        self.played = registers("played", "error", N * config.modified)
        self.drives = registers("drive", "error", M)
        self.predictions = registers("prediction", "error", N * config.modified)

        self.all: list[Run] = []
        for given, age in enumerate(self._x + self._y, 1):
            self.all.append(Run(Factor.ONE, 1, 0, 0, 0, self.ring_format, given=given, target=age))
        self._update()
        self._through_paths()
        self._through_filters()

    def _history(self, length: int) -> int:
        self._ages += length
        return self._ages - length

    def _update(self) -> None:
        config, f = self._config, self._config.formats
        for n, index in product(range(config.microphones), range(config.filters)):
            place = index * config.taps, self.u[n][index] + config.order + 1
            result = f.gain.frac + f.filtered.frac, f.coeff
            self.all.append(
                Run(Factor.STEP, config.taps, *place, *result, given=n + 1, leaks=not n)
            )

    def _through_paths(self) -> None:
        config, f = self._config, self._config.formats
        N, length, frac = config.microphones, config.path_length, f.path.frac + f.sample.frac
        for n, register in enumerate(self.played):
            places = [((m * N + n) * length, age) for m, age in enumerate(self._y)]
            self._sum(Factor.PATH, length, places, frac, register)
        for n, index in product(range(N), range(config.filters)):
            m, j = divmod(index, config.references)
            place, age = ((m * N + n) * length, self._x[j]), self.u[n][index]
            new = self.u_entering[n][index]
            self.all.append(
                Run(Factor.PATH, length, *place, frac, f.filtered, register=new, target=age)
            )
            self._fetch(age + config.taps, self.u_leaving[n][index])
        for age, register in zip(self._x, self.x_leaving, strict=True):
            self._fetch(age + config.taps, register)

    def _through_filters(self) -> None:
        config, f = self._config, self._config.formats
        J, L = config.references, config.taps
        for m, register in enumerate(self.drives):
            places = [((m * J + j) * L, age) for j, age in enumerate(self._x)]
            self._sum(Factor.COEFF, L, places, f.coeff.frac + f.sample.frac, register)
        for n, register in enumerate(self.predictions):
            places = [(index * L, age) for index, age in enumerate(self.u[n])]
            self._sum(Factor.COEFF, L, places, f.coeff.frac + f.filtered.frac, register)

    def _fetch(self, age: int, register: Signal) -> None:
        self.all.append(Run(Factor.ONE, 1, 0, age, 0, self.ring_format, register=register))

    def _sum(
        self, factor: Factor, length: int, places: list[tuple[int, int]], frac: int, into: Signal
    ) -> None:
        error = self._config.formats.error
        for index, place in enumerate(places):
            ends = index == 0, index == len(places) - 1
            self.all.append(Run(factor, length, *place, frac, error, *ends, register=into))
