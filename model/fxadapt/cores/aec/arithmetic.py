"""The few compound operations from which the model's scalar stages are made."""

from fxadapt.cores.aec.config import BAND, LEVEL, RATIO
from fxadapt.fixed.arithmetic import multiply, multiply_half_up, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.reciprocal import divide
from fxadapt.fixed.records import Word
from fxadapt.parts.projection.config import INVERSE_BITS

FRAC = RATIO.frac
ONE = 1 << FRAC
SQUARE_BITS, MAX_LEVEL = 2 * BAND.frac - LEVEL.frac, LEVEL.high


@inline
def times(value: int, factor: int, word: Word) -> int:
    """A value of this word times a ratio, rounded to the word; not yet limited."""
    return multiply(value, factor, word.frac + FRAC, word)


@inline
def average(mean: int, value: int, rate: int, word: Word) -> int:
    """A step of an exponential average."""
    return saturate(mean + times(saturate(value - mean, word), rate, word), word)


@inline
def scale(value: int, factor: int) -> int:
    """`times` for the words that are no settings: `ratio`, `band` and `level`."""
    return multiply_half_up(value, factor, FRAC)


@inline
def average_unchecked(mean: int, value: int, rate: int) -> int:
    """`average` for two values of one sign in such a word, which cannot overflow."""
    return mean + scale(value - mean, rate)


@inline
def level_product(a: int, b: int) -> int:
    """The product of two values of `band`, which stops at the top of `level`."""
    return min(multiply_half_up(a, b, SQUARE_BITS), MAX_LEVEL)


@inline
def mean_product(mean: int, a: int, b: int, rate: int, error: Word, power: Word) -> int:
    return average(mean, multiply(a, b, 2 * error.frac, power), rate, power)


@inline
def clamp(value: int, low: int, high: int) -> int:
    return min(max(value, low), high)


@inline
def quotient(value: int, frac: int, divisor: int, divisor_frac: int, word: Word) -> int:
    """To 8 bits, and clamped to the word's range, which is not counted as an overflow."""
    result = divide(value, frac, divisor, divisor_frac, INVERSE_BITS, word)
    return saturate(clamp(result, word.low, word.high), word)
