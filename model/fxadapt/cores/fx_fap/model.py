"""Filtered-x fast affine projection in integers: the definition of the hardware's bits.

As in `fap`, the taps take a weight one sample after it is final.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.plant import Room, hear
from fxadapt.fixed.arithmetic import (
    Word,
    Words,
    count_overflows,
    multiply,
    rescale,
    round_wide,
    rounded,
    rounder,
    saturate,
)
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.convert import to_codes
from fxadapt.fixed.reciprocal import bit_length
from fxadapt.fixed.vector import add_scaled, inner_product
from fxadapt.fixed.wide import wide_add
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model
from fxadapt.parts.history import push
from fxadapt.parts.projection.gauss_seidel import MU_FRAC, aged, inverted, solve

SAMPLE, COEFF, PATH, FILTERED, ERROR, GAIN, CORR, INVERSE = map(
    list(FxFapConfig().words).index,
    ("sample", "coeff", "path", "filtered", "error", "gain", "corr", "inverse"),
)
CLIPPED = 2


class _Long(NamedTuple):
    """Histories are newest first. `paths` is `[n, m, tap]` and `u` is `[n, filter, age]`."""

    paths: Codes
    x: Codes
    y: Codes
    u: Codes
    z: Codes


class _Short(NamedTuple):
    """`sums` is `[n, equation]` and `cross` is `[m, equation]`, both for one sample more."""

    sums: Codes
    cross: Codes
    matrix: Codes
    inverses: Codes
    deltas: Codes
    errors: Codes
    weights: Codes
    gains: Codes
    left: Codes
    # u'h of the sample before, and whether a loudspeaker clipped then.
    predicted: Codes
    clipped: Codes


class _Knobs(NamedTuple):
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
        self.paths = config.path_codes.ravel()
        shapes = (J, max(Lc, L + 1)), (M, Lc), (N, J * M, L + config.order + 1), (J * M, L)
        self._histories = [np.zeros(shape, np.int64) for shape in shapes]
        self.coeff = self._histories[-1].reshape(-1)
        sizes = [(N, Np + N), (M, Np + N), (Np, Np), *[(Np,)] * 6, (N,), (1,)]
        self._short = _Short(*(np.zeros(size, np.int64) for size in sizes))

    def _step(self, codes: Codes) -> Beats:
        speakers = np.empty((len(codes), self.config.speakers), np.int64)
        flags = np.empty(len(codes), np.int64)
        _open_loop(*self._arguments(), codes, speakers, flags)
        return Beats(speakers, flags)

    def process_loop(self, room: Room, signals: Floats) -> Floats:
        """What the error microphones hear, for rows of references and then noises."""
        config, flags = self.config, np.empty(len(signals), np.int64)
        references = to_codes(
            signals[:, : config.references], config.numbered("reference", config.references)
        )
        heard = np.array(signals[:, config.references :], np.float64, order="C")
        _closed_loop(*self._arguments(), room, references, heard, flags)
        for bit, name in enumerate(self.flagged):
            self.flagged[name] += int(np.count_nonzero(flags >> bit & 1))
        return heard

    def state(self) -> dict[str, Codes]:
        vectors = {"coeff": self.coeff, "paths": self.paths, "weights": self._short.weights}
        vectors["filtered"] = self._histories[2]
        return {name: vector.flatten() for name, vector in vectors.items()}

    def health(self) -> dict[str, float]:
        """The largest coefficient, as a share of its word's range."""
        return {"coeff_peak": float(np.abs(self.coeff).max() / -self.config.formats.coeff.low)}

    def _arguments(self) -> tuple[_Long, _Short, Words, _Knobs]:
        config, mu = self.config, 0 if self.controls["freeze"] else self.controls["mu"]
        by_speaker = self.paths.reshape(config.speakers, config.microphones, -1)
        long = _Long(by_speaker.transpose(1, 0, 2).copy(), *self._histories)
        knobs = _Knobs(mu, self.controls["delta"], config.leak_bits if mu else 0, config.modified)
        return long, self._short, self.words, knobs


@kernel
def _dot(vectors: Codes, word: Word, histories: Codes, signal: Word, result: Word) -> int:
    """The exact sum over rows and taps, rounded once."""
    total, bits = (0, 0), bit_length(signal.high) + 1
    for row in range(len(vectors)):
        total = wide_add(total, inner_product(vectors[row], word, histories[row], bits))
    return saturate(
        round_wide(total, word.frac + signal.frac - result.frac, result.rounding), result
    )


