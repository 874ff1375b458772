"""The Gauss-Seidel solver in integers."""

from fxadapt.arrays import Codes
from fxadapt.fixed.arithmetic import Word, multiply, rescale, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.reciprocal import reciprocal
from fxadapt.parts.projection.config import INVERSE_BITS, MU, SWEEPS

MU_FRAC = MU.frac


@inline
def solve(
    matrix: Codes,
    inverses: Codes,
    errors: Codes,
    gains: Codes,
    left: Codes,
    corr: Word,
    inverse: Word,
    error: Word,
    gain: Word,
) -> None:
    """Sweeps towards `matrix @ gains = errors` from zero. Fills `gains` and what is `left`."""
    size = len(errors)
    for i in range(size):
        gains[i], left[i] = 0, errors[i]
    for _ in range(SWEEPS):
        for i in range(size):
            change = saturate(multiply(left[i], inverses[i], error.frac + inverse.frac, gain), gain)
            gains[i] = saturate(gains[i] + change, gain)
            frac = gain.frac + corr.frac
            for j in range(size):
                left[j] = saturate(left[j] - multiply(change, matrix[i, j], frac, error), error)


@inline
def aged(
    value: int, left: int, solved: int, delta: int, mu: int, corr: Word, error: Word, gain: Word
) -> int:
    """An error less what the update explains: mu times its row of R g."""
    explained = saturate(
        value - left - multiply(solved, delta, gain.frac + corr.frac, error), error
    )
    return saturate(value - multiply(explained, mu, error.frac + MU_FRAC, error), error)


@inline
def inverted(diagonal: int, corr: Word, inverse: Word) -> int:
    mantissa, exponent = reciprocal(diagonal, INVERSE_BITS)
    return saturate(rescale(mantissa, INVERSE_BITS + exponent - corr.frac, inverse), inverse)
