"""Registers and memories, as every core uses them."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_

from amaranth import Const, Module, Mux, Shape, Signal, Value
from amaranth.lib.memory import Memory

from fxadapt.fixed.format import Format
from fxadapt_rtl.primitives.listed import ListedMemory
from fxadapt_rtl.word import WORD, described


def named(m: Module, value: Value, name: str, *, word: Format | None = None) -> Signal:
    """`value` on a wire with this name. A `word` is its format, for the Verilog's comment."""
    wire = Signal(Value.cast(value).shape(), name=name, attrs=word and {WORD: described(word)})
    m.d.comb += wire.eq(value)
    return wire


def registered(
    m: Module, value: Value, name: str, *, reset: bool = False, word: Format | None = None
) -> Signal:
    """`value` one clock later. Data needs no reset; give one to whatever says it is valid."""
    attrs = word and {WORD: described(word)}
    register = Signal(Value.cast(value).shape(), name=name, reset_less=not reset, attrs=attrs)
    m.d.sync += register.eq(value)
    return register


def delay_line(
    m: Module, value: Value, clocks: int, name: str, *, reset: bool = False
) -> list[Value]:
    """`value` as it was 0, 1, ... `clocks` clocks ago."""
    line = [value]
    for age in range(1, clocks + 1):
        line.append(registered(m, line[-1], f"{name}_{age}", reset=reset))
    return line


def adder_tree(m: Module, values: Sequence[Value], name: str) -> Value:
    """The exact sum, `tree_latency(len(values))` clocks later."""
    for level in range(tree_latency(len(values))):
        pairs = [values[start : start + 2] for start in range(0, len(values), 2)]
        values = [
            registered(m, sum(pair[1:], pair[0]), f"{name}_{level}_{index}")
            for index, pair in enumerate(pairs)
        ]
    return values[0]


def tree_latency(count: int) -> int:
    return (count - 1).bit_length()


def one_of(choices: Iterable[tuple[Value, Value]]) -> Value:
    """The value whose select is high, or 0. At most one may be, so there is no priority chain."""
    gated = [Mux(select, value, 0) for select, value in choices]
    while len(gated) > 4:
        gated = [reduce(or_, gated[start : start + 4]) for start in range(0, len(gated), 4)]
    return reduce(or_, gated) if gated else Const(0)


def ram(shape: Shape, depth: int, constants: Sequence[int] = (), holds: str = "") -> Memory:
    """A block RAM whose user never needs a row in the clock in which it is written.

    Saying so spares the bypass logic that Yosys otherwise wraps around the memory. Simulation
    returns the old value in that case, but a device may return anything. `constants` stand in
    further rows, which its user must never write. `holds` is for the Verilog's comment, where
    the shape is not one word's.
    """
    init = [0] * depth + list(constants) if constants else []
    memory = {"shape": shape, "depth": depth + len(constants), "init": init}
    memory["attrs"] = {"no_rw_check": 1}
    return ListedMemory(lambda: (holds, {}), **memory) if holds else Memory(**memory)
