"""The loops over long vectors, written so that LLVM vectorises them."""

from fxadapt.arrays import Codes
from fxadapt.fixed.arithmetic import round_shift, round_wide, rounded, rounder, saturate, widen
from fxadapt.fixed.compile import inline
from fxadapt.fixed.reciprocal import bit_length
from fxadapt.fixed.records import Word
from fxadapt.fixed.wide import Wide, wide_add


@inline
def add_scaled(vector: Codes, scale: int, samples: Codes, frac: int, word: Word) -> None:
    """`vector = saturate(vector + scale * samples)`, rounding products of `frac` places.

    A product must fit 62 bits, both as it is and once rounded.
    """
    shift = frac - word.frac
    if not 0 <= shift <= 62:
        for i in range(len(vector)):
            vector[i] = saturate(
                vector[i] + round_shift(scale * samples[i], shift, word.rounding), word
            )
        return
    how = rounder(shift, word.rounding)
    least, most = word.least, word.most
    for i in range(len(vector)):
        value = vector[i] + rounded(scale * samples[i], how)
        vector[i] = value
        least, most = min(least, value), max(most, value)
    _settle(vector, word, least, most)


@inline
def saturate_all(vector: Codes, word: Word) -> None:
    """`saturate` for a whole vector, which keeps branches out of the loop that made it."""
    least, most = word.least, word.most
    for i in range(len(vector)):
        least, most = min(least, vector[i]), max(most, vector[i])
    _settle(vector, word, least, most)


@inline
def convert(codes: Codes, frac: int, result: Codes, word: Word) -> None:
    """Round and limit codes with `frac` fractional bits to `word`, into the start of `result`."""
    how, gained = rounder(max(frac - word.frac, 0), word.rounding), max(word.frac - frac, 0)
    for i in range(len(codes)):
        result[i] = rounded(codes[i], how) << gained
    saturate_all(result[: len(codes)], word)


@inline
def _settle(vector: Codes, word: Word, least: int, most: int) -> None:
    """Limit a vector whose extremes are known. That is rarely needed."""
    if least < word.low or most > word.high:
        for i in range(len(vector)):
            vector[i] = saturate(vector[i], word)
    else:
        word.least, word.most = least, most


@inline
def inner_product(vector: Codes, word: Word, samples: Codes, sample: Word) -> Wide:
    """The exact sum over the length of `vector`, whose values belong to `word`.

    A product must fit 62 bits. The sum is taken in runs that cannot overflow an int64.
    """
    run = 1 << min(max(62 - bit_length(word.high) - bit_length(sample.high), 0), 30)
    total = (0, 0)
    for start in range(0, len(vector), run):
        a, b = vector[start : start + run], samples[start:]
        part = 0
        for i in range(len(a)):
            part += a[i] * b[i]
        total = wide_add(total, widen(part))
    return total


@inline
def filtered(taps: Codes, word: Word, samples: Codes, sample: Word, result: Word) -> int:
    """An FIR filter's exact output, rounded once to the last place of `result`."""
    total = inner_product(taps, word, samples, sample)
    return round_wide(total, word.frac + sample.frac - result.frac, result.rounding)


@inline
def filtered_rows(
    taps: Codes, first: int, stride: int, word: Word, samples: Codes, sample: Word, result: Word
) -> int:
    """`filtered` for the sum of several filters: row `first + i * stride` of `taps` takes row i
    of `samples`."""
    total = (0, 0)
    for i in range(len(samples)):
        total = wide_add(total, inner_product(taps[first + i * stride], word, samples[i], sample))
    return round_wide(total, word.frac + sample.frac - result.frac, result.rounding)
