"""The vector loops in their plainest form, which is translated in place of the model's.

Those work on SIMD lanes, and store a value before it is limited, which needs a wider array.
"""

from fxadapt.arrays import Codes
from fxadapt.fixed.arithmetic import multiply, requantise, rescale, saturate, widen
from fxadapt.fixed.records import Word
from fxadapt.fixed.vector import exact_terms, slide_lag
from fxadapt.fixed.wide import Wide, wide_add


def add_scaled(vector: Codes, scale: int, samples: Codes, frac: int, word: Word) -> None:
    """vector += scale * samples."""
    for i in range(len(vector)):
        vector[i] = saturate(vector[i] + rescale(scale * samples[i], frac, word), word)


def scaled_sum(
    result: Codes, vector: Codes, scale: int, samples: Codes, frac: int, word: Word
) -> None:
    """result = vector + scale * samples."""
    for i in range(len(result)):
        result[i] = saturate(vector[i] + rescale(scale * samples[i], frac, word), word)


def multiply_add(
    result: Codes,
    vector: Codes,
    sign: int,
    scale: int,
    samples: Codes,
    _sample: Word,
    frac: int,
    word: Word,
) -> None:
    """result = vector + sign * scale * samples."""
    for i in range(len(result)):
        result[i] = saturate(vector[i] + sign * multiply(scale, samples[i], frac, word), word)


def sum_of_products(vector: Codes, word: Word, samples: Codes, sample: Word, result: Word) -> int:
    """Each product is rounded."""
    total = 0
    for i in range(len(vector)):
        total += multiply(vector[i], samples[i], word.frac + sample.frac, result)
    return total


def inner_product(vector: Codes, word: Word, samples: Codes, sample: Word) -> Wide:
    """The exact sum, taken in runs that cannot overflow an int64."""
    run, total = exact_terms(word, sample), (0, 0)
    for start in range(0, len(vector), run):
        a, b = vector[start : start + run], samples[start:]
        part = 0
        for i in range(len(a)):
            part += a[i] * b[i]
        total = wide_add(total, widen(part))
    return total


def add_and_filter(
    vector: Codes, scale: int, along: Codes, frac: int, word: Word, samples: Codes, sample: Word
) -> Wide:
    add_scaled(vector, scale, along, frac, word)
    return inner_product(vector, word, samples, sample)


def slide_correlations(
    sums: Codes, x: Codes, segment: int, weights: Codes, frac: int, result: Codes, word: Word
) -> None:
    for lag in range(len(result)):
        result[lag] = slide_lag(sums, x, segment, weights, frac, lag, word)


def shift_in(result: Codes, value: int, vector: Codes) -> None:
    for i in range(len(result) - 1, 0, -1):
        result[i] = vector[i - 1]
    result[0] = value


def saturate_all(vector: Codes, word: Word) -> None:
    for i in range(len(vector)):
        vector[i] = saturate(vector[i], word)


def convert(codes: Codes, frac: int, result: Codes, word: Word) -> None:
    """Round and limit each code to another word."""
    for i in range(len(codes)):
        result[i] = requantise(codes[i], frac, word)


def fill(vector: Codes, value: int) -> None:
    for i in range(len(vector)):
        vector[i] = value
