"""The range and the last place of every value, once the words have their formats."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.equations.graph import Equations, Kind, Node, Op, Step, Store
from fxadapt.equations.mistakes import Mistake
from fxadapt.fixed.format import MAX_WIDTH, Format, WideFormat


class Span(NamedTuple):
    """The least and the greatest code, and their fractional bits."""

    low: int
    high: int
    frac: int

    @classmethod
    def of(cls, form: Format) -> Span:
        return cls(form.low, form.high, form.frac)

    @property
    def width(self) -> int:
        return max(max(self.high, ~self.low, 0).bit_length() + (self.low < 0), 1)

    @property
    def format(self) -> Format:
        kind = WideFormat if self.width > MAX_WIDTH else Format
        return kind(self.width - self.frac, self.frac, self.low < 0)

    def at(self, frac: int) -> Span:
        """With at least so many fractional bits."""
        places = max(frac - self.frac, 0)
        return Span(self.low << places, self.high << places, self.frac + places)

    def __or__(self, other: Span) -> Span:
        a, b = self.at(other.frac), other.at(self.frac)
        return Span(min(a.low, b.low), max(a.high, b.high), a.frac)

    def times(self, other: Span) -> Span:
        ends = [a * b for a in self[:2] for b in other[:2]]
        return Span(min(ends), max(ends), self.frac + other.frac)


class Sizes:
    """It refuses what the model could not carry exactly: a value may have as many bits as a
    `WideFormat`, but a divisor or an entry of an array only as many as a word."""

    def __init__(
        self,
        equations: Equations,
        formats: Mapping[str, Format],
        constant_bits: int,
        reciprocal_bits: int,
    ) -> None:
        self.equations, self.reciprocal_bits, self._formats = equations, reciprocal_bits, formats
        self._spans: dict[Node | Store, Span] = {}
        # What each constant holds, and each state after a reset.
        self.codes: dict[Store, Codes] = {}
        for store in equations.stores:
            if form := formats.get(store.word) or equations.registers.get(store):
                self._spans[store] = Span.of(form)
                self.codes[store] = _codes(store, form)
            if store.kind is Kind.CONSTANT:
                frac = form.frac if form else _places(store, constant_bits)
                self.codes[store] = codes = _nearest(store, frac)
                self._spans[store] = Span(int(codes.min()), int(codes.max()), frac)
        for step in equations.steps:
            for node in step.value.walk():
                self._spans[node] = self._span(node)
                self._require(self[node], WideFormat.MOST_BITS, "this value", node, node.line)
            self._store(step)

    def __getitem__(self, value: Node | Store) -> Span:
        return self._spans[value]

    def format(self, store: Store) -> Format:
        return self._formats[store.word] if store.word else self[store].format

    def result(self, step: Step) -> Span:
        """The exact value that a step stores."""
        count = step.terms if step.fold == "sum" else 1
        return self[step.value].times(Span(1, count, 0))

    def decided(self, node: Node) -> Node:
        """For a choice whose test has only one sign, what it always gives."""
        if node.op is not Op.PICK or self[node.operands[0]].low < 0 <= self[node.operands[0]].high:
            return node
        return node.operands[1 if self[node.operands[0]].low < 0 else 2]

    def most_exponent(self, quotient: Node) -> int:
        return self[quotient.operands[2]].high

    def _span(self, node: Node) -> Span:
        if node.op is Op.LITERAL:
            return Span(node.offset, node.offset, 0)
        if node.op is Op.LOAD:
            return self[node.store]
        spans = [self[each] for each in node.operands]
        if node.op is Op.PICK:
            either, sure = spans[1] | spans[2], self.decided(node)
            return either if sure is node else self[sure].at(either.frac)
        if node.op in (Op.ADD, Op.SUBTRACT):
            a, b = spans[0].at(spans[1].frac), spans[1].at(spans[0].frac)
            low, high = (b.low, b.high) if node.op is Op.ADD else (-b.high, -b.low)
            return Span(a.low + low, a.high + high, a.frac)
        if node.op in (Op.MANTISSA, Op.EXPONENT):
            self._require(spans[0], MAX_WIDTH, "the divisor", node, node.line)
        if node.op is Op.MANTISSA:
            bits = self.reciprocal_bits
            # Newton's steps may end a little above 2.
            return Span(0, 3 << bits, bits - spans[0].frac)
        if node.op is Op.EXPONENT:
            return Span(0, max(spans[0].high, 1).bit_length(), 0)
        product = spans[0].times(spans[1])
        if node.op is Op.MULTIPLY:
            return product
        quotient = product.at(product.frac + self.most_exponent(node)) | Span(0, 0, product.frac)
        if quotient.width > WideFormat.MOST_BITS:
            raise Mistake(
                f"this quotient is too wide: it needs {quotient.width} bits, and the limit is "
                f"{WideFormat.MOST_BITS}. Its numerator has {spans[0].width} and its divisor "
                f"{spans[2].high}; store one of them in a shorter word with f.word",
                node.line,
            )
        return quotient

    def _store(self, step: Step) -> None:
        target, exact = step.target, self.result(step)
        if not target.word:
            # A new history holds zeros.
            self._spans[target] = exact = exact | self._spans.get(target, Span(0, 0, exact.frac))
        is_array = bool(target.shape and not target.word)
        most = MAX_WIDTH if is_array else WideFormat.MOST_BITS
        what = "each entry of this vector" if is_array else "this value"
        self._require(exact.at(self[target].frac), most, what, step.value, step.line)
        if step.fold in ("min", "max"):
            self._require(exact, MAX_WIDTH, f"the argument of f.{step.fold}", step.value, step.line)

    def _require(self, span: Span, most: int, what: str, node: Node, line: int) -> None:
        if span.width > most:
            raise Mistake(
                f"{what}, made from {node.label() or 'constants'}, is too wide: it needs "
                f"{span.width} bits to be exact, and the limit is {most}. Store it or a part of it "
                "with f.word, which rounds it, or shorten the words that it is made from",
                line,
            )


def _nearest(store: Store, frac: int) -> Codes:
    return np.asarray(np.rint(np.ldexp(np.broadcast_to(store.values, store.shape), frac)), np.int64)


def _codes(store: Store, form: Format) -> Codes:
    ends = [round(math.ldexp(end, form.frac)) for end in (store.values.min(), store.values.max())]
    if ends[0] < form.low or ends[1] > form.high:
        value = store.values.min() if ends[0] < form.low else store.values.max()
        raise Mistake(
            f"{value:g} does not fit {store.word}, whose {form} holds {form.low * form.lsb:g} to "
            f"{form.high * form.lsb:g}; give it more integer bits",
            store.line,
        )
    return _nearest(store, form.frac)


def _places(store: Store, bits: int) -> int:
    """The fractional bits of a constant that has no word, without any that would be zero."""
    values = store.values
    frac = bits - 1 - math.frexp(np.abs(values).max())[1]
    frac = max(frac, 0) if np.all(values == np.rint(values)) else frac
    codes = _nearest(store, frac)
    if not values.shape and abs(values) != 1 and math.ldexp(abs(int(codes)), -frac) == 1:
        raise Mistake(
            f"the constant {float(values)!r} would round to 1 in constant_bits = {bits}. Raise "
            f"that setting, or write x - {1 - abs(values):.6g} * x in place of the product",
            store.line,
        )
    every = int(np.bitwise_or.reduce(codes, axis=None))
    return frac - (every & -every).bit_length() + 1 if every else 0
