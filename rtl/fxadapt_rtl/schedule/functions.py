"""The sequencer's functions of two operands. Only those that a program uses are built."""

from collections.abc import Callable, Hashable

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory

from fxadapt.fixed.format import Format
from fxadapt.fixed.seed_table import INDEX_BITS, SEED_FRAC, SEEDS
from fxadapt_rtl.component import shape
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import delay_line, one_of, registered
from fxadapt_rtl.schedule.microcode import Kind, Microcode
from fxadapt_rtl.schedule.terms import Function
from fxadapt_rtl.word import word_signal

# For the instruction whose operands are in their registers: a select for each value of a key.
Decoder = Callable[[Callable[[Kind], Hashable], str], dict[Hashable, Value]]

_SEED = Format(1, SEED_FRAC, signed=False)
_GATES: dict[Function, Callable[[Value], Value]] = {
    Function.COPY: lambda b: Const(1),
    Function.IF_NEGATIVE: lambda b: b[-1],
    Function.IF_NOT_NEGATIVE: lambda b: ~b[-1],
    Function.IF_ZERO: lambda b: ~b.any(),
    Function.IF_NOT_ZERO: lambda b: b.any(),
}


def circuit_of(function: Function) -> Function:
    """The function that stands for the hardware that this one shares."""
    return Function.COPY if function in _GATES else function


def build_functions(
    m: Module, code: Microcode, a: Value, b: Value, decode: Decoder
) -> dict[Function, Value]:
    """Each circuit's result, the timetable's `function_latency` after the operands."""
    results = {}
    for circuit in dict.fromkeys(circuit_of(term.function) for term in code.terms):
        shapes = code.operand_shapes(*(each for each in Function if circuit_of(each) is circuit))
        x, y = (v[: each.width].as_signed() for v, each in zip((a, b), shapes, strict=True))
        latency = 2
        if circuit is Function.PRODUCT:
            value, latency = multiply(m, x, y, "product"), multiply_latency(*shapes)
        elif circuit is Function.COPY:
            value = _gate(m, x, y, decode)
        elif circuit is Function.BIT_LENGTH:
            value = count_bits(m, x)
        elif circuit is Function.SHIFT:
            value = shift_down(m, x, y, code.most_shift)
        else:
            value = _seed(m, x, decode, code.timetable.program.seeds_in_ram)
        spare = code.timetable.function_latency - latency
        results[circuit] = delay_line(m, value, spare, f"{circuit.name.lower()}_late")[-1]
    return results


def _gate(m: Module, a: Value, b: Value, decode: Decoder) -> Value:
    selects = decode(lambda kind: kind.function if kind.function in _GATES else None, "gate")
    tests = [(selects[each], test(b)) for each, test in _GATES.items() if each in selects]
    passes = registered(m, one_of(tests), "gate_open")
    return registered(m, Mux(passes, registered(m, a, "gate_in"), 0), "gate_out")


def count_bits(m: Module, a: Value, prefix: str = "") -> Value:
    """The length in bits of a signed value, or 0 if it is not positive, two clocks later."""
    # First the length within each byte, then the highest byte that has one.
    lengths = []
    for start in range(0, len(a) - 1, 8):
        length = Signal(4, name=f"{prefix}byte_length_{start // 8}", reset_less=True)
        m.d.sync += length.eq(0)
        for place, bit in enumerate(a[:-1][start : start + 8]):
            with m.If(bit & ~a[-1]):
                m.d.sync += length.eq(8 + place)
        lengths.append(length)
    top = Signal(range(8 * len(lengths) + 1), name=f"{prefix}bit_length", reset_less=True)
    m.d.sync += top.eq(0)
    for index, length in enumerate(lengths):
        with m.If(length[3]):
            m.d.sync += top.eq(Cat(length[:3], Const(index)) + 1)
    return top


def shift_down(m: Module, a: Value, places: Value, most: int, name: str = "shift") -> Value:
    """`a / 2**places` with `most` more fractional bits, two clocks later."""
    count = places[: most.bit_length()]
    fine = registered(m, a.shift_left(most) >> count[:3], f"{name}_fine")
    coarse = registered(m, count[3:], f"{name}_coarse")
    return registered(m, fine >> coarse.shift_left(3), f"{name}_out")


def _seed(m: Module, a: Value, decode: Decoder, in_ram: bool) -> Value:
    selects = decode(lambda kind: kind.normal_bits or None, "seed_at")
    tops = [
        (select, a[bits - 1 - INDEX_BITS : bits])
        for bits, select in selects.items()
        if isinstance(bits, int)
    ]
    if in_ram:
        table = [0] * len(SEEDS) + [int(each) for each in SEEDS]
        m.submodules.seeds = seeds = Memory(shape=shape(_SEED), depth=len(table), init=table)
        port = seeds.read_port()
        m.d.comb += port.addr.eq(one_of(tops))
        return registered(m, port.data, "seed_out")
    top = registered(m, one_of(tops), "seed_index")
    entry = word_signal(_SEED, "seed_entry")
    with m.Switch(top[:INDEX_BITS]):
        for index, value in enumerate(SEEDS):
            with m.Case(index):
                m.d.comb += entry.eq(value)
    return registered(m, Mux(top[INDEX_BITS], entry, 0), "seed_out")
