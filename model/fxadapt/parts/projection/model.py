"""Fast affine projection in integers: the definition of the hardware's bits."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.fixed.arithmetic import Words, count_overflows
from fxadapt.fixed.compile import inline, kernel
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model
from fxadapt.parts.history import extended, push, slide
from fxadapt.parts.projection.config import AnyProjection
from fxadapt.parts.projection.ftf_model import filter_with_ftf, new_copies, predictor_miss
from fxadapt.parts.projection.gauss_seidel import aged, solve
from fxadapt.parts.projection.steps import (
    CORR,
    ERROR,
    GAIN,
    INVERSE,
    Projection,
    add_gains,
    cancel,
    correlate,
    new_projection,
    update_taps,
)


class FapModel(Model[AnyProjection]):
    def reset(self) -> None:
        super().reset()
        config = self.config
        self.coeff = np.zeros(config.taps, np.int64)
        self._history = np.zeros(config.taps + config.order + 1, np.int64)
        self._short = new_projection(config.order)
        self._matrix = np.zeros((config.order, config.order), np.int64)
        self._deltas = np.zeros(config.order, np.int64)
        self._copies = new_copies(config)

    def _step(self, codes: Codes) -> Beats:
        far, mic = extended(self._history, codes[:, 0]), codes[:, 1].copy()
        mu = 0 if self.controls["freeze"] else self.controls["mu"]
        output, flags = np.empty_like(mic), np.empty_like(mic)
        delta = self.controls["delta"]
        common = far, mic, output, flags, self.coeff, self._short, self.words, mu, delta
        if self.config.solver == "ftf":
            filter_with_ftf(*common, self._copies)
        else:
            _filter_with_gauss_seidel(*common, self._matrix, self._deltas)
        self._history = far[: len(self._history)].copy()
        return Beats(output[:, None], flags)

    def state(self) -> dict[str, Codes]:
        vectors = {"coeff": self.coeff, "weights": self._short.weights, "history": self._history}
        if self.config.solver == "ftf":
            vectors |= {"forward": self._copies.a[:, 1:], "backward": self._copies.b[:, :-1]}
        return {name: vector.flatten() for name, vector in vectors.items()}

    def health(self) -> dict[str, float]:
        """`coeff_peak` is the largest coefficient as a share of its word's range.

        With the `ftf` solver, `predictor_miss` is how far the forward predictor in use is from
        its normal equations, and `gamma` is that of the sample that last entered the window.
        """
        health = {"coeff_peak": float(np.abs(self.coeff).max() / -self.config.formats.coeff.low)}
        if self.config.solver == "ftf":
            health |= predictor_miss(self.config, self._copies, self._history[1:], self.controls)
        return health


@inline
def adapt_with_gauss_seidel(
    x: Codes,
    taps: int,
    short: Projection,
    words: Words,
    mu: int,
    delta: int,
    matrix: Codes,
    deltas: Codes,
    left: Codes,
) -> None:
    """Solve for the sample before, and correlate this one. `left` is room to work in."""
    corr, error, gain = words[CORR], words[ERROR], words[GAIN]
    errors, gains = short.errors, short.gains
    solve(matrix, short.inverses, errors, gains, left, corr, words[INVERSE], error, gain)
    # The oldest error is about to leave.
    for i in range(len(errors) - 1):
        errors[i] = aged(errors[i], left[i], gains[i], deltas[i], mu, corr, error, gain)
    add_gains(short, words, mu)

    correlate(x, taps, short, words, delta)
    slide(matrix, short.row)
    push(deltas, delta)


@kernel
def _filter_with_gauss_seidel(
    far: Codes,
    mic: Codes,
    output: Codes,
    flags: Codes,
    z: Codes,
    short: Projection,
    words: Words,
    mu: int,
    delta: int,
    matrix: Codes,
    deltas: Codes,
) -> None:
    left = np.empty_like(short.errors)
    for k in range(len(mic)):
        overflows = count_overflows(words)
        x = far[len(mic) - 1 - k :]
        update_taps(z, x, short, words)
        adapt_with_gauss_seidel(x, len(z), short, words, mu, delta, matrix, deltas, left)
        output[k] = cancel(z, x, mic[k], short, words)
        flags[k] = SATURATED * (count_overflows(words) != overflows)
