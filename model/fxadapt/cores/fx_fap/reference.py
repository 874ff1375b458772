"""Filtered-x fast affine projection in float64, in the notation of docs/cores/fx-fap.md."""

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fx_fap import float_supervisor as supervisor
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.plan import Plan, new_plan
from fxadapt.cores.fx_fap.plant import Room, propagate, sense
from fxadapt.cores.fx_fap.tuning import REPORT
from fxadapt.fixed.compile import kernel
from fxadapt.fixed.records import Scalars
from fxadapt.frame.engine import Reference
from fxadapt.parts.dc_blocker.reference import Blocker, block, new_blocker
from fxadapt.parts.float_vector import add_scaled, inner
from fxadapt.parts.history import push
from fxadapt.parts.prbs.model import next_prbs
from fxadapt.parts.projection import float_solver


class _State(NamedTuple):
    """Histories are newest first. `u` is `[n, filter, age]`, and `r` is `[m, equation]`."""

    c: Floats
    f: Floats
    x: Floats
    y: Floats
    u: Floats
    z: Floats
    r: Floats
    projection: float_solver.Projection
    # The references and errors as the controller uses them; c * y; u'h of the sample before.
    sensed: Floats
    anti_noise: Floats
    predicted: Floats
    # The probe's white noise, and the rebuilt signals of the sample before.
    v: Floats
    rebuilt: Floats
    blocker: Blocker
    status: Scalars
    plan: Plan
    mu: float
    delta: float
    leak: float
    level: float
    pole: float


class FxFapReference(Reference[FxFapConfig]):
    def reset(self) -> None:
        config = self.config
        J, M, N, L = config.references, config.speakers, config.microphones, config.taps
        Lc, Np, plan = config.path_length, config.equations, new_plan(config)
        self._state = _State(
            c=config.known_paths,
            f=config.known_feedback,
            x=np.zeros((J, max(Lc, L + 1))),
            y=np.zeros((M, config.longest_path)),
            u=np.zeros((N, J * M, L + config.order)),
            z=np.zeros((J * M, L)),
            r=np.zeros((M, Np - N)),
            projection=float_solver.new_projection(Np, config.delta),
            sensed=np.zeros(J + N),
            anti_noise=np.zeros(N),
            predicted=np.zeros(N),
            v=np.zeros((M, config.longest_path)),
            rebuilt=np.zeros(J + N),
            blocker=new_blocker(J + N, config.offset_bits),
            status=supervisor.new_status(plan, config.measure == "at-reset"),
            plan=plan,
            mu=config.mu,
            delta=config.delta,
            leak=2.0**-config.leak_bits if config.leak_bits and config.mu else 0.0,
            level=config.probe * config.probe_shape[1],
            pole=config.probe_shape[0],
        )

    @property
    def paths(self) -> Floats:
        """The secondary paths in use, as given or as measured."""
        return self._state.c

    @property
    def report(self) -> list[int]:
        """What the table `report` holds."""
        return [int(self._state.status[name]) for name in REPORT]

    def process_block(self, block: Floats) -> Floats:
        speakers = np.empty((len(block), self.config.speakers))
        _open_loop(self._state, np.ascontiguousarray(block, np.float64), speakers)
        return speakers

    def process_loop(self, room: Room, signals: Floats) -> Floats:
        """What the error microphones hear, for rows of references and then noises."""
        errors = np.empty((len(signals), self.config.microphones))
        _closed_loop(self._state, room, np.ascontiguousarray(signals, np.float64), errors)
        return errors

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
def _preprocess(state: _State, beat: Floats) -> None:
    """Take the loudspeakers out of the references, and the offsets out of all inputs."""
    sensed, y, J = state.sensed, state.y, len(state.x)
    for i in range(len(beat)):
        sensed[i] = beat[i]
    state.anti_noise[:] = 0
    for m in range(len(y)):
        for j in range(J):
            sensed[j] += inner(state.f[m, j], y[m])
        for n in range(len(state.anti_noise)):
            state.anti_noise[n] += inner(state.c[m, n], y[m])
    block(state.blocker, sensed)


