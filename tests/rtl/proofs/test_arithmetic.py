"""Rounding and overflow at real widths, for every input, against their definitions."""

from itertools import product

import pytest
from amaranth import Module, Shape, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt.fixed.format import OVERFLOWS, ROUNDINGS, Format
from fxadapt_rtl.ip.export import convert
from fxadapt_rtl.primitives import rounding
from tests.rtl.proofs.induction import PROVEN, REFUTED, prove_combinational

pytestmark = pytest.mark.slow

# Wide enough that no definition overflows.
BITS = 80
SHIFTS = [(64, 24), (48, 15), (32, 1), (16, 0), (16, -5), (12, 11), (12, 12), (12, 20)]
LIMITS = [(64, 32), (34, 24), (17, 16), (16, 16), (12, 16), (8, 1)]
# `error` is the result less the true value, and `unit` the result's last place, at one scale.
NEAREST = "-unit <= 2 * error && 2 * error <= unit"
DEFINITIONS = {
    "floor": "-unit < error && error <= 0",
    "half-up": "-unit < 2 * error && 2 * error <= unit",
    "half-even": f"{NEAREST} && (2 * error != unit && 2 * error != -unit || result % 2 == 0)",
    "toward-zero": "value < 0 ? 0 <= error && error < unit : -unit < error && error <= 0",
}


class Expressions(wiring.Component):
    """Ports `out_0`, `out_1` and so on, with whatever `build` makes of the bits of `bits`."""

    def __init__(self, build):
        self._build = build
        count = len(build(wiring.Signature({"bits": Out(2 * BITS)}).create().bits))
        outputs = {f"out_{n}": Out(signed(BITS)) for n in range(count)}
        super().__init__({"bits": In(2 * BITS), **outputs})

    def elaborate(self, platform):
        m = Module()
        for n, value in enumerate(self._build(self.bits)):
            m.d.comb += getattr(self, f"out_{n}").eq(value)
        return m


def verdict(build, claims):
    text, ports, _ = convert(Expressions(build), "expressions")
    return prove_combinational(text, "expressions", ports, claims)


def operand(bits, shape, offset=0):
    part = bits[offset : offset + shape.width]
    return part.as_signed() if shape.signed else part


def number(shape, offset=0):
    """The same operand in Verilog, as a signed number of any width."""
    part = f"bits[{offset} +: {shape.width}]"
    return f"$signed({part})" if shape.signed else f"$signed({{1'b0, {part}}})"


def constant(value):
    return f"({'-' if value < 0 else ''}{BITS}'sd{abs(value)})"


def rounding_verdict(built, claimed):
    cases = [(Shape(width, sign), shift) for (width, shift), sign in product(SHIFTS, (True, False))]
    claims = []
    for n, (shape, shift) in enumerate(cases):
        result, value = f"$signed(out_{n})", number(shape)
        claim = DEFINITIONS[claimed].replace("result % 2", f"out_{n}[0]").replace("value", value)
        error = f"(({result} <<< {max(shift, 0)}) - ({value} <<< {max(-shift, 0)}))"
        claims.append(claim.replace("error", error).replace("unit", constant(1 << max(shift, 0))))
    return verdict(
        lambda bits: [rounding.round_shift(operand(bits, s), by, built) for s, by in cases], claims
    )


def saturate_verdict(rule, saturate=rounding.saturate):
    cases = [
        (Shape(wide, from_signed), Format(narrow, 0, to_signed, overflow=rule))
        for (wide, narrow), from_signed, to_signed in product(LIMITS, (True, False), (True, False))
    ]
    claims = []
    for n, (shape, form) in enumerate(cases):
        value, result = number(shape), f"$signed(out_{2 * n})"
        low, high = constant(form.low), constant(form.high)
        claims += [f"out_{2 * n + 1} == ({value} < {low} || {value} > {high})"]
        claims += [f"{low} <= {result} && {result} <= {high}"]
        if rule == "saturate":
            claims += [
                f"{result} == ({value} < {low} ? {low} : {value} > {high} ? {high} : {value})"
            ]
        else:
            claims += [f"(({result} - {value}) & {constant((1 << form.width) - 1)}) == 0"]
    return verdict(
        lambda bits: [each for s, form in cases for each in saturate(operand(bits, s), form)],
        claims,
    )


@pytest.mark.parametrize("rule", ROUNDINGS)
def test_rounding_meets_its_definition(rule):
    assert rounding_verdict(rule, rule) == PROVEN


@pytest.mark.parametrize("rule", OVERFLOWS)
def test_limiting_meets_its_definition(rule):
    assert saturate_verdict(rule) == PROVEN


def test_adding_with_a_carry_is_exact():
    shapes = [Shape(width, sign) for width in (7, 40) for sign in (True, False)]
    pairs = list(product(shapes, shapes))
    claims = [
        f"$signed(out_{n}) == {number(a)} + {number(b, BITS)} + {number(Shape(1), BITS - 1)}"
        for n, (a, b) in enumerate(pairs)
    ]

    def sums(bits):
        carry = bits[BITS - 1]
        return [
            rounding.add_carry(operand(bits, a), operand(bits, b, BITS), carry) for a, b in pairs
        ]

    assert verdict(sums, claims) == PROVEN


def test_rounding_that_is_wrong_only_at_a_tie_is_refuted():
    assert rounding_verdict("half-up", "half-even") == REFUTED


def test_a_limit_that_is_wrong_for_one_value_in_2_to_the_64_is_refuted():
    def faulty(value, form):
        result, overflow = rounding.saturate(value, form)
        return result ^ (value == 0x1234_5678_9ABC_DEF0), overflow

    assert saturate_verdict("saturate", faulty) == REFUTED
