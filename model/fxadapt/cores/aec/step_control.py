"""In integers: what decides the step of each tap, and the correction of the estimate's level."""

from fxadapt.arrays import Codes
from fxadapt.cores.aec.arithmetic import (
    FRAC,
    ONE,
    average,
    average_unchecked,
    clamp,
    level_product,
    mean_product,
    quotient,
    scale,
    times,
)
from fxadapt.cores.aec.config import PREDICTION_BITS, SEGMENTS
from fxadapt.cores.aec.tuning import Factors, Levels
from fxadapt.fixed.arithmetic import multiply, product, requantise, rescale, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, Word, Words


@inline
def learn_profile(
    z: Codes, means: Codes, profile: Codes, frozen: int, u: Scalars, k: Factors[int], words: Words
) -> None:
    """Move each segment's weight towards its taps' magnitude, of which one is read a sample."""
    power, ratio, segment, largest = words.power, words.ratio, len(z) // SEGMENTS, 0
    for i in range(SEGMENTS):
        magnitude = abs(rescale(z[i * segment + u.tap_index], words.coeff.frac, power))
        means[i] = average(means[i], min(magnitude, power.high), k.magnitude_rate, power)
        largest = max(largest, means[i])
    u.tap_index = u.tap_index + 1 if u.tap_index + 1 < segment else 0
    u.largest = requantise(largest, power.frac, ratio)
    rate = 0 if frozen or u.largest < k.min_magnitude else k.profile_rate
    for i in range(SEGMENTS):
        share = quotient(means[i], power.frac, largest, power.frac, ratio)
        profile[i] = average(profile[i], share + k.min_weight, rate, ratio)


@inline
def correct_level(
    e: int, y: int, u: Scalars, k: Factors[int], lv: Levels[int], words: Words
) -> int:
    """The error once the echo estimate has been scaled by 1 + boost."""
    error, power, ratio = words.error, words.power, words.ratio
    f = saturate(e - times(y, u.boost, error), error)
    u.fast_ey = mean_product(u.fast_ey, e, y, k.fast, error, power)
    u.fast_yy = mean_product(u.fast_yy, y, y, k.fast, error, power)
    u.fast_ff = mean_product(u.fast_ff, f, f, k.fast, error, power)
    divisor = saturate(u.fast_yy + u.fast_ff + lv.epsilon, power)
    fit = quotient(u.fast_ey, power.frac, divisor, power.frac, ratio)
    fit = scale(fit - clamp(fit, -k.dead_zone, k.dead_zone), k.dead_zone_gain)
    u.boost = clamp(fit, -ONE, k.max_boost)
    u.slow_boost = average(u.slow_boost, u.boost, k.boost_rate, ratio)
    return f


@inline
def observed_variance(
    f: int,
    y: int,
    energy: int,
    detected: int,
    u: Scalars,
    k: Factors[int],
    lv: Levels[int],
    words: Words,
) -> int:
    """The taps' variance that would account for the error's correlation with the estimate, and
    for how far the level correction keeps scaling that down."""
    error, power, corr = words.error, words.power, words.corr
    u.slow_fy = mean_product(u.slow_fy, f, y, k.slow, error, power)
    u.slow_yy = mean_product(u.slow_yy, y, y, k.slow, error, power)
    u.slow_ff = mean_product(u.slow_ff, f, f, k.slow, error, power)
    u.slow_r = average(u.slow_r, energy, k.slow, corr)
    divisor = saturate(u.slow_yy + lv.epsilon, power)
    fit = quotient(u.slow_fy, power.frac, divisor, power.frac, words.ratio)
    bias = times(u.slow_ff, k.coherence_bias, power)
    explained = times(u.slow_fy, fit, power) - bias - lv.epsilon
    if detected:
        explained += times(u.slow_yy, max(k.boost_tolerance - max(u.boost, u.slow_boost), 0), power)
    explained = clamp(times(clamp(explained, 0, power.high), k.observed_gain, power), 0, power.high)
    return quotient(explained, power.frac, saturate(u.slow_r + u.floor, corr), corr.frac, power)


