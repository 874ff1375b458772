"""The loops over vectors, eight entries at a step.

Entries are stored before they are limited. Only a vector that has gone beyond the extremes of
its word is looked at again.
"""

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.fixed.arithmetic import (
    HALF_UP,
    Rounder,
    multiply,
    round_wide,
    rounded,
    rounder,
    saturate,
    widen,
)
from fxadapt.fixed.compile import inline, rare
from fxadapt.fixed.reciprocal import bit_length
from fxadapt.fixed.records import Word
from fxadapt.fixed.simd import (
    WIDTH,
    Simd,
    all_equal,
    highest,
    load,
    lowest,
    repeat,
    store,
    total,
)
from fxadapt.fixed.tally import count
from fxadapt.fixed.wide import Wide, wide_add

# The bits of a product, less its sign, that leave room in an int64 to round it and add to it.
_PRODUCT_BITS = 62


@inline
def add_scaled(vector: Codes, scale: int, samples: Codes, frac: int, word: Word) -> None:
    """`vector = saturate(vector + scale * samples)`, rounding products of `frac` places.

    A product must fit 62 bits, both as it is and once rounded.
    """
    scaled_sum(vector, vector, scale, samples, frac, word)


@inline
def scaled_sum(
    result: Codes, vector: Codes, scale: int, samples: Codes, frac: int, word: Word
) -> None:
    """`add_scaled` into `result`, and over its length."""
    if _is_fast_path(frac - word.frac, word):
        _combine(result, vector, 1, scale, samples, rounder(frac - word.frac, HALF_UP), word)
    else:
        _any_scaled_sum(result, vector, 1, scale, samples, frac, word, True)


@inline
def multiply_add(
    result: Codes,
    vector: Codes,
    sign: int,
    scale: int,
    samples: Codes,
    sample: Word,
    frac: int,
    word: Word,
) -> None:
    """`result = saturate(vector + sign * multiply(scale, samples))`, for a `sign` of 1 or -1.

    Products may take 128 bits. The samples belong to the word `sample`.
    """
    shift = frac - word.frac
    if not _can_split(scale, shift, word):
        fits = abs(scale) >> (_PRODUCT_BITS - _bits(sample)) == 0
        _any_scaled_sum(result, vector, sign, scale, samples, frac, word, fits)
        return
    least, most, tail = repeat(word.least), repeat(word.most), len(result) % WIDTH
    end = len(result) - tail
    for i in range(0, end, WIDTH):
        values = (
            load(vector, i, WIDTH) + _split_product(load(samples, i, WIDTH), scale, shift) * sign
        )
        store(result, i, WIDTH, values)
        least, most = min(least, values), max(most, values)
    if tail:
        values = (
            load(vector, end, tail) + _split_product(load(samples, end, tail), scale, shift) * sign
        )
        store(result, end, tail, values)
        least, most = min(least, values), max(most, values)
    _check_extremes(result, word, least, most)


@inline
def add_products(
    result: Codes, vector: Codes, sign: int, a: Codes, b: Codes, bits: int, frac: int, word: Word
) -> None:
    """`result = vector + sign * multiply(a, b)` entry by entry, and not yet limited.

    No product has more than `bits` bits. `result` is none of the others.
    """
    if bits <= _PRODUCT_BITS and _is_fast_path(frac - word.frac, word):
        how = rounder(frac - word.frac, HALF_UP)
        for i in range(len(result)):
            result[i] = vector[i] + sign * rounded(a[i] * b[i], how)
    else:
        for i in range(len(result)):
            result[i] = vector[i] + sign * multiply(a[i], b[i], frac, word)


@inline
def narrow_product(a: int, b: int) -> int:
    """Of two 32-bit numbers, for which processors have quicker instructions."""
    return np.int32(a) * np.int32(b)  # type: ignore[return-value]


@inline
def clear(vector: Codes) -> None:
    """Numba's assignment to a slice is several times slower."""
    for i in range(len(vector)):
        vector[i] = 0


@inline
def _can_split(scale: int, shift: int, word: Word) -> bool:
    """Whether `_split_product` gives what `multiply` does."""
    return _is_fast_path(shift, word) and abs(scale) >> (_PRODUCT_BITS - shift) == 0


@inline
def _split_product(values: Simd, scale: int, shift: int) -> Simd:
    """Products of more than 64 bits, rounded: the bits that are dropped are multiplied apart."""
    low = (values & ((1 << shift) - 1)) * scale + (1 << (shift - 1))
    return (values >> shift) * scale + (low >> shift)


@inline
def _bits(word: Word) -> int:
    """No value of the word is larger in size than 2 to this power."""
    return bit_length(word.high)


