"""The fast transversal filter in float64, in the notation of docs/cores/sftf.md."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.sftf.config import (
    DRIFT_SHIFT,
    FLOOR_SHIFT,
    LEAST_ALPHA,
    QUIET_SHIFT,
    RESTART_SHIFT,
    SftfConfig,
)
from fxadapt.fixed.compile import kernel
from fxadapt.frame.engine import Reference
from fxadapt.parts.history import extended
from fxadapt.parts.projection.reference import add_scaled, inner

# F, B, gamma, xi, S, samples since the predictors started, and rescues.
_Scalars = tuple[float, float, float, float, float, int, int]


class SftfReference(Reference[SftfConfig]):
    def reset(self) -> None:
        L = self.config.taps
        self._x, self._h = np.zeros((2, L))
        self._a, self._b, self._k = np.zeros((3, L + 1))
        self._scalars: _Scalars = (0.0, 0.0, 1.0, 0.0, 0.0, 0, 0)

    def process_block(self, block: Floats) -> Floats:
        x, d = extended(self._x, block[:, 0]), np.ascontiguousarray(block[:, 1])
        c, state = self.config, (self._h, self._a, self._b, self._k, self._scalars)
        e, self._scalars = _filter(
            x, d, *state, c.forgetting, c.delta, c.feedback, c.rescue, c.hold
        )
        self._x = x[: len(self._x)].copy()
        return e[:, None]

    def response(self) -> Floats:
        return self._h.copy()

    @property
    def rescues(self) -> int:
        return self._scalars[-1]

    def health(self) -> dict[str, float]:
        """As the model's."""
        gamma, xi = self._scalars[2:4]
        return {"backward_difference": abs(xi), "gamma": gamma}


@kernel
def _filter(
    far: Floats,
    d: Floats,
    h: Floats,
    a: Floats,
    b: Floats,
    k: Floats,
    scalars: _Scalars,
    lam: float,
    delta: float,
    feedback: bool,
    rescue: bool,
    hold: bool,
) -> tuple[Floats, _Scalars]:
    """`k` has a spare last entry, so that it can hold K as well."""
    F, B, gamma, xi, S, age, rescues = scalars
    L, e, shifted = len(h), np.empty(len(d)), np.zeros(len(k))
    for n in range(len(d)):
        if age == 0:
            for i in range(L + 1):
                a[i], b[i], k[i] = i == 0, i == L, 0.0
            B = delta + S / 2**RESTART_SHIFT
            F, gamma = B * lam**L, 1.0
        age = min(age + 1, L + 1)
        x = far[len(d) - 1 - n :]
        # The predictors read what came before their start as zero.
        u = x[:age]

        ea, eb_filtered = inner(u, a), inner(u, b)
        for i in range(L):
            shifted[i + 1] = k[i]
        for i in range(L + 1):
            k[i] = shifted[i]
        add_scaled(k, ea / (lam * F), a)
        add_scaled(a, -gamma * ea, shifted)
        F = lam * F + gamma * ea**2

        eb = lam * B * k[L]
        add_scaled(k, -k[L], b)
        alpha = 1 + inner(u, k)
        gamma = 1 / alpha

        xi = eb_filtered - eb
        e1, e2 = (eb + 1.5 * xi, eb + 2.5 * xi) if feedback else (eb, eb)
        # Written so that NaN is unsound.
        sound = (
            alpha >= LEAST_ALPHA
            and xi**2 <= lam * B / 2**DRIFT_SHIFT
            and delta / 2**FLOOR_SHIFT <= F
        )
        add_scaled(b, -gamma * e1, k)
        B = lam * B + gamma * e2**2

        e[n] = d[n] - inner(h, x)
        S += x[0] ** 2 - x[L] ** 2
        wary = delta / 2**QUIET_SHIFT > S if age > L else rescues > 0
        if rescue and not sound:
            age, rescues = 0, rescues + 1
        elif not (hold and wary):
            add_scaled(h, gamma * e[n], k)
    return e, (F, B, gamma, xi, S, age, rescues)
