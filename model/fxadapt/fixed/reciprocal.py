"""The normalised reciprocal: leading-zero count, table, Newton steps."""

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros

from fxadapt.fixed.arithmetic import FLOOR, HALF_UP, rescale, round_shift, round_wide
from fxadapt.fixed.compile import inline
from fxadapt.fixed.format import MAX_WIDTH
from fxadapt.fixed.records import Word
from fxadapt.fixed.seed_table import INDEX_BITS, NEWTON_ABOVE, SEED_FRAC, SEEDS
from fxadapt.fixed.wide import wide_product

_SEEDS = np.array(SEEDS, dtype=np.int64)
_ABOVE_ANY_WORD = 1 << MAX_WIDTH


@inline
def bit_length(value: int) -> int:
    """As `int.bit_length`, but 0 for a negative value."""
    return 64 - int(leading_zeros(np.int64(max(value, 0))))


@inline
def reciprocal(value: int, bits: int) -> tuple[int, int]:
    """`(mantissa, exponent)` with `1 / value` close to `mantissa / 2**(bits + exponent)`.

    `bits` is 9 to 58, and the relative error is below `2**(2 - bits)`. The mantissa lies in
    [1, 2] with `bits` fractional bits. A value below 1 gives a mantissa of 0.
    """
    exponent = bit_length(value)
    if exponent == 0:
        return 0, 0
    normal = round_shift(value, exponent - bits, FLOOR)
    index = (normal >> (bits - 1 - INDEX_BITS)) - (1 << INDEX_BITS)
    mantissa = int(_SEEDS[index]) << (bits - SEED_FRAC)
    for threshold in NEWTON_ABOVE:
        if bits > threshold:
            residual = (1 << bits) - round_wide(wide_product(normal, mantissa), bits, HALF_UP)
            mantissa += round_wide(wide_product(mantissa, residual), bits, HALF_UP)
    return mantissa, exponent


@inline
def divide(value: int, frac: int, divisor: int, divisor_frac: int, bits: int, word: Word) -> int:
    """The quotient at the word's last place, through a reciprocal of `bits` bits; not yet limited.

    The product with the mantissa keeps the last place of `value`. A divisor below 1 gives 0.
    """
    mantissa, exponent = reciprocal(divisor, bits)
    product = round_wide(wide_product(value, mantissa), bits, HALF_UP)
    places = frac + exponent - divisor_frac
    quotient = rescale(product, places, word)
    if product and bit_length(abs(product)) + word.frac - places > MAX_WIDTH:
        # Too large for an int64. Keep what `saturate` needs: the low bits, sign and excess.
        return quotient % _ABOVE_ANY_WORD + _ABOVE_ANY_WORD * (1 if product > 0 else -2)
    return quotient
