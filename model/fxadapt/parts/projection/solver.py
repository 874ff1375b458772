"""The projection in integers, for any number of microphones: R, its solver, and the weights.

Each sample first solves for the sample before, and the taps take a weight one sample after it is
final. The hardware can then solve during its pass over the taps.
"""

from typing import NamedTuple

from fxadapt.arrays import Codes, zero_codes
from fxadapt.fixed.arithmetic import multiply, product, requantise, saturate
from fxadapt.fixed.compile import inline
from fxadapt.fixed.reciprocal import reciprocal
from fxadapt.fixed.records import Words
from fxadapt.fixed.vector import multiply_add, sum_of_products
from fxadapt.parts.history import shift_in, slide
from fxadapt.parts.projection.config import INVERSE_BITS, MU, SWEEPS

MU_FRAC = MU.frac


class Projection(NamedTuple):
    """An entry for each equation, newest first. It needs the words corr, inverse, error, gain."""

    # R + delta I, with the delta and the reciprocal of each entry of its diagonal.
    matrix: Codes
    deltas: Codes
    inverses: Codes
    errors: Codes
    gains: Codes
    residuals: Codes
    weights: Codes


def new_projection(equations: int) -> Projection:
    vectors = {name: zero_codes(equations) for name in Projection._fields if name != "matrix"}
    return Projection(matrix=zero_codes(equations, equations), **vectors)


@inline
def adapt(p: Projection, mu: int, microphones: int, words: Words) -> None:
    """Solve for the errors, take from them what the update explains, and add it to the weights."""
    _gauss_seidel(p, words)
    error, frac = words.error, words.gain.frac + words.corr.frac
    # The oldest errors are about to leave.
    for i in range(len(p.errors) - microphones):
        explained = p.errors[i] - p.residuals[i] - multiply(p.gains[i], p.deltas[i], frac, error)
        step = multiply(saturate(explained, error), mu, error.frac + MU_FRAC, error)
        p.errors[i] = saturate(p.errors[i] - step, error)
    add_gains(p, mu, microphones, words)


@inline
def _gauss_seidel(p: Projection, words: Words) -> None:
    """Sweeps towards `matrix @ gains = errors` from zero."""
    error, gain, gains, residuals = words.error, words.gain, p.gains, p.residuals
    for i in range(len(gains)):
        gains[i], residuals[i] = 0, p.errors[i]
    pivot, frac = residuals[0], gain.frac + words.corr.frac
    for _ in range(SWEEPS):
        for i in range(len(gains)):
            change = product(pivot, p.inverses[i], error.frac + words.inverse.frac, gain)
            gains[i] = saturate(gains[i] + change, gain)
            # The next step needs one entry alone, and need not wait for the whole vector.
            after = i + 1 if i + 1 < len(gains) else 0
            pivot = residuals[after] - multiply(change, p.matrix[i, after], frac, error)
            multiply_add(residuals, residuals, -1, change, p.matrix[i], words.corr, frac, error)
            if not error.low <= pivot <= error.high:
                pivot = residuals[after]


@inline
def add_gains(p: Projection, mu: int, microphones: int, words: Words) -> None:
    """Move the weights on by a sample, and add mu times the solution."""
    gain, weights = words.gain, p.weights
    for _ in range(microphones):
        shift_in(weights, 0, weights)
    multiply_add(weights, weights, 1, mu, p.gains, gain, gain.frac + MU_FRAC, gain)


@inline
def push_diagonal(p: Projection, entry: int, delta: int, words: Words) -> None:
    """Note a new entry of the diagonal, which already holds `delta`."""
    mantissa, exponent = reciprocal(entry, INVERSE_BITS)
    inverse = requantise(mantissa, INVERSE_BITS + exponent - words.corr.frac, words.inverse)
    shift_in(p.inverses, inverse, p.inverses)
    shift_in(p.deltas, delta, p.deltas)


@inline
def push_row(p: Projection, row: Codes, delta: int, words: Words) -> None:
    """With one microphone: give the matrix its new first row."""
    slide(p.matrix, row)
    push_diagonal(p, row[0], delta, words)


@inline
def pending_echo(p: Projection, correlations: Codes, words: Words) -> int:
    """The echo of the updates that have yet to reach the taps, at the error's last place."""
    return sum_of_products(p.weights, words.gain, correlations, words.corr, words.error)
