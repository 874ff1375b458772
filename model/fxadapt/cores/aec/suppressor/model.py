"""The suppressor in integers.

All but `suppression` works on the sample before, so that the hardware can do it during its pass.
"""

from __future__ import annotations

from fxadapt.arrays import Codes
from fxadapt.cores.aec.arithmetic import (
    FRAC,
    MAX_LEVEL,
    ONE,
    SQUARE_BITS,
    average_unchecked,
    clamp,
    level_product,
    quotient,
    scale,
)
from fxadapt.cores.aec.config import LEVEL, RATIO, AecConfig
from fxadapt.cores.aec.suppressor import tuning
from fxadapt.cores.aec.suppressor.state import Bands, Resonators, Suppressor, new_suppressor
from fxadapt.cores.aec.suppressor.tuning import LIMITED, BandFactors
from fxadapt.fixed.arithmetic import HALF_UP, multiply, rescale, rounded, rounder, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.convert import quantise
from fxadapt.fixed.records import Words
from fxadapt.parts.prbs.model import next_prbs

_MIN_NOISE, _LOW, _HIGH = LEVEL.code(tuning.MIN_NOISE), LIMITED.low, LIMITED.high
_FIRST_NOISE = LEVEL.code(tuning.FIRST_NOISE)


def fixed_suppressor(config: AecConfig) -> Suppressor:
    k = BandFactors(*map(RATIO.code, tuning.band_factors(config)))
    return new_suppressor(k, quantise(tuning.resonators(config), RATIO))


@inline
def _short_scale(value: int, factor: int) -> int:
    """`scale` for the banks, whose products fit 62 bits, so that their loops vectorise."""
    return rounded(value * factor, rounder(FRAC, HALF_UP))


@inline
def _resonate(r: Resonators, i: int, scaled: int, table: Codes) -> None:
    out = scaled + r.first[i]
    r.out[i] = out
    r.first[i] = r.second[i] + _short_scale(out, table[1, i])
    r.second[i] = _short_scale(out, table[2, i]) - scaled


@inline
def _split(r: Resonators, value: int, gains: Codes, table: Codes) -> None:
    for i in range(len(gains)):
        _resonate(r, i, _short_scale(value, gains[i]), table)


@inline
def _narrow(r: Resonators, wide: Codes, table: Codes) -> None:
    for i in range(len(wide)):
        _resonate(r, i, _short_scale(wide[i], table[0, i]), table)


@inline
def _add_squares(sums: Codes, values: Codes) -> None:
    for i in range(len(sums)):
        square = rounded(values[i] * values[i], rounder(SQUARE_BITS, HALF_UP))
        sums[i] = min(sums[i] + square, MAX_LEVEL)


@inline
def _track_floors(b: Bands, i: int, frozen: int, k: BandFactors[int]) -> None:
    slow, noise = b.slow[i], b.noise[i]
    if not frozen:
        if slow < scale(noise, k.noise_threshold):
            noise = average_unchecked(noise, slow, k.noise_fall if slow < noise else k.noise_rate)
        else:
            noise += scale(noise, k.noise_rise)
    b.noise[i] = max(noise, _MIN_NOISE)
    risen = b.stationary[i] + scale(b.stationary[i], k.stationary_rise)
    b.stationary[i] = max(min(slow, risen), b.noise[i])


@inline
def _adapt_leak(leak: int, change: int, k: BandFactors[int]) -> int:
    return clamp(leak + scale(leak, change), k.min_leak, k.max_leak)


@inline
def _residual_echo(s: Suppressor, i: int, linear: bool, frozen: int) -> int:
    """The power that the two leaks predict. Then they learn from what was found."""
    b, u, k = s.bands, s.scalars, s.k
    broadband = rounded(u.envelope, rounder(tuning.BROADBAND_BITS, HALF_UP))
    in_band = min(scale(b.echo[i], b.leak[i]), MAX_LEVEL)
    spread = min(scale(broadband, b.spread[i]), MAX_LEVEL)
    excess = max(b.slow[i] - scale(b.stationary[i], k.stationary_margin), 0)
    if not frozen and scale(b.noise[i], k.broadband_margin) < broadband:
        rise = k.leak_rise_in_talk if u.talk_hold else k.leak_rise
        fall = -k.leak_rise if linear else k.leak_fall
        rises = scale(in_band, k.leak_share) < excess
        b.leak[i] = _adapt_leak(b.leak[i], rise if rises else fall, k)
        rises = scale(spread, k.leak_share) + in_band < excess
        b.spread[i] = _adapt_leak(b.spread[i], rise if rises else fall, k)
    return min(in_band + spread, MAX_LEVEL)


