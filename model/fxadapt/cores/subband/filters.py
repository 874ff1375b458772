"""The Kalman filters of one frame, in integers.

Every loop runs along the bands, which are independent, so that it vectorises. A row is a pair of
taps of one loudspeaker. Each product is rounded by itself to the word that it goes into.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, zero_codes
from fxadapt.cores.subband.config import (
    COHERENCE,
    PROCESS_NOISE,
    RECIPROCAL_BITS,
    SubbandConfig,
    exact_format,
)
from fxadapt.cores.subband.tuning import (
    COHERENCE_BITS,
    EMPTY_TAP_BITS,
    MOST_VARIANCE,
    NEIGHBOURS,
    NOISE_BITS,
    NOISE_GAIN_BITS,
)
from fxadapt.fixed.arithmetic import multiply, product, requantise, rescale, saturate
from fxadapt.fixed.compile import in_place_kernel, inline
from fxadapt.fixed.reciprocal import divide
from fxadapt.fixed.records import Word, Words
from fxadapt.fixed.vector import add_products, clear, convert, narrow_product

_MOST_COHERENCE, _MOST_NOISE = COHERENCE.high, PROCESS_NOISE.high


class Filters(NamedTuple):
    # A ring with an entry for each loudspeaker in each frame. An entry has I and Q of all bands.
    history: Codes
    # All by microphone first. A row of `coeff` has I and Q of one tap, and then of the other.
    coeff: Codes
    variance: Codes
    power: Codes
    # For each group of bands: I and Q of e conj(y), then |y|^2 and |e|^2.
    sums: Codes
    process_noise: Codes
    # One value: the sum of |u|^2 below which a band rests. It follows from the frame before.
    least_energy: Codes


class Work(NamedTuple):
    """What lasts for a frame."""

    # For each row: |u|^2, and p times that.
    energy: Codes
    expected: Codes
    # I and Q.
    echo: Codes
    error: Codes
    weighted: Codes
    gain: Codes
    excited: Codes
    inverse: Codes
    noise: Codes
    empty: Codes
    # For values on their way to a word.
    total: Codes
    part: Codes
    result: Codes
    zero: Codes


class Plan(NamedTuple):
    speakers: int
    power_floor: int
    corr_floor: int
    most_variance: int
    group_bits: int
    leak_bits: int
    # The most bits of each kind of product.
    expected_bits: int
    gain_bits: int
    step_bits: int
    share_bits: int
    shrink_bits: int
    growth_bits: int


def new_filters(c: SubbandConfig) -> tuple[Filters, Work, Plan]:
    f, bands, mics = c.formats, c.used_bands, c.microphones
    first = [f.variance.code(each) for each in c.first_variances.repeat(c.speakers)]
    filters = Filters(
        zero_codes(2 * c.rows, 2, bands),
        zero_codes(mics, c.rows, 4, bands),
        zero_codes(mics, c.rows, bands) + np.array(first)[:, None],
        zero_codes(mics, bands),
        zero_codes(mics, c.groups, 4),
        zero_codes(mics),
        zero_codes(1),
    )
    shapes = [(c.rows, bands)] * 2 + [(2, bands)] * 4 + [(bands,)] * 8
    plan = Plan(
        c.speakers,
        *c.floors,
        f.variance.code(MOST_VARIANCE),
        c.groups.bit_length() - 1,
        c.leak_bits,
        f.variance.width + exact_format(f.band, f.band, 4).width,
        f.variance.width + f.weighted.width,
        f.gain.width + f.band.width,
        c.share_bits,
        f.variance.width + c.words["ratio"].width,
        PROCESS_NOISE.width + exact_format(f.coeff, f.coeff, 4).width,
    )
    return filters, Work(*(zero_codes(*shape) for shape in shapes)), plan


@in_place_kernel
def measure_history(s: Filters, t: Work, plan: Plan, newest: int) -> None:
    """Once for all microphones. This frame's bands are in the entries from `newest` on."""
    clear(t.total)
    for row in range(len(t.energy)):
        a = s.history[_entry(s, plan, newest, row, 0)]
        b = s.history[_entry(s, plan, newest, row, 1)]
        _squares(t.energy[row], a[0], a[1], b[0], b[1])
        _add(t.total, t.energy[row])
    whole = 0
    for i in range(len(t.total)):
        t.excited[i] = int(t.total[i] >= s.least_energy[0])
        whole += t.total[i]
    s.least_energy[0] = whole >> plan.leak_bits


