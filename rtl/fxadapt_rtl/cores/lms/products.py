"""One product for real and for I/Q words, which are lists of one value or of I and Q.

Three multipliers make (a + jb)(c + jd). With p = (a + b) c, it is

    p - b (c + d) + j (p + a (d - c))
"""

from collections.abc import Sequence

from amaranth import Const, Module, Value

from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.primitives.rounding import add_carry

Parts = Sequence[Value]


def left_factors(z: Parts) -> list[Value]:
    return [z[0] + z[1], z[1], z[0]] if len(z) > 1 else [z[0]]


def right_factors(z: Parts) -> list[Value]:
    return [z[0], z[0] + z[1], z[1] - z[0]] if len(z) > 1 else [z[0]]


def conjugate_factors(z: Parts) -> list[Value]:
    """`right_factors` of the conjugate."""
    return [z[0], z[0] - z[1], -(z[0] + z[1])] if len(z) > 1 else [z[0]]


def products(m: Module, left: Parts, right: Parts, name: str) -> list[Value]:
    """One clock, however wide: the word lengths must not change the update's delay."""
    return all_registered(m, [a * b for a, b in zip(left, right, strict=True)], name)


def joined(parts: Parts) -> list[Value]:
    """The result, from `products` or from sums of them."""
    if len(parts) == 1:
        return [parts[0]]
    return [add_carry(parts[0], ~parts[1], Const(1)), add_carry(parts[0], parts[2], Const(0))]


def all_registered(m: Module, values: Parts, name: str) -> list[Value]:
    return [registered(m, value, f"{name}_{index}") for index, value in enumerate(values)]
