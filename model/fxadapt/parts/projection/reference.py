"""What the references of fast affine projection and of its block form share.

The notation is that of docs/cores/fap.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.compile import kernel
from fxadapt.frame.engine import Reference
from fxadapt.parts.float_vector import add_scaled, inner
from fxadapt.parts.history import History, slide
from fxadapt.parts.projection import ftf_reference
from fxadapt.parts.projection.config import AnyProjection
from fxadapt.parts.projection.float_solver import Projection, adapt, new_projection, push_error
from fxadapt.parts.projection.ftf_reference import Predictors, new_predictors


class State(NamedTuple):
    z: Floats
    r: Floats
    projection: Projection


class Settings(NamedTuple):
    mu: float
    delta: float
    exact: bool


class ProjectionReference(Reference[AnyProjection]):
    """With `exact`, the projection is solved outright, which makes this textbook AP."""

    def __init__(self, config: AnyProjection, *, exact: bool = False) -> None:
        self._settings = Settings(mu=config.mu, delta=config.delta, exact=exact)
        super().__init__(config)

    def reset(self) -> None:
        c = self.config
        self._far = History(c.taps + c.order, float)
        self.predictors = (
            new_predictors(c) if c.solver == "ftf" and not self._settings.exact else None
        )
        self._state = State(
            z=np.zeros(c.taps), r=np.zeros(c.order), projection=new_projection(c.order, c.delta)
        )


@kernel
def project(
    x: Floats, d: float, state: State, predictors: Predictors | None, settings: Settings
) -> float:
    """All of a sample that is `order` long. `d` is the microphone less x'z. Gives the error."""
    L, r, p, mu = len(state.z), state.r, state.projection, settings.mu
    for j in range(len(r)):
        r[j] += x[0] * x[j] - x[L] * x[L + j]
    e = d - inner(r[1:], p.s)
    push_error(p, e)
    if predictors is None:
        slide(p.R, r)
        adapt(p, mu, settings.exact)
    else:
        g = ftf_reference.solve(predictors, x, p.E, mu, settings.delta, r[0])
        add_scaled(p.E, -mu, p.E)
        add_scaled(p.s, mu, g)
    return e
