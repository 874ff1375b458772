"""Filtered-x fast affine projection in integers: the definition of the hardware's bits.

As in `fap`, the taps take a weight one sample after it is final.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, Floats, zero_codes
from fxadapt.cores.fx_fap import cut_out, levels, measurement, step_control, tuning
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.plan import Plan, new_plan
from fxadapt.cores.fx_fap.plant import Room, propagate, sense
from fxadapt.fixed.arithmetic import multiply, requantise, rescale, rounded, rounder, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.convert import to_codes, to_floats
from fxadapt.fixed.format import Format
from fxadapt.fixed.records import Scalars, Word, Words, count_overflows, make_words, scalars
from fxadapt.fixed.vector import add_scaled, filtered_rows
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model
from fxadapt.parts.dc_blocker.model import Blocker, block, new_blocker
from fxadapt.parts.history import push
from fxadapt.parts.projection import solver

CLIPPED, MEASURING, MUTED, CUT_OUT = 2, 4, 8, 16
_FADE_FRAC = tuning.FADE.frac


class _State(NamedTuple):
    # Histories, newest first. `u` is `[n, filter, age]`.
    x: Codes
    y: Codes
    u: Codes
    z: Codes
    # Row `m * N + n`, and row `m * J + j`.
    paths: Codes
    feedback: Codes
    # `sums` is `[n, equation]` and `cross` is `[m, equation]`, both for one sample more.
    sums: Codes
    cross: Codes
    row: Codes
    projection: solver.Projection
    # The references and errors as the controller uses them; c * y; u'h of the sample before.
    sensed: Codes
    anti_noise: Codes
    predicted: Codes
    # Whether a loudspeaker `clipped` in the sample before, and whether the core `clears` z.
    last: Scalars
    blocker: Blocker
    levels: Scalars
    step: Scalars
    cut_out: Scalars
    measurement: measurement.Measurement
    # The auxiliary words of `tuning`, whose overflows are not counted.
    aux: Words


class _Settings(NamedTuple):
    plan: Plan
    mu: int
    delta: int
    leak_bits: int
    request: int
    probe: int
    # The flags that the port has.
    mask: int


class FxFapModel(Model[FxFapConfig]):
    def reset(self) -> None:
        super().reset()
        config = self.config
        J, M, N, L = config.references, config.speakers, config.microphones, config.taps
        Lc, Np, self._plan = config.path_length, config.equations, new_plan(config)
        self.paths, self.feedback = config.path_codes.ravel(), config.feedback_codes.ravel()
        own = {"added": config.added_format, "delta": config.delta_format}
        self._state = _State(
            x=zero_codes(J, max(Lc, L + 1)),
            y=zero_codes(M, config.longest_path),
            u=zero_codes(N, J * M, L + config.order + 1),
            z=zero_codes(J * M, L),
            paths=self.paths.reshape(M * N, Lc),
            feedback=self.feedback.reshape(M * J, config.feedback_length),
            sums=zero_codes(N, Np + N),
            cross=zero_codes(M, Np + N),
            row=zero_codes(Np),
            projection=solver.new_projection(Np),
            sensed=zero_codes(J + N),
            anti_noise=zero_codes(N),
            predicted=zero_codes(N),
            last=scalars("clipped clears"),
            blocker=new_blocker(J + N, config.offset_bits),
            levels=levels.new_levels(),
            step=step_control.new_step(),
            cut_out=cut_out.new_cut_out(self._plan),
            measurement=measurement.new_measurement(config),
            aux=make_words(tuning.WORDS | own),
        )

    @property
    def report(self) -> Codes:
        left, counts = self._state.measurement.scalars["measuring"], self._state.cut_out
        return np.array([left, *(counts[name] for name in tuning.REPORT[1:])])

    @property
    def coeff(self) -> Codes:
        return self._state.z.reshape(-1)

    def _step(self, codes: Codes) -> Beats:
        out = self._new_beats(len(codes))
        _open_loop(codes, out, self._state, self._settings, self.words)
        return out

    def process_loop(self, room: Room, signals: Floats) -> Floats:
        """What the error microphones hear, for rows of references and then noises."""
        J = self.config.references
        sources = self.config.numbered("reference", J)
        references = to_floats(to_codes(signals[:, :J], sources), sources)
        errors = np.array(signals[:, J:], np.float64, order="C")
        self._count(_closed_loop(references, errors, room, self._state, self._settings, self.words))
        return errors

    def state(self) -> dict[str, Codes]:
        s = self._state
        vectors = {"weights": s.projection.weights.copy(), "filtered": s.u.flatten()}
        return {name: self.read_table(name) for name in self.config.tables} | vectors

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        return {"weights": "gain", "paths": "path", "feedback": "path"}

    def health(self) -> dict[str, float]:
        """The largest coefficient, as a share of its word's range."""
        return {"coeff_peak": self._peak("coeff")}

    @property
    def _settings(self) -> _Settings:
        return _Settings(
            plan=self._plan,
            mu=self._mu,
            delta=self.controls["delta"],
            leak_bits=self.config.leak_bits if self._mu else 0,
            request=self.controls.get("measure", 0),
            probe=self.controls.get("probe", 0),
            mask=(1 << len(self.config.flags)) - 1,
        )


