"""Filtered-x fast affine projection in integers: the definition of the hardware's bits.

As in `fap`, the taps take a weight one sample after it is final.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, Floats, zero_codes
from fxadapt.cores.fx_fap import cut_out, levels, measurement, step_control, tuning
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.plan import Plan, new_plan
from fxadapt.cores.fx_fap.plant import Room, hear, sense
from fxadapt.fixed.arithmetic import multiply, requantise, rescale, rounded, rounder, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.convert import to_codes, to_floats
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
    played: Codes
    predicted: Codes
    # Whether a loudspeaker `clipped` in the sample before, and whether the core `forgets` z.
    last: Scalars
    blocker: Blocker
    levels: Scalars
    step: Scalars
    guard: Scalars
    survey: measurement.Survey
    # The words whose overflows are not counted.
    quiet: Words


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
            played=zero_codes(N),
            predicted=zero_codes(N),
            last=scalars("clipped forgets"),
            blocker=new_blocker(J + N, config.offset_bits),
            levels=levels.new_levels(),
            step=step_control.new_step(),
            guard=cut_out.new_guard(self._plan),
            survey=measurement.new_survey(config),
            quiet=make_words(tuning.WORDS | own),
        )

    @property
    def report(self) -> Codes:
        guard, course = self._state.guard, self._state.survey.course
        return np.array([course["measuring"], *(guard[name] for name in tuning.REPORT[1:])])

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
        heard = np.array(signals[:, J:], np.float64, order="C")
        self._count(_closed_loop(references, heard, room, self._state, self._settings, self.words))
        return heard

    def state(self) -> dict[str, Codes]:
        s = self._state
        held = {"weights": s.projection.weights.copy(), "filtered": s.u.flatten()}
        return {name: self.read_table(name) for name in self.config.tables} | held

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
def _sense(beat: Codes, s: _State, plan: Plan, words: Words) -> None:
    """Take the loudspeakers out of the references, and the offsets out of all inputs."""
    sample, path, error, J, N = words.sample, words.path, words.error, len(s.x), len(s.u)
    for n in range(N if plan.rebuilds else 0):
        s.played[n] = _summed(s.paths, n, N, path, s.y, sample, error)
    for i in range(J + N):
        s.sensed[i] = beat[i]
    for j in range(J if s.feedback.shape[1] else 0):
        back = _summed(s.feedback, j, J, path, s.y, sample, error)
        s.sensed[j] = saturate(beat[j] + rescale(back, error.frac, sample), sample)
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
def _supervise(s: _State, settings: _Settings, words: Words) -> int:
    """Decide on this sample's fade, and on whether to forget z. Gives the step in force."""
    plan, measuring = settings.plan, s.survey.course.measuring > 0
    adapts, s.last.forgets = not measuring, measuring
    if plan.watches:
        levels.follow(s.levels, s.sensed, s.played, plan, words, s.quiet)
    if plan.cut_out:
        cut_out.watch(s.guard, s.levels, s.last.clipped, measuring, plan, s.quiet)
        adapts = not (s.guard.resting if plan.modified else s.guard.muted)
        s.last.forgets = measuring or (s.guard.condemned and not s.guard.fade)
    mu = settings.mu * adapts
    if plan.automatic:
        eager = plan.cut_out and s.guard.timer > plan.times.calming
        mu = step_control.step_size(s.step, s.levels, mu, eager, s.quiet)
    return mu


@inline
def _update(s: _State, words: Words, leak_bits: int, forgets: bool) -> None:
    coeff, z, N = words.coeff, s.z, len(s.u)
    final, frac = len(s.projection.weights) - N, words.gain.frac + words.filtered.frac
    for f in range(len(z)):
        if forgets:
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
def _answer(beat: Codes, speakers: Codes, s: _State, settings: _Settings, words: Words) -> int:
    """Take an input beat, fill `speakers`, and give the flags."""
    sample, coeff, filtered, error = words.sample, words.coeff, words.filtered, words.error
    plan, course, x, u, z = settings.plan, s.survey.course, s.x, s.u, s.z
    J, M, N, overflows = len(x), len(speakers), len(u), count_overflows(words)
    _sense(beat, s, plan, words)
    _filter_references(s, words)
    _update(s, words, settings.leak_bits, settings.mu != 0 and s.last.forgets != 0)
    if plan.measures:
        measurement.count(s.survey, settings.request, settings.probe, plan)
        measurement.learn(s.survey, s.sensed, s.played, s.feedback, s.paths, plan, words, s.quiet)
    mu, delta = _supervise(s, settings, words), settings.delta

    for n in range(N - 1, -1, -1):
        e = rescale(s.sensed[J + n], sample.frac, error)
        if plan.modified:
            e += s.played[n] - s.predicted[n]
        push(s.projection.errors, saturate(e, error))
    solver.adapt(s.projection, mu, N, words)
    if plan.automatic:
        delta = step_control.regularisation(s.step, delta, plan, s.quiet)
    _correlate(s, words, delta)
    if plan.automatic:
        step_control.gather(s.step, s.sums, 2 * filtered.frac, mu, s.last.forgets, plan, s.quiet)

    for n in range(N if plan.modified else 0):
        total = _summed(z, 0, 1, coeff, u[n], filtered, error)
        s.predicted[n] = _corrected(total, s.sums[n], 2 * filtered.frac, s, words)
    clips = sample.overflows
    for m in range(M):
        total = _summed(z, m * J, 1, coeff, x, sample, error)
        total = _corrected(total, s.cross[m], filtered.frac + sample.frac, s, words)
        y = requantise(total, error.frac, sample)
        speakers[m] = multiply(y, s.guard.fade, sample.frac + _FADE_FRAC, sample)
        if plan.measures:
            probe = measurement.play(s.survey, m, s.y[m, 0], sample)
            speakers[m] = probe if course.measuring else speakers[m]
        push(s.y[m], speakers[m])
    s.last.clipped = sample.overflows != clips
    flags = SATURATED * (count_overflows(words) != overflows) + CLIPPED * s.last.clipped
    flags += MEASURING * (course.measuring > 0) + MUTED * s.guard.muted
    return int(flags + CUT_OUT * s.guard.condemned) & settings.mask


@kernel
def _open_loop(beats: Codes, out: Beats, s: _State, settings: _Settings, words: Words) -> None:
    for k in range(len(beats)):
        out.flags[k] = _answer(beats[k], out.codes[k], s, settings, words)


@kernel
def _closed_loop(
    references: Floats, heard: Floats, room: Room, s: _State, settings: _Settings, words: Words
) -> Codes:
    """`heard` holds the noises, and is left holding the errors. Gives the flags."""
    J, M, N, flags = len(s.x), len(s.y), len(s.u), np.empty(len(heard), np.int64)
    beat, speakers, played = np.empty(J + N, np.int64), np.empty(M, np.int64), np.empty(M)
    sensed = np.empty(J + N)
    for k in range(len(heard)):
        sense(room, references[k], sensed)
        for i in range(J + N):
            beat[i] = int(sensed[i] / room.step)
        flags[k] = _answer(beat, speakers, s, settings, words)
        for m in range(M):
            played[m] = speakers[m] * room.step
        hear(room, played, heard[k])
        for n in range(N):
            heard[k, n] = room.errors[n]
    return flags