@inline
def _is_fast_path(shift: int, word: Word) -> bool:
    """Only this rounding is compiled into the caller, where it takes two instructions."""
    return bool(word.rounding == HALF_UP and 0 < shift <= _PRODUCT_BITS)


@rare
def _any_scaled_sum(
    result: Codes,
    vector: Codes,
    sign: int,
    scale: int,
    samples: Codes,
    frac: int,
    word: Word,
    fits: bool,
) -> None:
    shift = frac - word.frac
    if fits and 0 <= shift <= _PRODUCT_BITS:
        _combine(result, vector, sign, scale, samples, rounder(shift, word.rounding), word)
    else:
        for i in range(len(result)):
            result[i] = saturate(vector[i] + sign * multiply(scale, samples[i], frac, word), word)


@inline
def _combine(
    result: Codes, vector: Codes, sign: int, scale: int, samples: Codes, how: Rounder, word: Word
) -> None:
    least, most, tail = repeat(word.least), repeat(word.most), len(result) % WIDTH
    end = len(result) - tail
    for i in range(0, end, WIDTH):
        values = load(vector, i, WIDTH) + rounded(load(samples, i, WIDTH) * scale, how) * sign
        store(result, i, WIDTH, values)
        least, most = min(least, values), max(most, values)
    if tail:
        values = load(vector, end, tail) + rounded(load(samples, end, tail) * scale, how) * sign
        store(result, end, tail, values)
        least, most = min(least, values), max(most, values)
    _check_extremes(result, word, least, most)


@inline
def saturate_all(vector: Codes, word: Word) -> None:
    """`saturate` for a whole vector, which keeps branches out of the loop that made it."""
    least, most = repeat(word.least), repeat(word.most)
    for i in range(0, len(vector), WIDTH):
        values = load(vector, i, len(vector) - i)
        least, most = min(least, values), max(most, values)
    _check_extremes(vector, word, least, most)


@inline
def convert(codes: Codes, frac: int, result: Codes, word: Word) -> None:
    """Round and limit codes with `frac` fractional bits to `word`, into the start of `result`."""
    if frac == word.frac or _is_fast_path(frac - word.frac, word):
        shift, least, most = frac - word.frac, repeat(word.least), repeat(word.most)
        end = len(codes) - len(codes) % WIDTH
        for i in range(0, end, WIDTH):
            values = (load(codes, i, WIDTH) + ((1 << shift) >> 1)) >> shift
            store(result, i, WIDTH, values)
            least, most = min(least, values), max(most, values)
        _check_extremes(result[:end], word, least, most)
        for i in range(end, len(codes)):
            result[i] = saturate((codes[i] + ((1 << shift) >> 1)) >> shift, word)
        return
    how, gained = rounder(max(frac - word.frac, 0), word.rounding), max(word.frac - frac, 0)
    for i in range(len(codes)):
        result[i] = rounded(codes[i], how) << gained
    saturate_all(result[: len(codes)], word)


@inline
def _check_extremes(vector: Codes, word: Word, least: Simd, most: Simd) -> bool:
    """Limit a vector, given its extremes together with the word's. Whether it had to change."""
    if all_equal(most - least, word.most - word.least):
        return False
    return _new_extremes(vector, word, lowest(least), highest(most))


@rare
def _new_extremes(vector: Codes, word: Word, least: int, most: int) -> bool:
    if word.low <= least and most <= word.high:
        if word.tally:
            for i in range(len(vector)):
                count(vector[i], word)
        else:
            word.least, word.most = least, most
        return False
    for i in range(len(vector)):
        vector[i] = saturate(vector[i], word)
    return True


@inline
def exact_terms(word: Word, sample: Word) -> int:
    """How many products of the two words can be summed in an int64."""
    return 1 << min(max(_PRODUCT_BITS - _bits(word) - _bits(sample), 0), 30)


@inline
def inner_product(vector: Codes, word: Word, samples: Codes, sample: Word) -> Wide:
    """The exact sum over the length of `vector`, whose values belong to `word`.

    A product must fit 62 bits. The sum is taken in runs that cannot overflow an int64.
    """
    run = exact_terms(word, sample)
    if len(vector) <= run:
        return widen(_sum(vector, samples, rounder(0, HALF_UP)))
    return _sum_in_runs(vector, samples, run)


@inline
def _sum(vector: Codes, samples: Codes, how: Rounder) -> int:
    sums, tail = repeat(0), len(vector) % WIDTH
    end = len(vector) - tail
    for i in range(0, end, WIDTH):
        sums = sums + rounded(load(vector, i, WIDTH) * load(samples, i, WIDTH), how)
    if tail:
        sums = sums + rounded(load(vector, end, tail) * load(samples, end, tail), how)
    return total(sums)


