"""The fast transversal filter in integers: the definition of the hardware's bits.

The steps are the reference's, ordered so that the hardware needs one pass over the vectors: b
and h take their update at the start of the next sample, and a is filtered a sample early.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from fxadapt.arrays import Codes, aligned_codes, zero_codes
from fxadapt.cores.sftf.config import (
    DECAY,
    DRIFT_SHIFT,
    FLOOR_SHIFT,
    IDLE_POWER,
    IMPULSE_SETTLED,
    INVERSE_BITS,
    LEAST_ALPHA,
    LEAST_POWER,
    LOW_FEEDBACK_ALPHA,
    PEAK_SHIFT,
    QUIET_SHIFT,
    RESTART_SHIFT,
    SLOPE_SHIFT,
    WEIGHT_SHIFT,
    SftfConfig,
)
from fxadapt.fixed.arithmetic import (
    FLOOR,
    multiply,
    product,
    requantise,
    rescale,
    round_shift,
    round_wide,
    saturate,
)
from fxadapt.fixed.compile import in_place_kernel, inline
from fxadapt.fixed.format import Format
from fxadapt.fixed.reciprocal import bit_length, divide
from fxadapt.fixed.records import Scalars, Word, Words, as_counts, count_overflows, scalars
from fxadapt.fixed.vector import add_scaled, filtered, inner_product, scaled_sum
from fxadapt.fixed.wide import wide_add, wide_product
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import RESCUED, SATURATED, Guard, Model
from fxadapt.parts.dc_blocker.model import Blocker, block_pair, new_blocker
from fxadapt.parts.history import History
from fxadapt.parts.regulariser.config import CAUTION, LEVELS, POWER
from fxadapt.parts.regulariser.model import (
    AMPLITUDE_FRAC,
    POWER_FRAC,
    WEIGHT_FRAC,
    new_levels,
    observe,
    once_settled,
    weight,
)

_DECAY_FRAC, _LEAST_POWER = DECAY.frac, POWER.code(LEAST_POWER)
_IDLE_POWER, _IMPULSE_SETTLED = POWER.code(IDLE_POWER), CAUTION.code(IMPULSE_SETTLED)
_TO_NOISE = 2 * AMPLITUDE_FRAC - POWER_FRAC - SLOPE_SHIFT


class _State(NamedTuple):
    """`a` lacks its first entry and `b` its last, which are 1. `K` is room to work in."""

    h: Codes
    a: Codes
    b: Codes
    k: Codes
    K: Codes
    # Besides F, B, gamma, xi and S: `predicted` is a'u for the next sample, but for that sample
    # itself; b and h are still due `b_step` and `h_step`; `age` counts the samples since the
    # predictors started, and `rescued` says whether a rescue started them. The predictors see
    # `impulse` added to the sample that is `elapsed` old; a start counts as one that has just left.
    # `impulse_power`, `peak`, `impulse_enabled`, `mic` and `output` are those of the sample before.
    scalars: Scalars
    levels: Scalars
    # How often a word overflowed, alpha was too small, xi too large beside B, or F too small.
    guards: Scalars
    blocker: Blocker
    pair: Codes


class _Settings(NamedTuple):
    delta: int
    automatic: bool
    least_delta: int
    quiet_delta: int
    start_delta: int
    settling: int
    impulse_period: int
    window_bits: int
    leak: int
    window_decay: int
    least_alpha: int
    step_bits: int
    hold: int
    feedback: int
    rescue: int
    freeze: int


class SftfModel(Model[SftfConfig]):
    GUARDS: ClassVar = {
        "alpha": Guard("alpha", "gamma left the range from 0 to 1"),
        "backward_difference": Guard("predictor", "the two backward errors drifted apart"),
        "forward_energy": Guard("energy", "the forward energy fell too low"),
    }
    UNGUARDED = ("sample", "coeff")

    def reset(self) -> None:
        super().reset()
        taps, one = self.config.taps, self.config.formats.gamma.code(1)
        self.coeff, self._far = aligned_codes(taps), History(taps)
        self._state = _State(
            h=self.coeff,
            a=aligned_codes(taps),
            b=aligned_codes(taps),
            k=aligned_codes(taps),
            K=aligned_codes(taps + 1),
            scalars=scalars(
                "F B gamma xi S predicted b_step h_step age rescued "
                "impulse elapsed impulse_power peak impulse_enabled mic output",
                gamma=one,
            ),
            levels=new_levels(),
            guards=scalars("overflow alpha backward_difference forward_energy"),
            blocker=new_blocker(2, self.config.offset_bits),
            pair=zero_codes(2),
        )

    def _step(self, codes: Codes) -> Beats:
        config = self.config
        settings = _Settings(
            delta=self.controls["delta"],
            automatic=config.automatic,
            least_delta=config.formats.energy.code(config.least_delta),
            quiet_delta=config.formats.energy.code(config.quiet_delta),
            start_delta=config.formats.energy.code(config.start_delta),
            settling=config.settling,
            impulse_period=config.impulse_period,
            window_bits=config.window_bits,
            leak=DECAY.code(config.leak),
            window_decay=DECAY.code(config.window_decay),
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
        v, s = self._state, self._state.scalars
        vectors = {name: v.levels[name] for name in LEVELS if self.config.automatic}
        vectors |= {"coeff": v.h, "backward": v.b, "forward": v.a, "gain": v.k, "gamma": s["gamma"]}
        vectors |= {"backward_step": -s["b_step"], "energies": np.array([s["F"], s["B"]])}
        return {name: vector.flatten() for name, vector in (vectors | {"level": s["S"]}).items()}

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        return {
            **LEVELS,
            "forward": "predictor",
            "backward": "predictor",
            "backward_step": "error",
            "energies": "energy",
            "level": self.config.level_format,
        }

    @property
    def guards(self) -> dict[str, int]:
        return as_counts(self._state.guards)

    def health(self) -> dict[str, float]:
        """|xi|, which would be 0 without rounding, and gamma, which belongs in (0, 1].
        With `delta` = 0, `caution` is the regulariser's."""
        now, formats = self._state.scalars, self.config.formats
        health = {
            "backward_difference": abs(int(now["xi"])) * formats.error.lsb,
            "gamma": int(now["gamma"]) * formats.gamma.lsb,
        }
        if self.config.automatic:
            health["caution"] = int(self._state.levels["caution"]) * CAUTION.lsb
        return health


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
def _delta_or(fallback: int, settings: _Settings) -> int:
    return fallback if settings.automatic and settings.delta == 0 else settings.delta


