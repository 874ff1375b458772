"""The functions that are not translated: Python's own, and the arithmetic of runtime.c."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np

from fxadapt.fixed import arithmetic, reciprocal, records, wide
from fxadapt.fixed.format import ROUNDINGS
from fxadapt_c import integers
from fxadapt_c.integers import ANY, Int, Operand, Pair, Range, Untranslatable, as_int, as_pair, call
from fxadapt_c.memory import STATE, View, Word, span, word_bits
from fxadapt_c.program import NAME, Program

# Stands for the type of the state, whose name is the user's.
STATE_TYPE = "@state@"
_RULES = [name.upper().replace("-", "_") for name in ROUNDINGS]
_ROOM = 1 << 62


@dataclass(frozen=True)
class UnknownLength:
    """The length of an array parameter. Asking for it makes it a parameter too in the next pass."""

    key: object


def word_field(word: Word, name: str) -> Operand:
    form = word.format
    if name == "overflows":
        return Int(f"{STATE}->overflows.{word.name}", ANY, 64)
    known = {"frac": form.frac, "low": form.low, "high": form.high}
    known |= {"rounding": ROUNDINGS.index(form.rounding), "wraps": form.overflow == "wrap"}
    if name not in known:
        raise Untranslatable(f"the C keeps no `{name}` for a word")
    return known[name]


def _shifted(values: Range, shift: Operand) -> Range:
    ends = [
        (end >> n) + (n > 0 and up) if n >= 0 else end << min(-n, 64)
        for n in as_int(shift).range
        for up, end in enumerate(values)
    ]
    return min(*ends, 0), max(*ends, 0)


def _round_shift(value: Operand, shift: Operand, rounding: int) -> Operand:
    low, high = as_int(value).range
    if isinstance(shift, int) and -63 < shift <= 0:
        return value << -shift if isinstance(value, int) else integers.shift_left(value, -shift)
    quick = isinstance(shift, int) and 0 < shift <= 62 and low >= -_ROOM and high <= _ROOM
    values = _shifted((low, high), shift)
    return call("rounded" if quick else "round_shift", values, value, shift, _RULES[rounding])


def _multiply(a: Operand, b: Operand, frac: Operand, word: Word) -> Operand:
    shift = integers.subtract(frac, word.format.frac)
    return _rounded_product(a, b, shift, ROUNDINGS.index(word.format.rounding))


def _rounded_product(
    a: Operand, b: Operand, shift: Operand, rounding: int = arithmetic.HALF_UP
) -> Operand:
    ends = [x * y for x in as_int(a).range for y in as_int(b).range]
    if max(map(abs, ends)) <= _ROOM:
        return _round_shift(integers.multiply(a, b), shift, rounding)
    return call("multiply", _shifted((min(ends), max(ends)), shift), a, b, shift, _RULES[rounding])


def _saturate(program: Program, value: Operand, word: Word) -> Int:
    form, bits = word.format, max(word_bits(word.format), 32)
    low, high = (as_int(end).text for end in span(form))
    limited = (
        f"wrapped(value, {low}, {high})"
        if form.overflow == "wrap"
        else f"value < 0 ? {low} : {high}"
    )
    kind = integers.type_name(bits)
    # On a 32-bit processor, the test of a wider value than need be would weigh on every tap.
    narrow = form.width < 31 and integers.bits_for(as_int(value).range) <= 32
    given = integers.type_name(32 if narrow else 64)
    text = f"""\
/* Into {form}, the word `{word.name}`. */
static inline {kind} {NAME}({STATE_TYPE} *{STATE}, {given} value) {{
    if (value >= {low} && value <= {high}) return ({kind})value;
    ++{STATE}->overflows.{word.name};
    ++{STATE}->overflows.total;
    return ({kind})({limited});
}}"""
    name = program.define(f"saturate_{word.name}", text)
    return Int(f"{name}({STATE}, {as_int(value).text})", span(form), bits)


def _length(program: Program, value: Any) -> Operand:
    length = value.shape[0] if isinstance(value, View) else len(value)
    if isinstance(length, UnknownLength):
        program.lengths.add(length.key)
        return Int("0", (0, 0), 16)
    return length if isinstance(length, Int) else int(length)


def _bit_length(value: Operand) -> Operand:
    if isinstance(value, int):
        return max(value, 0).bit_length()
    return call("bit_length", (0, max(value.range[1], 0).bit_length()), value)


def _wide(name: str, kind: Callable[[Any], Int | Pair]) -> Callable[[Any, Any], Pair]:
    return lambda a, b: Pair(f"{name}({kind(a).text}, {kind(b).text})")


def _wide_shift(name: str) -> Callable[[Any, Operand], Pair]:
    def shifted(value: Any, places: Operand) -> Pair:
        if isinstance(places, int) and places == 0:
            return as_pair(value)
        return Pair(f"{name}({as_pair(value).text}, {as_int(places).text})")

    return shifted


def _same(value: Any) -> Any:
    return value if isinstance(value, Int) else int(value)


def _extreme(which: Callable[[int, int], int]) -> Callable[..., Operand]:
    return lambda *values: reduce(lambda a, b: integers.extreme(which, a, b), values)


def builtins(program: Program) -> dict[Any, Callable[..., Any]]:
    return {
        **dict.fromkeys((int, np.int32, np.int64, np.uint64), _same),
        bool: integers.truth,
        min: _extreme(min),
        max: _extreme(max),
        abs: lambda value: integers.magnitude(value) if isinstance(value, Int) else abs(value),
        len: lambda value: _length(program, value),
        np.zeros_like: lambda view: (0,) * view.shape[0],
        records.assume_formats: lambda _: None,
        records.count_overflows: lambda _: Int(f"{STATE}->overflows.total", ANY, 64),
        reciprocal.bit_length: _bit_length,
        wide.wide_add: _wide("wide_add", as_pair),
        wide.wide_subtract: _wide("wide_subtract", as_pair),
        wide.wide_multiply: _wide("wide_multiply", as_pair),
        wide.wide_left: _wide_shift("wide_left"),
        wide.wide_right: _wide_shift("wide_right"),
        wide.wide_product: _wide("wide_product", as_int),
        arithmetic.rounder: lambda shift, rounding: (shift, rounding),
        arithmetic.rounded: lambda value, how: _round_shift(_below_63_bits(value), *how),
        arithmetic.round_shift: _round_shift,
        arithmetic.round_wide: lambda value, shift, rounding: call(
            "round_wide", ANY, as_pair(value), shift, _RULES[rounding]
        ),
        arithmetic.multiply: _multiply,
        arithmetic.multiply_half_up: _rounded_product,
        arithmetic.saturate: lambda value, word: _saturate(program, value, word),
    }


def _below_63_bits(value: Operand) -> Operand:
    """What `rounded` demands of its callers."""
    if isinstance(value, int):
        return value
    return replace(value, range=(max(value.range[0], -_ROOM), min(value.range[1], _ROOM)))
