"""The projection for any number of microphones, as steps of a `Program`."""

from typing import Protocol

from fxadapt.fixed.format import Format
from fxadapt.parts.projection.config import INVERSE_BITS, SWEEPS
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.reciprocal import reciprocal
from fxadapt_rtl.schedule.terms import Cell


class Regularised(Protocol):
    """R + delta I for the sample before, with each diagonal entry's delta and reciprocal."""

    deltas: list[Cell]
    inverses: list[Cell]

    def entry(self, i: int, j: int, /) -> Cell: ...


def solve(
    p: Program,
    matrix: Regularised,
    errors: list[Cell],
    mu: Cell,
    gain: Format,
    microphones: int = 1,
) -> list[Cell]:
    """Sweeps towards `matrix @ gains = errors` from zero. Gives the gains, and takes from the
    errors what the update explains."""
    size, gains, residuals = len(errors), [], list(errors)
    for sweep in range(SWEEPS):
        for i in range(size):
            change = p.let(gain, residuals[i] * matrix.inverses[i])
            if sweep == 0:
                gains.append(change)
            else:
                gains[i] = p.let(gain, gains[i] + change)
            for j in range(size):
                residuals[j] = p.let(errors[j].format, residuals[j] - change * matrix.entry(i, j))
    # The oldest errors are about to leave.
    for i, error in enumerate(errors[:-microphones]):
        explained = p.let(error.format, error - residuals[i] - gains[i] * matrix.deltas[i])
        p.set(error, error - explained * mu)
    return gains


def add_gains(
    p: Program, weights: list[Cell], gains: list[Cell], mu: Cell, microphones: int = 1
) -> None:
    """Add mu times the solution to weights whose delay lines have just moved on."""
    for i, (weight, gain) in enumerate(zip(weights, gains, strict=True)):
        p.set(weight, gain * mu if i < microphones else weight + gain * mu)


def invert(p: Program, target: Cell, diagonal: Cell) -> None:
    inverse = reciprocal(p, diagonal, INVERSE_BITS)
    p.set(target, inverse.denormalise(inverse.mantissa))


class SlidingMatrix:
    """R + delta I for one input. It moves down its diagonal, so each diagonal is a delay line."""

    def __init__(self, p: Program, order: int, corr: Format, inverse: Format) -> None:
        self._p = p
        self._diagonals = [p.delay_line(corr, order + 1 - lag) for lag in range(order + 1)]
        self._inverses = p.delay_line(inverse, order + 1)
        self._deltas = p.delay_line(corr, order + 1)
        self.inverses, self.deltas = self._inverses[1:], self._deltas[1:]
        self.newest_inverse = self._inverses[0]

    def push(self, sums: list[Cell], delta: Cell) -> list[Cell]:
        """Take the new first row from the exact correlations. Gives it from lag 1 on."""
        p, row = self._p, [diagonal[0] for diagonal in self._diagonals]
        p.set(self._deltas[0], delta)
        p.set(row[0], delta + sums[0])
        invert(p, self.newest_inverse, row[0])
        return [p.set(cell, exact) for cell, exact in zip(row[1:], sums[1:], strict=True)]

    def entry(self, i: int, j: int) -> Cell:
        return self._diagonals[abs(i - j)][1 + min(i, j)]