@in_place_kernel
def cancel(
    s: Filters, t: Work, plan: Plan, mic: int, newest: int, d: Codes, frozen: int, words: Words
) -> None:
    """Leaves the estimate in `t.echo`. `d` is a vector of bands, as the bank gives it."""
    _estimate(s, t, plan, mic, newest, words)
    _weigh_errors(s, t, plan, mic, d, frozen, words)
    for row in range(len(t.energy)):
        p, w = s.variance[mic, row], s.coeff[mic, row]
        _weigh_row(p, t, plan, words)
        _update_variance(p, w, t.expected[row], t, plan, words)
        for tap in range(2):
            _update_tap(w[2 * tap :], s.history[_entry(s, plan, newest, row, tap)], t, plan, words)
    _follow_coherence(s, t, plan, mic, words)


@inline
def _entry(s: Filters, plan: Plan, newest: int, row: int, tap: int) -> int:
    """Where the u of a row's first or second tap lies in the history."""
    entry = newest + row + (row // plan.speakers + tap) * plan.speakers
    return entry - (len(s.history) if entry >= len(s.history) else 0)


@inline
def _add(sums: Codes, values: Codes) -> None:
    for i in range(len(sums)):
        sums[i] += values[i]


@inline
def _squares(result: Codes, a: Codes, b: Codes, c: Codes, d: Codes) -> None:
    for i in range(len(result)):
        one = narrow_product(a[i], a[i]) + narrow_product(b[i], b[i])
        result[i] = one + narrow_product(c[i], c[i]) + narrow_product(d[i], d[i])


@inline
def _add_exactly(sums: Codes, w_i: Codes, own: Codes, sign: int, w_q: Codes, other: Codes) -> None:
    for i in range(len(sums)):
        sums[i] += narrow_product(w_i[i], own[i]) + sign * narrow_product(w_q[i], other[i])


@inline
def _estimate(s: Filters, t: Work, plan: Plan, mic: int, newest: int, words: Words) -> None:
    """The exact y, and the power that the filter expects of its own error."""
    frac = words.variance.frac + 2 * words.band.frac
    clear(t.echo[0])
    clear(t.echo[1])
    clear(t.total)
    for row in range(len(t.energy)):
        for tap in range(2):
            u, w = s.history[_entry(s, plan, newest, row, tap)], s.coeff[mic, row][2 * tap :]
            _add_exactly(t.echo[0], w[0], u[0], -1, w[1], u[1])
            _add_exactly(t.echo[1], w[0], u[1], 1, w[1], u[0])
        p, own, bits = s.variance[mic, row], t.expected[row], plan.expected_bits
        add_products(own, t.zero, 1, p, t.energy[row], bits, frac, words.power)
        _add(t.total, own)


@inline
def _weigh_errors(
    s: Filters, t: Work, plan: Plan, mic: int, d: Codes, frozen: int, words: Words
) -> None:
    band, power, inverse = words.band, words.power, words.inverse
    one, frac = 1 << RECIPROCAL_BITS, 2 * band.frac + NOISE_BITS
    empty_frac = 2 * words.ratio.frac + EMPTY_TAP_BITS
    for i in range(len(t.total)):
        d_i, d_q = d[i], d[len(d) // 2 + i]
        y_i = requantise(t.echo[0, i], words.coeff.frac + band.frac, band)
        y_q = requantise(t.echo[1, i], words.coeff.frac + band.frac, band)
        e_i, e_q = saturate(d_i - y_i, band), saturate(d_q - y_q, band)
        kept = s.power[mic, i] - rescale(s.power[mic, i], power.frac + NOISE_BITS, power)
        new = rescale(e_i * e_i, frac, power) + rescale(e_q * e_q, frac, power)
        s.power[mic, i] = saturate(kept + new, power)
        expected = t.total[i] + s.power[mic, i] + plan.power_floor
        k = divide(one, RECIPROCAL_BITS, expected, power.frac, RECIPROCAL_BITS, inverse)
        # A muted microphone tells nothing of the path, nor does an empty band.
        learns = frozen == 0 and t.excited[i] != 0 and (d_i != 0 or d_q != 0)
        t.inverse[i] = saturate(k, inverse) * learns
        t.noise[i] = s.process_noise[mic] * learns
        t.empty[i] = multiply(t.noise[i], t.noise[i], empty_frac, words.variance)
        t.weighted[0, i] = product(t.inverse[i], e_i, inverse.frac + band.frac, words.weighted)
        t.weighted[1, i] = product(t.inverse[i], e_q, inverse.frac + band.frac, words.weighted)
        t.echo[0, i] = y_i
        t.echo[1, i] = y_q
        t.error[0, i] = e_i
        t.error[1, i] = e_q


@inline
def _weigh_row(p: Codes, t: Work, plan: Plan, words: Words) -> None:
    gain, frac = words.gain, words.variance.frac + words.weighted.frac
    for half in range(2):
        add_products(t.part, t.zero, 1, p, t.weighted[half], plan.gain_bits, frac, gain)
        convert(t.part, gain.frac, t.gain[half], gain)


@inline
def _update_variance(
    p: Codes, w: Codes, expected: Codes, t: Work, plan: Plan, words: Words
) -> None:
    variance, ratio, total, part = words.variance, words.ratio, t.total, t.part
    # One more fractional bit makes a mean of a sum over the pair.
    growth_frac = ratio.frac + 2 * words.coeff.frac + 1
    share_frac, shrink_frac = words.inverse.frac + words.power.frac + 1, variance.frac + ratio.frac
    _squares(part, w[0], w[1], w[2], w[3])
    add_products(total, t.empty, 1, t.noise, part, plan.growth_bits, growth_frac, variance)
    for i in range(len(p)):
        total[i] = min(p[i] + total[i], plan.most_variance)
    add_products(part, t.zero, 1, t.inverse, expected, plan.share_bits, share_frac, ratio)
    add_products(t.result, total, -1, p, part, plan.shrink_bits, shrink_frac, variance)
    convert(t.result, variance.frac, p, variance)


@inline
def _update_tap(w: Codes, u: Codes, t: Work, plan: Plan, words: Words) -> None:
    coeff, frac, bits = words.coeff, words.gain.frac + words.band.frac, plan.step_bits
    add_products(t.part, w[0], 1, t.gain[0], u[0], bits, frac, coeff)
    add_products(t.total, t.part, 1, t.gain[1], u[1], bits, frac, coeff)
    convert(t.total, coeff.frac, w[0], coeff)
    add_products(t.part, w[1], 1, t.gain[1], u[0], bits, frac, coeff)
    add_products(t.total, t.part, -1, t.gain[0], u[1], bits, frac, coeff)
    convert(t.total, coeff.frac, w[1], coeff)


@inline
def _follow_coherence(s: Filters, t: Work, plan: Plan, mic: int, words: Words) -> None:
    corr, slope, ratio, total = words.corr, words.slope, words.ratio, 0
    for group in range(len(s.sums[0])):
        sums, first, frac = s.sums[mic, group], group * NEIGHBOURS, 2 * words.band.frac
        e_i, e_q = t.error[0][first:], t.error[1][first:]
        y_i, y_q = t.echo[0][first:], t.echo[1][first:]
        sums[0] = _faded(sums[0], _sum(e_i, y_i, frac, corr) + _sum(e_q, y_q, frac, corr), corr)
        sums[1] = _faded(sums[1], _sum(e_q, y_i, frac, corr) - _sum(e_i, y_q, frac, corr), corr)
        sums[2] = _faded(sums[2], _sum(y_i, y_i, frac, corr) + _sum(y_q, y_q, frac, corr), corr)
        sums[3] = _faded(sums[3], _sum(e_i, e_i, frac, corr) + _sum(e_q, e_q, frac, corr), corr)
        # |C|^2 / E, as C times a quotient: the square would span twice as many decades.
        explained = 0
        for half in range(2):
            quotient = _quotient(sums[half], sums[3] + plan.corr_floor, corr, slope)
            quotient = min(max(quotient, slope.low), slope.high)
            explained += multiply(sums[half], quotient, corr.frac + slope.frac, corr)
        explained = min(max(explained, corr.low), corr.high)
        coherence = _quotient(explained, sums[2] + plan.corr_floor, corr, ratio)
        total += min(max(coherence, 0), _MOST_COHERENCE)
    square_frac = 2 * (ratio.frac + plan.group_bits) - NOISE_GAIN_BITS
    s.process_noise[mic] = min(multiply(total, total, square_frac, ratio), _MOST_NOISE)


@inline
def _sum(a: Codes, b: Codes, frac: int, word: Word) -> int:
    total = 0
    for i in range(NEIGHBOURS):
        total += rescale(a[i] * b[i], frac, word)
    return total


@inline
def _faded(old: int, new: int, word: Word) -> int:
    return saturate(old - rescale(old, word.frac + COHERENCE_BITS, word) + new, word)


@inline
def _quotient(value: int, divisor: int, both: Word, word: Word) -> int:
    return divide(value, both.frac, divisor, both.frac, RECIPROCAL_BITS, word)
