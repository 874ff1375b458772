"""The pole updates in integers: angle, radius, and whether a section has a line at all."""

from __future__ import annotations

from typing import Any

from fxadapt.cores.line.config import FEWEST_STEPS, MOST_STEPS
from fxadapt.cores.line.notch import plan
from fxadapt.cores.line.notch.plan import BAND, HANGOVER, MAIN, NARROW, SHADOW, UPDATE_BITS, WIDE
from fxadapt.cores.line.notch.records import Settings
from fxadapt.fixed.arithmetic import multiply, product, requantise, rescale, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.reciprocal import bit_length, reciprocal
from fxadapt.fixed.records import Word, Words


@inline
def _inverse(value: int, frac: int, word: Word) -> int:
    mantissa, exponent = reciprocal(value, UPDATE_BITS)
    return requantise(mantissa, UPDATE_BITS + exponent - frac, word)


@inline
def _mean(total: int, scratch: Words, settings: Settings) -> int:
    mean = scratch.mean
    rough = requantise(total, mean.frac + settings.window_bits, mean)
    return product(rough, settings.to_mean, mean.frac + scratch.cosine.frac, mean)


@inline
def _relative(energy: int, own: int, ratio: Word) -> int:
    """`energy` divided by the power of two that brings `own` below 1."""
    return requantise(energy, max(bit_length(own), ratio.frac), ratio)


@inline
def _direct_gain(f: Any, scratch: Words, settings: Settings) -> int:
    """The mean of c."""
    frac = scratch.mean.frac + scratch.cosine.frac
    return product(_mean(f.C_sum, scratch, settings), f.scale, frac, scratch.ratio)


@inline
def _complement(c: int, ratio: Word) -> int:
    """1 - min(c, 1/2)."""
    half = 1 << ratio.frac - 1
    return saturate(half - min(saturate(c - half, ratio), 0), ratio)


@kernel
def _extra_cost(f: Any, main: Any, scratch: Words, settings: Settings) -> int:
    """A trial's J less the main filter's, times 1 - c so that nothing is divided."""
    ratio, c = scratch.ratio, _direct_gain(main, scratch, settings)
    more_energy = _relative(f.energy - main.energy, main.energy, ratio)
    more_c = saturate(_direct_gain(f, scratch, settings) - c, ratio)
    own = _relative(main.energy, main.energy, ratio)
    cost = multiply(more_energy, _complement(c, ratio), 2 * ratio.frac, ratio)
    return saturate(cost + multiply(more_c, own, 2 * ratio.frac - 1, ratio), ratio)


@inline
def _too_wide(s: Any, f: Any, cosine: Word) -> bool:
    """Whether 1 - r exceeds sin t / 4."""
    return rescale(s.sin2, cosine.frac + 4, cosine) < multiply(f.k, f.k, 2 * cosine.frac, cosine)


@inline
def _best_radius(s: Any, filters: Any, scratch: Words, settings: Settings) -> int:
    narrow = _extra_cost(filters[NARROW], filters[MAIN], scratch, settings)
    wide = _extra_cost(filters[WIDE], filters[MAIN], scratch, settings)
    forced = settings.robust and _too_wide(s, filters[MAIN], scratch.cosine)
    if forced or (narrow < 0 and narrow <= wide):
        return NARROW if s.steps > FEWEST_STEPS else MAIN
    too_wide = settings.robust and _too_wide(s, filters[WIDE], scratch.cosine)
    return WIDE if wide < 0 and s.steps < MOST_STEPS and not too_wide else MAIN


@inline
def _detect(s: Any, f: Any, scratch: Words, settings: Settings) -> None:
    """Decide whether the section has a line, and count down while it has none."""
    ratio = scratch.ratio
    own, frac = _relative(f.energy, f.energy, ratio), 2 * ratio.frac
    saved = _relative(s.energy_off - f.energy, f.energy, ratio)
    significant = strong = saved > multiply(own, settings.band_margin, frac, ratio)
    if not settings.coloured:
        c = _direct_gain(f, scratch, settings)
        threshold = multiply(own, saturate(2 * c + settings.margin, ratio), frac, ratio)
        significant = multiply(saved, _complement(c, ratio), frac, ratio) > threshold
    detuning = _detuning(s, f, scratch, settings)
    squared = multiply(detuning, detuning, 2 * scratch.mean.frac, ratio)
    centred = s.active or squared < rescale(s.sin2, scratch.cosine.frac - 2, ratio)
    mean_c = _mean(f.C_sum, scratch, settings)
    locked = settings.locked_low < mean_c < settings.locked_high
    has_line, acquiring = significant and locked and centred, strong and not s.active
    s.active = has_line or (s.active and 1 < s.wait <= HANGOVER)
    left = s.wait - 1 if mean_c > settings.locked_low else min(s.wait - 1, HANGOVER)
    s.wait = HANGOVER if has_line or acquiring else left


@kernel
def _detuning(s: Any, f: Any, scratch: Words, settings: Settings) -> int:
    """How far D is from its value for a tone at the pole angle, less the share of noise."""
    mean, pole_frac = scratch.mean, scratch.cosine.frac
    frac, mean_c = mean.frac + pole_frac, _mean(f.C_sum, scratch, settings)
    noise = saturate(mean_c - (2 << mean.frac) + rescale(f.k, pole_frac, mean), mean)
    noise = saturate(noise + multiply(noise, f.k, frac + 1, mean), mean)
    detuning = _mean(f.D_sum, scratch, settings) + rescale(f.a, pole_frac, mean)
    return saturate(detuning + multiply(noise, s.cos, frac, mean), mean)


