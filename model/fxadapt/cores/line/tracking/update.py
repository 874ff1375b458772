"""A tracker's work at the end of a block, in integers: weights, phases and bandwidths."""

from __future__ import annotations

from typing import Any

from fxadapt.cores.line.tracking import plan
from fxadapt.cores.line.tracking.records import IM, RE, Rules, State
from fxadapt.fixed.arithmetic import multiply, product, requantise, rescale, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.reciprocal import divide
from fxadapt.fixed.records import Word, Words

Pair = tuple[int, int]


@inline
def times(a: Any, b: Any, frac: int, word: Word) -> Pair:
    """The complex product, whose terms have `frac` fractional bits."""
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
def _over(value: int, divisor: int, frac: int, word: Word) -> int:
    """The quotient of two values with `frac` fractional bits."""
    return saturate(divide(value, frac, divisor, frac, plan.RECIPROCAL_BITS, word), word)


@kernel
def _turned(z: Pair, angle: int, frac: int, pole: Word) -> Pair:
    """A phasor turned by a small angle that has `frac` fractional bits."""
    cos = saturate((1 << pole.frac) - multiply(angle, angle, 2 * frac + 1, pole), pole)
    return times(z, (cos, requantise(angle, frac, pole)), 2 * pole.frac, pole)


@kernel
def normalise(c: Any, pole: Word) -> None:
    """A Newton step that brings the oscillator's phasor back to unit length."""
    gain = saturate((3 << pole.frac - 1) - _dot(c.z, c.z, 2 * pole.frac + 1, pole), pole)
    for part in range(2):
        c.z[part] = product(c.z[part], gain, 2 * pole.frac, pole)


@kernel
def _weigh(h: Any, young: bool, delta: int, scratch: Words, rules: Rules) -> None:
    """T, the variance of this block's error, and the evidence that the harmonic is there."""
    miss, variance, tuning = scratch.miss, scratch.variance, rules.tuning
    squared, frac = 2 * miss.frac, variance.frac
    for part in range(2):
        unused = rescale(h.used[part] - h.w[part], miss.frac + 1, miss)
        h.v[part] = saturate(rescale(h.sum[part], scratch.window.frac, miss) + unused, miss)
    moved = saturate(h.v[RE] - h.left[RE], miss), saturate(h.v[IM] - h.left[IM], miss)
    change = saturate(_dot(moved, moved, squared, variance), variance)
    h.peak = max(change, h.peak - rescale(h.peak, frac + plan.PEAK_BITS, variance))
    power = saturate(_dot(h.v, h.v, squared, variance), variance)
    error = min(power, h.peak)
    weights, scaled = (tuning.of_change, tuning.of_error), frac + scratch.ratio.frac
    noise = saturate(_dot((change, error), weights, scaled, variance), variance)

    least = rescale(delta, rules.delta_frac, variance)
    rise = rescale(min(noise, 2 * h.floor + least), frac + plan.FLOOR_BITS, variance)
    floor = saturate(h.floor + rise - rescale(h.floor, frac + plan.FLOOR_BITS, variance), variance)
    h.floor = noise if young else floor
    h.strength = saturate(_dot(h.w, h.w, squared, variance), variance)
    total = max(h.floor, noise - h.floor) + least + h.P
    total += rescale(h.strength, frac + plan.DEPTH_BITS, variance)
    h.T = saturate(total + rescale(h.P, frac + plan.HEADROOM_BITS, variance), variance)
    h.surprised = not h.present and power > h.T << plan.SURPRISE_BITS

    h.evidence -= rescale(h.evidence, scratch.evidence.frac + plan.LEAK_BITS, scratch.evidence)
    saved = saturate(h.strength + _dot(h.w, h.v, squared - 1, variance), variance)
    toll = 0 if h.present else rescale(h.P, frac + plan.TOLL_BITS, variance)
    vote = _over(saturate(saved - toll, variance), h.T, frac, scratch.vote)
    gone = power + saved + change < rescale(h.strength, frac + plan.GONE_BITS, variance)
    h.evidence = 0 if gone else saturate(h.evidence + vote, scratch.evidence)


@kernel
def _resized(b: int, widens: bool, limits: Pair, ratio: Word, rules: Rules) -> Pair:
    """The next bandwidth, and the share by which the estimate's variance grows until then."""
    (narrowest, widest), tuning, frac = limits, rules.tuning, 2 * ratio.frac
    growth = tuning.widen if widens else -tuning.settle - multiply(b, tuning.narrow, frac, ratio)
    wanted = b + multiply(b, growth, frac, ratio)
    return min(max(wanted, narrowest), widest), b + tuning.widen * (widens and wanted < widest)


