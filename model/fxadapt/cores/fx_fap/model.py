"""Filtered-x fast affine projection in integers: the definition of the hardware's bits.

As in `fap`, the taps take a weight one sample after it is final.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, Floats, zero_codes
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.plant import Room, hear
from fxadapt.fixed.arithmetic import requantise, rescale, round_wide, rounded, rounder, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.convert import to_codes
from fxadapt.fixed.records import Scalars, Word, Words, count_overflows, scalars
from fxadapt.fixed.vector import add_scaled, inner_product
from fxadapt.fixed.wide import wide_add
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model
from fxadapt.parts.history import push
from fxadapt.parts.projection import solver

CLIPPED = 2


class _State(NamedTuple):
    # Histories, newest first. `u` is `[n, filter, age]`.
    x: Codes
    y: Codes
    u: Codes
    z: Codes
    # `sums` is `[n, equation]` and `cross` is `[m, equation]`, both for one sample more.
    sums: Codes
    cross: Codes
    row: Codes
    projection: solver.Projection
    # u'h of the sample before, and whether a loudspeaker `clipped` then.
    predicted: Codes
    last: Scalars


class _Settings(NamedTuple):
    # `[n, m, tap]`.
    paths: Codes
    mu: int
    delta: int
    leak_bits: int
    modified: bool


class FxFapModel(Model[FxFapConfig]):
    def reset(self) -> None:
        super().reset()
        config = self.config
        J, M, N, L = config.references, config.speakers, config.microphones, config.taps
        Lc, Np = config.path_length, config.equations
        self._state = _State(
            x=zero_codes(J, max(Lc, L + 1)),
            y=zero_codes(M, Lc),
            u=zero_codes(N, J * M, L + config.order + 1),
            z=zero_codes(J * M, L),
            sums=zero_codes(N, Np + N),
            cross=zero_codes(M, Np + N),
            row=zero_codes(Np),
            projection=solver.new_projection(Np),
            predicted=zero_codes(N),
            last=scalars("clipped"),
        )
        self.paths = config.path_codes.ravel()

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
        references = to_codes(signals[:, :J], self.config.numbered("reference", J))
        heard = np.array(signals[:, J:], np.float64, order="C")
        self._count(_closed_loop(references, heard, room, self._state, self._settings, self.words))
        return heard

    def state(self) -> dict[str, Codes]:
        s = self._state
        held = {"coeff": s.z, "paths": self.paths, "weights": s.projection.weights, "filtered": s.u}
        return {name: vector.flatten() for name, vector in held.items()}

    def health(self) -> dict[str, float]:
        """The largest coefficient, as a share of its word's range."""
        return {"coeff_peak": self._peak("coeff")}

    @property
    def _settings(self) -> _Settings:
        config = self.config
        by_speaker = self.paths.reshape(config.speakers, config.microphones, -1)
        return _Settings(
            paths=by_speaker.transpose(1, 0, 2).copy(),
            mu=self._mu,
            delta=self.controls["delta"],
            leak_bits=config.leak_bits if self._mu else 0,
            modified=config.modified,
        )


@kernel
def _dot(vectors: Codes, word: Word, histories: Codes, signal: Word, result: Word) -> int:
    """The exact sum over rows and taps, rounded once."""
    total = (0, 0)
    for row in range(len(vectors)):
        total = wide_add(total, inner_product(vectors[row], word, histories[row], signal))
    return saturate(
        round_wide(total, word.frac + signal.frac - result.frac, result.rounding), result
    )


@inline
def _update(s: _State, words: Words, leak_bits: int) -> None:
    coeff, z, N = words.coeff, s.z, len(s.u)
    final, frac = len(s.projection.weights) - N, words.gain.frac + words.filtered.frac
    for f in range(len(z)):
        if leak_bits and s.last.clipped:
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
    sample, coeff, path = words.sample, words.coeff, words.path
    filtered, error, x, u, z = words.filtered, words.error, s.x, s.u, s.z
    J, M, N, overflows = len(x), len(speakers), len(u), count_overflows(words)
    for j in range(J):
        push(x[j], beat[j])
        for m in range(M):
            for n in range(N):
                value = _dot(settings.paths[n, m : m + 1], path, x[j : j + 1], sample, filtered)
                push(u[n, m * J + j], value)
    _update(s, words, settings.leak_bits)

    for n in range(N - 1, -1, -1):
        e = rescale(beat[J + n], sample.frac, error)
        if settings.modified:
            e += _dot(settings.paths[n], path, s.y, sample, error) - s.predicted[n]
        push(s.projection.errors, saturate(e, error))
    solver.adapt(s.projection, settings.mu, N, words)
    _correlate(s, words, settings.delta)

    for n in range(N if settings.modified else 0):
        total = _dot(z, coeff, u[n], filtered, error)
        s.predicted[n] = _corrected(total, s.sums[n], 2 * filtered.frac, s, words)
    clips = sample.overflows
    for m in range(M):
        total = _dot(z[m * J : (m + 1) * J], coeff, x, sample, error)
        total = _corrected(total, s.cross[m], filtered.frac + sample.frac, s, words)
        speakers[m] = requantise(total, error.frac, sample)
        push(s.y[m], speakers[m])
    s.last.clipped = sample.overflows != clips
    return int(SATURATED * (count_overflows(words) != overflows) + CLIPPED * s.last.clipped)


@kernel
def _open_loop(beats: Codes, out: Beats, s: _State, settings: _Settings, words: Words) -> None:
    for k in range(len(beats)):
        out.flags[k] = _answer(beats[k], out.codes[k], s, settings, words)


@kernel
def _closed_loop(
    references: Codes, heard: Floats, room: Room, s: _State, settings: _Settings, words: Words
) -> Codes:
    """`heard` holds the noises, and is left holding the errors. Gives the flags."""
    J, M, N, flags = len(s.x), len(s.y), len(s.u), np.empty(len(heard), np.int64)
    beat, speakers, played = np.empty(J + N, np.int64), np.empty(M, np.int64), np.empty(M)
    for k in range(len(heard)):
        for i in range(J + N):
            beat[i] = references[k, i] if i < J else int(room.errors[i - J] / room.step)
        flags[k] = _answer(beat, speakers, s, settings, words)
        for m in range(M):
            played[m] = speakers[m] * room.step
        hear(room, played, heard[k])
        for n in range(N):
            heard[k, n] = room.errors[n]
    return flags