@kernel
def _summed(
    taps: Codes, first: int, stride: int, word: Word, histories: Codes, signal: Word, result: Word
) -> int:
    return saturate(filtered_rows(taps, first, stride, word, histories, signal, result), result)


@inline
def _preprocess(beat: Codes, s: _State, plan: Plan, words: Words) -> None:
    """Take the loudspeakers out of the references, and the offsets out of all inputs."""
    sample, path, error, J, N = words.sample, words.path, words.error, len(s.x), len(s.u)
    for n in range(N if plan.rebuilds else 0):
        s.anti_noise[n] = _summed(s.paths, n, N, path, s.y, sample, error)
    for i in range(J + N):
        s.sensed[i] = beat[i]
    for j in range(J if s.feedback.shape[1] else 0):
        acoustic_feedback = _summed(s.feedback, j, J, path, s.y, sample, error)
        s.sensed[j] = saturate(beat[j] + rescale(acoustic_feedback, error.frac, sample), sample)
    block(s.blocker, s.sensed, sample)


@inline
def _filter_references(s: _State, words: Words) -> None:
    x, J, N = s.x, len(s.x), len(s.u)
    for j in range(J):
        push(x[j], s.sensed[j])
        for row in range(len(s.paths)):
            u = _summed(s.paths, row, 0, words.path, x[j : j + 1], words.sample, words.filtered)
            push(s.u[row % N, row // N * J + j], u)


@inline
def _supervise(s: _State, settings: _Settings, measuring: bool, words: Words) -> int:
    """Decide on this sample's fade, and on whether to clear z. Gives the step in force."""
    plan = settings.plan
    adapts, s.last.clears = not measuring, measuring
    if plan.tracks_levels:
        levels.update(s.levels, s.sensed, s.anti_noise, plan, words, s.aux)
    if plan.cut_out:
        cut_out.update(s.cut_out, s.levels, s.last.clipped, measuring, plan, s.aux)
        adapts = not (s.cut_out.hold_off if plan.modified else s.cut_out.muted)
        s.last.clears = measuring or (s.cut_out.tripped and not s.cut_out.fade)
    mu = settings.mu * adapts
    if plan.automatic:
        full_step = plan.cut_out and s.cut_out.timer > plan.times.settling
        mu = step_control.step_size(s.step, s.levels, mu, full_step, s.aux)
    return mu


@inline
def _update(s: _State, words: Words, leak_bits: int, clears: bool) -> None:
    coeff, z, N = words.coeff, s.z, len(s.u)
    final, frac = len(s.projection.weights) - N, words.gain.frac + words.filtered.frac
    for f in range(len(z)):
        if clears:
            z[f] = 0
        elif leak_bits and s.last.clipped:
            how = rounder(leak_bits, coeff.rounding)
            for tap in range(z.shape[1]):
                z[f, tap] -= rounded(z[f, tap], how)
        for n in range(N):
            add_scaled(
                z[f], s.projection.weights[final + n], s.u[n, f, final // N + 2 :], frac, coeff
            )


@inline
def _correlate(s: _State, words: Words, delta: int) -> None:
    x, u, matrix, corr = s.x, s.u, s.projection.matrix, words.corr
    J, N, L, size = len(x), len(u), s.z.shape[1], len(s.projection.matrix)
    for b in range(size + N):
        for f in range(len(s.z)):
            enters, leaves = u[b % N, f, b // N], u[b % N, f, L + b // N]
            s.cross[f // J, b] += x[f % J, 0] * enters - x[f % J, L] * leaves
            for n in range(N):
                s.sums[n, b] += u[n, f, 0] * enters - u[n, f, L] * leaves
    for a in range(size - 1, N - 1, -1):
        for b in range(N, size):
            matrix[a, b] = matrix[a - N, b - N]
    for n in range(N - 1, -1, -1):
        for b in range(n, size):
            entry = rescale(s.sums[n, b], 2 * words.filtered.frac, corr)
            matrix[n, b] = matrix[b, n] = saturate(entry + delta * (b == n), corr)
        solver.push_diagonal(s.projection, matrix[n, n], delta, words)


@inline
def _corrected(value: int, sums: Codes, frac: int, s: _State, words: Words) -> int:
    """A sum over z, with that over the updates that have yet to reach z."""
    for i in range(len(s.row)):
        s.row[i] = requantise(sums[len(s.u) + i], frac, words.corr)
    return saturate(value + solver.pending_echo(s.projection, s.row, words), words.error)


@kernel
def _process(beat: Codes, speakers: Codes, s: _State, settings: _Settings, words: Words) -> int:
    """Take an input beat, fill `speakers`, and give the flags."""
    sample, coeff, filtered, error = words.sample, words.coeff, words.filtered, words.error
    plan, x, u, z = settings.plan, s.x, s.u, s.z
    J, M, N, overflows = len(x), len(speakers), len(u), count_overflows(words)
    _preprocess(beat, s, plan, words)
    _filter_references(s, words)
    _update(s, words, settings.leak_bits, settings.mu != 0 and s.last.clears != 0)
    if plan.measures:
        measurement.count_down(s.measurement, settings.request, settings.probe, plan)
        measurement.identify(
            s.measurement, s.sensed, s.anti_noise, s.feedback, s.paths, plan, words, s.aux
        )
    measuring = s.measurement.scalars.measuring > 0
    mu, delta = _supervise(s, settings, measuring, words), settings.delta

    for n in range(N - 1, -1, -1):
        e = rescale(s.sensed[J + n], sample.frac, error)
        if plan.modified:
            e += s.anti_noise[n] - s.predicted[n]
        push(s.projection.errors, saturate(e, error))
    solver.adapt(s.projection, mu, N, words)
    if plan.automatic:
        delta = step_control.regularisation(s.step, delta, plan, s.aux)
    _correlate(s, words, delta)
    if plan.automatic:
        step_control.accumulate(s.step, s.sums, 2 * filtered.frac, mu, s.last.clears, plan, s.aux)

    for n in range(N if plan.modified else 0):
        total = _summed(z, 0, 1, coeff, u[n], filtered, error)
        s.predicted[n] = _corrected(total, s.sums[n], 2 * filtered.frac, s, words)
    clips = sample.overflows
    for m in range(M):
        total = _summed(z, m * J, 1, coeff, x, sample, error)
        total = _corrected(total, s.cross[m], filtered.frac + sample.frac, s, words)
        y = requantise(total, error.frac, sample)
        speakers[m] = multiply(y, s.cut_out.fade, sample.frac + _FADE_FRAC, sample)
        if plan.measures:
            probe = measurement.next_probe(s.measurement, m, s.y[m, 0], sample)
            speakers[m] = probe if measuring else speakers[m]
        push(s.y[m], speakers[m])
    s.last.clipped = sample.overflows != clips
    flags = SATURATED * (count_overflows(words) != overflows) + CLIPPED * s.last.clipped
    flags += MEASURING * measuring + MUTED * s.cut_out.muted
    return int(flags + CUT_OUT * s.cut_out.tripped) & settings.mask


@kernel
def _open_loop(beats: Codes, out: Beats, s: _State, settings: _Settings, words: Words) -> None:
    for k in range(len(beats)):
        out.flags[k] = _process(beats[k], out.codes[k], s, settings, words)


@kernel
def _closed_loop(
    references: Floats, errors: Floats, room: Room, s: _State, settings: _Settings, words: Words
) -> Codes:
    """`errors` holds the noises, and is left holding the errors. Gives the flags."""
    J, M, N, flags = len(s.x), len(s.y), len(s.u), np.empty(len(errors), np.int64)
    beat, speakers, outputs = np.empty(J + N, np.int64), np.empty(M, np.int64), np.empty(M)
    sensed = np.empty(J + N)
    for k in range(len(errors)):
        sense(room, references[k], sensed)
        for i in range(J + N):
            beat[i] = int(sensed[i] / room.lsb)
        flags[k] = _process(beat, speakers, s, settings, words)
        for m in range(M):
            outputs[m] = speakers[m] * room.lsb
        propagate(room, outputs, errors[k])
        for n in range(N):
            errors[k, n] = room.errors[n]
    return flags
