"""Exact values of up to 126 bits, which are rounded only when they are stored."""

from fxadapt.arrays import Codes
from fxadapt.fixed.arithmetic import round_wide, saturate
from fxadapt.fixed.compile import inline, rare
from fxadapt.fixed.format import MAX_WIDTH
from fxadapt.fixed.reciprocal import reciprocal
from fxadapt.fixed.records import Word
from fxadapt.fixed.vector import saturate_all
from fxadapt.fixed.wide import Wide, wide_left, wide_right

_ABOVE_ANY_WORD = 1 << MAX_WIDTH


@inline
def narrowed(value: Wide, frac: int, word: Word) -> int:
    """Round to the word's last place. Of a result that is too large for any word, it keeps what
    `saturate` needs: the low bits, the sign and an excess."""
    dropped = max(frac - word.frac, 0)
    aligned = wide_left(value, max(word.frac - frac, 0))
    code = round_wide(aligned, dropped, word.rounding)
    above = wide_right(aligned, min(dropped + MAX_WIDTH, 127))
    if above[0] == above[1] and -1 <= above[0] <= 0:
        return code
    return code % _ABOVE_ANY_WORD + _ABOVE_ANY_WORD * (1 if value[0] >= 0 else -2)


@rare
def stored(value: Wide, frac: int, word: Word) -> int:
    """A kernel may have hundreds of these, so they share one copy."""
    return saturate(narrowed(value, frac, word), word)


@rare
def mantissa(value: int, bits: int) -> int:
    return reciprocal(value, bits)[0]


@rare
def limit_vector(vector: Codes, word: Word) -> None:
    saturate_all(vector, word)
