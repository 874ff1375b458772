"""The frequency responses of the loop that solver, ageing and recent updates form."""

from __future__ import annotations

import numpy as np
from numpy.fft import irfft, rfft
from numpy.typing import NDArray

from fxadapt.arrays import Floats
from fxadapt.cores.fap.config import FapConfig
from fxadapt.parts.projection.config import SWEEPS

# The errors E ring for several times the order, unless `ftf` ages them.
_RINGING = 32

Spectrum = NDArray[np.complex128]


class LoopResponse:
    """Spectra are the halves that a real transform of `size` gives."""

    def __init__(self, config: FapConfig, *, exact: bool) -> None:
        p = config.order
        self.size = max(2 * config.taps, _RINGING * p)
        self.ftf = config.solver == "ftf" and not exact
        self.delay = np.exp(-2j * np.pi * np.arange(self.size // 2 + 1) / self.size)
        self._config, self._swept = config, not (exact or self.ftf)
        self._advance = self.delay ** (1 - p)
        self._lags = np.abs(np.arange(p)[:, None] - np.arange(p))
        self._identity, self._shift, self._lower = np.eye(p), np.eye(p, k=-1), np.tri(p)

    def __call__(self, spectrum: Floats, delta: float, weight: float) -> tuple[Spectrum, Spectrum]:
        """From the error that frozen coefficients would give, to the error that comes out, and to
        the whole weight with which a regressor is added. `weight` scales the error first."""
        p, taps = self._config.order, self._config.taps
        r = taps * irfft(spectrum)
        r[taps:] = 0
        weights = self._impulse_response(r[self._lags], delta)
        rows = np.zeros((3, self.size))
        rows[:2, : weights.shape[1]] = weights[-1], r[1:p] @ weights[:-1]
        rows[2, :-p] = r[p:]
        final, waiting, later_lags = rfft(rows)
        to_error = 1 / (1 + weight * self.delay * (waiting + final * later_lags))
        return to_error, weight * to_error * final * self._advance

    def _impulse_response(self, R: Floats, delta: float) -> Floats:
        """What one error sample becomes: a column of the weights s for each later sample."""
        p, mu, identity = self._config.order, self._config.mu, self._identity
        A = R + delta * identity
        solver = sweep = np.linalg.inv(A * self._lower if self._swept else A)
        for _ in range((SWEEPS - 1) * self._swept):
            solver = solver + sweep @ (identity - A @ solver)
        ageing = (1 - mu) * identity if self.ftf else identity - mu * R @ solver

        # The last error leaves E after p samples, and its weight takes p more to become final.
        columns = 4 * p if self.ftf else _RINGING * p
        step, errors, known = self._shift @ ageing, np.empty((p, columns)), 1
        errors[:, 0] = identity[0]
        while 2 * known <= columns:
            errors[:, known : 2 * known] = step @ errors[:, :known]
            step, known = step @ step, 2 * known
        weights = mu * solver @ errors[:, :known]
        for j in range(1, p):
            weights[j, 1:] += weights[j - 1, :-1]
        return np.asarray(weights)
