"""Subband system identification in float64, in the notation of docs/cores/fsf.md."""

from __future__ import annotations

import numpy as np
from numpy.fft import irfft, rfft

from fxadapt.arrays import Floats
from fxadapt.cores.fsf.config import GUARD_MARGIN, GUARD_MEMORY, PEAK_INTEGER, FsfConfig
from fxadapt.fixed.compile import kernel
from fxadapt.frame.engine import Reference

# Up to this many products, a direct convolution is quicker than three transforms.
_DIRECT = 1 << 17


class FsfReference(Reference[FsfConfig]):
    """Floats do not overflow, so `paper` mode never stops here."""

    def reset(self) -> None:
        M = self.config.bands
        self._xs, self._ds, self._v, self._g, self._past = np.zeros((5, M))
        self._H, self._r = np.zeros(M // 2 + 1, complex), np.zeros(M // 2 + 1)
        self._level, self._excess, self._filled, self._quiet = 0.0, 0.0, 0, M
        self._peak = 0.0

    def process_block(self, block: Floats) -> Floats:
        config, M, outputs = self.config, self.config.bands, [np.empty(0)]
        while len(block):
            (x, d), block = block[: M - self._filled].T, block[M - self._filled :]
            if config.filter:
                history = np.concatenate([self._past, x])
                e = d - _filtered(self._g, history[1:])
                if config.guard:
                    self._excess = _guard(e, np.ascontiguousarray(d), self._excess)
                outputs.append(e)
                self._past = history[-M:]
            self._add(x, d)
            if self._filled == 0:
                if self._quiet < M:
                    self._update()
                if not config.filter:
                    outputs.append(self._g)
        return np.concatenate(outputs)[:, None]

    def traced(self, row: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Take one row. The model keeps a spectrum as cosine sums, and then sine sums backwards."""
        results = self.process_block(row)
        gain = np.concatenate([self._H.real, -self._H.imag[-2:0:-1]])
        state = {"far_sum": self._xs, "mic_sum": self._ds, "power": self._r, "coeff": self._g}
        return results, {name: vector.copy() for name, vector in state.items()} | {"gain": gain}

    def response(self) -> Floats:
        return self._g.copy()

    def _add(self, x: Floats, d: Floats) -> None:
        config, M, time = self.config, self.config.bands, np.arange(len(x))
        last_active = np.where(np.abs(x) > config.silence, time, -1 - self._quiet)
        quiet = time - np.maximum.accumulate(last_active)
        active, leak = quiet < M, config.leak * config.tracking
        part = slice(self._filled, self._filled + len(x))
        self._v[part] = active * x - leak * self._xs[part]
        self._xs[part] += self._v[part]
        self._ds[part] += active * d - leak * self._ds[part]
        self._quiet, self._filled = int(quiet[-1]), part.stop % M

    def _update(self) -> None:
        config, M, xs, ds = self.config, self.config.bands, self._xs, self._ds
        B = 1 - config.mu * config.tracking
        tail = irfft(rfft(self._g, 2 * M) * rfft(self._v, 2 * M))[M:] if config.tracking else 0
        X, D = rfft(xs, norm="forward"), rfft(ds + tail, norm="forward")
        self._r = B * self._r + np.abs(X) ** 2
        decayed = min(self._peak, 2.0**PEAK_INTEGER) * (1 - 0.5**config.peak_shift)
        self._peak = max(decayed, self._level)
        peak_gap = config.peak * (self._peak - self._level)
        self._level = B * self._level + float(xs @ xs) / M

        E = D - self._H * X
        mean = config.tracking * (self._level + peak_gap) / M
        has_energy = self._r > config.delta / M + config.floor * mean
        self._H += E * X.conj() / np.where(has_energy, self._r + config.damping * mean, np.inf)

        error_power = np.vdot(E, E).real - (abs(E[0]) ** 2 + abs(E[-1]) ** 2) / 2
        if config.tracking and error_power > ds @ ds / M + config.delta:
            self._H[:] = 0
        self._g = irfft(self._H)


@kernel
def _guard(e: Floats, d: Floats, excess: float) -> float:
    """Put `d` in the place of `e` wherever `e` has lately been the larger."""
    for k in range(len(e)):
        larger = abs(e[k]) - (1 + 0.5**GUARD_MARGIN) * abs(d[k])
        e[k] = d[k] if excess > 0 else e[k]
        excess = (1 - 0.5**GUARD_MEMORY) * excess + larger
    return excess


def _filtered(taps: Floats, signal: Floats) -> Floats:
    """The outputs of an FIR filter for which `signal` holds the whole past."""
    if len(taps) * (len(signal) - len(taps) + 1) <= _DIRECT:
        return np.convolve(signal, taps, "valid")
    size = 1 << (len(signal) - 1).bit_length()
    return irfft(rfft(signal, size) * rfft(taps, size))[len(taps) - 1 : len(signal)]
