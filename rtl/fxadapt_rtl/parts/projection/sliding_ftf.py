"""One copy of the sliding-window fast transversal filter, as steps of a `Program`."""

from __future__ import annotations

from collections.abc import Mapping

from fxadapt.fixed.format import Format
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.reciprocal import divide, reciprocal
from fxadapt_rtl.schedule.terms import Cell, Expression, dot

# Reports: a word of the copy overflowed; something that must be positive is not.
OVERFLOWED, NOT_POSITIVE = "copy_overflowed", "not_positive"


class SlidingFtf:
    """The predictors of R + delta I, in the notation of docs/cores/fap.md."""

    def __init__(self, p: Program, order: int, words: Mapping[str, Format]) -> None:
        self._p, self._words = p, words
        one = p.constant(1, words["predictor"])
        self.a = [one, *(p.state(words["predictor"]) for _ in range(order - 1))]
        self.b = [*(p.state(words["predictor"]) for _ in range(order - 1)), one]
        self._F, self._B = p.state(words["energy"]), p.state(words["energy"])
        # One of each for the vector that enters the window, and for the one that leaves.
        self._u = [p.delay_line(words["sample"], order) for _ in range(2)]
        self._k = [[p.state(words["kalman"]) for _ in range(order - 1)] for _ in range(2)]
        self._conversions = [p.state(words["conversion"]) for _ in range(2)]

    @property
    def stored(self) -> dict[str, list[Cell]]:
        return {
            "kalman": [*self._k[0], *self._k[1]],
            "conversion": self._conversions,
            "forward": self.a[1:],
            "backward": self.b[:-1],
            "energies": [self._F, self._B],
        }

    def restart(self, delta: Cell) -> None:
        p = self._p
        for vector in (self.a[1:], self.b[:-1], *self._u, *self._k):
            for cell in vector:
                p.set(cell, p.constant(0, cell.format))
        for conversion in self._conversions:
            p.set(conversion, self.a[0])
        p.set(self._F, delta)
        p.set(self._B, delta)

    def step(self, entering: Expression, leaving: Expression) -> None:
        self._update(0, entering)
        self._update(1, leaving)

    def along_a(self, errors: list[Cell]) -> Cell:
        """a'E / F."""
        p, words = self._p, self._words
        total = p.let(words["error"], p.in_pieces(dot(self.a, errors), words["error"]))
        return p.let(words["gain"], divide(p, total, reciprocal(p, self._F, self._bits)))

    @property
    def _bits(self) -> int:
        return self._words["predictor"].frac

    def _update(self, side: int, sample: Expression) -> None:
        p, a, b, u, k = self._p, self.a, self.b, self._u[side], self._k[side]
        conversion = self._conversions[side]

        def signed(term: Expression) -> Expression:
            return -term if side else term

        p.set(u[0], sample)
        ea, eb = self._predict(a, u), self._predict(b, u)
        ratio = self._quotient("kalman", ea, self._F)
        forward = self._quotient("prediction", ea, conversion)
        extended = [ratio]
        for j in range(1, len(a)):
            extended.append(self._let("kalman", k[j - 1] + a[j] * ratio))
            p.set(a[j], a[j] - signed(forward * k[j - 1]), OVERFLOWED)
        p.set(self._F, self._F + signed(forward * ea), OVERFLOWED)

        for j, cell in enumerate(k):
            p.set(cell, extended[j] - extended[-1] * b[j], OVERFLOWED)
        p.set(conversion, a[0] + signed(dot(k, u[:-1])), OVERFLOWED)

        backward = self._quotient("prediction", eb, conversion)
        for j, cell in enumerate(k):
            p.set(b[j], b[j] - signed(backward * cell), OVERFLOWED)
        p.set(self._B, self._B + signed(backward * eb), OVERFLOWED)

        for cell in (self._F, self._B, conversion):
            # Less one last place, only a positive value fits a word without a sign.
            magnitude = Format(cell.format.integer - 1, cell.format.frac, signed=False)
            p.let(magnitude, cell - p.constant(cell.format.lsb, cell.format), NOT_POSITIVE)

    def _predict(self, predictor: list[Cell], u: list[Cell]) -> Cell:
        total = self._p.in_pieces(dot(predictor, u), self._words["prediction"])
        return self._let("prediction", total)

    def _let(self, word: str, value: Expression) -> Cell:
        return self._p.let(self._words[word], value, OVERFLOWED)

    def _quotient(self, word: str, value: Cell, divisor: Cell) -> Cell:
        return self._let(word, divide(self._p, value, reciprocal(self._p, divisor, self._bits)))
