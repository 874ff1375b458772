"""Filtered-x fast affine projection in float64, in the notation of docs/cores/fx-fap.md."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.plant import Room, hear
from fxadapt.fixed.compile import kernel
from fxadapt.frame.engine import Reference
from fxadapt.parts.float_vector import add_scaled, inner
from fxadapt.parts.history import push
from fxadapt.parts.projection import float_solver


class _State(NamedTuple):
    """Histories are newest first. `u` is `[n, filter, age]`, and `r` is `[m, equation]`."""

    c: Floats
    x: Floats
    y: Floats
    u: Floats
    z: Floats
    r: Floats
    projection: float_solver.Projection
    # What the modified structure adds to the next errors: c * y - u'h.
    offset: Floats
    mu: float
    leak: float
    modified: bool


class FxFapReference(Reference[FxFapConfig]):
    def reset(self) -> None:
        config = self.config
        J, M, N, L = config.references, config.speakers, config.microphones, config.taps
        Lc, Np = config.path_length, config.equations
        self._state = _State(
            c=config.known_paths,
            x=np.zeros((J, max(Lc, L + 1))),
            y=np.zeros((M, Lc)),
            u=np.zeros((N, J * M, L + config.order)),
            z=np.zeros((J * M, L)),
            r=np.zeros((M, Np - N)),
            projection=float_solver.new_projection(Np, config.delta),
            offset=np.zeros(N),
            mu=config.mu,
            leak=2.0**-config.leak_bits if config.leak_bits and config.mu else 0.0,
            modified=config.modified,
        )

    def process_block(self, block: Floats) -> Floats:
        speakers = np.empty((len(block), self.config.speakers))
        _open_loop(self._state, np.ascontiguousarray(block, np.float64), speakers)
        return speakers

    def process_loop(self, room: Room, signals: Floats) -> Floats:
        """What the error microphones hear, for rows of references and then noises."""
        heard = np.empty((len(signals), self.config.microphones))
        _closed_loop(self._state, room, np.ascontiguousarray(signals, np.float64), heard)
        return heard

    def response(self) -> Floats:
        state = self._state
        return control_filters(
            state.z, state.projection.s[: -self.config.microphones], state.u[:, :, 1:]
        )


def control_filters(z: Floats, s: Floats, u: Floats) -> Floats:
    """h, a column for each filter, or one dimension if there is only one."""
    h = z.copy()
    for n, histories in enumerate(u):
        for index, history in enumerate(histories):
            h[index] = float_solver.impulse_response(h[index], s[n :: len(u)], history)
    return h.T if len(h) > 1 else h[0]


@kernel
def _adapt(state: _State, e: Floats) -> None:
    """Steps 4 to 6 for the sample before, whose errors have just come."""
    s, z, N = state.projection.s, state.z, len(e)
    for n in range(N - 1, -1, -1):
        float_solver.push_error(state.projection, e[n] + state.offset[n])
    float_solver.adapt(state.projection, state.mu, False)

    clipped = False
    for y in state.y:
        clipped |= abs(y[0]) == 1
    for index in range(len(z)):
        if clipped:
            add_scaled(z[index], -state.leak, z[index])
        for n in range(N):
            add_scaled(z[index], s[len(s) - N + n], state.u[n, index, len(s) // N - 1 :])


@kernel
def _control(state: _State, references: Floats, speakers: Floats) -> None:
    """Steps 1 to 3."""
    c, x, u, z, r = state.c, state.x, state.u, state.z, state.r
    R, s = state.projection.R, state.projection.s
    J, M, N, L = len(x), len(speakers), len(u), z.shape[1]
    for j in range(J):
        push(x[j], references[j])
        for m in range(M):
            for n in range(N):
                push(u[n, m * J + j], inner(c[m, n], x[j]))

    # Rows and columns move on by N; the first N rows slide where they are.
    for a in range(len(R) - 1, N - 1, -1):
        for b in range(N, len(R)):
            R[a, b] = R[a - N, b - N]
    for b in range(len(R)):
        i, older = b // N, u[b % N]
        for f in range(J * M):
            for n in range(N):
                R[n, b] += u[n, f, 0] * older[f, i] - u[n, f, L] * older[f, L + i]
            if i:
                r[f // J, b - N] += x[f % J, 0] * older[f, i] - x[f % J, L] * older[f, L + i]
        for n in range(N if i else 0):
            R[b, n] = R[n, b]

    for m in range(M):
        y = inner(r[m], s)
        for j in range(J):
            y += inner(z[m * J + j], x[j])
        speakers[m] = min(max(y, -1.0), 1.0)
        push(state.y[m], speakers[m])

    for n in range(N if state.modified else 0):
        state.offset[n] = -inner(R[n, N:], s)
        for f in range(J * M):
            state.offset[n] -= inner(z[f], u[n, f])
        for m in range(M):
            state.offset[n] += inner(c[m, n], state.y[m])


@kernel
def _open_loop(state: _State, beats: Floats, speakers: Floats) -> None:
    J = len(state.x)
    for k in range(len(beats)):
        _adapt(state, beats[k, J:])
        _control(state, beats[k, :J], speakers[k])


@kernel
def _closed_loop(state: _State, room: Room, signals: Floats, heard: Floats) -> None:
    J, speakers = len(state.x), np.empty(len(state.y))
    for k in range(len(signals)):
        _adapt(state, room.errors)
        _control(state, signals[k, :J], speakers)
        hear(room, speakers, signals[k, J:])
        for n in range(len(room.errors)):
            heard[k, n] = room.errors[n]
