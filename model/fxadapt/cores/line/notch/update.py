"""The pole updates in integers: angle, radius, and whether a section has a line at all."""

from __future__ import annotations

from typing import Any

from fxadapt.cores.line.config import FEWEST_STEPS, MOST_STEPS
from fxadapt.cores.line.notch import plan
from fxadapt.cores.line.notch.plan import BAND, HOLD, MAIN, NARROW, PROBE, UPDATE_BITS, WIDE
from fxadapt.cores.line.notch.records import Rules
from fxadapt.fixed.arithmetic import multiply, product, requantise, rescale, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.reciprocal import bit_length, reciprocal
from fxadapt.fixed.records import Word, Words


@inline
def _inverse(value: int, frac: int, word: Word) -> int:
    mantissa, exponent = reciprocal(value, UPDATE_BITS)
    return requantise(mantissa, UPDATE_BITS + exponent - frac, word)


@inline
def _mean(total: int, scratch: Words, rules: Rules) -> int:
    mean = scratch.mean
    rough = requantise(total, mean.frac + rules.window_bits, mean)
    return product(rough, rules.to_mean, mean.frac + scratch.cosine.frac, mean)


@inline
def _relative(energy: int, own: int, ratio: Word) -> int:
    """`energy` divided by the power of two that brings `own` below 1."""
    return requantise(energy, max(bit_length(own), ratio.frac), ratio)


@inline
def _direct(f: Any, scratch: Words, rules: Rules) -> int:
    """The mean of c."""
    frac = scratch.mean.frac + scratch.cosine.frac
    return product(_mean(f.C_sum, scratch, rules), f.scale, frac, scratch.ratio)


@inline
def _rest(c: int, ratio: Word) -> int:
    """1 - min(c, 1/2)."""
    half = 1 << ratio.frac - 1
    return saturate(half - min(saturate(c - half, ratio), 0), ratio)


@kernel
def _extra_cost(f: Any, main: Any, scratch: Words, rules: Rules) -> int:
    """A trial's J less the main filter's, times 1 - c so that nothing is divided."""
    ratio, c = scratch.ratio, _direct(main, scratch, rules)
    more_energy = _relative(f.energy - main.energy, main.energy, ratio)
    more_c = saturate(_direct(f, scratch, rules) - c, ratio)
    own = _relative(main.energy, main.energy, ratio)
    cost = multiply(more_energy, _rest(c, ratio), 2 * ratio.frac, ratio)
    return saturate(cost + multiply(more_c, own, 2 * ratio.frac - 1, ratio), ratio)


@inline
def _too_wide(s: Any, f: Any, cosine: Word) -> bool:
    """Whether 1 - r exceeds sin t / 4."""
    return rescale(s.sin2, cosine.frac + 4, cosine) < multiply(f.k, f.k, 2 * cosine.frac, cosine)


@inline
def _best_radius(s: Any, filters: Any, scratch: Words, rules: Rules) -> int:
    narrow = _extra_cost(filters[NARROW], filters[MAIN], scratch, rules)
    wide = _extra_cost(filters[WIDE], filters[MAIN], scratch, rules)
    forced = rules.robust and _too_wide(s, filters[MAIN], scratch.cosine)
    if forced or (narrow < 0 and narrow <= wide):
        return NARROW if s.steps > FEWEST_STEPS else MAIN
    barred = rules.robust and _too_wide(s, filters[WIDE], scratch.cosine)
    return WIDE if wide < 0 and s.steps < MOST_STEPS and not barred else MAIN


@inline
def _judge(s: Any, f: Any, scratch: Words, rules: Rules) -> None:
    """Decide whether the section has a line, and count down while it has none."""
    ratio = scratch.ratio
    own, frac = _relative(f.energy, f.energy, ratio), 2 * ratio.frac
    saved = _relative(s.energy_off - f.energy, f.energy, ratio)
    pays = pays_well = saved > multiply(own, rules.band_margin, frac, ratio)
    if not rules.coloured:
        c = _direct(f, scratch, rules)
        price = multiply(own, saturate(2 * c + rules.margin, ratio), frac, ratio)
        pays = multiply(saved, _rest(c, ratio), frac, ratio) > price
    lean = _lean(s, f, scratch, rules)
    detuning = multiply(lean, lean, 2 * scratch.mean.frac, ratio)
    in_tune = s.active or detuning < rescale(s.sin2, scratch.cosine.frac - 2, ratio)
    mean_c = _mean(f.C_sum, scratch, rules)
    locked = rules.locked_low < mean_c < rules.locked_high
    has_line, drawn = pays and locked and in_tune, pays_well and not s.active
    s.active = has_line or (s.active and 1 < s.wait <= HOLD)
    left = s.wait - 1 if mean_c > rules.locked_low else min(s.wait - 1, HOLD)
    s.wait = HOLD if has_line or drawn else left


@kernel
def _lean(s: Any, f: Any, scratch: Words, rules: Rules) -> int:
    """How far D is from its value for a tone at the pole angle, less the share of noise."""
    mean, pole_frac = scratch.mean, scratch.cosine.frac
    frac, mean_c = mean.frac + pole_frac, _mean(f.C_sum, scratch, rules)
    noise = saturate(mean_c - (2 << mean.frac) + rescale(f.k, pole_frac, mean), mean)
    noise = saturate(noise + multiply(noise, f.k, frac + 1, mean), mean)
    lean = _mean(f.D_sum, scratch, rules) + rescale(f.a, pole_frac, mean)
    return saturate(lean + multiply(noise, s.cos, frac, mean), mean)


