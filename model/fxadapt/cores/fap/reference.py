"""Fast affine projection in float64, in the notation of docs/cores/fap.md."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Floats, aligned_codes
from fxadapt.cores.fap.config import FapConfig
from fxadapt.fixed.compile import in_place_kernel
from fxadapt.parts.dc_blocker.reference import without_offsets
from fxadapt.parts.float_vector import add_and_filter
from fxadapt.parts.projection.float_solver import impulse_response
from fxadapt.parts.projection.ftf_reference import Predictors
from fxadapt.parts.projection.reference import ProjectionReference, Settings, State, project
from fxadapt.parts.regulariser.config import LEVELS


class FapReference(ProjectionReference[FapConfig]):
    def reset(self) -> None:
        super().reset()
        self._state = self._state._replace(z=aligned_codes(self.config.taps).view(np.float64))

    def process_block(self, block: Floats) -> Floats:
        block = without_offsets(self._blocker, block)
        far, d = self._far.extend(block[:, 0]), np.ascontiguousarray(block[:, 1])
        e, decided = np.empty(len(d)), self._next_decisions(len(d))
        _filter(far, d, e, decided, self._state, self.predictors, self._settings)
        return e[:, None]

    def traced(self, row: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Take one row. The model solves a sample later, so most of its state is from before."""
        c, s, copies = self.config, self._state, self.predictors
        before = {"coeff": s.z, "weights": s.projection.s, "errors": s.projection.E}
        if c.automatic:
            before |= {name: s.levels[name] for name in LEVELS}
        if copies:
            before |= {"kalman": copies.k[..., :-1], "conversion": 1 / copies.gamma}
            before |= {"forward": copies.a[:, 1:], "backward": copies.b[:, :-1]}
            before |= {"energies": np.column_stack([copies.F, copies.B])}
        state = {name: vector.flatten() for name, vector in before.items()}
        e, x = self.process_block(row), self._far.samples
        r = np.correlate(x, x[: c.taps])
        state |= {"errors": np.append(e, state["errors"][:-1]), "exact_corr": r, "corr": r[1:]}
        if not copies:
            delta = s.projection.deltas[:1].copy()
            state |= {"delta": delta, "inverse": 1 / (r[0] + delta)}
        return e, state

    def response(self) -> Floats:
        return impulse_response(self._state.z, self._state.projection.s, self._far.samples)


@in_place_kernel
def _filter(
    far: Floats,
    d: Floats,
    e: Floats,
    decided: Floats,
    state: State,
    predictors: Predictors | None,
    settings: Settings,
) -> None:
    z, s = state.z, state.projection.s
    for k in range(len(d)):
        x = far[len(d) - 1 - k :]
        # z takes the weight that became final with the sample before.
        echo = add_and_filter(z, s[-1], x[len(s) :], x)
        e[k] = project(x, d[k], echo, decided[k], state, predictors, settings)
