"""Block-exact fast affine projection in float64, with overlap-save FFTs for the long products."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.block_fap.config import BlockFapConfig
from fxadapt.fixed.compile import kernel
from fxadapt.parts.history import extended, push
from fxadapt.parts.projection.ftf_reference import Predictors
from fxadapt.parts.projection.reference import FapReference, impulse_response, project
from fxadapt.parts.projection.restarts import RestartTimer


class BlockFapReference(FapReference[BlockFapConfig]):
    def reset(self) -> None:
        super().reset()
        config = self.config
        self._x = np.zeros(config.taps + config.order + config.period)
        # The part of s beyond its first p - 1 entries, and r at those lags.
        self._late_s, self._late_r = np.zeros((2, config.period))
        self._waiting, self._count = np.empty((0, 2)), 0

    def process_block(self, block: Floats) -> Floats:
        config = self.config
        L, p, N1, N2 = config.taps, config.order, config.filter_block, config.update_block
        block = np.concatenate([self._waiting, block])
        block, self._waiting = np.split(block, [config.outputs_after(len(block))])
        far, e, run = extended(self._x, block[:, 0]), block[:, 1].copy(), min(N1, N2)
        state = self._late_r, self._late_s, self._r, self._R, self._E, self._s
        solver = self.predictors, self.timer, self._f, config.mu, config.delta, self._solver
        for k in range(0, len(e), run):
            if self._count % N1 == 0:
                e[k : k + N1] -= filter_by_fft(far[len(e) - k - N1 :], self._z, N1)[::-1]
            x = far[len(e) - k - run :]
            _correct(x, e[k : k + run], L, self._count % config.period, *state, *solver)
            self._count += run
            if self._count % N2 == 0:
                self._z += update_by_fft(x[p - 1 :], self._late_s[:N2], L)
        self._x = far[: len(self._x)].copy()
        return e[:, None]

    def response(self) -> Floats:
        late = self._late_s[: self._count % self.config.update_block]
        return impulse_response(self._z, np.concatenate([self._s[:-1], late]), self._x)


def filter_by_fft(x: Floats, z: Floats, size: int) -> Floats:
    """x'z for the newest `size` samples of `x`, newest first like it."""
    parts = np.fft.rfft(z.reshape(-1, size), 2 * size)
    return np.fft.irfft(np.sum(_spectra(x, len(z), size) * parts.conj(), axis=0))[:size]


def update_by_fft(x: Floats, s: Floats, taps: int) -> Floats:
    """The sum of `s[j] * x[j : j + taps]`."""
    products = _spectra(x, taps, len(s)) * np.fft.rfft(s, 2 * len(s)).conj()
    return np.fft.irfft(products)[:, : len(s)].ravel()


def _spectra(x: Floats, taps: int, size: int) -> np.typing.NDArray[np.complex128]:
    """A transform of `2 * size` points for every `size` taps."""
    halves = x[: taps + size].reshape(-1, size)
    return np.fft.rfft(np.hstack([halves[:-1], halves[1:]]))


@kernel
def _correct(
    far: Floats,
    e: Floats,
    L: int,
    position: int,
    late_r: Floats,
    late_s: Floats,
    r: Floats,
    R: Floats,
    E: Floats,
    s: Floats,
    predictors: Predictors,
    timer: RestartTimer,
    f: Floats,
    mu: float,
    delta: float,
    solver: int,
) -> None:
    """Turn `e` from the microphone less the held x'z into the error."""
    p = len(s)
    for k in range(len(e)):
        x = far[len(e) - 1 - k :]
        for j in range(len(late_r)):
            late_r[j] += x[0] * x[p + j] - x[L] * x[L + p + j]
        for j in range(position + k):
            e[k] -= late_r[j] * late_s[j]
        e[k] = project(x, L, e[k], r, R, E, s, predictors, timer, f, mu, delta, solver)
        push(late_s, s[p - 1])
