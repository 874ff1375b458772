"""A tracker's work at the end of a block, in integers: weights, phases and bandwidths."""

from __future__ import annotations

from typing import Any

from fxadapt.cores.line.tracking import plan
from fxadapt.cores.line.tracking.records import IM, RE, Settings, State
from fxadapt.fixed.arithmetic import multiply, product, requantise, rescale, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.reciprocal import divide
from fxadapt.fixed.records import Word, Words

Pair = tuple[int, int]


@inline
def complex_product(a: Any, b: Any, frac: int, word: Word) -> Pair:
    """Its terms have `frac` fractional bits."""
    re = multiply(a[RE], b[RE], frac, word) - multiply(a[IM], b[IM], frac, word)
    im = multiply(a[RE], b[IM], frac, word) + multiply(a[IM], b[RE], frac, word)
    return saturate(re, word), saturate(im, word)


@inline
def _dot(a: Any, b: Any, frac: int, word: Word) -> int:
    return multiply(a[RE], b[RE], frac, word) + multiply(a[IM], b[IM], frac, word)


@inline
def _cross(a: Any, b: Any, frac: int, word: Word) -> int:
    cross = multiply(a[RE], b[IM], frac, word) - multiply(a[IM], b[RE], frac, word)
    return saturate(cross, word)


@kernel
def _divide(value: int, divisor: int, frac: int, word: Word) -> int:
    """The quotient of two values with `frac` fractional bits."""
    return saturate(divide(value, frac, divisor, frac, plan.RECIPROCAL_BITS, word), word)


@kernel
def _rotated(z: Pair, angle: int, frac: int, pole: Word) -> Pair:
    """A phasor rotated by a small angle that has `frac` fractional bits."""
    cos = saturate((1 << pole.frac) - multiply(angle, angle, 2 * frac + 1, pole), pole)
    return complex_product(z, (cos, requantise(angle, frac, pole)), 2 * pole.frac, pole)


@kernel
def normalise(c: Any, pole: Word) -> None:
    """A Newton step that brings the oscillator's phasor back to unit length."""
    gain = saturate((3 << pole.frac - 1) - _dot(c.z, c.z, 2 * pole.frac + 1, pole), pole)
    for part in range(2):
        c.z[part] = product(c.z[part], gain, 2 * pole.frac, pole)


@kernel
def _statistics(h: Any, warm_up: bool, delta: int, scratch: Words, settings: Settings) -> None:
    """T, the variance of this block's error, and the evidence that the harmonic is there."""
    residual, variance, tuning = scratch.residual, scratch.variance, settings.tuning
    squared, frac = 2 * residual.frac, variance.frac
    for part in range(2):
        unused = rescale(h.used[part] - h.w[part], residual.frac + 1, residual)
        h.v[part] = saturate(rescale(h.sum[part], scratch.window.frac, residual) + unused, residual)
    moved = saturate(h.v[RE] - h.v_post[RE], residual), saturate(h.v[IM] - h.v_post[IM], residual)
    change = saturate(_dot(moved, moved, squared, variance), variance)
    h.peak = max(change, h.peak - rescale(h.peak, frac + plan.PEAK_BITS, variance))
    power = saturate(_dot(h.v, h.v, squared, variance), variance)
    error = min(power, h.peak)
    weights, scaled = (tuning.of_change, tuning.of_error), frac + scratch.ratio.frac
    noise = saturate(_dot((change, error), weights, scaled, variance), variance)

    least = rescale(delta, settings.delta_frac, variance)
    rise = rescale(min(noise, 2 * h.floor + least), frac + plan.FLOOR_BITS, variance)
    floor = saturate(h.floor + rise - rescale(h.floor, frac + plan.FLOOR_BITS, variance), variance)
    h.floor = noise if warm_up else floor
    h.w_power = saturate(_dot(h.w, h.w, squared, variance), variance)
    total = max(h.floor, noise - h.floor) + least + h.P
    total += rescale(h.w_power, frac + plan.SNR_LIMIT_BITS, variance)
    h.T = saturate(total + rescale(h.P, frac + plan.HEADROOM_BITS, variance), variance)
    h.onset = not h.present and power > h.T << plan.ONSET_BITS

    h.evidence -= rescale(h.evidence, scratch.evidence.frac + plan.LEAK_BITS, scratch.evidence)
    saved = saturate(h.w_power + _dot(h.w, h.v, squared - 1, variance), variance)
    bias = 0 if h.present else rescale(h.P, frac + plan.BIAS_BITS, variance)
    llr = _divide(saturate(saved - bias, variance), h.T, frac, scratch.llr)
    dropout = power + saved + change < rescale(h.w_power, frac + plan.DROPOUT_BITS, variance)
    h.evidence = 0 if dropout else saturate(h.evidence + llr, scratch.evidence)


@kernel
def _bandwidth(b: int, widens: bool, limits: Pair, ratio: Word, settings: Settings) -> Pair:
    """The next bandwidth, and the share by which the estimate's variance grows until then."""
    (narrowest, widest), tuning, frac = limits, settings.tuning, 2 * ratio.frac
    growth = tuning.widen if widens else -tuning.shrink - multiply(b, tuning.narrow, frac, ratio)
    wanted = b + multiply(b, growth, frac, ratio)
    return min(max(wanted, narrowest), widest), b + tuning.widen * (widens and wanted < widest)


