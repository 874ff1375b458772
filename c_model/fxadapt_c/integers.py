"""Integer expressions of C, each with the range of values that it can have.

The ranges choose the types, and the casts without which C's arithmetic would not be the model's
64 bits. An operand is an `Int`, or a Python integer where it is known before the run.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import product
from typing import Any

Range = tuple[int, int]
ANY: Range = (-(1 << 63), (1 << 63) - 1)


class Untranslatable(Exception):
    """A kernel does something that has no C."""


class Binding(IntEnum):
    """How tightly an expression holds together."""

    ATOM = 0
    PRODUCT = 1
    SUM = 2
    COMPARISON = 3
    LOOSE = 4


@dataclass(frozen=True)
class Int:
    text: str
    range: Range
    # Of its type. C promises only 16 for an int.
    bits: int
    binding: Binding = Binding.ATOM
    # It depends on the controls alone, so it means the same anywhere in a sample's work.
    steady: bool = False

    def __bool__(self) -> bool:
        raise Untranslatable(f"{self.text} is not known before the run")

    def within(self, binding: Binding) -> str:
        return self.text if self.binding <= binding else f"({self.text})"


@dataclass(frozen=True)
class Pair:
    """Two integers as one value, such as the halves of 128 bits."""

    text: str
    first: Range = ANY
    second: Range = ANY

    def __getitem__(self, index: int) -> Int:
        name = ("first", "second")[index]
        return Int(f"{self.text}.{name}", getattr(self, name), 64)


Operand = Int | int


def bits_for(values: Range) -> int:
    return next((n for n in (16, 32) if -(1 << n - 1) <= values[0] and values[1] < 1 << n - 1), 64)


def whole(bits: int) -> Range:
    return -(1 << bits - 1), (1 << bits - 1) - 1


def joined(*ranges: Range) -> Range:
    return min(low for low, _ in ranges), max(high for _, high in ranges)


def type_name(bits: int) -> str:
    return f"int{bits}_t"


def as_int(value: Operand) -> Int:
    if isinstance(value, Int):
        return value
    if not isinstance(value, int):
        raise Untranslatable(f"{value!r} is not an integer")
    value, bits = int(value), bits_for((abs(value),) * 2)
    text = str(value) if bits < 64 else f"{'-' * (value < 0)}INT64_C({abs(value)})"
    return Int("INT64_MIN" if value == ANY[0] else text, (value, value), bits, steady=True)


def as_pair(value: Any) -> Pair:
    if isinstance(value, Pair):
        return value
    first, second = map(as_int, value)
    return Pair(f"pair_of({first.text}, {second.text})", first.range, second.range)


def cast(value: Int, bits: int) -> Int:
    text = f"({type_name(bits)}){value.within(Binding.ATOM)}"
    return replace(value, text=text, bits=bits, binding=Binding.ATOM)


def call(name: str, values: Range, *arguments: Operand | Pair | str) -> Int:
    """Of a function that gives 64 bits. A result that fits 32 is narrowed, which is quicker."""
    texts = [
        as_int(each).text if isinstance(each, int) else getattr(each, "text", each)
        for each in arguments
    ]
    result = Int(f"{name}({', '.join(map(str, texts))})", _within_int64(values), 64)
    return cast(result, 32) if bits_for(result.range) < 64 else result


def _within_int64(values: Range) -> Range:
    return values if ANY[0] <= values[0] and values[1] <= ANY[1] else ANY


def _corners(how: Callable[[int, int], int], a: Range, b: Range) -> Range:
    ends = [how(x, y) for x, y in product(a, b)]
    return _within_int64((min(ends), max(ends)))


def _infix(symbol: str, a: Int, b: Int, values: Range, binding: Binding) -> Int:
    if (bits := max(a.bits, b.bits)) < bits_for(values):
        a = cast(a, bits := bits_for(values))
    inner = binding if binding <= Binding.SUM else Binding.ATOM
    right = b.within(Binding(max(inner - 1, 0)))
    right = f"({right})" if right.startswith("-") else right
    return Int(f"{a.within(inner)} {symbol} {right}", values, bits, binding, a.steady and b.steady)


def add(a: Operand, b: Operand) -> Operand:
    if isinstance(b, int):
        if isinstance(a, int) or b <= 0:
            return subtract(a, -b)
    elif isinstance(a, int) and a == 0:
        return b
    a, b = as_int(a), as_int(b)
    return _infix("+", a, b, _corners(operator.add, a.range, b.range), Binding.SUM)


def subtract(a: Operand, b: Operand) -> Operand:
    if isinstance(b, int):
        if isinstance(a, int):
            return a - b
        if b <= 0:
            return add(a, -b) if b else a
    a, b = as_int(a), as_int(b)
    return _infix("-", a, b, _corners(operator.sub, a.range, b.range), Binding.SUM)


def negate(a: Int) -> Int:
    values = _within_int64((-a.range[1], -a.range[0]))
    a = cast(a, bits_for(values)) if a.bits < bits_for(values) else a
    return replace(a, text=f"-{a.within(Binding.ATOM)}", range=values, binding=Binding.LOOSE)


def multiply(a: Operand, b: Operand) -> Operand:
    if isinstance(a, int) and isinstance(b, int):
        return a * b
    for one, other in ((a, b), (b, a)):
        if isinstance(one, int) and one == 1:
            return other
    a, b = as_int(a), as_int(b)
    return _infix("*", a, b, _corners(operator.mul, a.range, b.range), Binding.PRODUCT)


def _places(count: Int) -> Range:
    return min(max(count.range[0], 0), 63), min(max(count.range[1], 0), 63)


def shift_left(a: Operand, count: Operand) -> Operand:
    values = _corners(operator.lshift, as_int(a).range, _places(as_int(count)))
    if isinstance(count, int) and (values != ANY or count == 0):
        return multiply(a, 1 << count)
    return call("shift_left", values, a, count)


def shift_right(a: Operand, count: Operand) -> Operand:
    a = as_int(a)
    values = _corners(operator.rshift, a.range, _places(as_int(count)))
    if isinstance(count, int) and a.range[0] >= 0 and count < a.bits:
        return replace(_infix(">>", a, as_int(count), values, Binding.LOOSE), bits=a.bits)
    return call("shift_right", values, a, count)


def _divisor(b: Operand) -> int:
    if not isinstance(b, int) or b <= 0:
        raise Untranslatable("a divisor must be a positive constant")
    return b


def floor_divide(a: Operand, b: Operand) -> Operand:
    a, b = as_int(a), _divisor(b)
    if b.bit_count() == 1:
        return shift_right(a, b.bit_length() - 1)
    return call("floor_divide", (a.range[0] // b, a.range[1] // b), a, b)


def modulo(a: Operand, b: Operand) -> Operand:
    b = _divisor(b)
    return bitwise("&", a, b - 1) if b.bit_count() == 1 else call("modulo", (0, b - 1), a, b)


def bitwise(symbol: str, a: Operand, b: Operand) -> Int:
    a, b = as_int(a), as_int(b)
    low, high = joined(a.range, b.range)
    size = 1 << max(high.bit_length(), (~min(low, -1)).bit_length())
    values = (-size if low < 0 else 0, size - 1)
    if symbol == "&" and (masks := [each.range[1] for each in (a, b) if each.range[0] >= 0]):
        values = (0, min(masks))
    return _infix(symbol, a, b, values, Binding.LOOSE)


def compare(symbol: str, a: Operand, b: Operand) -> Int:
    a, b = as_int(a), as_int(b)
    # Compilers warn of a constant that lies beyond the other side's type.
    bits = max(a.bits, b.bits)
    a, b = (cast(x, bits) if x.bits < bits and x.range[0] != x.range[1] else x for x in (a, b))
    text = f"{a.within(Binding.SUM)} {symbol} {b.within(Binding.SUM)}"
    return Int(text, (0, 1), 16, Binding.COMPARISON, a.steady and b.steady)


def truth(value: Any) -> Operand:
    if not isinstance(value, Int):
        return bool(value)
    return (
        value
        if joined(value.range, (0, 1)) == (0, 1) and value.binding != Binding.PRODUCT
        else compare("!=", value, 0)
    )


def logical(symbol: str, parts: list[Int]) -> Int:
    text = f" {symbol} ".join(each.within(Binding.COMPARISON) for each in parts)
    steady = all(each.steady for each in parts)
    return parts[0] if len(parts) == 1 else Int(text, (0, 1), 16, Binding.LOOSE, steady)


def negation(value: Int) -> Int:
    return Int(f"!{value.within(Binding.ATOM)}", (0, 1), 16, Binding.COMPARISON, value.steady)


def choice(condition: Int, then: Any, otherwise: Any) -> Int | Pair:
    test = condition.within(Binding.COMPARISON)
    if isinstance(then, tuple | Pair):
        p, q = as_pair(then), as_pair(otherwise)
        ranges = joined(p.first, q.first), joined(p.second, q.second)
        return Pair(f"({test} ? {p.text} : {q.text})", *ranges)
    a, b = as_int(then), as_int(otherwise)
    text = f"{test} ? {a.within(Binding.COMPARISON)} : {b.within(Binding.COMPARISON)}"
    steady = condition.steady and a.steady and b.steady
    return Int(text, joined(a.range, b.range), max(a.bits, b.bits), Binding.LOOSE, steady)


def extreme(which: Callable[[int, int], int], a: Operand, b: Operand) -> Operand:
    """`min` or `max`."""
    if isinstance(a, int) and isinstance(b, int):
        return which(a, b)
    x, y = as_int(a), as_int(b)
    values = which(x.range[0], y.range[0]), which(x.range[1], y.range[1])
    for kept, other in ((x, b), (y, a)):
        if isinstance(other, int) and all(which(end, other) == end for end in kept.range):
            return kept
    result = call("smaller" if which is min else "larger", values, x, y)
    return replace(result, steady=x.steady and y.steady)


def magnitude(a: Int) -> Int:
    return call("magnitude", (0, min(max(-a.range[0], a.range[1]), ANY[1])), a)