@inline
def _impulse_power(levels: Scalars) -> int:
    """The regularisation for each tap that the next impulse is to bring."""
    noise = levels.error_slope * levels.error_slope >> _TO_NOISE
    return once_settled(levels, min(noise, levels.peak >> PEAK_SHIFT) + _IDLE_POWER) + _LEAST_POWER


@inline
def _advance_impulse(v: _State, s: Scalars, words: Words, settings: _Settings) -> None:
    """Move the impulse on by a tap, or make the next: a power of two near its power's root."""
    s.elapsed = (s.elapsed + 1) * (s.elapsed + 1 < settings.impulse_period)
    if s.elapsed == 0:
        places = (POWER_FRAC + 3 - settings.window_bits - bit_length(s.impulse_power)) >> 1
        amplitude = 2 << words.sample.frac >> max(places, 0)
        s.impulse = amplitude * s.impulse_enabled * (settings.delta == 0)
    s.impulse_power, s.peak = _impulse_power(v.levels), v.levels.peak >> PEAK_SHIFT
    s.impulse_enabled = int(v.levels.settled >= _IMPULSE_SETTLED)


@inline
def _augmented(far: int, impulse: int, words: Words) -> int:
    """The sample that meets a predictor's 1, at the error's last place."""
    frac = words.sample.frac
    return rescale(far, frac, words.error) + rescale(impulse, frac, words.error)


