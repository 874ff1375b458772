import pytest
from amaranth import Shape, Signal, signed
from hypothesis import given
from hypothesis import strategies as st

from fxadapt.fixed.format import ROUNDINGS
from fxadapt_rtl.primitives.rounding import add_carry, round_shift, saturate
from tests import oracle
from tests.rtl.simulation import evaluate

TINY_SHAPES = [Shape(width, sign) for width in (1, 3, 6) for sign in (True, False)]


def every_value(shape):
    low = -(2 ** (shape.width - 1)) if shape.signed else 0
    return range(low, low + 2**shape.width)


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("shape", TINY_SHAPES, ids=repr)
def test_rounding_of_every_tiny_value(shape, rounding):
    x, shifts, values = Signal(shape), range(-2, 9), every_value(shape)
    results = evaluate(x, [round_shift(x, shift, rounding) for shift in shifts], values)
    assert results == [tuple(oracle.rounded(v, s, rounding) for s in shifts) for v in values]


@pytest.mark.parametrize("shape", TINY_SHAPES, ids=repr)
def test_limiting_of_every_tiny_value(shape):
    x, values = Signal(shape), every_value(shape)
    for form in oracle.tiny_formats():
        expected = [(oracle.limited(v, form), oracle.limited(v, form) != v) for v in values]
        assert evaluate(x, saturate(x, form), values) == expected


@given(oracle.codes(100), st.integers(-5, 110), oracle.formats())
def test_rounding_and_limiting_of_large_values(value, shift, form):
    x = Signal(signed(100))
    rounded = round_shift(x, shift, form.rounding)
    expected = oracle.rounded(value, shift, form.rounding)
    results = evaluate(x, [rounded, saturate(rounded, form)[0]], [value])
    assert results == [(expected, oracle.limited(expected, form))]


@pytest.mark.parametrize("signs", [(True, True), (True, False), (False, False)])
def test_every_tiny_sum_with_a_carry(signs):
    bits = Signal(6)
    a, b = (
        x.as_signed() if sign else x for x, sign in zip((bits[:3], bits[3:5]), signs, strict=True)
    )
    for x, y, carry, total in evaluate(bits, [a, b, bits[5], add_carry(a, b, bits[5])], range(64)):
        assert total == x + y + carry
