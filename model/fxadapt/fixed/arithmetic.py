"""Rounding, overflow and products for the Numba models.

Formats arrive as `Word` records, so a kernel is compiled once for all of them. A model makes a
result in two steps, as the RTL does: it rounds each product to the word's last place
(`multiply`, `rescale`), then fits the sum into the word's range (`saturate`).
"""

from fxadapt.fixed.compile import inline, rare
from fxadapt.fixed.format import ROUNDINGS
from fxadapt.fixed.records import Word
from fxadapt.fixed.tally import count
from fxadapt.fixed.wide import Wide, wide_add, wide_left, wide_product, wide_right, wide_window

FLOOR, HALF_UP, HALF_EVEN, TOWARD_ZERO = range(len(ROUNDINGS))

Rounder = tuple[int, int, int, int]


@inline
def rounder(shift: int, rounding: int) -> Rounder:
    """Prepare to drop 0 to 62 bits in a loop that is to vectorise."""
    half = (1 << shift) >> 1
    if shift == 0 or rounding == FLOOR:
        return shift, 0, 0, 0
    if rounding == HALF_UP:
        return shift, half, 0, 0
    if rounding == HALF_EVEN:
        return shift, half - 1, 1, 0
    return shift, 0, 0, (1 << shift) - 1


@inline
def rounded(value: int, how: Rounder) -> int:
    """Round a value of at most 63 bits without a branch."""
    shift, bias, if_odd, if_negative = how
    return (value + bias + ((value >> shift) & if_odd) + ((value >> 63) & if_negative)) >> shift


@inline
def round_wide(value: Wide, shift: int, rounding: int) -> int:
    """`value / 2**shift` rounded, for at most 127 bits in and 64 out. `shift` may be negative."""
    if rounding == HALF_UP and 0 < shift < 64:
        return _half_up(value, shift)
    return _round_any(value, shift, rounding)


@inline
def _half_up(value: Wide, shift: int) -> int:
    """For a shift of 1 to 63."""
    return wide_window(wide_add(value, (0, 1 << (shift - 1))), shift)


@rare
def _round_any(value: Wide, shift: int, rounding: int) -> int:
    if shift <= 0:
        return value[1] << -shift if shift > -64 else 0
    shift = min(shift, 127)
    if rounding in (HALF_UP, HALF_EVEN):
        value = wide_add(value, wide_left((0, 1), shift - 1))
        if rounding == HALF_EVEN:
            odd = wide_right(value, shift - 1)[1] >> 1 & 1
            value = wide_add(value, (-odd, -odd))
    elif rounding == TOWARD_ZERO and value[0] < 0:
        value = wide_add(wide_add(value, (-1, -1)), wide_left((0, 1), shift))
    return wide_right(value, shift)[1]


@inline
def widen(value: int) -> Wide:
    return value >> 63, value


@inline
def round_shift(value: int, shift: int, rounding: int) -> int:
    """`value / 2**shift` rounded. `shift` may be negative, or 64 and more."""
    if -64 < shift <= 0:
        return value << -shift
    if rounding == HALF_UP and 0 < shift < 64:
        halves = value >> (shift - 1)
        return (halves >> 1) + (halves & 1)
    if rounding == FLOOR and shift > 0:
        return value >> min(shift, 63)
    return _round_any(widen(value), shift, rounding)


@inline
def rescale(value: int, frac: int, word: Word) -> int:
    """Round a value with `frac` fractional bits to the word's last place."""
    return round_shift(value, frac - word.frac, word.rounding)


@inline
def multiply(a: int, b: int, frac: int, word: Word) -> int:
    """Round the 128-bit product, which has `frac` fractional bits, to the word's last place."""
    return round_wide(wide_product(a, b), frac - word.frac, word.rounding)


@inline
def multiply_half_up(a: int, b: int, shift: int) -> int:
    """`multiply` for a word that is no setting: it drops 1 to 63 bits, in far less code."""
    return _half_up(wide_product(a, b), shift)


@inline
def saturate(value: int, word: Word) -> int:
    """Saturate into the word's range, or wrap if that is its rule, and keep its statistics."""
    return value if word.least <= value <= word.most else _new_extreme(value, word)


@rare
def _new_extreme(value: int, word: Word) -> int:
    if word.tally:
        count(value, word)
    if not word.low <= value <= word.high:
        word.overflows += 1
        if word.wraps:
            value = ((value - word.low) & (word.high - word.low)) + word.low
        else:
            value = min(max(value, word.low), word.high)
    if not word.tally:
        word.least, word.most = min(word.least, value), max(word.most, value)
    return value


@inline
def requantise(value: int, frac: int, word: Word) -> int:
    """Round a value with `frac` fractional bits, and fit it into the word."""
    return saturate(rescale(value, frac, word), word)


@inline
def product(a: int, b: int, frac: int, word: Word) -> int:
    """Round a product with `frac` fractional bits, and fit it into the word."""
    return saturate(multiply(a, b, frac, word), word)
