"""The step of the generator of white noise."""

from amaranth import Value

from fxadapt.parts.signs.config import SHIFTS


def next_signs(signs: Value) -> Value:
    signs ^= signs.shift_left(SHIFTS[0])[:32]
    signs ^= signs.shift_right(SHIFTS[1])
    return signs ^ signs.shift_left(SHIFTS[2])[:32]
