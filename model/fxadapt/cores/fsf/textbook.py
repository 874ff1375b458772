"""Plain NumPy forms of the estimator, and the baseline that it is measured against."""

from __future__ import annotations

import numpy as np
from numpy.fft import irfft, rfft

from fxadapt.arrays import Floats


def _blocks(signal: Floats, bands: int) -> Floats:
    return signal[: len(signal) - len(signal) % bands].reshape(-1, bands)


def ratio_estimate(
    far: Floats, mic: Floats, bands: int, *, L: float = 1, B: float = 1, corrected: bool = False
) -> Floats:
    """The estimator as the ratio p / r, with no floor, damping or guard. The defaults give the
    published one; `L` and `B` are what the sums and the ratio's terms keep of their past."""
    xs, ds, g = np.zeros((3, bands))
    p, r = np.zeros(bands // 2 + 1, complex), np.zeros(bands // 2 + 1)
    for x, d in zip(_blocks(far, bands), _blocks(mic, bands), strict=True):
        before, xs, ds = xs, L * xs + x, L * ds + d
        X = rfft(xs)
        if corrected:
            D = rfft(ds + irfft(rfft(g, 2 * bands) * rfft(xs - before, 2 * bands))[bands:])
        else:
            D = rfft(ds)
        p, r = B * p + D * X.conj(), B * r + X.real**2 + X.imag**2
        g = irfft(p / r)
    return g


def circular_estimate(far: Floats, mic: Floats, bands: int, step: float | None = None) -> Floats:
    """One tap a band, fitted to each block as if the convolution were circular: by least squares,
    or by LMS with `step` over the far end's power in a band."""
    X, D = rfft(_blocks(far, bands)), rfft(_blocks(mic, bands))
    if step is None:
        return irfft((D * X.conj()).sum(axis=0) / (np.abs(X) ** 2).sum(axis=0))
    H, rate = np.zeros(bands // 2 + 1, complex), step / (bands * np.mean(far**2))
    for x, d in zip(X, D, strict=True):
        H += rate * (d - H * x) * x.conj()
    return irfft(H)