@kernel
def _identify(state: _State, step: float) -> None:
    """LMS for all the paths. What the loudspeakers leave in the rebuilt signals is the error.

    It goes through the inverse of the probe's filter, so that LMS sees white noise.
    """
    J = len(state.x)
    if state.status.measuring > state.plan.measure_length:
        state.c[:], state.f[:] = 0, 0
    for i in range(len(state.sensed)):
        rebuilt = state.sensed[i] + (state.anti_noise[i - J] if i >= J else 0.0)
        error, state.rebuilt[i] = rebuilt - state.pole * state.rebuilt[i], rebuilt
        for m in range(len(state.v)):
            add_scaled(state.c[m, i - J] if i >= J else state.f[m, i], -step * error, state.v[m])


@kernel
def _adapt(state: _State, e: Floats) -> None:
    """Shift, solve and update for the sample before, whose errors have just come."""
    s, z, N, status = state.projection.s, state.z, len(e), state.status
    for n in range(N - 1, -1, -1):
        offset = state.anti_noise[n] - state.predicted[n] if state.plan.modified else 0.0
        float_solver.push_error(state.projection, e[n] + offset)
    float_solver.adapt(state.projection, supervisor.step_size(status, state.plan, state.mu), False)

    for index in range(len(z)):
        if status.clears and state.mu:
            z[index] = 0
        elif status.clipped:
            add_scaled(z[index], -state.leak, z[index])
        for n in range(N):
            add_scaled(z[index], s[len(s) - N + n], state.u[n, index, len(s) // N - 1 :])


@kernel
def _correlate(state: _State, references: Floats) -> None:
    """Filter the references, and slide R and r."""
    c, x, u, r, R = state.c, state.x, state.u, state.r, state.projection.R
    J, M, N, L = len(x), len(c), len(u), state.z.shape[1]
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

    energy = np.trace(R[:N, :N])
    added = supervisor.regularise(state.status, state.plan, energy) if state.plan.automatic else 0.0
    for _ in range(N):
        push(state.projection.deltas, state.delta + added)


@kernel
def _drive(state: _State, speakers: Floats) -> None:
    """The loudspeakers' outputs, and u'h for the modified structure."""
    x, u, z, status = state.x, state.u, state.z, state.status
    R, s, J, N = state.projection.R, state.projection.s, len(x), len(u)
    status.clipped, status.prbs = 0, next_prbs(int(status.prbs))
    for m in range(len(speakers)):
        y = inner(state.r[m], s)
        for j in range(J):
            y += inner(z[m * J + j], x[j])
        status.clipped = status.clipped or abs(y) >= 1
        speakers[m] = min(max(y, -1.0), 1.0) * status.fade
        if status.measuring:
            push(state.v[m], -state.level if int(status.prbs) >> m & 1 else state.level)
            speakers[m] = min(max(state.v[m, 0] + state.pole * state.y[m, 0], -1.0), 1.0)
        push(state.y[m], speakers[m])

    for n in range(N if state.plan.modified else 0):
        state.predicted[n] = inner(R[n, N:], s)
        for f in range(len(z)):
            state.predicted[n] += inner(z[f], u[n, f])


@kernel
def _process(state: _State, beat: Floats, speakers: Floats) -> None:
    status, plan, J = state.status, state.plan, len(state.x)
    _preprocess(state, beat)
    step = supervisor.path_step(status, plan, state.level)
    references, errors = state.sensed[:J], state.sensed[J:]
    supervisor.supervise(status, plan, references, errors, state.anti_noise)
    _adapt(state, errors)
    _correlate(state, references)
    if status.measuring:
        _identify(state, step)
    _drive(state, speakers)


@kernel
def _open_loop(state: _State, beats: Floats, speakers: Floats) -> None:
    for k in range(len(beats)):
        _process(state, beats[k], speakers[k])


@kernel
def _closed_loop(state: _State, room: Room, signals: Floats, errors: Floats) -> None:
    J, beat, speakers = len(state.x), np.empty(signals.shape[1]), np.empty(len(state.y))
    for k in range(len(signals)):
        sense(room, signals[k, :J], beat)
        _process(state, beat, speakers)
        propagate(room, speakers, signals[k, J:])
        for n in range(len(room.errors)):
            errors[k, n] = room.errors[n]