@inline
def _predicted(vector: Codes, word: Word, x: Codes, s: Scalars, sample: Word, result: Word) -> int:
    """A vector's product with the far end as the predictors see it."""
    total = inner_product(vector[: s.age], word, x, sample)
    if s.impulse and s.elapsed < len(vector):
        total = wide_add(total, wide_product(vector[s.elapsed], s.impulse))
    return round_wide(total, word.frac + sample.frac - result.frac, result.rounding)


@inline
def _restart(v: _State, s: Scalars, words: Words, settings: _Settings) -> None:
    energy = words.energy
    for i in range(len(v.a)):
        v.a[i] = v.b[i] = v.k[i] = 0
    delta = settings.delta
    if settings.automatic and delta == 0:
        impulse_power = rescale(s.impulse_power, POWER_FRAC - settings.window_bits, energy)
        peak = rescale(s.peak, POWER_FRAC - settings.window_bits, energy)
        delta = min(settings.start_delta + impulse_power + peak, energy.high)
    s.impulse, s.elapsed = 0, len(v.a)
    s.B = saturate(delta + rescale(s.S, energy.frac + RESTART_SHIFT, energy), energy)
    s.F = multiply(s.B, settings.window_decay, energy.frac + _DECAY_FRAC, energy)
    s.gamma, s.predicted = 1 << words.gamma.frac, 0


@inline
def _forward(x: Codes, v: _State, s: Scalars, words: Words, settings: _Settings) -> int:
    """Update a, F and k. Gives the last entry of K."""
    predictor, gain, error, energy = words.predictor, words.gain, words.error, words.energy
    L, bits = len(v.a), settings.step_bits
    ea = saturate(_augmented(x[0], s.impulse * (s.elapsed == 0), words) + s.predicted, error)
    F = _decayed(s.F, energy, settings)
    first = saturate(divide(ea, error.frac, F, energy.frac, INVERSE_BITS, gain), gain)
    last = saturate(
        v.k[L - 1] + multiply(v.a[L - 1], first, predictor.frac + gain.frac, gain), gain
    )
    a_step = product(s.gamma, ea, words.gamma.frac + error.frac, error)
    s.F = saturate(F + multiply(a_step, ea, 2 * error.frac, energy), energy)

    k, K, frac = v.k, v.K, gain.frac + predictor.frac
    mantissa, exponent = shortened(first, bits)
    scaled_sum(K[1:], k, mantissa, v.a, frac - exponent, gain)
    # The leading 1 of a takes the same shortened step as the rest. Speech is predicted so well
    # that any difference between them would be the largest error in the recursion.
    K[0] = mantissa << exponent
    _update(v.a, -a_step, k, error.frac + gain.frac, predictor, bits)
    s.predicted = _predicted(v.a, predictor, x, s, words.sample, error)
    mantissa, exponent = shortened(-last, bits)
    scaled_sum(k, K, mantissa, v.b, frac - exponent, gain)
    return last


@inline
def _backward(
    x: Codes, last: int, v: _State, s: Scalars, words: Words, settings: _Settings
) -> bool:
    """Find gamma, B and the step of b. Gives whether the recursion is still stable."""
    sample, error, energy, gamma = words.sample, words.error, words.energy, words.gamma
    L, alpha_word = len(v.b), words.alpha
    alpha = (1 << alpha_word.frac) + _predicted(v.k, words.gain, x, s, sample, alpha_word)
    alpha = saturate(alpha, alpha_word)
    inverse = divide(1 << INVERSE_BITS, INVERSE_BITS, alpha, alpha_word.frac, INVERSE_BITS, gamma)
    s.gamma = saturate(inverse, gamma)

    B = _decayed(s.B, energy, settings)
    eb = product(B, last, energy.frac + words.gain.frac, error)
    eb_filtered = _predicted(v.b, words.predictor, x, s, sample, error)
    oldest = _augmented(x[L] * (s.age > L), s.impulse * (s.elapsed == L), words)
    s.xi = xi = saturate(eb_filtered + oldest - eb, error)
    e1 = e2 = eb
    if settings.feedback:
        is_auto = settings.automatic and settings.delta == 0
        low_feedback = is_auto and alpha >= LOW_FEEDBACK_ALPHA << alpha_word.frac
        e1 = saturate(eb + xi + (0 if low_feedback else rescale(xi, error.frac + 1, error)), error)
        e2 = saturate(e1 + xi, error)
    s.b_step = product(s.gamma, e1, gamma.frac + error.frac, error)
    weighted = product(s.gamma, e2, gamma.frac + error.frac, error)
    s.B = saturate(B + multiply(weighted, e2, 2 * error.frac, energy), energy)
    allowed = rescale(B, energy.frac + DRIFT_SHIFT, energy)
    floor = rescale(_delta_or(settings.least_delta, settings), energy.frac + FLOOR_SHIFT, energy)
    low_alpha, low_energy = alpha < settings.least_alpha, floor > s.F
    drifted = multiply(xi, xi, 2 * error.frac, energy) > allowed
    v.guards.alpha += low_alpha
    v.guards.backward_difference += drifted
    v.guards.forward_energy += low_energy
    return not (low_alpha or drifted or low_energy)


