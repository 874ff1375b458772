"""One product for real and for I/Q words, which are lists of one value or of I and Q.

Three multipliers make (a + jb)(c + jd). With p = (a + b) c, it is

    p + b (-c - d) + j (p + a (d - c))

The signs are in the right factors, which all taps share, as a subtraction takes more logic.
"""

from collections.abc import Sequence

from amaranth import Module, Value

from fxadapt_rtl.primitives.pipeline import registered

Parts = Sequence[Value]


def left_factors(z: Parts) -> list[Value]:
    return [z[0] + z[1], z[1], z[0]] if len(z) > 1 else [z[0]]


def right_factors(z: Parts) -> list[Value]:
    return [z[0], -(z[0] + z[1]), z[1] - z[0]] if len(z) > 1 else [z[0]]


def conjugate(factors: Parts) -> list[Value]:
    """From a word's `right_factors` to those of its conjugate."""
    return [factors[0], *reversed(factors[1:])]


def products(m: Module, left: Parts, right: Parts, name: str) -> list[Value]:
    """One clock, however wide: the word lengths must not change the update's delay."""
    return all_registered(m, [a * b for a, b in zip(left, right, strict=True)], name)


def joined(parts: Parts) -> list[Value]:
    """The result, from `products` or from sums of them."""
    return [parts[0] + other for other in parts[1:]] or [parts[0]]


def all_registered(m: Module, values: Parts, name: str) -> list[Value]:
    return [registered(m, value, f"{name}_{index}") for index, value in enumerate(values)]
