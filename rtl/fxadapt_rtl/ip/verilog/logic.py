"""Amaranth's expressions as lists of bits, in which slices, joins and extensions need no node."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import _ast

from fxadapt.errors import ToolError


@dataclass(eq=False)
class Net:
    """A signal of the design."""

    signal: Any
    name: str
    width: int
    signed: bool

    @property
    def bits(self) -> Bits:
        return whole(self)

    @property
    def initial(self) -> Bits:
        return constant(self.signal.init, self.width)


@dataclass(eq=False)
class Operation:
    """The operands of arithmetic and of bitwise operators are as wide as the result.

    A comparison is `signed` if its operands are. "?" has its select first. "case" has its
    subject first, and then a value for each entry of `patterns`.
    """

    operator: str
    operands: tuple[Bits, ...]
    width: int
    signed: bool
    patterns: tuple[Patterns, ...] = ()


# A source and a place in it; without a source, a constant. The lowest bit is first.
Bit = tuple[Net | Operation | None, int]
Bits = tuple[Bit, ...]
# Strings of 0, 1 and -, of which one must match. None matches anything.
Patterns = tuple[str, ...] | None

ZERO, ONE = (None, 0), (None, 1)
ARITHMETIC = ("+", "-", "*")
BITWISE = ("&", "|", "^")
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
REDUCTIONS = ("r|", "r&", "r^")


@dataclass(frozen=True)
class Run:
    """`width` neighbouring bits of a source, or else `copies` of one bit."""

    source: Net | Operation | None
    start: int
    width: int
    copies: int = 1


def whole(source: Net | Operation) -> Bits:
    return tuple((source, place) for place in range(source.width))


def constant(code: int, width: int) -> Bits:
    return tuple(ONE if code >> place & 1 else ZERO for place in range(width))


def code_of(bits: Bits) -> int | None:
    """Unsigned, if all the bits are constant."""
    if any(source is not None for source, _ in bits):
        return None
    return sum(bit << place for place, (_, bit) in enumerate(bits))


def source_of(bits: Bits) -> Net | Operation | None:
    """The source of which these are all the bits."""
    source = bits[0][0] if bits else None
    return source if source is not None and bits == whole(source) else None


def extended(bits: Bits, width: int, signed: bool) -> Bits:
    return bits[:width] + (bits[-1] if signed and bits else ZERO,) * (width - len(bits))


def trimmed(bits: Bits, signed: bool) -> Bits:
    """Without the top bits that an extension would put back."""
    width = len(bits)
    while width > 1 and bits[width - 1] == (bits[width - 2] if signed else ZERO):
        width -= 1
    return bits[:width]


def runs(bits: Bits) -> Iterator[Run]:
    """Lowest first. A run of constants has their code as its `start`."""
    first = 0
    while first < len(bits):
        (source, start), end = bits[first], first + 1
        if source is None:
            while end < len(bits) and bits[end][0] is None:
                end += 1
            yield Run(None, code_of(bits[first:end]) or 0, end - first)
        elif bits[end : end + 1] == (bits[first],):
            while end < len(bits) and bits[end] == bits[first]:
                end += 1
            yield Run(source, start, 1, end - first)
        else:
            while end < len(bits) and bits[end] == (source, start + end - first):
                end += 1
            yield Run(source, start, end - first)
        first = end


def unsupported(what: object) -> ToolError:
    return ToolError(f"the export cannot write {what} as Verilog")


class Nets:
    """One net for each signal. A signal in `replaced` gives way to that expression."""

    def __init__(self) -> None:
        self._nets: dict[int, Net] = {}
        self.replaced: dict[int, Any] = {}

    def __getitem__(self, signal: Any) -> Net:
        if id(signal) not in self._nets:
            self._nets[id(signal)] = Net(signal, signal.name, len(signal), signal.shape().signed)
        return self._nets[id(signal)]


class Logic:
    """The operations of one module. Equal ones are the same object."""

    def __init__(self, nets: Nets) -> None:
        self.nets = nets
        self._operations: dict[object, Operation] = {}

    def bits(self, value: Any) -> Bits:
        if isinstance(value, _ast.Const):
            return constant(value.value, len(value))
        if isinstance(value, _ast.Signal):
            if id(value) in self.nets.replaced:
                return self.resized(self.nets.replaced[id(value)], len(value))
            return self.nets[value].bits
        if isinstance(value, _ast.Slice):
            return self.bits(value.value)[value.start : value.stop]
        if isinstance(value, _ast.Concat):
            return tuple(bit for part in value.parts for bit in self.bits(part))
        if isinstance(value, _ast.Operator):
            return self._operator(value.operator, value.operands, value.shape())
        if isinstance(value, _ast.SwitchValue):
            return self._choice(value)
        if isinstance(value, _ast.Part):
            low = (value.offset * value.stride).as_unsigned() if value.stride > 1 else value.offset
            padded = self.resized(value.value, max(len(value.value), value.width))
            signed = value.value.shape().signed
            return self._make(">>", (padded, self.bits(low)), len(padded), signed)[: value.width]
        raise unsupported(repr(value))

    def resized(self, value: Any, width: int) -> Bits:
        return extended(self.bits(value), width, value.shape().signed)

    def _operator(self, operator: str, operands: Any, shape: Any) -> Bits:
        width, signed, a = shape.width, shape.signed, operands[0]
        if operator in ("s", "u"):
            return self.bits(a)
        if operator in ("b", *REDUCTIONS):
            return self._reduction("r|" if operator == "b" else operator, self.bits(a))
        if operator in COMPARISONS:
            common = (a | operands[1]).shape()
            sides = tuple(self.resized(each, max(common.width, 1)) for each in operands)
            if operator in ("==", "!=") and None not in map(code_of, sides):
                return constant((sides[0] == sides[1]) == (operator == "=="), 1)
            return self._make(operator, sides, 1, common.signed)
        if operator in ("<<", ">>"):
            shifted, places = self.resized(a, width), self.bits(operands[1])
            if (by := code_of(places)) is None:
                return self._make(operator, (shifted, places), width, signed)
            return self.resized(a.shift_left(by if operator == "<<" else -by), width)
        if operator in ("//", "%"):
            by = operands[1].value if isinstance(operands[1], _ast.Const) else 0
            if by < 1 or by & (by - 1):
                raise unsupported("a division by anything but a power of two")
            shift = by.bit_length() - 1
            return self.resized(a.shift_right(shift) if operator == "//" else a & (by - 1), width)
        return self._simplified(operator, tuple(self.resized(x, width) for x in operands), signed)

    def _simplified(self, operator: str, inputs: tuple[Bits, ...], signed: bool) -> Bits:
        """Arithmetic or a bitwise operator, unless a constant decides it."""
        width, codes = len(inputs[0]), [code_of(each) for each in inputs]
        if operator == "~" and codes[0] is not None:
            return constant(~codes[0], width)
        if len(inputs) == 2:
            neutral = {"&": (1 << width) - 1, "*": 1}.get(operator, 0)
            if codes[1] == neutral:
                return inputs[0]
            if codes[0] == neutral and operator != "-":
                return inputs[1]
            if 0 in codes and operator in ("&", "*"):
                return constant(0, width)
        return self._make(operator, inputs, width, signed)

    def _reduction(self, operator: str, bits: Bits) -> Bits:
        neutral = ONE if operator == "r&" else ZERO
        bits = tuple(bit for bit in bits if bit != neutral)
        if operator != "r^":
            bits = tuple(dict.fromkeys(bits))
        return self._make(operator, (bits,), 1, False) if len(bits) > 1 else bits or (neutral,)

    def _choice(self, value: Any) -> Bits:
        width, signed, subject = len(value), value.shape().signed, self.bits(value.test)
        patterns = tuple(each for each, _ in value.cases)
        values = [self.resized(each, width) for _, each in value.cases]
        if patterns != (("0" * len(subject),), None):
            return self._make("case", (subject, *values), width, signed, patterns)
        select = self._reduction("r|", subject)
        if (code := code_of(select)) is not None or values[0] == values[1]:
            return values[code or 0]
        if values[0] == (ZERO,):
            return self._simplified("&", (select, values[1]), signed)
        return self._make("?", (select, values[1], values[0]), width, signed)

    def _make(
        self,
        operator: str,
        operands: tuple[Bits, ...],
        width: int,
        signed: bool,
        patterns: tuple[Patterns, ...] = (),
    ) -> Bits:
        key = operator, operands, width, signed, patterns
        return whole(self._operations.setdefault(key, Operation(*key)))
