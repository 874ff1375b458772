"""The fast transversal filter in float64, in the notation of docs/cores/sftf.md."""

from __future__ import annotations

from typing import NamedTuple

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
from fxadapt.fixed.records import Scalars, scalars
from fxadapt.frame.engine import Reference
from fxadapt.parts.float_vector import add_scaled, inner
from fxadapt.parts.history import History


class _State(NamedTuple):
    """`k` has a spare last entry, so that it can hold K as well."""

    h: Floats
    a: Floats
    b: Floats
    k: Floats
    # F, B, gamma, xi, S, the `age` of the predictors in samples, and the count of `rescues`.
    scalars: Scalars


class _Settings(NamedTuple):
    forgetting: float
    delta: float
    feedback: bool
    rescue: bool
    hold: bool


class SftfReference(Reference[SftfConfig]):
    def reset(self) -> None:
        L = self.config.taps
        self._far = History(L, float)
        self._settings = _Settings(*(getattr(self.config, name) for name in _Settings._fields))
        self._state = _State(
            h=np.zeros(L),
            a=np.zeros(L + 1),
            b=np.zeros(L + 1),
            k=np.zeros(L + 1),
            scalars=scalars("F B gamma xi S age rescues", float, gamma=1),
        )

    def process_block(self, block: Floats) -> Floats:
        far, d = self._far.extend(block[:, 0]), np.ascontiguousarray(block[:, 1])
        return _filter(far, d, self._state, self._settings)[:, None]

    def response(self) -> Floats:
        return self._state.h.copy()

    @property
    def rescues(self) -> int:
        return int(self._state.scalars["rescues"])

    def health(self) -> dict[str, float]:
        """As the model's."""
        now = self._state.scalars
        return {"backward_difference": abs(float(now["xi"])), "gamma": float(now["gamma"])}


@kernel
def _filter(far: Floats, d: Floats, state: _State, settings: _Settings) -> Floats:
    h, a, b, k, s = state.h, state.a, state.b, state.k, state.scalars
    lam, delta = settings.forgetting, settings.delta
    L, e, shifted = len(h), np.empty(len(d)), np.zeros(len(k))
    for n in range(len(d)):
        if s.age == 0:
            for i in range(L + 1):
                a[i], b[i], k[i] = i == 0, i == L, 0.0
            s.B = delta + s.S / 2**RESTART_SHIFT
            s.F, s.gamma = s.B * lam**L, 1.0
        s.age = min(s.age + 1, L + 1)
        x = far[len(d) - 1 - n :]
        # The predictors read what came before their start as zero.
        u = x[: int(s.age)]

        ea, eb_filtered = inner(u, a), inner(u, b)
        for i in range(L):
            shifted[i + 1] = k[i]
        for i in range(L + 1):
            k[i] = shifted[i]
        add_scaled(k, ea / (lam * s.F), a)
        add_scaled(a, -s.gamma * ea, shifted)
        s.F = lam * s.F + s.gamma * ea**2

        eb = lam * s.B * k[L]
        add_scaled(k, -k[L], b)
        alpha = 1 + inner(u, k)
        s.gamma = 1 / alpha

        s.xi = eb_filtered - eb
        e1, e2 = (eb + 1.5 * s.xi, eb + 2.5 * s.xi) if settings.feedback else (eb, eb)
        # Written so that NaN is unsound.
        sound = (
            alpha >= LEAST_ALPHA
            and s.xi**2 <= lam * s.B / 2**DRIFT_SHIFT
            and delta / 2**FLOOR_SHIFT <= s.F
        )
        add_scaled(b, -s.gamma * e1, k)
        s.B = lam * s.B + s.gamma * e2**2

        e[n] = d[n] - inner(h, x)
        s.S += x[0] ** 2 - x[L] ** 2
        wary = delta / 2**QUIET_SHIFT > s.S if s.age > L else s.rescues > 0
        if settings.rescue and not sound:
            s.age, s.rescues = 0, s.rescues + 1
        elif not (settings.hold and wary):
            add_scaled(h, s.gamma * e[n], k)
    return e
