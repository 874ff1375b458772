"""The small steps that a tracker's oscillators and harmonics share."""

from __future__ import annotations

from typing import NamedTuple

from fxadapt.cores.line.config import LineConfig
from fxadapt.cores.line.formats import COUNT
from fxadapt.cores.line.tracking import plan
from fxadapt.cores.line.tracking.plan import RATIO
from fxadapt.fixed.format import Format
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, Condition, Expression, negative, select, when


class Complex(NamedTuple):
    re: Cell
    im: Cell

    def dot(self, other: Complex) -> Expression:
        return self.re * other.re + self.im * other.im

    def cross(self, other: Complex) -> Expression:
        return self.re * other.im - self.im * other.re

    def scaled(self, exponent: int) -> Complex:
        return Complex(self.re.scaled(exponent), self.im.scaled(exponent))


class Arithmetic:
    def __init__(self, p: Program, config: LineConfig) -> None:
        self.p, self.pole, self.block = p, config.formats.pole, config.block
        self.tuning = plan.Tuning(*(p.constant(value, RATIO) for value in plan.TUNING))
        self.one = p.constant(1, COUNT)

    def let(self, form: Format, value: Expression) -> Cell:
        return self.p.let(form, value, None)

    def pair(self, form: Format) -> Complex:
        return Complex(self.p.state(form), self.p.state(form))

    def assign(self, target: Complex, value: Complex) -> None:
        for cell, part in zip(target, value, strict=True):
            self.p.set(cell, part)

    def clear(self, *cells: Cell) -> None:
        for cell in cells:
            self.p.set(cell, self.p.constant(0, cell.format))

    def larger(self, a: Cell, b: Cell) -> Cell:
        return self.let(a.format, select(negative(self.let(a.format, a - b)), b, a))

    def smaller(self, a: Cell, b: Cell) -> Cell:
        return self.let(a.format, select(negative(self.let(a.format, a - b)), a, b))

    def complex_product(self, a: Complex, b: Complex) -> Complex:
        """The product of two phasors."""
        re = self.p.let(self.pole, a.re * b.re - a.im * b.im)
        return Complex(re, self.p.let(self.pole, a.re * b.im + a.im * b.re))

    def rotated(self, z: Complex, angle: Cell) -> Complex:
        cos = self.p.let(self.pole, self.p.constant(1, self.pole) - angle * angle.scaled(-1))
        return self.complex_product(z, Complex(cos, self.p.let(self.pole, angle)))

    def bandwidth(self, b: Cell, widens: Condition, least: Cell, most: Cell) -> tuple[Cell, Cell]:
        """The next bandwidth, and the share by which the estimate's variance grows until then."""
        tuning = self.tuning
        more = self.let(RATIO, when(widens, tuning.widen))
        less = self.let(RATIO, tuning.shrink + b * tuning.narrow)
        wanted = self.let(RATIO, b + b * self.let(RATIO, more - when(~widens, less)))
        room = negative(self.let(RATIO, wanted - most))
        bounded = self.larger(self.let(RATIO, select(room, wanted, most)), least)
        return bounded, self.let(RATIO, b + when(room, more))
