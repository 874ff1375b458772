"""Fixed-point arithmetic in Python's exact numbers, sharing no code with the package."""

import math
from fractions import Fraction

from hypothesis import strategies as st

from fxadapt import Format

RULES = {
    "floor": math.floor,
    "half-up": lambda value: math.floor(value + Fraction(1, 2)),
    "half-even": round,
    "toward-zero": math.trunc,
}


def rounded(value, shift, rounding):
    return RULES[rounding](Fraction(value) / Fraction(2) ** shift)


def limited(value, form):
    span = 2**form.width
    low = -span // 2 if form.signed else 0
    if form.overflow == "wrap":
        return (value - low) % span + low
    return min(max(value, low), low + span - 1)


def codes(bits):
    """Signed integers, rich in the extremes and in ties."""
    top = 2 ** (bits - 1)
    plain = st.integers(-top, top - 1)
    ties = st.builds(lambda value, zeros: value >> zeros << zeros, plain, st.integers(0, bits - 1))
    return plain | ties | st.sampled_from([-top, top - 1, -1, 0])


def formats(least=1, most=62):
    return st.builds(
        lambda width, frac, signed, rounding, overflow: Format(
            width - frac, frac, signed, rounding, overflow
        ),
        st.integers(least, most),
        st.integers(0, most),
        st.booleans(),
        st.sampled_from(list(RULES)),
        st.sampled_from(["saturate", "wrap"]),
    )


def tiny_formats():
    return [
        Format(width, 0, signed, overflow=overflow)
        for width in range(1, 5)
        for signed in (True, False)
        for overflow in ("saturate", "wrap")
    ]
