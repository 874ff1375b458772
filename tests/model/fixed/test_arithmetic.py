from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from fxpmath import Fxp
from hypothesis import assume, given
from hypothesis import strategies as st

from fxadapt import Format
from fxadapt.fixed.arithmetic import (
    multiply,
    rescale,
    round_shift,
    round_wide,
    rounded,
    rounder,
    saturate,
)
from fxadapt.fixed.compile import inline
from fxadapt.fixed.format import ROUNDINGS
from fxadapt.fixed.reciprocal import bit_length, divide, reciprocal
from fxadapt.fixed.records import make_word
from fxadapt.fixed.vector import add_scaled, inner_product
from fxadapt.fixed.wide import wide_add, wide_product
from tests import oracle
from tests.oracle import codes, formats

roundings = st.sampled_from(ROUNDINGS)
FXPMATH_RULES = {"floor": "floor", "half-even": "around", "toward-zero": "trunc"}


def word(form):
    return make_word(form)


def joined(pair):
    return (pair[0] << 64) + pair[1] % 2**64


@inline
def sum_of_two_products(a, b, c, d):
    return wide_add(wide_product(a, b), wide_product(c, d))


@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounding_of_every_tiny_value(rounding):
    rule = ROUNDINGS.index(rounding)
    for value in range(-64, 64):
        for shift in range(-2, 9):
            expected = oracle.rounded(value, shift, rounding)
            assert round_shift(value, shift, rule) == expected
            if shift >= 0:
                assert rounded(value, rounder(shift, rule)) == expected


@pytest.mark.parametrize("form", oracle.tiny_formats(), ids=repr)
def test_limiting_of_every_tiny_value_with_its_statistics(form):
    kept, values = word(form), range(-40, 40)
    assert [saturate(value, kept) for value in values] == [oracle.limited(v, form) for v in values]
    assert kept["overflows"] == len(values) - 2**form.width
    assert (kept["least"], kept["most"]) == (form.low, form.high)


@given(codes(64), st.integers(0, 200), roundings)
def test_rounding_of_large_values_by_any_shift(value, shift, rounding):
    expected = oracle.rounded(value, shift, rounding)
    assert round_shift(value, shift, ROUNDINGS.index(rounding)) == expected


@given(codes(63), st.integers(0, 62), roundings)
def test_the_vector_rounder_on_large_values(value, shift, rounding):
    how = rounder(shift, ROUNDINGS.index(rounding))
    assert rounded(value, how) == oracle.rounded(value, shift, rounding)


@given(codes(127), st.integers(64, 126), roundings)
def test_rounding_of_wide_values(value, shift, rounding):
    pair = (value >> 64, (value + 2**63) % 2**64 - 2**63)
    expected = oracle.rounded(value, shift, rounding)
    assert round_wide(pair, shift, ROUNDINGS.index(rounding)) == expected


@given(codes(63), formats())
def test_limiting_of_large_values(value, form):
    assert saturate(value, word(form)) == oracle.limited(value, form)


@given(codes(52), st.integers(0, 20), formats(2, 32), st.sampled_from(list(FXPMATH_RULES)))
def test_requantising_equals_fxpmath(value, extra, form, rounding):
    form, frac = replace(form, rounding=rounding), form.frac + extra
    theirs = Fxp(
        value * 2.0**-frac,
        signed=form.signed,
        n_word=form.width,
        n_frac=form.frac,
        rounding=FXPMATH_RULES[rounding],
        overflow=form.overflow,
    )
    assert saturate(rescale(value, frac, word(form)), word(form)) == int(theirs.val)


@given(codes(63), codes(63), codes(63), codes(63))
def test_wide_products_and_sums(a, b, c, d):
    assert joined(sum_of_two_products(a, b, c, d)) == a * b + c * d


@given(codes(62), codes(62), st.integers(0, 120), formats())
def test_rounded_products(a, b, shift, form):
    shift = max(shift, abs(a * b).bit_length() - 62)
    expected = oracle.rounded(a * b, shift, form.rounding)
    assert multiply(a, b, form.frac + shift, word(form)) == expected


@given(st.data(), formats(4, 40), codes(30), st.integers(-3, 70))
def test_a_vector_update_equals_the_scalar_rules(data, form, scale, shift):
    pairs = st.tuples(st.integers(form.low, form.high), codes(24))
    before = data.draw(st.lists(pairs, min_size=1, max_size=40))
    sums = [z + oracle.rounded(scale * x, shift, form.rounding) for z, x in before]
    (vector, samples), kept = np.array(before).T.copy(), word(form)
    add_scaled(vector, scale, samples, form.frac + shift, kept)
    assert vector.tolist() == [oracle.limited(total, form) for total in sums]
    assert kept["overflows"] == sum(not form.low <= total <= form.high for total in sums)
    assert (kept["least"], kept["most"]) == (min(0, vector.min()), max(0, vector.max()))


@pytest.mark.parametrize("width", [8, 30, 38])
def test_an_inner_product_of_the_most_negative_values_is_exact(width):
    form, count = Format(1, width - 1), 8191
    vector, samples = np.full(count, form.low), np.full(count, -(2**23))
    total = inner_product(vector, word(form), samples, word(Format(1, 23)))
    assert joined(total) == count * 2 ** (width + 22)


@given(codes(64))
def test_bit_length(value):
    assert bit_length(value) == max(value, 0).bit_length()


def assert_close_reciprocal(value, bits):
    mantissa, exponent = reciprocal(value, bits)
    assert 2**bits - 2 <= mantissa <= 2 ** (bits + 1) + 2
    assert abs(Fraction(mantissa * value, 2 ** (bits + exponent)) - 1) < Fraction(4, 2**bits)


@pytest.mark.parametrize("bits", [9, 10, 16, 17, 31, 32])
def test_reciprocal_of_every_small_value(bits):
    for value in range(1, 2**11):
        assert_close_reciprocal(value, bits)


@given(st.integers(1, 2**62), st.integers(9, 58))
def test_reciprocal_of_large_values(value, bits):
    assert_close_reciprocal(value, bits)


@pytest.mark.parametrize("value", [0, -1, -(2**62)])
def test_there_is_no_division_by_zero(value):
    assert reciprocal(value, 20) == (0, 0)
    assert divide(12345, 10, value, 10, 20, word(Format(8, 8))) == 0


@given(codes(40), st.integers(1, 2**40))
def test_division(value, divisor):
    assume(abs(value) >= 2**24)
    quotient = divide(value, 20, divisor, 20, 30, word(Format(42, 20)))
    assert quotient == pytest.approx(value / divisor * 2**20, rel=2**-23, abs=1)
