"""A filter's work on single values, as a `Program`."""

from __future__ import annotations

import math
from dataclasses import replace

from amaranth import Signal, Value

from fxadapt.equations.graph import Kind, Node, Op, Step, Store
from fxadapt.equations.sizes import Sizes, Span
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.reciprocal import Reciprocal, reciprocal
from fxadapt_rtl.schedule.terms import Cell, Function, Sum, Term, negative, shifted, when
from fxadapt_rtl.word import word_signal

# A longer sum is stored first, or one that is used twice at each level would grow without end.
_MOST_TERMS = 8


def constant_code(sizes: Sizes, node: Node) -> int | None:
    if node.op is Op.LITERAL:
        return node.offset
    is_fixed = node.op is Op.LOAD and node.store.kind is Kind.CONSTANT and not node.varies
    return int(sizes.codes[node.store].flat[node.offset]) if is_fixed else None


class Routines:
    """`outside` has the signal of each single value that the sequencer does not write."""

    def __init__(self, sizes: Sizes, outside: dict[Store, Signal]) -> None:
        self.program, self._sizes, self._outside = Program(), sizes, outside
        self._names = sizes.equations.names
        self.cells: dict[Store, Cell] = {}

    def write(self, name: str, steps: list[Step]) -> None:
        self._exact: dict[Node, Cell] = {}
        self._reciprocals: dict[Node, Reciprocal] = {}
        with self.program.routine(name):
            for step in steps:
                self._step = step
                target, value = self._stored(step.target), self._sum(step.value)
                # A program rounds each term, which is right only for a lone positive one.
                rounds = any(term.frac > target.format.frac for term in value.terms)
                if rounds and (len(value.terms) > 1 or value.terms[0].negative):
                    value = Sum(self._cell(step.value).terms)
                report = "saturated" if step.target.word else None
                self.program.set(target, self._or_zero(value), report)

    def signal(self, store: Store) -> Value:
        """A single value for the rest of the hardware. Ask before the sequencer is made."""
        if store in self._outside:
            return self._outside[store]
        cell = self._stored(store)
        if cell.store.latch is None:
            cell.store.latch = word_signal(cell.format, self._names[store])
        return cell.store.latch

    def _stored(self, store: Store) -> Cell:
        if store not in self.cells:
            p, form = self.program, self._sizes.format(store)
            if store in self._outside:
                cell = p.input(self._outside[store], form)
            else:
                is_state = store.kind is Kind.STATE
                cell = p.state(form, int(self._sizes.codes[store]) * form.lsb if is_state else 0)
                p.names[cell.store] = self._names[store]
            self.cells[store] = cell
        return self.cells[store]

    def _constant(self, code: int, frac: int) -> Cell:
        return self.program.constant(math.ldexp(code, -frac), Span(code, code, frac).format)

    def _or_zero(self, value: Sum) -> Sum:
        return value if value.terms else Sum(self._constant(0, 0).terms)

    def _let(self, span: Span, value: Sum) -> Cell:
        cell = self.program.let(span.format, self._or_zero(value), None)
        self.program.names[cell.store] = f"{self._names[self._step.target]}.part"
        return cell

    def _cell(self, node: Node) -> Cell:
        """Its exact value, with its own last place."""
        if node not in self._exact:
            self._exact[node] = self._held(node, self._sum(node))
        return self._exact[node]

    def _held(self, node: Node, value: Sum) -> Cell:
        span, terms = self._sizes[node], value.terms
        if len(terms) == 1 and terms[0] == terms[0].a.terms[0] and terms[0].frac == span.frac:
            return terms[0].a
        return self._let(span, value)

    def _sum(self, node: Node) -> Sum:
        """Its exact value, as terms that nothing has rounded."""
        if node in self._exact:
            return Sum(self._exact[node].terms)
        value = self._terms(node)
        if len(value.terms) > _MOST_TERMS:
            self._exact[node] = self._held(node, value)
            return Sum(self._exact[node].terms)
        return value

    def _terms(self, node: Node) -> Sum:
        sizes, op, operands = self._sizes, node.op, node.operands
        if (code := constant_code(sizes, node)) is not None:
            return Sum(self._constant(code, sizes[node].frac).terms if code else ())
        if op is Op.LOAD:
            return Sum(self._stored(node.store).terms)
        if op in (Op.ADD, Op.SUBTRACT):
            a, b = map(self._sum, operands)
            return a + b if op is Op.ADD else a - b
        if op is Op.MULTIPLY:
            return self._product(*operands)
        if op is Op.PICK:
            if (sure := sizes.decided(node)) is not node:
                return self._sum(sure)
            test = negative(self._cell(operands[0]))
            gated = [
                replace(when(condition, term.a), negative=term.negative)
                for condition, each in zip((test, ~test), operands[1:], strict=True)
                for term in self._copies(each)
            ]
            return Sum(tuple(gated))
        if op is Op.QUOTIENT:
            span = sizes[operands[0]].times(sizes[operands[1]])
            product = self._let(span, self._product(*operands[:2]))
            return Sum((shifted(product, self._cell(operands[2]), sizes.most_exponent(node)),))
        if (divisor := operands[0]) not in self._reciprocals:
            found = reciprocal(self.program, self._cell(divisor), sizes.reciprocal_bits)
            self._reciprocals[divisor] = found
        found = self._reciprocals[divisor]
        cell = found.exponent if op is Op.EXPONENT else found.mantissa.scaled(sizes[divisor].frac)
        return Sum(cell.terms)

    def _copies(self, node: Node) -> tuple[Term, ...]:
        """As cells with their signs, for a gate."""
        value = self._sum(node)
        if all(term.function is Function.COPY for term in value.terms):
            return value.terms
        self._exact[node] = self._held(node, value)
        return self._exact[node].terms

    def _product(self, a: Node, b: Node) -> Sum:
        for scale, other in ((a, b), (b, a)):
            if (code := constant_code(self._sizes, scale)) == 0:
                return Sum(())
            if code is not None and abs(code).bit_count() == 1:
                moved = self._cell(other).scaled(
                    abs(code).bit_length() - 1 - self._sizes[scale].frac
                )
                return Sum(moved.terms) if code > 0 else -moved
        return Sum((self._cell(a) * self._cell(b),))