@inline
def _on_hold(x: Codes, L: int, s: Scalars, words: Words, settings: _Settings) -> bool:
    """Bring S up to date, and say whether h is to miss this sample's update."""
    energy, frac = words.energy, 2 * words.sample.frac
    s.S += multiply(x[0], x[0], frac, energy) - multiply(x[L], x[L], frac, energy)
    quiet = (
        rescale(_delta_or(settings.quiet_delta, settings), energy.frac + QUIET_SHIFT, energy) > s.S
    )
    # While an impulse is among the taps, k is not the gain of x.
    impulse_inside = s.impulse != 0 and s.elapsed < L
    return bool(impulse_inside or (settings.hold and (quiet if s.age > L else s.rescued != 0)))


@inline
def _weight_step(far: int, v: _State, s: Scalars, words: Words, settings: _Settings) -> None:
    """Observe the sample before, and leave the part of its step that h is to take."""
    power = round_shift(s.S, words.energy.frac + settings.window_bits - POWER_FRAC, FLOOR)
    observe(v.levels, far, s.mic, s.output, words.sample, power, settings.settling)
    if settings.delta == 0:
        share = weight(v.levels, WEIGHT_SHIFT)
        s.h_step = multiply(s.h_step, share, words.error.frac + WEIGHT_FRAC, words.error)


@in_place_kernel
def _filter(
    far: Codes, mic: Codes, out: Beats, v: _State, settings: _Settings, words: Words
) -> None:
    sample, coeff, error, s = words.sample, words.coeff, words.error, v.scalars
    step_frac, bits = error.frac + words.gain.frac, settings.step_bits
    for n in range(len(mic)):
        x, at_start = far[len(mic) - 1 - n :], count_overflows(words)
        block_pair(v.blocker, x, mic[n:], v.pair, sample)
        if s.age == 0:
            _restart(v, s, words, settings)
        s.age = min(s.age + 1, len(v.h) + 1)
        if settings.automatic:
            _advance_impulse(v, s, words, settings)
            _weight_step(x[1], v, s, words, settings)

        _update(v.h, s.h_step, v.k, step_frac, coeff, bits)
        echo = filtered(v.h, coeff, x, sample, error)
        e = saturate(rescale(mic[n], sample.frac, error) - echo, error)
        output = requantise(e, error.frac, sample)
        out.codes[n, 0], s.output, s.mic = output, output, mic[n]

        # From here on, a word that overflows has spoilt the recursion.
        before_recursion = count_overflows(words)
        _update(v.b, -s.b_step, v.k, step_frac, words.predictor, bits)
        last = _forward(x, v, s, words, settings)
        stable = _backward(x, last, v, s, words, settings)
        s.h_step = product(s.gamma, e, words.gamma.frac + error.frac, error)
        if _on_hold(x, len(v.h), s, words, settings) or settings.freeze:
            s.h_step = 0

        overflows = count_overflows(words)
        out.flags[n] = SATURATED * (overflows != at_start)
        v.guards.overflow += overflows != before_recursion
        if settings.rescue and (overflows != before_recursion or not stable):
            s.age, s.rescued = 0, 1
            out.flags[n] |= RESCUED
