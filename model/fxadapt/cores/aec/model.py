"""The echo canceller in integers: the definition of the hardware's bits.

The steps are the reference's. As in `fap`, each sample first solves for the sample before, and the
taps take a weight one sample after it is final, so that the hardware can solve during its pass.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.cores.aec.arithmetic import (
    COEFF,
    CORR,
    ERROR,
    FRAC,
    GAIN,
    HISTORY,
    INVERSE,
    POWER,
    SAMPLE,
    UNITLESS,
    mean_product,
    quotient,
    times,
)
from fxadapt.cores.aec.config import DRIFT_BITS, NOISE_BITS, RATIO, SEGMENTS, AecConfig
from fxadapt.cores.aec.front_end import AHEAD, emphasised, follow_drift, interpolated, lateness
from fxadapt.cores.aec.scalars import Scalars, first_scalars
from fxadapt.cores.aec.step_control import (
    correct_level,
    learn_profile,
    next_variance,
    variance_shown,
)
from fxadapt.cores.aec.tuning import (
    Factors,
    Levels,
    factor_codes,
    farrow,
    first_peak,
    first_profile,
    level_codes,
)
from fxadapt.cores.aec.voice_switch import switch
from fxadapt.fixed.arithmetic import Words, count_overflows, multiply, rescale, round_wide, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.convert import quantise
from fxadapt.fixed.reciprocal import bit_length
from fxadapt.fixed.vector import add_scaled, inner_product
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model
from fxadapt.parts.history import extended, push, slide
from fxadapt.parts.projection.gauss_seidel import MU_FRAC, aged, inverted, solve


class _Short(NamedTuple):
    """The vectors that are `order` long, or one more, and those with an entry for each segment."""

    matrix: Codes
    inverses: Codes
    deltas: Codes
    errors: Codes
    weights: Codes
    gains: Codes
    left: Codes
    recent: Codes
    noise: Codes
    row: Codes
    far_row: Codes
    sums: Codes
    profile: Codes
    sizes: Codes
    steps: Codes
    filters: Codes


class _Controls(NamedTuple):
    mu: int
    delta: int
    freeze: int
    delay: int
    track_drift: int
    suppress: int


class AecModel(Model[AecConfig]):
    def reset(self) -> None:
        super().reset()
        config, p = self.config, self.config.order
        self.coeff = np.zeros(config.taps, np.int64)
        self._far = np.zeros(config.line_length, np.int64)
        self._history = np.zeros(config.taps + p + 1, np.int64)
        shapes = [(p, p), *[p] * 9, p + 1, (SEGMENTS, p + 1), *[SEGMENTS] * 3, (2, 3)]
        self._short = _Short(*(np.zeros(shape, np.int64) for shape in shapes))
        self._short.profile[:] = quantise(np.array(first_profile(config)), RATIO)
        self._constants = factor_codes(config), level_codes(config)
        self._interpolator = quantise(farrow(), RATIO)
        self._scalars = first_scalars(
            *self._constants, config.formats.corr.code(first_peak(config))
        )

    def _step(self, codes: Codes) -> Beats:
        far, mic = extended(self._far, codes[:, 0]), codes[:, 1].copy()
        history = extended(self._history, np.zeros_like(mic))
        output, flags = np.empty_like(mic), np.empty_like(mic)
        controls = _Controls(**self.controls)._replace(delay=self._delay())
        state = self.coeff, self._short, self._scalars, self.words
        constants = *self._constants, self._interpolator, self.config.shrink_bits
        _filter(far, history, mic, output, flags, *state, *constants, controls)
        self._far, self._history = (
            far[: len(self._far)].copy(),
            history[: len(self._history)].copy(),
        )
        return Beats(output[:, None], flags)

    def _delay(self) -> int:
        return min(self.controls["delay"], self.config.max_delay)

    def state(self) -> dict[str, Codes]:
        short = self._short
        vectors = {"coeff": self.coeff, "weights": short.weights, "history": self._history}
        vectors |= {"profile": short.profile, "delay": np.array([self._delay()])}
        vectors |= {name: self._scalars[name] for name in ("offset", "drift", "variance", "loss")}
        return {name: vector.copy() for name, vector in vectors.items()}

    def health(self) -> dict[str, float]:
        """The largest coefficient as a share of its range, and the drift that is followed."""
        return {
            "coeff_peak": float(np.abs(self.coeff).max() / -self.config.formats.coeff.low),
            "drift_ppm": float(1e6 * self._scalars["drift"][0] * RATIO.lsb / 2**DRIFT_BITS),
        }


@inline
def _pass(z: Codes, x: Codes, short: _Short, words: Words) -> int:
    """Update the taps with a step for each segment, and give their echo estimate."""
    history, coeff, error, gain = words[HISTORY], words[COEFF], words[ERROR], words[GAIN]
    segment, old = len(z) // SEGMENTS, x[len(short.weights) + 1 :]
    for i in range(SEGMENTS):
        first, frac = i * segment, gain.frac + history.frac
        add_scaled(z[first : first + segment], short.steps[i], old[first:], frac, coeff)
    echo = inner_product(z, coeff, x, bit_length(history.high) + 1)
    return saturate(round_wide(echo, coeff.frac + history.frac - error.frac, error.rounding), error)


@inline
def _adapt(v: _Short, mu: int, words: Words) -> None:
    """Solve for the sample before, age its errors, and add the solution to the weights."""
    corr, error, gain = words[CORR], words[ERROR], words[GAIN]
    solve(v.matrix, v.inverses, v.errors, v.gains, v.left, corr, words[INVERSE], error, gain)
    push(v.weights, 0)
    for i in range(len(v.errors)):
        step = multiply(v.gains[i], mu, gain.frac + MU_FRAC, gain)
        v.weights[i] = saturate(v.weights[i] + step, gain)
        # The oldest error is about to leave.
        if i + 1 < len(v.errors):
            v.errors[i] = aged(
                v.errors[i], v.left[i], v.gains[i], v.deltas[i], mu, corr, error, gain
            )


@inline
def _correlate(x: Codes, segment: int, short: _Short, words: Words) -> None:
    """Each segment's exact correlations, and their weighted sums."""
    corr, frac = words[CORR], 2 * words[HISTORY].frac + FRAC
    for lag in range(len(short.far_row)):
        total = 0
        for i in range(SEGMENTS):
            first, beyond = i * segment, (i + 1) * segment
            short.sums[i, lag] += x[first] * x[first + lag] - x[beyond] * x[beyond + lag]
            total += multiply(short.sums[i, lag], short.profile[i], frac, corr)
        short.far_row[lag] = saturate(total, corr)


