"""The best fixed filter, by least squares: the yardstick for a step."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Samples

# Each is worth many passes of LMS over the same samples.
_ITERATIONS = 64


def least_error(references: Samples, primary: Samples, taps: int) -> Samples:
    """The primary signal less that filter's output. An offset is fitted too, and left in."""
    from scipy.signal import correlate, oaconvolve
    from scipy.sparse.linalg import LinearOperator, lsqr

    samples, count = references.shape
    x = references.T / (references.std(axis=0)[:, None] + 1e-9)

    def filtered(w: Samples) -> Samples:
        return np.asarray(oaconvolve(x, w.reshape(count, taps), axes=1)[:, :samples].sum(axis=0))

    def correlated(error: Samples) -> Samples:
        padded = np.pad(error - error.mean(), (0, taps - 1))
        return np.concatenate([correlate(padded, each, "valid") for each in x])

    def centred(w: Samples) -> Samples:
        output = filtered(w)
        return np.asarray(output - output.mean())

    regressors = LinearOperator((samples, count * taps), centred, correlated, dtype=x.dtype)
    w = lsqr(regressors, primary - primary.mean(), iter_lim=_ITERATIONS)[0]
    return np.asarray(primary - filtered(w))
