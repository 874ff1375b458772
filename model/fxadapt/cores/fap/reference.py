"""Fast affine projection in float64, in the notation of docs/cores/fap.md."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fap.config import FapConfig
from fxadapt.fixed.compile import kernel
from fxadapt.parts.dc_blocker.reference import without_offsets
from fxadapt.parts.float_vector import add_scaled, inner
from fxadapt.parts.projection.float_solver import impulse_response
from fxadapt.parts.projection.ftf_reference import Predictors
from fxadapt.parts.projection.reference import ProjectionReference, Settings, State, project


class FapReference(ProjectionReference[FapConfig]):
    def process_block(self, block: Floats) -> Floats:
        block = without_offsets(self._blocker, block)
        far, d = self._far.extend(block[:, 0]), np.ascontiguousarray(block[:, 1])
        return _filter(far, d, self._state, self.predictors, self._settings)[:, None]

    def response(self) -> Floats:
        return impulse_response(self._state.z, self._state.projection.s[:-1], self._far.samples)


@kernel
def _filter(
    far: Floats, d: Floats, state: State, predictors: Predictors | None, settings: Settings
) -> Floats:
    z, s, e = state.z, state.projection.s, np.empty(len(d))
    for k in range(len(d)):
        x = far[len(d) - 1 - k :]
        e[k] = project(x, d[k], inner(z, x), state, predictors, settings)
        add_scaled(z, s[-1], x[len(s) - 1 :])
    return e
