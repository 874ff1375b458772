"""How affine projection will converge, worked out from the far end's spectrum.

A filter much longer than its order sees a nearly constant R, so the way from the error to the
weight of each update is linear and time-invariant. Each frequency of the coefficient error then
decays, and takes in noise, on its own. docs/prediction.md has the equations.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.errors import InputError
from fxadapt.fap.config import SWEEPS, FapConfig


def stages(config, r, exact):
    p, mu = config.order, config.mu
    from scipy.linalg import toeplitz

    R = toeplitz(r[:p])
    A = R + config.delta * np.eye(p)
    if exact or config.solver != "gauss-seidel":
        G = np.linalg.inv(A)
    else:
        first = np.linalg.inv(np.tril(A))
        G = first
        for _ in range(SWEEPS - 1):
            G = G + first @ (np.eye(p) - A @ G)
    age = np.eye(p) - mu * R @ G
    n = 4 * p + 4
    E = np.zeros(p)
    E[0] = 1
    s = np.zeros(p)
    w = np.zeros(n)
    y = np.zeros(n)
    for k in range(n):
        y[k] = r[1:p] @ s[:-1]
        s = np.r_[0, s[:-1]] + mu * G @ E
        E = np.r_[0, (age @ E)[:-1]]
        w[k] = s[-1]
    return w, y


def rates(config, r, N, exact):
    p, L = config.order, config.taps
    w, y = stages(config, r, exact)
    F = lambda v: np.fft.rfft(v, N)
    A = F(w)
    z = np.exp(-2j * np.pi * np.arange(N // 2 + 1) / N)
    T = 1 / (1 + F(y) + A * z * F(r[p:]))
    W = A * T * z ** -(p - 1)
    LS = np.maximum(2 * F(r).real - r[0], 0)
    b = LS / L * abs(W) ** 2
    a = LS / L * 2 * W.real - LS * b
    return a, b, T, LS / L
