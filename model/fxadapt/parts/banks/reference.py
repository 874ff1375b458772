"""Any FIR bank in float64, straight from its definition."""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.compile import kernel
from fxadapt.frame.engine import Reference
from fxadapt.parts.banks.config import AnyBank
from fxadapt.parts.history import History


class DirectForm(Reference[AnyBank]):
    """Band k is `h[k] * x` at the samples 0, M, 2M ... The output is the sum over k of `f[k] *`
    that band, with M - 1 zeros after each of its samples."""

    @abstractmethod
    def filters(self) -> tuple[Floats, Floats]:
        """`h` and `f`, a row for each band."""

    def reset(self) -> None:
        self._h, self._f = (np.ascontiguousarray(each) for each in self.filters())
        self._x = History(self._h.shape[1], float)
        # The output that the bands so far have yet to give.
        self._ahead = np.zeros(self._f.shape[1] + self.config.factor)
        self._first = 0

    def process_block(self, block: Floats) -> Floats:
        config, M = self.config, self.config.factor
        bands, first, count = np.ascontiguousarray(block), self._first, M * len(block)
        if config.analyses:
            x, count = self._x.extend(block[:, 0]), len(block)
            bands = _analyse(x, count, first, self._h)
            self._first = (first - count) % M
        if not config.synthesises:
            return bands[:, : len(config.outputs)]
        y = np.pad(self._ahead, (0, count))
        _synthesise(y[first:], bands, self._f)
        self._ahead = y[count:].copy()
        return y[:count, None]


@kernel
def _analyse(x: Floats, count: int, first: int, h: Floats) -> Floats:
    M, taps = h.shape
    bands = np.zeros(((count - first + M - 1) // M, M))
    for m in range(len(bands)):
        past = x[count - 1 - first - M * m :]
        for k in range(M):
            total = 0.0
            for n in range(taps):
                total += h[k, n] * past[n]
            bands[m, k] = total
    return bands


@kernel
def _synthesise(y: Floats, bands: Floats, f: Floats) -> None:
    M, taps = f.shape
    for m in range(len(bands)):
        future = y[M * m :]
        for k in range(M):
            value = bands[m, k]
            for n in range(taps):
                future[n] += f[k, n] * value
