"""A program's cells and assignments, written out in the names of its source."""

from __future__ import annotations

from collections import Counter

from amaranth import Const, Signal

from fxadapt_rtl.schedule.origin import Origin
from fxadapt_rtl.schedule.program import Assignment, Program
from fxadapt_rtl.schedule.terms import Cell, Function, Location, Term

_FORMS = {
    Function.PRODUCT: "{a} * {b}",
    Function.COPY: "{a}",
    Function.IF_NEGATIVE: "({a} if {b} < 0)",
    Function.IF_NOT_NEGATIVE: "({a} if {b} >= 0)",
    Function.IF_ZERO: "({a} if {b} == 0)",
    Function.IF_NOT_ZERO: "({a} if {b} != 0)",
    Function.BIT_LENGTH: "bit_length({a})",
    Function.SHIFT: "({a} >> {b})",
    Function.SEED: "seed({a})",
}
LEGEND = (
    "`in.x` and `out.x` are ports, `x[n]` is the nth entry of a delay line, and `#` numbers the "
    "cells that share a name. Each term is rounded to its word, and the whole sum is limited once. "
    "An overflow raises `saturated`, unless the row is quiet or names another signal."
)


class Equations:
    def __init__(self, program: Program) -> None:
        self._formats = {cell.store: cell.format for made in program.made for cell in made.cells}
        stems, turns = [], Counter[Origin]()
        for made in program.made:
            first = made.cells[0]
            source = made.origin.name(turns[made.origin]) or first.format.name or "cell"
            source = program.names.get(first.store, source)
            if (port := first.store.source) is not None:
                source = f"in.{port.name if isinstance(port, Signal) else source}"
            elif (latch := first.store.latch) is not None:
                source = f"out.{latch.name}"
            stems.append(source)
            turns[made.origin] += 1
        self.names: dict[Location, str] = {}
        totals, counts = Counter(stems), Counter[str]()
        for made, stem in zip(program.made, stems, strict=True):
            shared = totals[stem] > 1 and not isinstance(made.cells[0].store.source, Signal)
            name = f"{stem}#{counts[stem]}" if shared else stem
            counts[stem] += 1
            for index, cell in enumerate(made.cells):
                self.names[cell.store] = name if cell.store.row is None else f"{name}[{index}]"

    def cell(self, cell: Cell) -> str:
        if isinstance(source := cell.store.source, Const):
            return f"{source.value * cell.format.lsb:.8g}"
        exponent = self._formats[cell.store].frac - cell.format.frac
        name = self.names[cell.store]
        return f"{name}{'*' if exponent > 0 else '/'}2^{abs(exponent)}" if exponent else name

    def term(self, term: Term) -> str:
        """Without its sign."""
        b = "" if term.b is None else self.cell(term.b)
        return _FORMS[term.function].format(a=self.cell(term.a), b=b)

    def parts(self, assignment: Assignment) -> list[str]:
        """The equation in a part for each term. The first has the target and the addend too."""
        parts = [f"{'-' if t.negative else '+'} {self.term(t)}" for t in assignment.terms]
        if assignment.addend is not None:
            first = f"{self.cell(assignment.addend)} {parts[0]}"
        else:
            first = parts[0][0].strip("+") + parts[0][2:]
        return [f"{self.cell(assignment.target)} = {first}", *parts[1:]]