@kernel
def _update(long: _Long, short: _Short, words: Words, leak_bits: int) -> None:
    coeff, z, N = words[COEFF], long.z, len(long.u)
    final, frac = len(short.weights) - N, words[GAIN].frac + words[FILTERED].frac
    for f in range(len(z)):
        if leak_bits and short.clipped[0]:
            how = rounder(leak_bits, coeff.rounding)
            for tap in range(z.shape[1]):
                z[f, tap] -= rounded(z[f, tap], how)
        for n in range(N):
            add_scaled(z[f], short.weights[final + n], long.u[n, f, final // N + 2 :], frac, coeff)


@kernel
def _adapt(short: _Short, words: Words, mu: int, microphones: int) -> None:
    corr, error, gain = words[CORR], words[ERROR], words[GAIN]
    errors, gains, left, weights = short.errors, short.gains, short.left, short.weights
    solve(short.matrix, short.inverses, errors, gains, left, corr, words[INVERSE], error, gain)
    for i in range(len(errors) - microphones):
        errors[i] = aged(errors[i], left[i], gains[i], short.deltas[i], mu, corr, error, gain)
    for i in range(len(weights) - 1, -1, -1):
        before = weights[i - microphones] if i >= microphones else 0
        weights[i] = saturate(before + multiply(gains[i], mu, gain.frac + MU_FRAC, gain), gain)


@kernel
def _correlate(long: _Long, short: _Short, words: Words, delta: int) -> None:
    x, u, matrix, corr = long.x, long.u, short.matrix, words[CORR]
    J, N, L, size = len(x), len(u), long.z.shape[1], len(short.matrix)
    for b in range(size + N):
        for f in range(len(long.z)):
            enters, leaves = u[b % N, f, b // N], u[b % N, f, L + b // N]
            short.cross[f // J, b] += x[f % J, 0] * enters - x[f % J, L] * leaves
            for n in range(N):
                short.sums[n, b] += u[n, f, 0] * enters - u[n, f, L] * leaves
    for a in range(size - 1, N - 1, -1):
        for b in range(N, size):
            matrix[a, b] = matrix[a - N, b - N]
    for n in range(N - 1, -1, -1):
        for b in range(n, size):
            entry = rescale(short.sums[n, b], 2 * words[FILTERED].frac, corr)
            matrix[n, b] = matrix[b, n] = saturate(entry + delta * (b == n), corr)
        push(short.deltas, delta)
        push(short.inverses, inverted(matrix[n, n], corr, words[INVERSE]))


@inline
def _corrected(value: int, sums: Codes, frac: int, weights: Codes, words: Words) -> int:
    """A sum over z, with that over the updates that have yet to reach z."""
    corr, error, newer = words[CORR], words[ERROR], len(sums) - len(weights)
    for i in range(len(weights)):
        entry = saturate(rescale(sums[newer + i], frac, corr), corr)
        value += multiply(entry, weights[i], corr.frac + words[GAIN].frac, error)
    return saturate(value, error)


@kernel
def _answer(
    long: _Long, short: _Short, words: Words, knobs: _Knobs, beat: Codes, speakers: Codes
) -> int:
    """Take an input beat, fill `speakers`, and give the flags."""
    sample, coeff, path = words[SAMPLE], words[COEFF], words[PATH]
    filtered, error, x, u, z = words[FILTERED], words[ERROR], long.x, long.u, long.z
    J, M, N, overflows = len(x), len(speakers), len(u), count_overflows(words)
    for j in range(J):
        push(x[j], beat[j])
        for m in range(M):
            for n in range(N):
                value = _dot(long.paths[n, m : m + 1], path, x[j : j + 1], sample, filtered)
                push(u[n, m * J + j], value)
    _update(long, short, words, knobs.leak_bits)

    for n in range(N - 1, -1, -1):
        e = rescale(beat[J + n], sample.frac, error)
        if knobs.modified:
            e += _dot(long.paths[n], path, long.y, sample, error) - short.predicted[n]
        push(short.errors, saturate(e, error))
    _adapt(short, words, knobs.mu, N)
    _correlate(long, short, words, knobs.delta)

    for n in range(N if knobs.modified else 0):
        total = _dot(z, coeff, u[n], filtered, error)
        total = _corrected(total, short.sums[n], 2 * filtered.frac, short.weights, words)
        short.predicted[n] = total
    clips = sample.overflows
    for m in range(M):
        total = _dot(z[m * J : (m + 1) * J], coeff, x, sample, error)
        total = _corrected(total, short.cross[m], filtered.frac + sample.frac, short.weights, words)
        speakers[m] = saturate(rescale(total, error.frac, sample), sample)
        push(long.y[m], speakers[m])
    short.clipped[0] = sample.overflows != clips
    return int(SATURATED * (count_overflows(words) != overflows) + CLIPPED * short.clipped[0])


@kernel
def _open_loop(
    long: _Long,
    short: _Short,
    words: Words,
    knobs: _Knobs,
    beats: Codes,
    speakers: Codes,
    flags: Codes,
) -> None:
    for k in range(len(beats)):
        flags[k] = _answer(long, short, words, knobs, beats[k], speakers[k])


@kernel
def _closed_loop(
    long: _Long,
    short: _Short,
    words: Words,
    knobs: _Knobs,
    room: Room,
    references: Codes,
    heard: Floats,
    flags: Codes,
) -> None:
    """`heard` holds the noises, and is left holding the errors."""
    J, M, N = len(long.x), len(long.y), len(long.u)
    beat, speakers, played = np.empty(J + N, np.int64), np.empty(M, np.int64), np.empty(M)
    for k in range(len(heard)):
        for i in range(J + N):
            beat[i] = references[k, i] if i < J else int(room.errors[i - J] / room.step)
        flags[k] = _answer(long, short, words, knobs, beat, speakers)
        for m in range(M):
            played[m] = speakers[m] * room.step
        hear(room, played, heard[k])
        for n in range(N):
            heard[k, n] = room.errors[n]