@inline
def _new_cosine(s: Any, f: Any, scratch: Words, rules: Rules) -> int:
    cosine, inverse = scratch.cosine, scratch.inverse
    frac = scratch.mean.frac + cosine.frac
    if rules.robust:
        offset = multiply(_lean(s, f, scratch, rules), f.k, frac, cosine)
    else:
        offset = multiply(_mean(f.D_sum, scratch, rules), f.scale, frac, cosine)
        offset += multiply(f.a, f.k, 2 * cosine.frac, cosine)
    over_rr = _inverse(f.rr, cosine.frac, inverse)
    turn = multiply(saturate(offset, cosine), over_rr, cosine.frac + inverse.frac + 1, cosine)
    return int(min(max(s.cos + turn, -rules.greatest_cosine), rules.greatest_cosine))


@inline
def _reload(f: Any, source: Any) -> None:
    """The scaling by 1 - r makes this a plain copy."""
    f.q, f.q1, f.C, f.D, f.P = source.q, source.q1, source.C, source.D, source.P


@kernel
def tune(s: Any, filters: Any, words: Words, rules: Rules) -> None:
    """Derive each filter's denominator from the section's angle and radius."""
    pole = words.pole
    one, frac = 1 << pole.frac, 2 * pole.frac
    s.sin2 = saturate(one - multiply(s.cos, s.cos, frac, pole), pole)
    for j in range(3):
        f = filters[j]
        f.k = (s.steps + (0, -1, 1)[j] * rules.trials) * rules.step
        f.scale = f.k if rules.robust else rules.basic_scale
        f.a = product(one - f.k, s.cos, frac - 1, pole)
        f.rr = product(one - f.k, one - f.k, frac, pole)


@inline
def _preset(f: Any, words: Words) -> None:
    """The coefficients that cancel a tone at the pole angle."""
    coeff, frac = words.coeff, words.pole.frac
    f.C = saturate((2 << coeff.frac) - rescale(f.k, frac, coeff), coeff)
    f.D = saturate(-rescale(f.a, frac, coeff), coeff)


@inline
def _share(filters: Any, words: Words, rules: Rules) -> None:
    if rules.coloured:
        _preset(filters[BAND], words)
    elif rules.robust and rules.trials:
        _reload(filters[NARROW], filters[MAIN])
        _reload(filters[WIDE], filters[MAIN])


@kernel
def go_home(s: Any, filters: Any, words: Words, rules: Rules) -> None:
    s.cos, s.steps, s.wait = s.home_cos, s.home_steps, rules.patience + HOLD
    for j in range(3):
        filters[j].q = filters[j].q1 = filters[j].P = 0
    tune(s, filters, words, rules)
    if rules.robust:
        _preset(filters[PROBE if rules.coloured else MAIN], words)
    _share(filters, words, rules)


@inline
def _move(s: Any, filters: Any, words: Words, scratch: Words, rules: Rules) -> None:
    f = filters[PROBE if rules.coloured else MAIN]
    cosine, inverse = scratch.cosine, scratch.inverse
    cos = _new_cosine(s, f, scratch, rules) if rules.adapt_angle else s.cos
    if rules.trials:
        best = _best_radius(s, filters, scratch, rules)
        s.steps += (0, -1, 1)[best]
        if rules.robust:
            _reload(f, filters[best])
    turn, s.cos = cos - s.cos, cos
    tune(s, filters, words, rules)
    if rules.robust:
        # The zeros stay where they are while the poles move.
        moved, coeff = product(turn, f.rr, 2 * cosine.frac, cosine), words.coeff
        over_k = _inverse(f.k, cosine.frac, inverse)
        f.D = saturate(f.D - multiply(moved, over_k, cosine.frac + inverse.frac - 1, coeff), coeff)
    _share(filters, words, rules)


@inline
def _crowded(sections: Any, scratch: Words) -> int:
    """A bit for each active section that is so near to another that they share one line."""
    cosine, wide, bits = scratch.cosine, scratch.inverse, 0
    for i in range(len(sections)):
        for j in range(i):
            s, other = sections[i], sections[j]
            apart, steps = saturate(s.cos - other.cos, cosine), s.steps + other.steps
            reach = product(steps, s.sin2, cosine.frac, wide) * steps
            near = multiply(apart, apart, 2 * (cosine.frac - plan.CROWD_BITS), wide) < reach
            if near and s.active and other.active:
                bits |= 1 << i | 1 << j
    return bits


@kernel
def update(sections: Any, filters: Any, words: Words, scratch: Words, rules: Rules) -> None:
    # A section that starts again gets its territory back from any that has strayed there.
    low, high = words.pole.high, words.pole.low
    for i in range(len(sections) * rules.mutes):
        s = sections[i]
        _judge(s, filters[i, PROBE if rules.coloured else MAIN], scratch, rules)
        if s.wait == 0:
            low, high = min(low, s.low), max(high, s.high)
    crowded = _crowded(sections, scratch) if rules.mutes else 0
    for i in range(len(sections)):
        s = sections[i]
        in_the_way = low <= s.cos < high or crowded >> i & 1
        if s.wait == 0 or (in_the_way and not s.low <= s.cos < s.high):
            s.active = 0
            go_home(s, filters[i], words, rules)
        else:
            _move(s, filters[i], words, scratch, rules)