@rare
def _sum_in_runs(vector: Codes, samples: Codes, run: int) -> Wide:
    exact = (0, 0)
    for start in range(0, len(vector), run):
        part = _sum(vector[start : start + run], samples[start:], rounder(0, HALF_UP))
        exact = wide_add(exact, widen(part))
    return exact


@inline
def add_and_filter(
    vector: Codes, scale: int, along: Codes, frac: int, word: Word, samples: Codes, sample: Word
) -> Wide:
    """`add_scaled` with `along`, then `inner_product` with `samples`, in one pass if possible."""
    length, run = len(vector), exact_terms(word, sample)
    if _is_fast_path(frac - word.frac, word) and length <= run and length % WIDTH == 0:
        how = rounder(frac - word.frac, HALF_UP)
        least, most, sums = repeat(word.least), repeat(word.most), repeat(0)
        for i in range(0, length, WIDTH):
            values = load(vector, i, WIDTH) + rounded(load(along, i, WIDTH) * scale, how)
            store(vector, i, WIDTH, values)
            least, most = min(least, values), max(most, values)
            sums = sums + values * load(samples, i, WIDTH)
        if not _check_extremes(vector, word, least, most):
            return widen(total(sums))
    else:
        add_scaled(vector, scale, along, frac, word)
    return _sum_in_runs(vector, samples, run)


@inline
def sum_of_products(vector: Codes, word: Word, samples: Codes, sample: Word, result: Word) -> int:
    """The sum of `multiply` over the length of `vector`: each product is rounded to `result`."""
    frac = word.frac + sample.frac
    if _is_fast_path(frac - result.frac, result) and _bits(word) + _bits(sample) <= _PRODUCT_BITS:
        return _sum(vector, samples, rounder(frac - result.frac, HALF_UP))
    return _sum_singly(vector, samples, frac, result)


@rare
def _sum_singly(vector: Codes, samples: Codes, frac: int, result: Word) -> int:
    found = 0
    for i in range(len(vector)):
        found += multiply(vector[i], samples[i], frac, result)
    return found


@inline
def slide_correlations(
    sums: Codes, x: Codes, segment: int, weights: Codes, frac: int, result: Codes, word: Word
) -> None:
    """Move each segment's exact correlations, a row of `sums`, on to the new sample `x[0]`.

    `result` gets their weighted sum at each lag, of rounded products with `frac` places.
    """
    lags, shift, largest = len(result), frac - word.frac, 0
    for i in range(len(weights)):
        largest = max(largest, abs(weights[i]))
    in_lanes = lags - lags % WIDTH if _can_split(largest, shift, word) else 0
    for lag in range(0, in_lanes, WIDTH):
        totals = repeat(0)
        for i in range(len(weights)):
            first, beyond = i * segment, (i + 1) * segment
            moved = load(sums[i], lag, WIDTH) + load(x, first + lag, WIDTH) * x[first]
            moved = moved - load(x, beyond + lag, WIDTH) * x[beyond]
            store(sums[i], lag, WIDTH, moved)
            totals = totals + _split_product(moved, weights[i], shift)
        store(result, lag, WIDTH, totals)
    saturate_all(result[:in_lanes], word)
    for lag in range(in_lanes, lags):
        result[lag] = slide_lag(sums, x, segment, weights, frac, lag, word)


@inline
def slide_lag(
    sums: Codes, x: Codes, segment: int, weights: Codes, frac: int, lag: int, word: Word
) -> int:
    """`slide_correlations` for one lag."""
    found = 0
    for i in range(len(weights)):
        first, beyond = i * segment, (i + 1) * segment
        sums[i, lag] += x[first] * x[first + lag] - x[beyond] * x[beyond + lag]
        found += multiply(sums[i, lag], weights[i], frac, word)
    return saturate(found, word)


@inline
def filtered(taps: Codes, word: Word, samples: Codes, sample: Word, result: Word) -> int:
    """An FIR filter's exact output, rounded once to the last place of `result`."""
    exact = inner_product(taps, word, samples, sample)
    return round_wide(exact, word.frac + sample.frac - result.frac, result.rounding)


@inline
def filtered_rows(
    taps: Codes, first: int, stride: int, word: Word, samples: Codes, sample: Word, result: Word
) -> int:
    """`filtered` for the sum of several filters: row `first + i * stride` of `taps` takes row i
    of `samples`."""
    exact = (0, 0)
    for i in range(len(samples)):
        exact = wide_add(exact, inner_product(taps[first + i * stride], word, samples[i], sample))
    return round_wide(exact, word.frac + sample.frac - result.frac, result.rounding)