@inline
def predict(
    x: Codes, segment: int, weights: Codes, u: Scalars, k: Factors[int], words: Words
) -> int:
    """The far end's normalised prediction error: 0 for tones, and 1 for speech."""
    band, level, ratio, frac = words.band, words.level, words.ratio, words.history.frac
    residual, energy = rescale(x[0], frac, band), u.far_power * SEGMENTS + 1
    for i in range(SEGMENTS):
        earlier = x[(i + 1) * segment]
        residual -= multiply(earlier, weights[i], frac + FRAC, band)
        energy += multiply(earlier, earlier, 2 * frac, level)
    residual = clamp(residual, band.low, band.high)
    step = scale(residual, k.predictor_step)
    step = quotient(step, band.frac, min(energy, level.high), level.frac, ratio)
    for i in range(SEGMENTS):
        change = multiply(x[(i + 1) * segment], step, frac + FRAC, ratio)
        weights[i] = clamp(weights[i] + change, ratio.low, ratio.high)
    square = min(multiply(x[0], x[0], 2 * frac, level), level.high)
    u.far_power = average_unchecked(u.far_power, square, k.slow)
    square = level_product(residual, residual)
    u.residual_power = average_unchecked(u.residual_power, square, k.slow)
    share = quotient(u.residual_power, level.frac - PREDICTION_BITS, u.far_power, level.frac, ratio)
    return min(share, ONE)


@inline
def update_holds(detected: int, observed: int, u: Scalars, k: Factors[int], power: Word) -> None:
    """An echo is known while the search detects one or the filter removes one, and a while after.

    The path has changed if a converged filter fails, and `observed` is well above the variance.
    """
    evidence = detected or u.slow_ff < times(u.slow_yy, k.echo_threshold, power)
    u.echo_hold = ONE if evidence else max(u.echo_hold - k.echo_step, 0)
    converged = u.slow_ff < times(u.slow_yy, k.converged_threshold, power)
    changed = (
        k.moved_hold < u.converged_hold
        and u.variance < times(observed, k.change_threshold, power)
        and times(u.slow_yy, k.change_threshold, power) < u.slow_ff
    )
    hold = clamp(u.converged_hold + (k.converged_rise if converged else -k.converged_fall), 0, ONE)
    u.converged_hold = 0 if changed else hold
    u.change_hold = ONE if changed else max(u.change_hold - k.change_step, 0)


@inline
def next_variance(
    observed: int,
    share: int,
    normalised_error: int,
    stalled: bool,
    u: Scalars,
    k: Factors[int],
    words: Words,
) -> int:
    """The variance after a sample of whose error `share` was taken for echo; not yet limited."""
    power, ratio = words.power, words.ratio
    rate = saturate(scale(share, k.decay_linear - scale(share, k.decay_quadratic)), ratio)
    speed = normalised_error if u.echo_hold else scale(normalised_error, k.no_echo_speedup)
    rate = saturate(scale(rate, speed), ratio)
    least = product(scale(u.largest, k.process_noise), u.largest, 2 * FRAC, power)
    variance = average(u.variance, least, rate, power)
    if u.echo_hold:
        variance = saturate(variance + times(max(observed - variance, 0), k.medium, power), power)
    if stalled:
        # One last place more, as the product alone may round to nothing.
        variance = saturate(variance + times(variance, k.medium, power) + 1, power)
    return variance


@inline
def is_stalled(energy: int, u: Scalars, k: Factors[int], lv: Levels[int], words: Words) -> bool:
    """Whether the far end is loud, and the filter neither has an echo nor looks for one."""
    return bool(
        u.slow_yy < times(u.slow_ff, k.stall_estimate, words.power)
        and u.variance < lv.stall_variance
        and times(u.peak, k.stall_energy, words.corr) < energy
    )
