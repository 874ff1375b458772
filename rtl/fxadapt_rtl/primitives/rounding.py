"""Rounding and overflow, as combinational logic."""

from amaranth import Cat, Const, Module, Mux, Signal, Value

from fxadapt.fixed.format import Format
from fxadapt_rtl.primitives.pipeline import named
from fxadapt_rtl.word import with_point


def resized(value: Value, width: int) -> Value:
    """The low `width` bits, extended by the value's own sign if it has fewer."""
    fill = value[-1] if value.shape().signed else Const(0, 1)
    return Cat(value[:width], fill.replicate(max(width - len(value), 0)))


def round_parts(value: Value, shift: int, rounding: str) -> tuple[Value, Value]:
    """`value / 2**shift` as its floor and a one-bit increment, for an adder's carry input."""
    if shift <= 0:
        return value.shift_left(-shift), Const(0, 1)
    signed = value.shape().signed
    bits = resized(value, max(len(value), shift + 1))
    kept = bits[shift:].as_signed() if signed else bits[shift:]
    half, below = bits[shift - 1], bits[: shift - 1].any()
    increments = {
        "floor": Const(0, 1),
        "half-up": half,
        "half-even": half & (below | kept[0]),
        "toward-zero": bits[-1] & (half | below) if signed else Const(0, 1),
    }
    return kept, increments[rounding]


def round_shift(value: Value, shift: int, rounding: str) -> Value:
    """`value / 2**shift` rounded. `shift` may be negative."""
    kept, increment = round_parts(value, shift, rounding)
    return kept + increment


def add_carry(a: Value, b: Value, carry: Value) -> Value:
    """`a + b + carry` in one carry chain, signed and wide enough for any operands."""
    width = len(a + b) + (not (a + b).shape().signed)
    return (Cat(1, resized(a, width)) + Cat(carry, resized(b, width)))[1 : width + 1].as_signed()


def fits(value: Value, form: Format) -> Value:
    """Whether a code lies in the format's range."""
    above = resized(value, max(len(value), form.width) + 1)[form.width - form.signed :]
    return ~above.any() | above.all() if form.signed else ~above.any()


def overflowed(value: Value, form: Format) -> Value:
    """What becomes of a code that does not fit."""
    bits = resized(value, form.width)
    if form.overflow == "saturate":
        negative = value[-1] if value.shape().signed else Const(0, 1)
        low, high = (Const(code % (1 << form.width), form.width) for code in (form.low, form.high))
        bits = Mux(negative, low, high)
    return bits.as_signed() if form.signed else bits


def saturate(value: Value, form: Format) -> tuple[Value, Value]:
    """A code saturated or wrapped into the format, and whether it had to be."""
    overflow = ~fits(value, form)
    bits = Mux(overflow, overflowed(value, form).as_unsigned(), resized(value, form.width))
    return bits.as_signed() if form.signed else bits, overflow


def limited(m: Module, value: Value, form: Format, name: str) -> tuple[Value, Value]:
    """`saturate`, on the wires `{name}_limited` and `{name}_overflow`."""
    if isinstance(value, Signal):
        with_point(value, form.frac)
    result, overflow = saturate(value, form)
    overflow = named(m, overflow, f"{name}_overflow")
    return named(m, result, f"{name}_limited", word=form), overflow
