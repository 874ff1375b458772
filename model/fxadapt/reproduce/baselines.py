"""The plain float algorithms that the papers compare with.

The cancellers take a whole far end and microphone, and give the error and the final taps. The
estimators give the taps alone. The block filters hold h for a block and correct nothing meanwhile.
"""

import numpy as np
from numpy.fft import irfft, rfft
from numpy.lib.stride_tricks import sliding_window_view

from fxadapt.arrays import Floats
from fxadapt.cores.fx_fap.config import FxFapConfig


def regressors(x: Floats, taps: int, before: int = 0) -> Floats:
    """Row `before + k` is [x(k) .. x(k - taps + 1)], with zeros before the start."""
    return sliding_window_view(np.pad(x, (taps - 1 + before, 0)), taps)[:, ::-1]


def block_lms(x: Floats, d: Floats, taps: int, block: int, mu: float) -> tuple[Floats, Floats]:
    """After each block, h += mu / block x the block's sum of e x."""
    e, h, rows = np.zeros(len(d)), np.zeros(taps), regressors(x, taps)
    for start in range(0, len(d), block):
        span = slice(start, start + block)
        X = np.ascontiguousarray(rows[span])
        e[span] = d[span] - X @ h
        h += mu / block * e[span] @ X
    return e, h


def block_affine_projection(
    x: Floats, d: Floats, taps: int, order: int, block: int, mu: float, delta: float
) -> tuple[Floats, Floats]:
    """After each block, one projection onto its newest `order` equations."""
    e, h = np.zeros(len(d)), np.zeros(taps)
    rows, targets = regressors(x, taps, before=order - 1), np.pad(d, (order - 1, 0))
    for start in range(0, len(d), block):
        stop = min(start + block, len(d))
        span = slice(start, stop + order - 1)
        X = np.ascontiguousarray(rows[span])
        E = targets[span] - X @ h
        e[start:stop] = E[order - 1 :]
        X, E = X[-order:], E[-order:]
        h += mu * np.linalg.solve(X @ X.T + delta * np.eye(order), E) @ X
    return e, h


def rls(
    x: Floats, d: Floats, taps: int, forgetting: float, delta: float | Floats
) -> tuple[Floats, Floats]:
    """RLS with an exponential window, from a correlation matrix with `delta` on its diagonal."""
    e, h, P = np.zeros(len(d)), np.zeros(taps), np.eye(taps) / delta
    for n, x_n in enumerate(regressors(x, taps)):
        P /= forgetting
        k = P @ x_n
        gamma, e[n] = 1 / (1 + x_n @ k), d[n] - x_n @ h
        h += gamma * e[n] * k
        # In this order the product is exactly symmetric. An asymmetry would grow by 1 / lambda.
        P -= gamma * np.outer(k, k)
    return e, h


def _blocks(signal: Floats, bands: int) -> Floats:
    return signal[: len(signal) - len(signal) % bands].reshape(-1, bands)


def ratio_estimate(
    far: Floats, mic: Floats, bands: int, *, L: float = 1, B: float = 1, corrected: bool = False
) -> Floats:
    """The estimator of `fsf` as the ratio p / r, with no floor, damping or guard. The defaults give
    the published one; `L` and `B` are what the sums and the ratio's terms keep of their past."""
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


def filtered_x_lms(config: FxFapConfig, signals: Floats, step: float) -> Floats:
    """Filtered-x LMS: h += step x the sum over the microphones of e u. It takes rows of references
    and then noises, and gives the errors. Loudspeakers clip at full scale; nothing leaks."""
    paths, L = config.true_paths, config.taps
    x, noise = np.hsplit(signals, [config.references])
    # For each microphone, the regressors of each filter.
    u = [
        [regressors(np.convolve(each, path)[: len(x)], L) for path in known for each in x.T]
        for known in config.known_paths.transpose(1, 0, 2)
    ]
    windows = [regressors(each, L) for each in x.T]
    y = np.zeros((config.speakers, paths.shape[2]))
    h, errors = np.zeros(config.coefficients), np.empty_like(noise)
    for k in range(len(x)):
        drive = h.reshape(config.speakers, -1) @ np.concatenate([each[k] for each in windows])
        y = np.column_stack([np.clip(drive, -1, 1), y[:, :-1]])
        errors[k] = np.clip(noise[k] - np.einsum("mnl,ml->n", paths, y), -1, 1)
        h += step * errors[k] @ np.array([np.concatenate([each[k] for each in row]) for row in u])
    return errors