@kernel
def _steer(c: Any, harmonics: Any, pole: Word, scratch: Words, rules: Rules) -> tuple[int, bool]:
    """Move the oscillator by what all its harmonics say of the phase.

    Returns the correction, and whether any harmonic had a say.
    """
    variance, quotient, information = scratch.variance, scratch.quotient, scratch.information
    ratio, offset, tuning = scratch.ratio, scratch.offset, rules.tuning
    squared, frac = 2 * scratch.miss.frac, variance.frac
    known, error, drift, heard = c.J, 0, 0, False
    for k in range(1, c.count + 1):
        h = harmonics[c.first + k - 1]
        if h.present and not h.crowded and (k == 1 or h.standing >= plan.SENIORITY):
            heard = True
            known += k * k * _over(h.strength, h.T, frac, quotient)
            error += k * _over(_cross(h.w, h.v, squared, variance), h.T, frac, quotient)
            turning = _over(_cross(h.w, h.momentum, squared, variance), h.T, frac, quotient)
            drift += multiply(turning, k * h.b, quotient.frac + ratio.frac, information)
    known, fine = saturate(known, information), scratch.turn.frac
    turn = _over(error, known, information.frac, scratch.turn)
    c.z[RE], c.z[IM] = _turned((c.z[RE], c.z[IM]), turn, fine, pole)
    normalise(c, pole)

    c.momentum -= multiply(c.b, c.momentum, ratio.frac + offset.frac, offset)
    c.momentum += rescale(turn, fine, offset)
    pull = multiply(c.b, tuning.pull, 2 * ratio.frac, ratio)
    c.offset += multiply(pull, turn, ratio.frac + fine, offset)
    c.offset += rescale(_over(drift, known, information.frac, scratch.turn), fine + 1, offset)
    if not heard:
        c.offset -= rescale(c.offset, offset.frac + plan.HOMING_BITS, offset)
    c.offset = min(max(c.offset, -c.reach), c.reach)
    slip = product(c.offset, rules.per_block, offset.frac + scratch.ramp.frac, pole)
    c.step[RE], c.step[IM] = _turned((c.home[RE], c.home[IM]), slip, pole.frac, pole)

    frac = information.frac + offset.frac
    unrest = multiply(product(known, c.momentum, frac, information), c.momentum, frac, ratio)
    limits = tuning.phase_narrowest, tuning.phase_widest
    b, loss = _resized(c.b, unrest > tuning.phase_restless, limits, ratio, rules)
    known -= multiply(known, loss, information.frac + ratio.frac, information)
    c.J, c.b = max(known, rules.least_information), b if heard else tuning.phase_first
    return turn, heard


@kernel
def _learn(h: Any, turn: int, heard: bool, weight: Word, scratch: Words, rules: Rules) -> None:
    """Move a weight by what is left of its error once its phasor has turned."""
    miss, variance, ratio, tuning = scratch.miss, scratch.variance, scratch.ratio, rules.tuning
    gain, window = _over(h.P, h.T, variance.frac, ratio), scratch.window
    fade = multiply(h.b, tuning.fade, 2 * ratio.frac, ratio)
    carry = 0 if h.crowded else multiply(h.b, tuning.carry, 2 * ratio.frac, ratio)
    turned = times(h.w, (0, turn), miss.frac + scratch.offset.frac, miss)
    bar = tuning.absent if h.present else tuning.present
    evidence = rescale(h.evidence, scratch.evidence.frac, ratio)
    h.standing = saturate(h.standing + (1 if evidence >= tuning.absent else -1), scratch.standing)
    h.present = evidence >= bar and h.standing >= plan.PROBATION and (heard or not h.crowded)
    frac = miss.frac + ratio.frac
    for part in range(2):
        rest = saturate(h.v[part] - turned[part], miss)
        step = product(rest, gain, frac, miss)
        h.left[part] = saturate(rest - step, miss)
        # Half of the next window was measured against the old weight and the old phase.
        late = saturate(h.used[part] - h.w[part] - turned[part] - step, miss)
        h.sum[part] = saturate(h.sum_next[part] + rescale(late, miss.frac + 1, window), window)
        h.sum_next[part] = 0
        momentum = h.momentum[part] + step - multiply(h.momentum[part], fade, frac, miss)
        h.momentum[part] = momentum = saturate(momentum, miss)
        h.w[part] = saturate(h.w[part] + step + multiply(momentum, carry, frac, weight), weight)
        h.used[part] = h.present * h.w[part]

    frac = variance.frac + ratio.frac
    left = h.P - multiply(h.P, gain, frac, variance)
    unrest = _dot(h.momentum, h.momentum, 2 * miss.frac, variance)
    unrest += rescale(h.strength, variance.frac + plan.VARIATION_BITS, variance)
    widens = unrest > multiply(left, tuning.restless, frac, variance) and h.strength > left
    limits = tuning.narrowest, tuning.widest_crowded if h.crowded else tuning.widest
    h.b, growth = _resized(h.b, widens or h.surprised > 0, limits, ratio, rules)
    # The last place that is added lets a variance grow again from nothing.
    h.P = saturate(left + multiply(left, growth, frac, variance) + 1, variance)


@kernel
def update(state: State, delta: int, words: Words, rules: Rules) -> None:
    harmonics, scratch, now = state.harmonics, state.scratch, state.now
    for h in harmonics:
        _weigh(h, now.youth > 0, delta, scratch, rules)
    for c in state.combs:
        turn, heard = _steer(c, harmonics, words.pole, scratch, rules)
        for k in range(1, c.count + 1):
            own = rescale(k * turn, scratch.turn.frac, scratch.offset)
            _learn(harmonics[c.first + k - 1], own, heard, words.weight, scratch, rules)
    now.youth = max(now.youth - 1, 0)