@kernel
def _steer(
    c: Any, harmonics: Any, pole: Word, scratch: Words, settings: Settings
) -> tuple[int, bool]:
    """Move the oscillator by the weighted phase errors of its harmonics.

    Returns the correction, and whether any harmonic contributed.
    """
    variance, quotient, information = scratch.variance, scratch.quotient, scratch.information
    ratio, offset, tuning = scratch.ratio, scratch.offset, settings.tuning
    squared, frac = 2 * scratch.residual.frac, variance.frac
    J, error, drift, steered = c.J, 0, 0, False
    for k in range(1, c.count + 1):
        h = harmonics[c.first + k - 1]
        if h.present and not h.unresolved and (k == 1 or h.persistence >= plan.STEER_BLOCKS):
            steered = True
            J += k * k * _divide(h.w_power, h.T, frac, quotient)
            error += k * _divide(_cross(h.w, h.v, squared, variance), h.T, frac, quotient)
            rotation = _divide(_cross(h.w, h.momentum, squared, variance), h.T, frac, quotient)
            drift += multiply(rotation, k * h.b, quotient.frac + ratio.frac, information)
    J, fine = saturate(J, information), scratch.phase_step.frac
    phase_step = _divide(error, J, information.frac, scratch.phase_step)
    c.z[RE], c.z[IM] = _rotated((c.z[RE], c.z[IM]), phase_step, fine, pole)
    normalise(c, pole)

    c.momentum -= multiply(c.b, c.momentum, ratio.frac + offset.frac, offset)
    c.momentum += rescale(phase_step, fine, offset)
    loop_gain = multiply(c.b, tuning.loop_gain, 2 * ratio.frac, ratio)
    c.offset += multiply(loop_gain, phase_step, ratio.frac + fine, offset)
    c.offset += rescale(_divide(drift, J, information.frac, scratch.phase_step), fine + 1, offset)
    if not steered:
        c.offset -= rescale(c.offset, offset.frac + plan.OFFSET_LEAK_BITS, offset)
    c.offset = min(max(c.offset, -c.max_offset), c.max_offset)
    detuning = product(c.offset, settings.per_block, offset.frac + scratch.ramp.frac, pole)
    c.step[RE], c.step[IM] = _rotated((c.nominal[RE], c.nominal[IM]), detuning, pole.frac, pole)

    frac = information.frac + offset.frac
    variation = multiply(product(J, c.momentum, frac, information), c.momentum, frac, ratio)
    limits = tuning.phase_narrowest, tuning.phase_widest
    b, loss = _bandwidth(c.b, variation > tuning.phase_threshold, limits, ratio, settings)
    J -= multiply(J, loss, information.frac + ratio.frac, information)
    c.J, c.b = max(J, settings.least_information), b if steered else tuning.phase_first
    return phase_step, steered


@kernel
def _learn(
    h: Any, phase_step: int, steered: bool, weight: Word, scratch: Words, settings: Settings
) -> None:
    """Move a weight by what is left of its error once its phasor has rotated."""
    residual, variance, ratio = scratch.residual, scratch.variance, scratch.ratio
    gain, window, tuning = _divide(h.P, h.T, variance.frac, ratio), scratch.window, settings.tuning
    decay = multiply(h.b, tuning.decay, 2 * ratio.frac, ratio)
    beta = 0 if h.unresolved else multiply(h.b, tuning.momentum_gain, 2 * ratio.frac, ratio)
    rotated = complex_product(h.w, (0, phase_step), residual.frac + scratch.offset.frac, residual)
    level = tuning.absent if h.present else tuning.present
    evidence = rescale(h.evidence, scratch.evidence.frac, ratio)
    count = 1 if evidence >= tuning.absent else -1
    h.persistence = saturate(h.persistence + count, scratch.persistence)
    confirmed = h.persistence >= plan.CONFIRM_BLOCKS
    h.present = evidence >= level and confirmed and (steered or not h.unresolved)
    frac = residual.frac + ratio.frac
    for part in range(2):
        innovation = saturate(h.v[part] - rotated[part], residual)
        step = product(innovation, gain, frac, residual)
        h.v_post[part] = saturate(innovation - step, residual)
        # Half of the next window was measured against the old weight and the old phase.
        stale = saturate(h.used[part] - h.w[part] - rotated[part] - step, residual)
        h.sum[part] = saturate(h.sum_next[part] + rescale(stale, residual.frac + 1, window), window)
        h.sum_next[part] = 0
        momentum = h.momentum[part] + step - multiply(h.momentum[part], decay, frac, residual)
        h.momentum[part] = momentum = saturate(momentum, residual)
        h.w[part] = saturate(h.w[part] + step + multiply(momentum, beta, frac, weight), weight)
        h.used[part] = h.present * h.w[part]

    frac = variance.frac + ratio.frac
    P_post = h.P - multiply(h.P, gain, frac, variance)
    variation = _dot(h.momentum, h.momentum, 2 * residual.frac, variance)
    if 2 * h.b < tuning.widest:
        variation += rescale(h.w_power, variance.frac + plan.VARIATION_BITS, variance)
    widens = variation > multiply(P_post, tuning.threshold, frac, variance) and h.w_power > P_post
    limits = tuning.narrowest, tuning.widest_unresolved if h.unresolved else tuning.widest
    h.b, growth = _bandwidth(h.b, widens or h.onset > 0, limits, ratio, settings)
    # The last place that is added lets a variance grow again from nothing.
    h.P = saturate(P_post + multiply(P_post, growth, frac, variance) + 1, variance)


@kernel
def update(state: State, delta: int, words: Words, settings: Settings) -> None:
    harmonics, scratch, now = state.harmonics, state.scratch, state.scalars
    for h in harmonics:
        _statistics(h, now.warm_up > 0, delta, scratch, settings)
    for c in state.combs:
        phase_step, steered = _steer(c, harmonics, words.pole, scratch, settings)
        for k in range(1, c.count + 1):
            own = rescale(k * phase_step, scratch.phase_step.frac, scratch.offset)
            _learn(harmonics[c.first + k - 1], own, steered, words.weight, scratch, settings)
    now.warm_up = max(now.warm_up - 1, 0)
