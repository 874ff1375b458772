"""The step of the PRBS generator."""

from amaranth import Value

from fxadapt.parts.prbs.config import SHIFTS


def next_prbs(state: Value) -> Value:
    state ^= state.shift_left(SHIFTS[0])[:32]
    state ^= state.shift_right(SHIFTS[1])
    return state ^ state.shift_left(SHIFTS[2])[:32]
