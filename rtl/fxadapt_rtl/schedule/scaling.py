"""Runs scaled copies on the multiplier.

Each distance by which a unit shifts a function's result is one more input of its widest
multiplexer. A copy that is multiplied by a power of two shares a distance with the products.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from amaranth import Const

from fxadapt.fixed.format import Format
from fxadapt_rtl.schedule.program import Assignment
from fxadapt_rtl.schedule.terms import GATES, Cell, Function, Location, Term, holding


class Scaling:
    """For the assignments of one unit, whose multiplier it leaves as wide as it is."""

    def __init__(self, assignments: Sequence[Assignment]) -> None:
        terms = [(t, t.frac - each.target.format.frac) for each in assignments for t in each.terms]
        products = {term for term, _ in terms if term.function is Function.PRODUCT}
        self._distances = sorted({shift for term, shift in terms if term in products})
        self._a_bits = holding(term.a for term in products).width
        self._b_bits = holding(term.b for term in products).width
        self._needed = {0} | {shift for term, shift in terms if term.function in GATES}

    def as_run(self, term: Term, target: Cell) -> Term:
        """A term with the same value."""
        shift = term.frac - target.format.frac
        if term.function is Function.COPY and shift not in self._needed:
            for places in (distance - shift for distance in self._distances):
                if 0 <= places <= self._b_bits - 2 and term.bits <= self._a_bits:
                    wider = replace(term, frac=term.frac + places, bits=term.bits + places)
                    return replace(wider, function=Function.PRODUCT, b=_one(places))
        return term


@cache
def _one(frac: int) -> Cell:
    return Cell(Location(source=Const(1 << frac)), Format(2, frac))