@inline
def _new_cosine(s: Any, f: Any, scratch: Words, settings: Settings) -> int:
    cosine, inverse = scratch.cosine, scratch.inverse
    frac = scratch.mean.frac + cosine.frac
    if settings.robust:
        offset = multiply(_detuning(s, f, scratch, settings), f.k, frac, cosine)
    else:
        offset = multiply(_mean(f.D_sum, scratch, settings), f.scale, frac, cosine)
        offset += multiply(f.a, f.k, 2 * cosine.frac, cosine)
    over_rr = _inverse(f.rr, cosine.frac, inverse)
    cos_step = multiply(saturate(offset, cosine), over_rr, cosine.frac + inverse.frac + 1, cosine)
    return int(min(max(s.cos + cos_step, -settings.greatest_cosine), settings.greatest_cosine))


@inline
def _reload(f: Any, source: Any) -> None:
    """The scaling by 1 - r makes this a plain copy."""
    f.q, f.q1, f.C, f.D, f.P = source.q, source.q1, source.C, source.D, source.P


@kernel
def tune(s: Any, filters: Any, words: Words, settings: Settings) -> None:
    """Derive each filter's denominator from the section's angle and radius."""
    pole = words.pole
    one, frac = 1 << pole.frac, 2 * pole.frac
    s.sin2 = saturate(one - multiply(s.cos, s.cos, frac, pole), pole)
    for j in range(3):
        f = filters[j]
        f.k = (s.steps + (0, -1, 1)[j] * settings.trials) * settings.step
        f.scale = f.k if settings.robust else settings.basic_scale
        f.a = product(one - f.k, s.cos, frac - 1, pole)
        f.rr = product(one - f.k, one - f.k, frac, pole)


@inline
def _preset(f: Any, words: Words) -> None:
    """The coefficients that cancel a tone at the pole angle."""
    coeff, frac = words.coeff, words.pole.frac
    f.C = saturate((2 << coeff.frac) - rescale(f.k, frac, coeff), coeff)
    f.D = saturate(-rescale(f.a, frac, coeff), coeff)


@inline
def _sync_filters(filters: Any, words: Words, settings: Settings) -> None:
    if settings.coloured:
        _preset(filters[BAND], words)
    elif settings.robust and settings.trials:
        _reload(filters[NARROW], filters[MAIN])
        _reload(filters[WIDE], filters[MAIN])


@kernel
def restart(s: Any, filters: Any, words: Words, settings: Settings) -> None:
    s.cos, s.steps, s.wait = s.start_cos, s.start_steps, settings.patience + HANGOVER
    for j in range(3):
        filters[j].q = filters[j].q1 = filters[j].P = 0
    tune(s, filters, words, settings)
    if settings.robust:
        _preset(filters[SHADOW if settings.coloured else MAIN], words)
    _sync_filters(filters, words, settings)


@inline
def _move(s: Any, filters: Any, words: Words, scratch: Words, settings: Settings) -> None:
    f = filters[SHADOW if settings.coloured else MAIN]
    cosine, inverse = scratch.cosine, scratch.inverse
    cos = _new_cosine(s, f, scratch, settings) if settings.adapt_angle else s.cos
    if settings.trials:
        best = _best_radius(s, filters, scratch, settings)
        s.steps += (0, -1, 1)[best]
        if settings.robust:
            _reload(f, filters[best])
    cos_step, s.cos = cos - s.cos, cos
    tune(s, filters, words, settings)
    if settings.robust:
        # The zeros stay where they are while the poles move.
        moved, coeff = product(cos_step, f.rr, 2 * cosine.frac, cosine), words.coeff
        over_k = _inverse(f.k, cosine.frac, inverse)
        f.D = saturate(f.D - multiply(moved, over_k, cosine.frac + inverse.frac - 1, coeff), coeff)
    _sync_filters(filters, words, settings)


@inline
def _overlapping(sections: Any, scratch: Words) -> int:
    """A bit for each active section that is so near to another that they share one line."""
    cosine, wide, bits = scratch.cosine, scratch.inverse, 0
    for i in range(len(sections)):
        for j in range(i):
            s, other = sections[i], sections[j]
            apart, steps = saturate(s.cos - other.cos, cosine), s.steps + other.steps
            limit = product(steps, s.sin2, cosine.frac, wide) * steps
            near = multiply(apart, apart, 2 * (cosine.frac - plan.OVERLAP_BITS), wide) < limit
            if near and s.active and other.active:
                bits |= 1 << i | 1 << j
    return bits


@kernel
def update(sections: Any, filters: Any, words: Words, scratch: Words, settings: Settings) -> None:
    # A section that starts again gets its region back from any that has drifted into it.
    low, high = words.pole.high, words.pole.low
    for i in range(len(sections) * settings.mutes):
        s = sections[i]
        _detect(s, filters[i, SHADOW if settings.coloured else MAIN], scratch, settings)
        if s.wait == 0:
            low, high = min(low, s.low), max(high, s.high)
    overlapping = _overlapping(sections, scratch) if settings.mutes else 0
    for i in range(len(sections)):
        s = sections[i]
        conflicts = low <= s.cos < high or overlapping >> i & 1
        if s.wait == 0 or (conflicts and not s.low <= s.cos < s.high):
            s.active = 0
            restart(s, filters[i], words, settings)
        else:
            _move(s, filters[i], words, scratch, settings)
