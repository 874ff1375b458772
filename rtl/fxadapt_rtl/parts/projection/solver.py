"""The Gauss-Seidel solver, as steps of a `Program`."""

from collections.abc import Callable

from fxadapt.fixed.format import Format
from fxadapt.parts.projection.config import INVERSE_BITS, SWEEPS
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.reciprocal import reciprocal
from fxadapt_rtl.schedule.terms import Cell

Matrix = Callable[[int, int], Cell]


def solve(
    p: Program, matrix: Matrix, inverses: list[Cell], errors: list[Cell], gain: Format
) -> tuple[list[Cell], list[Cell]]:
    """Sweeps towards `matrix @ gains = errors` from zero. Gives the gains and what is left."""
    size, gains, left = len(errors), [], list(errors)
    for sweep in range(SWEEPS):
        for i in range(size):
            change = p.let(gain, left[i] * inverses[i])
            if sweep == 0:
                gains.append(change)
            else:
                gains[i] = p.let(gain, gains[i] + change)
            for j in range(size):
                left[j] = p.let(errors[j].format, left[j] - change * matrix(i, j))
    return gains, left


def age(p: Program, error: Cell, left: Cell, gain: Cell, delta: Cell, mu: Cell) -> None:
    """Take from an error what the update explains: mu times its row of R g."""
    explained = p.let(error.format, error - left - gain * delta)
    p.set(error, error - explained * mu)


def invert(p: Program, target: Cell, diagonal: Cell) -> None:
    inverse = reciprocal(p, diagonal, INVERSE_BITS)
    p.set(target, inverse.undo(inverse.mantissa))


class SlidingMatrix:
    """R + delta I for one input. It moves down its diagonal, so each diagonal is a delay line."""

    def __init__(self, p: Program, order: int, corr: Format, inverse: Format) -> None:
        self._p, self._order = p, order
        self._diagonals = [p.line(corr, order + 1 - lag) for lag in range(order + 1)]
        self._inverses = p.line(inverse, order + 1)
        self._deltas = p.line(corr, order + 1)

    def push(self, sums: list[Cell], delta: Cell) -> list[Cell]:
        """Take the new first row from the exact correlations. Gives it from lag 1 on."""
        p, row = self._p, [diagonal[0] for diagonal in self._diagonals]
        p.set(self._deltas[0], delta)
        p.set(row[0], delta + sums[0])
        invert(p, self._inverses[0], row[0])
        return [p.set(cell, exact) for cell, exact in zip(row[1:], sums[1:], strict=True)]

    def solve(self, errors: list[Cell], mu: Cell, gain: Format) -> list[Cell]:
        """The gains for the matrix of the sample before this one. Ages `errors` in place."""
        gains, left = solve(self._p, self._entry, self._inverses[1:], errors, gain)
        # The oldest error is about to leave.
        for i in range(self._order - 1):
            age(self._p, errors[i], left[i], gains[i], self._deltas[i + 1], mu)
        return gains

    def _entry(self, i: int, j: int) -> Cell:
        return self._diagonals[abs(i - j)][1 + min(i, j)]
