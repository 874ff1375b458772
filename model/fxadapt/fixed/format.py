"""The description of a fixed-point word, which models and RTL share."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field, replace
from typing import ClassVar

from fxadapt.arguments import checking_kinds
from fxadapt.errors import InputError, unknown

ROUNDINGS = ("floor", "half-up", "half-even", "toward-zero")
OVERFLOWS = ("saturate", "wrap")
# The models add two words in an int64.
MAX_WIDTH = 62

_NOTATION = re.compile(r"(S|Q|UQ|U)(-?\d{1,3})\.(-?\d{1,3})", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Format:
    """A fixed-point format: its integer and fractional bits, and how it rounds and overflows.

    The notation is fxpmath's. `S3.21` has 24 bits, and the sign is one of the 3 integer bits. A
    code is the integer that a word holds; its value is the code times `lsb`.
    """

    MOST_BITS: ClassVar[int] = MAX_WIDTH

    integer: int
    frac: int
    """The number of fractional bits."""
    signed: bool = True
    rounding: str = "half-up"
    overflow: str = "saturate"
    # The word of a core that it is, for comments and messages. A changed copy has no name.
    name: str = field(default="", init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        if not 1 <= self.width <= self.MOST_BITS:
            raise InputError(f"{self} has {self.width} bits; a word has 1 to {self.MOST_BITS}")
        if self.rounding not in ROUNDINGS:
            raise unknown("rounding", self.rounding, ROUNDINGS)
        if self.overflow not in OVERFLOWS:
            raise unknown("overflow rule", self.overflow, OVERFLOWS)

    @classmethod
    @checking_kinds
    def parse(cls, text: str, rounding: str = "half-up", overflow: str = "saturate") -> Format:
        """The format that a text such as `S3.21` or `U0.16` stands for."""
        match = _NOTATION.fullmatch(text.strip())
        if match is None:
            raise InputError(
                f"{text!r} is not a format; write S3.21 for 3 integer bits (sign included) "
                "and 21 fractional bits, or U3.21 for no sign"
            )
        return cls(int(match[2]), int(match[3]), match[1][0] not in "uU", rounding, overflow)

    def __str__(self) -> str:
        return f"{'S' if self.signed else 'U'}{self.integer}.{self.frac}"

    @property
    def width(self) -> int:
        """The number of bits in all."""
        return self.integer + self.frac

    @property
    def low(self) -> int:
        """The least code."""
        return -(1 << (self.width - 1)) if self.signed else 0

    @property
    def high(self) -> int:
        """The greatest code."""
        return self.low + (1 << self.width) - 1

    @property
    def lsb(self) -> float:
        """The value of the least significant bit."""
        return math.ldexp(1.0, -self.frac)

    def code(self, value: float) -> int:
        """The nearest code to a constant, clamped to the range."""
        return min(max(round(math.ldexp(value, self.frac)), self.low), self.high)

    def scaled(self, exponent: int) -> Format:
        """The same bits, standing for values `2**exponent` times as large."""
        return replace(self, integer=self.integer + exponent, frac=self.frac - exponent)

    def named(self, name: str) -> Format:
        copy = replace(self)
        object.__setattr__(copy, "name", name)
        return copy


class WideFormat(Format):
    """Of an exact sum or product, which a model holds in 128 bits."""

    MOST_BITS = 126


def product_bits(a: Format, b: Format, frac: int, terms: int = 1) -> int:
    """Bits, sign included, of a sum of products that are each rounded to `frac` places."""
    magnitude = a.integer - a.signed + b.integer - b.signed
    return magnitude + frac + terms.bit_length() + 1
