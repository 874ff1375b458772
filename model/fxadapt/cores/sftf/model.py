"""The fast transversal filter in integers: the definition of the hardware's bits.

The steps are the reference's, ordered so that the hardware needs one pass over the vectors: b
and h take their update at the start of the next sample, and a is filtered a sample early.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.cores.sftf.config import (
    DECAY,
    DRIFT_SHIFT,
    FLOOR_SHIFT,
    INVERSE_BITS,
    LEAST_ALPHA,
    QUIET_SHIFT,
    RESTART_SHIFT,
    SftfConfig,
)
from fxadapt.fixed.arithmetic import multiply, product, requantise, rescale, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.reciprocal import bit_length, divide
from fxadapt.fixed.records import Scalars, Word, Words, count_overflows, scalars
from fxadapt.fixed.vector import add_scaled, filtered
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import RESCUED, SATURATED, Model
from fxadapt.parts.history import History

_DECAY_FRAC = DECAY.frac


class _State(NamedTuple):
    """`a` lacks its first entry and `b` its last, which are 1. `K` is room to work in."""

    h: Codes
    a: Codes
    b: Codes
    k: Codes
    K: Codes
    # Besides F, B, gamma, xi and S: `predicted` is a'u for the next sample, but for that sample
    # itself; b and h are still due `b_step` and `h_step`; `age` counts the samples since the
    # predictors started, and `rescued` says whether a rescue started them.
    scalars: Scalars


class _Settings(NamedTuple):
    delta: int
    leak: int
    head_start: int
    least_alpha: int
    step_bits: int
    hold: int
    feedback: int
    rescue: int
    freeze: int


class SftfModel(Model[SftfConfig]):
    def reset(self) -> None:
        super().reset()
        taps, one = self.config.taps, self.config.formats.gamma.code(1)
        self.coeff, self._far = _aligned(taps), History(taps)
        self._state = _State(
            h=self.coeff,
            a=_aligned(taps),
            b=_aligned(taps),
            k=_aligned(taps),
            K=_aligned(taps + 1),
            scalars=scalars("F B gamma xi S predicted b_step h_step age rescued", gamma=one),
        )

    def _step(self, codes: Codes) -> Beats:
        config = self.config
        settings = _Settings(
            delta=self.controls["delta"],
            leak=DECAY.code(config.leak),
            head_start=DECAY.code(config.head_start),
            least_alpha=config.formats.alpha.code(LEAST_ALPHA),
            step_bits=config.step_bits,
            hold=int(config.hold),
            feedback=int(config.feedback),
            rescue=int(config.rescue),
            freeze=self.controls["freeze"],
        )
        far, mic = self._far.extend(codes[:, 0]), codes[:, 1].copy()
        out = self._new_beats(len(codes))
        _filter(far, mic, out, self._state, settings, self.words)
        return out

    def state(self) -> dict[str, Codes]:
        v = self._state
        energies = np.array([v.scalars["F"], v.scalars["B"]])
        vectors = {"coeff": v.h, "forward": v.a, "backward": v.b, "gain": v.k, "energies": energies}
        return {name: vector.copy() for name, vector in vectors.items()}

    def health(self) -> dict[str, float]:
        """The size of xi, which would be 0 without rounding, and gamma, which belongs in (0, 1]."""
        now, formats = self._state.scalars, self.config.formats
        return {
            "backward_difference": abs(int(now["xi"])) * formats.error.lsb,
            "gamma": int(now["gamma"]) * formats.gamma.lsb,
        }


def _aligned(length: int) -> Codes:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    room = np.zeros(length + 8, np.int64)
    return room[-room.ctypes.data % 64 // 8 :][:length]


@inline
def shortened(value: int, bits: int) -> tuple[int, int]:
    """`(mantissa, exponent)` for `value` in `bits` signed bits. An inexact mantissa is made odd,
    which has no bias and cannot overflow."""
    exponent = max(bit_length(value ^ (value >> 63)) + 1 - bits, 0)
    mantissa = value >> exponent
    return mantissa | (mantissa << exponent != value), exponent


@inline
def _update(vector: Codes, step: int, along: Codes, frac: int, word: Word, bits: int) -> None:
    mantissa, exponent = shortened(step, bits)
    add_scaled(vector, mantissa, along, frac - exponent, word)


@inline
def _decayed(value: int, energy: Word, settings: _Settings) -> int:
    return value - multiply(value, settings.leak, energy.frac + _DECAY_FRAC, energy)


@inline
def _restart(v: _State, s: Scalars, words: Words, settings: _Settings) -> None:
    energy = words.energy
    for i in range(len(v.a)):
        v.a[i] = v.b[i] = v.k[i] = 0
    s.B = saturate(settings.delta + rescale(s.S, energy.frac + RESTART_SHIFT, energy), energy)
    s.F = multiply(s.B, settings.head_start, energy.frac + _DECAY_FRAC, energy)
    s.gamma, s.predicted = 1 << words.gamma.frac, 0


@inline
def _forward(x: Codes, v: _State, s: Scalars, words: Words, settings: _Settings) -> int:
    """Update a, F and k. Gives the last entry of K."""
    predictor, gain, error, energy = words.predictor, words.gain, words.error, words.energy
    L, bits = len(v.a), settings.step_bits
    ea = saturate(rescale(x[0], words.sample.frac, error) + s.predicted, error)
    F = _decayed(s.F, energy, settings)
    first = saturate(divide(ea, error.frac, F, energy.frac, INVERSE_BITS, gain), gain)
    last = saturate(
        v.k[L - 1] + multiply(v.a[L - 1], first, predictor.frac + gain.frac, gain), gain
    )
    a_step = product(s.gamma, ea, words.gamma.frac + error.frac, error)
    s.F = saturate(F + multiply(a_step, ea, 2 * error.frac, energy), energy)

    k, K = v.k, v.K[1:]
    for i in range(L):
        K[i] = k[i]
    _update(K, first, v.a, gain.frac + predictor.frac, gain, bits)
    _update(v.a, -a_step, k, error.frac + gain.frac, predictor, bits)
    K = v.K
    # The leading 1 of a takes the same shortened step as the rest. Speech is predicted so well
    # that any difference between them would be the largest error in the recursion.
    mantissa, exponent = shortened(first, bits)
    K[0] = mantissa << exponent
    for i in range(L):
        k[i] = K[i]
    _update(k, -last, v.b, gain.frac + predictor.frac, gain, bits)
    s.predicted = filtered(v.a[: s.age], predictor, x, words.sample, error)
    return last


@inline
def _backward(
    x: Codes, last: int, v: _State, s: Scalars, words: Words, settings: _Settings
) -> bool:
    """Find gamma, B and the step of b. Gives whether the recursion is still sound."""
    sample, error, energy, gamma = words.sample, words.error, words.energy, words.gamma
    L, alpha_word = len(v.b), words.alpha
    alpha = (1 << alpha_word.frac) + filtered(v.k[: s.age], words.gain, x, sample, alpha_word)
    alpha = saturate(alpha, alpha_word)
    inverse = divide(1 << INVERSE_BITS, INVERSE_BITS, alpha, alpha_word.frac, INVERSE_BITS, gamma)
    s.gamma = saturate(inverse, gamma)

    B = _decayed(s.B, energy, settings)
    eb = product(B, last, energy.frac + words.gain.frac, error)
    eb_filtered = filtered(v.b[: s.age], words.predictor, x, sample, error)
    s.xi = xi = saturate(eb_filtered + rescale(x[L] * (s.age > L), sample.frac, error) - eb, error)
    e1 = e2 = eb
    if settings.feedback:
        e1 = saturate(eb + xi + rescale(xi, error.frac + 1, error), error)
        e2 = saturate(e1 + xi, error)
    s.b_step = product(s.gamma, e1, gamma.frac + error.frac, error)
    weighted = product(s.gamma, e2, gamma.frac + error.frac, error)
    s.B = saturate(B + multiply(weighted, e2, 2 * error.frac, energy), energy)
    return bool(
        alpha >= settings.least_alpha
        and rescale(B, energy.frac + DRIFT_SHIFT, energy)
        >= multiply(xi, xi, 2 * error.frac, energy)
        and rescale(settings.delta, energy.frac + FLOOR_SHIFT, energy) <= s.F
    )


@inline
def _is_held(x: Codes, L: int, s: Scalars, words: Words, settings: _Settings) -> bool:
    """Bring S up to date, and say whether h is to miss this sample's update."""
    energy, frac = words.energy, 2 * words.sample.frac
    s.S += multiply(x[0], x[0], frac, energy) - multiply(x[L], x[L], frac, energy)
    quiet = rescale(settings.delta, energy.frac + QUIET_SHIFT, energy) > s.S
    return bool(settings.hold and (quiet if s.age > L else s.rescued != 0))


