"""Recursive least squares in its textbook form, with P the inverse of the correlation matrix:

    k = P x / (lambda + x'P x)
    w = w + k e
    P = (P - k x'P) / lambda

P is a small difference of large terms, so it needs a long word. To see a short one blow up:

    fxadapt trace rls.py --set formats.inverse=S13.3 -o trace
"""

import numpy as np


def rls(f, taps=8, forgetting=0.999, delta=1e-3, ceiling=2000.0, floor=2**-18):
    """Recursive least squares, for short filters.

    taps: length of the filter; the work grows as its square
    forgetting: lambda; the memory is 1 / (1 - lambda) samples
    delta: P starts as I / delta
    ceiling: P stops forgetting when an entry reaches this, as it would in silence
    floor: added to P's diagonal in each sample, so that rounding cannot make P indefinite
    """
    assert 1 <= taps <= 256, "taps must be from 1 to 256"
    assert 0 < forgetting <= 1, "forgetting must be above 0, and at most 1"
    far, mic = f.input("far", "S1.15"), f.input("mic", "S1.15")
    x = f.history(far, taps)
    w = f.state("coeff", "S3.21", taps, response=True)
    P = f.state("inverse", "S13.22", (taps, taps), initial=np.eye(taps) / delta)

    error = f.word("error", "S2.18", mic - w @ x)
    Px = f.word("direction", "S13.22", P @ x)
    energy = f.word("energy", "U16.18", forgetting + x @ Px)
    scale = f.word("scale", "U2.32", 1 / energy)
    k = f.word("gain", "S8.26", scale * Px)
    w.next = w + k * error

    # The mean of both products keeps P exactly symmetric, which the recursion needs.
    downdated = f.word("downdated", "S13.22", P - (f.outer(k, Px) + f.outer(Px, k)) / 2)
    growth = f.where(f.max(P) < ceiling, 1 / forgetting - 1, 0)
    P.next = downdated + growth * downdated + floor * np.eye(taps)
    f.output("error", "S1.15", error)
