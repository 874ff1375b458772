"""The fast transversal filter in float64, in the notation of docs/cores/sftf.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.sftf.config import (
    DRIFT_SHIFT,
    FLOOR_SHIFT,
    IDLE_POWER,
    IMPULSE_SETTLED,
    LEAST_ALPHA,
    LEAST_POWER,
    LOW_FEEDBACK_ALPHA,
    PEAK_SHIFT,
    QUIET_SHIFT,
    RESTART_SHIFT,
    SLOPE_SHIFT,
    WEIGHT_SHIFT,
    SftfConfig,
)
from fxadapt.fixed.compile import kernel
from fxadapt.fixed.records import Scalars, scalars
from fxadapt.frame.follower import Follower
from fxadapt.parts.dc_blocker.reference import new_blocker, without_offsets
from fxadapt.parts.float_vector import add_scaled, inner
from fxadapt.parts.history import History
from fxadapt.parts.regulariser.config import LEVELS
from fxadapt.parts.regulariser.reference import as_output, follow, new_levels, observe, weight


class _State(NamedTuple):
    """`k` has a spare last entry, so that it can hold K as well."""

    h: Floats
    a: Floats
    b: Floats
    k: Floats
    # F, B, gamma, xi, b's step, S, the predictors' `age` in samples, and the count of `rescues`.
    # `elapsed` counts the samples since the last impulse; a start counts as one that has just left.
    scalars: Scalars
    levels: Scalars


class _Settings(NamedTuple):
    forgetting: float
    automatic: bool
    least_delta: float
    quiet_delta: float
    start_delta: float
    settling: int
    impulse_period: int
    window_bits: int
    feedback: bool
    rescue: bool
    hold: bool


class SftfReference(Follower[SftfConfig]):
    def reset(self) -> None:
        super().reset()
        L = self.config.taps
        self._far, self._augmented = History(L, float), History(L, float)
        self._blocker = new_blocker(2, self.config.offset_bits)
        self._settings = _Settings(*(getattr(self.config, name) for name in _Settings._fields))
        self._state = _State(
            h=np.zeros(L),
            a=np.zeros(L + 1),
            b=np.zeros(L + 1),
            k=np.zeros(L + 1),
            scalars=scalars("F B gamma xi b_step S age rescues impulse elapsed", float, gamma=1),
            levels=new_levels(),
        )

    def process_block(self, block: Floats) -> Floats:
        x, d = without_offsets(self._blocker, block).T
        far, augmented = self._far.extend(x), self._augmented.extend(x)
        decided, lsb = self._next_decisions(len(d)), self.config.formats.sample.lsb
        e = _filter(
            far, augmented, np.ascontiguousarray(d), decided, lsb, self._state, self._settings
        )
        return e[:, None]

    def traced(self, row: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Take one row. The model's h, b and levels take their update a sample later."""
        v, s = self._state, self._state.scalars
        state = {name: v.levels[name].flatten() for name in LEVELS if self.config.automatic}
        state |= {"coeff": v.h.copy(), "backward": v.b[:-1] * (s["age"] > 0)}
        e = self.process_block(row)
        now = {"forward": v.a[1:], "gain": v.k[:-1], "gamma": s["gamma"], "level": s["S"]}
        now |= {"backward_step": s["b_step"], "energies": np.array([s["F"], s["B"]])}
        return e, state | {name: vector.flatten() for name, vector in now.items()}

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
def _impulse_power(levels: Scalars, settings: _Settings) -> float:
    """The regularisation that the next impulse is to bring."""
    power = min(2**SLOPE_SHIFT * levels.error_slope**2, levels.peak / 2**PEAK_SHIFT) + IDLE_POWER
    return float((levels.settled * power + LEAST_POWER) * (1 << settings.window_bits))


@kernel
def _filter(
    far: Floats,
    augmented: Floats,
    d: Floats,
    decided: Floats,
    lsb: float,
    state: _State,
    settings: _Settings,
) -> Floats:
    h, a, b, k, s = state.h, state.a, state.b, state.k, state.scalars
    lam, delta = settings.forgetting, settings.least_delta
    L, e, shifted = len(h), np.empty(len(d)), np.zeros(len(k))
    for n in range(len(d)):
        if s.age == 0:
            for i in range(L + 1):
                a[i], b[i], k[i] = i == 0, i == L, 0.0
            s.B = settings.start_delta + s.S / 2**RESTART_SHIFT
            if settings.automatic:
                s.B += _impulse_power(state.levels, settings)
                s.B += state.levels.peak / 2**PEAK_SHIFT * (1 << settings.window_bits)
            s.F, s.gamma, s.elapsed = s.B * lam**L, 1.0, L
        s.age = min(s.age + 1, L + 1)
        x = far[len(d) - 1 - n :]
        # The predictors read what came before their start as zero.
        u = augmented[len(d) - 1 - n :][: int(s.age)]
        s.elapsed += 1
        if settings.automatic and s.elapsed == settings.impulse_period:
            octave = np.floor((np.log2(_impulse_power(state.levels, settings)) + 1) / 2)
            s.impulse = min(2.0**octave, 2.0) * (state.levels.settled >= IMPULSE_SETTLED)
            u[0], s.elapsed = u[0] + s.impulse, 0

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
        times = 1.0 if settings.automatic and alpha >= LOW_FEEDBACK_ALPHA else 1.5
        e1, e2 = (eb + times * s.xi, eb + (times + 1) * s.xi) if settings.feedback else (eb, eb)
        # Written so that NaN is unstable.
        stable = (
            alpha >= LEAST_ALPHA
            and s.xi**2 <= lam * s.B / 2**DRIFT_SHIFT
            and delta / 2**FLOOR_SHIFT <= s.F
        )
        s.b_step = -s.gamma * e1
        add_scaled(b, s.b_step, k)
        s.B = lam * s.B + s.gamma * e2**2

        e[n] = d[n] - inner(h, x)
        s.S += x[0] ** 2 - x[L] ** 2
        on_hold = settings.quiet_delta / 2**QUIET_SHIFT > s.S if s.age > L else s.rescues > 0
        share = 1.0
        if settings.automatic:
            power = max(s.S, 0.0) / (1 << settings.window_bits)
            observe(state.levels, x[0], d[n], as_output(e[n], lsb), power, settings.settling)
            follow(state.levels, decided[n])
            # While the impulse is among the taps, k is not the gain of x.
            share = weight(state.levels, WEIGHT_SHIFT) * (s.elapsed >= L or s.impulse == 0)
        if settings.rescue and not stable:
            s.age, s.rescues = 0, s.rescues + 1
        elif not (settings.hold and on_hold):
            add_scaled(h, s.gamma * share * e[n], k)
    return e
