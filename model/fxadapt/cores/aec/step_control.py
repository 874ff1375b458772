"""In integers: what decides the step of each tap, and the correction of the estimate's level."""

from fxadapt.arrays import Codes
from fxadapt.cores.aec.arithmetic import (
    FRAC,
    ONE,
    clamp,
    follow,
    level_of,
    mean_product,
    part,
    quotient,
    times,
    towards,
)
from fxadapt.cores.aec.config import NOVELTY_BITS, SEGMENTS
from fxadapt.cores.aec.tuning import Factors, Levels
from fxadapt.fixed.arithmetic import multiply, product, requantise, rescale, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, Word, Words


@inline
def learn_profile(
    z: Codes, sizes: Codes, profile: Codes, frozen: int, u: Scalars, k: Factors[int], words: Words
) -> None:
    """Move each segment's weight towards the size of its taps, of which one is seen a sample."""
    power, ratio, segment, largest = words.power, words.ratio, len(z) // SEGMENTS, 0
    for i in range(SEGMENTS):
        size = abs(rescale(z[i * segment + u.turn], words.coeff.frac, power))
        sizes[i] = follow(sizes[i], min(size, power.high), k.size_rate, power)
        largest = max(largest, sizes[i])
    u.turn = u.turn + 1 if u.turn + 1 < segment else 0
    u.largest = requantise(largest, power.frac, ratio)
    rate = 0 if frozen or u.largest < k.least_size else k.profile_rate
    for i in range(SEGMENTS):
        share = quotient(sizes[i], power.frac, largest, power.frac, ratio)
        profile[i] = follow(profile[i], share + k.least_weight, rate, ratio)


@inline
def correct_level(
    e: int, y: int, u: Scalars, k: Factors[int], at: Levels[int], words: Words
) -> int:
    """The error once the echo estimate has been scaled by 1 + boost."""
    error, power, ratio = words.error, words.power, words.ratio
    f = saturate(e - times(y, u.boost, error), error)
    u.fast_ey = mean_product(u.fast_ey, e, y, k.fast, error, power)
    u.fast_yy = mean_product(u.fast_yy, y, y, k.fast, error, power)
    u.fast_ff = mean_product(u.fast_ff, f, f, k.fast, error, power)
    spread = saturate(u.fast_yy + u.fast_ff + at.tiny, power)
    fit = quotient(u.fast_ey, power.frac, spread, power.frac, ratio)
    fit = part(fit - clamp(fit, -k.dead_zone, k.dead_zone), k.stretch)
    u.boost = clamp(fit, -ONE, k.most_boost)
    u.slow_boost = follow(u.slow_boost, u.boost, k.boost_rate, ratio)
    return f


@inline
def variance_shown(
    f: int,
    y: int,
    energy: int,
    seen: int,
    u: Scalars,
    k: Factors[int],
    at: Levels[int],
    words: Words,
) -> int:
    """The taps' variance that would account for how far the error follows the estimate, and for
    how far the level correction keeps scaling that down."""
    error, power, corr = words.error, words.power, words.corr
    u.slow_fy = mean_product(u.slow_fy, f, y, k.slow, error, power)
    u.slow_yy = mean_product(u.slow_yy, y, y, k.slow, error, power)
    u.slow_ff = mean_product(u.slow_ff, f, f, k.slow, error, power)
    u.slow_r = follow(u.slow_r, energy, k.slow, corr)
    spread = saturate(u.slow_yy + at.tiny, power)
    fit = quotient(u.slow_fy, power.frac, spread, power.frac, words.ratio)
    explained = times(u.slow_fy, fit, power) - times(u.slow_ff, k.chance, power) - at.tiny
    if seen:
        explained += times(u.slow_yy, max(k.usual_boost - max(u.boost, u.slow_boost), 0), power)
    explained = clamp(times(clamp(explained, 0, power.high), k.jump, power), 0, power.high)
    return quotient(explained, power.frac, saturate(u.slow_r + u.floor, corr), corr.frac, power)


@inline
def novelty(
    x: Codes, segment: int, weights: Codes, u: Scalars, k: Factors[int], words: Words
) -> int:
    """0 for a far end that follows from the rest of the window, as tones do, and 1 for speech."""
    band, level, ratio, frac = words.band, words.level, words.ratio, words.history.frac
    miss, energy = rescale(x[0], frac, band), u.far_power * SEGMENTS + 1
    for i in range(SEGMENTS):
        earlier = x[(i + 1) * segment]
        miss -= multiply(earlier, weights[i], frac + FRAC, band)
        energy += multiply(earlier, earlier, 2 * frac, level)
    miss = clamp(miss, band.low, band.high)
    step = part(miss, k.predictor_step)
    step = quotient(step, band.frac, min(energy, level.high), level.frac, ratio)
    for i in range(SEGMENTS):
        change = multiply(x[(i + 1) * segment], step, frac + FRAC, ratio)
        weights[i] = clamp(weights[i] + change, ratio.low, ratio.high)
    square = min(multiply(x[0], x[0], 2 * frac, level), level.high)
    u.far_power = towards(u.far_power, square, k.slow)
    square = level_of(miss, miss)
    u.unforeseen_power = towards(u.unforeseen_power, square, k.slow)
    share = quotient(u.unforeseen_power, level.frac - NOVELTY_BITS, u.far_power, level.frac, ratio)
    return min(share, ONE)


@inline
def weigh_evidence(seen: int, found: int, u: Scalars, k: Factors[int], power: Word) -> None:
    """An echo is known while the search sees one or the filter removes one, and a while after.

    The path has changed if a converged filter fails, and `found` is well above the variance.
    """
    shown = seen or u.slow_ff < times(u.slow_yy, k.found, power)
    u.echo_hold = ONE if shown else max(u.echo_hold - k.hold_step, 0)
    deep = u.slow_ff < times(u.slow_yy, k.converged, power)
    changed = (
        k.moved_hold < u.converged_hold
        and u.variance < times(found, k.changed, power)
        and times(u.slow_yy, k.changed, power) < u.slow_ff
    )
    hold = clamp(u.converged_hold + (k.converging if deep else -k.unconverging), 0, ONE)
    u.converged_hold = 0 if changed else hold
    u.hurry_hold = ONE if changed else max(u.hurry_hold - k.hurry_step, 0)


@inline
def next_variance(
    found: int, share: int, new: int, lost: bool, u: Scalars, k: Factors[int], words: Words
) -> int:
    """The variance after a sample of whose error `share` was taken for echo; not yet limited."""
    power, ratio = words.power, words.ratio
    rate = saturate(part(share, k.learning - part(share, k.relenting)), ratio)
    rate = saturate(part(rate, new if u.echo_hold else part(new, k.haste)), ratio)
    least = product(part(u.largest, k.wander), u.largest, 2 * FRAC, power)
    variance = follow(u.variance, least, rate, power)
    if u.echo_hold:
        variance = saturate(variance + times(max(found - variance, 0), k.medium, power), power)
    if lost:
        # One last place more, as the product alone may round to nothing.
        variance = saturate(variance + times(variance, k.medium, power) + 1, power)
    return variance


@inline
def finds_nothing(energy: int, u: Scalars, k: Factors[int], at: Levels[int], words: Words) -> bool:
    """Whether the far end is loud, and the filter neither has an echo nor looks for one."""
    return bool(
        u.slow_yy < times(u.slow_ff, k.lost_echo, words.power)
        and u.variance < at.lost_variance
        and times(u.peak, k.lost_level, words.corr) < energy
    )
