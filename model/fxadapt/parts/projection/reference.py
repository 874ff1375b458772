"""What the references of fast affine projection and of its block form share.

The notation is that of docs/cores/fap.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars
from fxadapt.frame.follower import Follower
from fxadapt.parts.dc_blocker.reference import new_blocker
from fxadapt.parts.float_vector import add_scaled, inner
from fxadapt.parts.history import History, shift_in, slide
from fxadapt.parts.projection import ftf_reference
from fxadapt.parts.projection.config import (
    CLIP_SHIFT,
    ENVELOPE_SHIFT,
    NOISE_SHARE_SHIFT,
    PEAK_SHIFT,
    START_POWER,
    START_TIME,
    WEIGHT_SHIFT,
    AnyProjection,
)
from fxadapt.parts.projection.float_solver import Projection, adapt, new_projection, push_error
from fxadapt.parts.projection.ftf_reference import Predictors, new_predictors
from fxadapt.parts.regulariser.reference import as_output, follow, new_levels, observe, weight


class State(NamedTuple):
    z: Floats
    r: Floats
    projection: Projection
    levels: Scalars
    # What is left of `START_POWER`.
    start: Floats


class Settings(NamedTuple):
    mu: float
    # With `automatic`, the least.
    delta: float
    automatic: bool
    settling: int
    # The taps, rounded up to a power of two.
    window: int
    delta_scale: int
    settled_share: float
    lsb: float
    exact: bool


class ProjectionReference(Follower[AnyProjection]):
    """With `exact`, the projection is solved outright, which makes this textbook AP."""

    def __init__(self, config: AnyProjection, *, exact: bool = False) -> None:
        self._settings = Settings(
            mu=config.mu,
            delta=config.least_delta,
            automatic=config.automatic,
            settling=config.settling,
            window=2**config.window_bits,
            delta_scale=2**config.delta_bits,
            settled_share=0.5**config.settled_shift,
            lsb=config.formats.sample.lsb,
            exact=exact,
        )
        super().__init__(config)

    def reset(self) -> None:
        super().reset()
        c = self.config
        self._far = History(c.taps + c.order, float)
        self.predictors = (
            new_predictors(c) if c.solver == "ftf" and not self._settings.exact else None
        )
        self._state = State(
            z=np.zeros(c.taps),
            r=np.zeros(c.order),
            projection=new_projection(c.order, c.least_delta),
            levels=new_levels(),
            start=np.array([START_POWER]),
        )
        self._blocker = new_blocker(2, c.offset_bits)


@inline
def _delta(levels: Scalars, settings: Settings, noise: float) -> float:
    if not settings.automatic:
        return settings.delta
    power = levels.peak * (0.5**PEAK_SHIFT + levels.settled * settings.settled_share) + noise
    return float(settings.delta + settings.delta_scale * min(power, 0.25))


@inline
def project(
    x: Floats,
    d: float,
    echo: float,
    decided: Floats,
    state: State,
    predictors: Predictors | None,
    settings: Settings,
) -> float:
    """All of a sample that is `order` long, given the microphone and x'z. Gives the error."""
    L, r, p, mu, levels = len(state.z), state.r, state.projection, settings.mu, state.levels
    for j in range(len(r)):
        r[j] += x[0] * x[j] - x[L] * x[L + j]
    e = d - echo - inner(r[1:], p.s)
    state.start[0] *= 1 - 0.5**START_TIME
    delta = _delta(levels, settings, levels.noise + state.start[0])
    limit = 2**CLIP_SHIFT * levels.error_envelope
    if settings.automatic:
        output = as_output(e, settings.lsb)
        observe(levels, x[0], d, output, max(r[0], 0.0) / settings.window, settings.settling)
        follow(levels, decided)
    if predictors is None:
        push_error(p, min(max(e, -limit), limit) if settings.automatic else e)
        slide(p.R, r)
        shift_in(p.deltas, delta, p.deltas)
        adapt(p, mu, settings.exact)
    else:
        push_error(p, e * weight(levels, WEIGHT_SHIFT) if settings.automatic else e)
        bound = levels.input_envelope / 2**ENVELOPE_SHIFT / settings.window
        delta = _delta(levels, settings, bound + levels.noise / 2**NOISE_SHARE_SHIFT)
        ftf_reference.solve(predictors, x, p.E, p.g, mu, delta, r[0])
        add_scaled(p.E, -mu, p.E)
        add_scaled(p.s, mu, p.g)
    return e