@inline
def _set_loss(s: Suppressor, i: int, residual: int, words: Words) -> None:
    b, u, k, level, ratio = s.bands, s.scalars, s.k, words.level, words.ratio
    masked = scale(b.noise[i], k.noise_weight)
    echo = residual if u.talk_hold else scale(residual, k.oversubtraction)
    echo = clamp(echo - masked, 0, MAX_LEVEL)
    wanted = min(max(b.fast[i] - echo, 0) + masked, MAX_LEVEL)
    # A quotient has 8 bits, so it is taken of the smaller share.
    both = min(echo + wanted, MAX_LEVEL)
    share = quotient(min(echo, wanted), level.frac, both, level.frac, ratio)
    target, before = min(share if echo < wanted else ONE - share, k.max_loss), b.loss[i]
    b.loss[i] = average_unchecked(before, target, k.release if target < before else k.attack)
    u.losses += b.loss[i] - before
    u.loss = scale(u.losses, k.per_band)


@inline
def _set_comfort(b: Bands, i: int) -> None:
    """The noise's amplitude times 1 - gain**2. The amplitude steps towards its power's root."""
    amplitude, loss = b.amplitude[i], b.loss[i]
    step = rounded(amplitude, rounder(tuning.STEP_BITS, HALF_UP))
    square = level_product(amplitude, amplitude)
    rises = square < min(b.noise[i], b.fast[i] << tuning.HEADROOM_BITS)
    b.amplitude[i] = amplitude + step + 1 if rises else amplitude - step
    b.comfort[i] = scale(b.amplitude[i], scale(loss, 2 * ONE - loss))


@inline
def _detect_talk(s: Suppressor, i: int, residual: int, words: Words) -> None:
    u, k, level, ratio, noise = s.scalars, s.k, words.level, words.ratio, s.bands.noise[i]
    threshold = min(scale(residual, k.above_echo) + scale(noise, k.above_noise), MAX_LEVEL)
    score = 0
    if threshold < s.bands.fast[i]:
        above = quotient(s.bands.fast[i] - threshold, level.frac, threshold, level.frac, ratio)
        score = min(scale(above, k.talk_slope), ONE)
    u.talk = average_unchecked(u.talk, score, k.talk_rate)
    u.talk_hold = ONE if k.talk_threshold < u.talk else max(u.talk_hold - k.talk_step, 0)


@inline
def update(x: int, echo_known: int, linear: bool, frozen: int, s: Suppressor, words: Words) -> None:
    """Measure the sample before, and set one band's loss. `x` is the far end."""
    b, u, k, table = s.bands, s.scalars, s.k, s.table
    far = clamp(rescale(x, words.history.frac, words.band), _LOW, _HIGH)
    power = level_product(u.estimate, u.estimate)
    power += level_product(scale(far, k.far_share), far)
    u.broadband = average_unchecked(u.broadband, power, k.broadband_rate)
    u.envelope = max(u.broadband, u.envelope - scale(u.envelope, k.broadband_decay))

    u.echo = clamp(u.estimate + scale(u.echo, k.tilt), _LOW, _HIGH)
    _split(s.echo_wide, u.echo, table[0], table)
    u.prbs = next_prbs(u.prbs)
    _split(s.noise_wide, ONE if u.prbs & 1 else -ONE, table[3], table)
    _narrow(s.error_narrow, s.error_wide.out, table)
    _narrow(s.echo_narrow, s.echo_wide.out, table)
    _narrow(s.noise_narrow, s.noise_wide.out, table)

    i = u.band_index
    u.band_index = i + 1 if i + 1 < len(b.loss) else 0
    # After a reset the hardware holds zeros, until a band's first visit.
    if b.noise[i] == 0:
        b.noise[i], b.leak[i], b.spread[i] = _FIRST_NOISE, k.first_leak, k.first_spread
    b.fast[i] = average_unchecked(b.fast[i], b.error_sum[i], k.fast)
    b.slow[i] = average_unchecked(b.slow[i], b.error_sum[i], k.slow)
    b.echo[i] = average_unchecked(b.echo[i], b.echo_sum[i], k.echo_rate)
    b.error_sum[i] = b.echo_sum[i] = 0
    _add_squares(b.error_sum, s.error_narrow.out)
    _add_squares(b.echo_sum, s.echo_narrow.out)

    _track_floors(b, i, frozen, k)
    predicted = _residual_echo(s, i, linear, frozen)
    residual = predicted if echo_known else 0
    _set_loss(s, i, residual, words)
    _set_comfort(b, i)
    _detect_talk(s, i, residual, words)


@inline
def suppression(f: int, y: int, s: Suppressor, words: Words) -> int:
    """What to add to the error `f`, at its last place. `y` is the echo's estimate."""
    b, u, k, band, error = s.bands, s.scalars, s.k, words.band, words.error
    u.estimate = clamp(rescale(y, error.frac, band), _LOW, _HIGH)
    u.error = clamp(rescale(f, error.frac, band) + scale(u.error, k.tilt), _LOW, _HIGH)
    _split(s.error_wide, u.error, s.table[0], s.table)
    change, parts, noises = -_short_scale(u.error, u.loss), s.error_wide.out, s.noise_narrow.out
    for i in range(len(parts)):
        change += _short_scale(noises[i], b.comfort[i]) + _short_scale(parts[i], u.loss - b.loss[i])
    before, u.change = u.change, clamp(change, band.low, band.high)
    tilted = multiply(before, k.tilt, band.frac + FRAC, error)
    return saturate(rescale(u.change, band.frac, error) - tilted, error)
