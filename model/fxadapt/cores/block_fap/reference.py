"""Block-exact fast affine projection in float64, with overlap-save FFTs for the long products."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.block_fap.config import BlockFapConfig
from fxadapt.fixed.compile import kernel
from fxadapt.parts.dc_blocker.reference import without_offsets
from fxadapt.parts.float_vector import inner
from fxadapt.parts.history import History, push
from fxadapt.parts.projection.float_solver import impulse_response
from fxadapt.parts.projection.ftf_reference import Predictors
from fxadapt.parts.projection.reference import ProjectionReference, Settings, State, project


class _Pending(NamedTuple):
    """The part of s beyond its first p - 1 entries, r at those lags, and how many are in use."""

    s: Floats
    r: Floats
    used: int


class BlockFapReference(ProjectionReference[BlockFapConfig]):
    def reset(self) -> None:
        super().reset()
        config = self.config
        self._far = History(config.taps + config.order + config.period, float)
        self._pending = _Pending(s=np.zeros(config.period), r=np.zeros(config.period), used=0)
        self._waiting = np.empty((0, 2))

    def process_block(self, block: Floats) -> Floats:
        config, z = self.config, self._state.z
        L, p, N1, N2 = config.taps, config.order, config.filter_block, config.update_block
        block = np.concatenate([self._waiting, without_offsets(self._blocker, block)])
        block, self._waiting = np.split(block, [config.outputs_after(len(block))])
        far, d = self._far.extend(block[:, 0]), block[:, 1].copy()
        e, run = np.empty(len(d)), min(N1, N2)
        for k in range(0, len(e), run):
            x, pending = far[len(e) - k - run :], self._pending
            if pending.used % N1 == 0:
                e[k : k + N1] = filter_by_fft(far[len(e) - k - N1 :], z, N1)[::-1]
            part, decided = slice(k, k + run), self._next_decisions(run)
            _correct(
                x, d[part], e[part], decided, pending, self._state, self.predictors, self._settings
            )
            self._pending = pending._replace(used=(pending.used + run) % config.period)
            if self._pending.used % N2 == 0:
                z += update_by_fft(x[p - 1 :], pending.s[:N2], L)
        return e[:, None]

    def response(self) -> Floats:
        pending = self._pending.s[: self._pending.used % self.config.update_block]
        weights = np.concatenate([self._state.projection.s[:-1], pending])
        return impulse_response(self._state.z, weights, self._far.samples)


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
    d: Floats,
    e: Floats,
    decided: Floats,
    pending: _Pending,
    state: State,
    predictors: Predictors | None,
    settings: Settings,
) -> None:
    """Turn `e` from the block's x'z into the error."""
    L, p = len(state.z), len(state.r)
    for k in range(len(e)):
        x = far[len(e) - 1 - k :]
        for j in range(len(pending.r)):
            pending.r[j] += x[0] * x[p + j] - x[L] * x[L + p + j]
        echo = e[k] + inner(pending.s[: pending.used + k], pending.r)
        e[k] = project(x, d[k], echo, decided[k], state, predictors, settings)
        push(pending.s, state.projection.s[-1])
