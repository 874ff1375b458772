"""What the models of fast affine projection and of its block form share."""

from __future__ import annotations

from typing import NamedTuple

from fxadapt.arrays import Codes, zero_codes
from fxadapt.fixed.arithmetic import requantise, rescale, round_wide, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Words
from fxadapt.fixed.wide import Wide
from fxadapt.frame.model import Model
from fxadapt.parts.history import History, push
from fxadapt.parts.projection import solver
from fxadapt.parts.projection.config import AnyProjection
from fxadapt.parts.projection.ftf_model import (
    Copies,
    adapt_with_ftf,
    new_copies,
    predictor_miss,
    step_copies,
)


class State(NamedTuple):
    z: Codes
    # The exact correlations at lags 0 to `order`, and the same rounded, with delta.
    sums: Codes
    row: Codes
    projection: solver.Projection


class Settings(NamedTuple):
    mu: int
    delta: int


class ProjectionModel(Model[AnyProjection]):
    def reset(self) -> None:
        super().reset()
        config, lags = self.config, self.config.order + 1
        self.coeff, self._far = zero_codes(config.taps), History(config.taps + lags)
        self._state = State(
            z=self.coeff,
            sums=zero_codes(lags),
            row=zero_codes(lags),
            projection=solver.new_projection(config.order),
        )
        # Numba compiles the `ftf` solver only where it is given its state.
        self._copies = new_copies(config) if config.solver == "ftf" else None

    @property
    def _settings(self) -> Settings:
        return Settings(mu=self._mu, delta=self.controls["delta"])

    def state(self) -> dict[str, Codes]:
        weights = self._state.projection.weights
        vectors = {"coeff": self.coeff, "weights": weights, "history": self._far.samples}
        if self._copies:
            vectors |= {"forward": self._copies.a[:, 1:], "backward": self._copies.b[:, :-1]}
        return {name: vector.flatten() for name, vector in vectors.items()}

    def health(self) -> dict[str, float]:
        """`coeff_peak` is the largest coefficient as a share of its word's range.

        With the `ftf` solver, `predictor_miss` is how far the forward predictor in use is from
        its normal equations, and `gamma` is that of the sample that last entered the window.
        """
        health = {"coeff_peak": self._peak("coeff")}
        if self._copies:
            x = self._far.samples[1:]
            health |= predictor_miss(self.config, self._copies, x, self.controls["delta"])
        return health


@inline
def project(x: Codes, s: State, copies: Copies | None, settings: Settings, words: Words) -> bool:
    """Solve for the sample before, and correlate this one. Whether no rescue was needed."""
    p, taps, corr, delta, sound = s.projection, len(s.z), words.corr, settings.delta, True
    for lag in range(len(s.row)):
        s.sums[lag] += x[0] * x[lag] - x[taps] * x[taps + lag]
        entry = rescale(s.sums[lag], 2 * words.sample.frac, corr)
        s.row[lag] = saturate(entry + (0 if lag else delta), corr)
    if copies is None:
        solver.adapt(p, settings.mu, 1, words)
        solver.push_row(p, s.row, delta, words)
    else:
        sound = step_copies(copies, x[1:], taps, delta, words)
        adapt_with_ftf(p, copies, settings.mu, words)
        solver.push_diagonal(p, s.row[0], delta, words)
    return sound


@inline
def subtract(echo: Wide, frac: int, mic: int, s: State, words: Words) -> int:
    """The output, given the exact echo of all final weights. Its error is the next to solve for."""
    sample, error = words.sample, words.error
    e = rescale(mic, sample.frac, error) - round_wide(echo, frac - error.frac, error.rounding)
    e = saturate(e - solver.pending_echo(s.projection, s.row[1:], words), error)
    push(s.projection.errors, e)
    return requantise(e, error.frac, sample)
