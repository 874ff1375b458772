"""Fast affine projection in integers: the definition of the hardware's bits.

The steps are the reference's, but each sample first solves for the sample before, and the taps
take a weight one sample after it is final. The hardware can then solve during its pass.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.engine import Beats
from fxadapt.fap.config import FapConfig, FapFormats
from fxadapt.fap.gauss_seidel import MU_FRAC, aged, inverted, solve
from fxadapt.fixed.arithmetic import Words, count_overflows, limit, multiply, rescale, round_wide
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.reciprocal import bit_length
from fxadapt.fixed.vector import add_scaled, inner_product
from fxadapt.history import extended, push, slide
from fxadapt.model import SATURATED, Model

SAMPLE, COEFF, ERROR, GAIN, CORR = map(
    FapFormats.index, ("sample", "coeff", "error", "gain", "corr")
)
INVERSE = list(FapConfig().words).index("inverse")


class _Short(NamedTuple):
    """The state that is `order` long; `sums` and `row` have one entry more."""

    sums: Codes
    row: Codes
    matrix: Codes
    inverses: Codes
    deltas: Codes
    errors: Codes
    weights: Codes
    gains: Codes
    left: Codes


class FapModel(Model[FapConfig]):
    def reset(self) -> None:
        super().reset()
        taps, order = self.config.taps, self.config.order
        self.coeff = np.zeros(taps, np.int64)
        self._history = np.zeros(taps + order + 1, np.int64)
        shapes = [order + 1] * 2 + [(order, order)] + [order] * 6
        self._short = _Short(*(np.zeros(shape, np.int64) for shape in shapes))

    def _step(self, codes: Codes) -> Beats:
        far, mic = extended(self._history, codes[:, 0]), codes[:, 1].copy()
        mu = 0 if self.controls["freeze"] else self.controls["mu"]
        output, flags = np.empty_like(mic), np.empty_like(mic)
        delta = self.controls["delta"]
        _filter(far, mic, output, flags, self.coeff, self._short, self.words, mu, delta)
        self._history = far[: len(self._history)].copy()
        return Beats(output[:, None], flags)

    def state(self) -> dict[str, Codes]:
        vectors = {"coeff": self.coeff, "weights": self._short.weights, "history": self._history}
        return {name: vector.copy() for name, vector in vectors.items()}

    def health(self) -> dict[str, float]:
        """The largest coefficient, as a share of its word's range."""
        return {"coeff_peak": float(np.abs(self.coeff).max() / -self.config.formats.coeff.low)}


@inline
def _adapt(short: _Short, words: Words, mu: int) -> None:
    """Solve for the sample before, age its errors, and add the solution to the weights."""
    corr, error, gain = words[CORR], words[ERROR], words[GAIN]
    errors, gains, left, weights = short.errors, short.gains, short.left, short.weights
    solve(short.matrix, short.inverses, errors, gains, left, corr, words[INVERSE], error, gain)
    # The oldest error is about to leave.
    for i in range(len(errors) - 1):
        errors[i] = aged(errors[i], left[i], gains[i], short.deltas[i], mu, corr, error, gain)
    push(weights, 0)
    for i in range(len(weights)):
        weights[i] = limit(weights[i] + multiply(gains[i], mu, gain.frac + MU_FRAC, gain), gain)


@inline
def _correlate(x: Codes, taps: int, short: _Short, words: Words, delta: int) -> None:
    corr, row, frac = words[CORR], short.row, 2 * words[SAMPLE].frac
    for lag in range(len(row)):
        short.sums[lag] += x[0] * x[lag] - x[taps] * x[taps + lag]
        row[lag] = limit(rescale(short.sums[lag], frac, corr) + (0 if lag else delta), corr)
    slide(short.matrix, row)
    push(short.deltas, delta)
    push(short.inverses, inverted(row[0], corr, words[INVERSE]))


@kernel
def _filter(
    far: Codes,
    mic: Codes,
    output: Codes,
    flags: Codes,
    z: Codes,
    short: _Short,
    words: Words,
    mu: int,
    delta: int,
) -> None:
    sample, coeff, error, gain = words[SAMPLE], words[COEFF], words[ERROR], words[GAIN]
    order, sample_bits = len(short.weights), bit_length(sample.high) + 1
    for k in range(len(mic)):
        overflows = count_overflows(words)
        x = far[len(mic) - 1 - k :]
        add_scaled(z, short.weights[order - 1], x[order + 1 :], gain.frac + sample.frac, coeff)
        echo = inner_product(z, coeff, x, sample_bits)

        _adapt(short, words, mu)
        _correlate(x, len(z), short, words, delta)

        e = rescale(mic[k], sample.frac, error)
        for i in range(order):
            e -= multiply(short.row[i + 1], short.weights[i], words[CORR].frac + gain.frac, error)
        e = limit(
            e - round_wide(echo, coeff.frac + sample.frac - error.frac, error.rounding), error
        )
        push(short.errors, e)
        output[k] = limit(rescale(e, error.frac, sample), sample)
        flags[k] = SATURATED * (count_overflows(words) != overflows)