@kernel
def _filter(
    far: Codes, mic: Codes, out: Beats, v: _State, settings: _Settings, words: Words
) -> None:
    sample, coeff, error, s = words.sample, words.coeff, words.error, v.scalars
    step_frac, bits = error.frac + words.gain.frac, settings.step_bits
    for n in range(len(mic)):
        x, at_start = far[len(mic) - 1 - n :], count_overflows(words)
        if s.age == 0:
            _restart(v, s, words, settings)
        s.age = min(s.age + 1, len(v.h) + 1)

        _update(v.h, s.h_step, v.k, step_frac, coeff, bits)
        echo = filtered(v.h, coeff, x, sample, error)
        e = saturate(rescale(mic[n], sample.frac, error) - echo, error)
        out.codes[n, 0] = requantise(e, error.frac, sample)

        # From here on, a word that overflows has broken the recursion.
        harmless = count_overflows(words)
        _update(v.b, -s.b_step, v.k, step_frac, words.predictor, bits)
        last = _forward(x, v, s, words, settings)
        sound = _backward(x, last, v, s, words, settings)
        s.h_step = product(s.gamma, e, words.gamma.frac + error.frac, error)
        if _is_held(x, len(v.h), s, words, settings) or settings.freeze:
            s.h_step = 0

        overflows = count_overflows(words)
        out.flags[n] = SATURATED * (overflows != at_start)
        if settings.rescue and (overflows != harmless or not sound):
            s.age, s.rescued = 0, 1
            out.flags[n] |= RESCUED