@inline
def _extend_matrix(
    e: int, delta: int, short: _Short, u: Scalars, k: Factors[int], words: Words
) -> int:
    """Give R its new first row, with the error's correlations over the taps' variance as noise.

    Gives the share of the error that the projection takes for echo.
    """
    error, power, corr = words[ERROR], words[POWER], words[CORR]
    noise, row, energy = short.noise, short.row, short.far_row[0]
    push(short.errors, e)
    push(short.recent, e)
    for lag in range(len(row)):
        noise[lag] = mean_product(noise[lag], e, short.recent[lag], k.fast, error, power)
    divisor = saturate(u.variance + rescale(noise[0], power.frac + NOISE_BITS, power), power)
    for lag in range(len(row)):
        row[lag] = quotient(noise[lag], power.frac, divisor, power.frac, corr)

    u.peak = max(energy, u.peak - times(u.peak, k.peak_decay, corr))
    u.peak = min(u.peak, rescale(k.most_peak, FRAC, corr))
    u.floor = saturate(times(u.peak, k.of_peak, corr) + delta, corr)
    delta = saturate(u.floor + times(row[0], k.white, corr) + times(energy, k.relative, corr), corr)
    for lag in range(len(row)):
        row[lag] = saturate(row[lag] + short.far_row[lag], corr)
    row[0] = saturate(row[0] + delta, corr)
    slide(short.matrix, row)
    push(short.deltas, delta)
    push(short.inverses, inverted(row[0], corr, words[INVERSE]))
    return quotient(energy, corr.frac, row[0], corr.frac, words[UNITLESS])


@kernel
def _filter(
    fars: Codes,
    xs: Codes,
    mic: Codes,
    output: Codes,
    flags: Codes,
    z: Codes,
    short: _Short,
    scalars: Any,
    words: Words,
    k: Factors[int],
    at: Levels[int],
    table: Codes,
    shrink_bits: int,
    c: _Controls,
) -> None:
    sample, history, error, gain = words[SAMPLE], words[HISTORY], words[ERROR], words[GAIN]
    u, segment, weights = scalars[0], len(z) // SEGMENTS, short.weights
    for n in range(len(mic)):
        overflows = count_overflows(words)
        far, x = fars[len(mic) - 1 - n :], xs[len(mic) - 1 - n :]
        delayed = interpolated(far, c.delay, u.offset, table, words)
        filtered = emphasised(delayed, short.filters[0], k, words)
        x[0] = saturate(rescale(filtered, error.frac, history), history)
        d = emphasised(
            saturate(rescale(mic[n], sample.frac, error), error), short.filters[1], k, words
        )

        u.mic_power = mean_product(u.mic_power, d, d, k.instant, error, words[POWER])
        frozen = c.freeze or u.mic_power < at.muted

        if u.shrink:
            for i in range(len(z)):
                z[i] -= z[i] >> shrink_bits
        settled = _pass(z, x, short, words)
        _adapt(short, 0 if frozen else c.mu, words)
        _correlate(x, segment, short, words)
        waiting = 0
        for i in range(len(weights)):
            waiting += multiply(
                short.far_row[i + 1], weights[i], words[CORR].frac + gain.frac, error
            )
        y = saturate(settled + saturate(waiting, error), error)
        e = saturate(d - y, error)
        share, energy = _extend_matrix(e, c.delta, short, u, k, words), short.far_row[0]

        learn_profile(z, short.sizes, short.profile, frozen, u, k, words)
        for i in range(SEGMENTS):
            short.steps[i] = saturate(times(weights[-1], short.profile[i], gain), gain)
        f = correct_level(e, y, u, k, at, words)
        found = variance_shown(f, y, energy, u, k, at, words)
        variance = next_variance(found, energy, share, u, k, at, words)
        late = lateness(f, settled, u, k, at, words)
        u.shrink = not frozen and max(u.boost, u.slow_boost) < k.too_large
        if not frozen:
            u.variance = variance
        trusted = not frozen and u.slow_ff < u.slow_yy
        follow_drift(late if trusted else 0, c.delay, segment, u, k, words)
        if not c.track_drift or c.delay < AHEAD:
            u.offset = u.drift = 0

        u.out = saturate(f + times(u.out, k.emphasis, error), error)
        u.echo = saturate(y + times(u.echo, k.emphasis, error), error)
        switch(u, k, at, words)
        sent = u.out - times(u.out, u.loss if c.suppress else 0, error)
        output[n] = saturate(rescale(sent, error.frac, sample), sample)
        flags[n] = SATURATED * (count_overflows(words) != overflows)
