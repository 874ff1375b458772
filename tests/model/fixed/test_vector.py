"""The loops over lanes against Python's integers, at lengths on both sides of a whole step."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fxadapt import Format
from fxadapt.fixed.arithmetic import multiply_half_up
from fxadapt.fixed.records import make_word
from fxadapt.fixed.vector import (
    add_and_filter,
    convert,
    multiply_add,
    saturate_all,
    slide_correlations,
    sum_of_products,
)
from fxadapt.parts import float_vector
from fxadapt.parts.history import shift_in
from tests import oracle
from tests.oracle import codes, formats

lengths = st.sampled_from([1, 2, 7, 8, 9, 16, 23, 24])
# Stands after a vector, where no step may read or write.
FENCE = 2**61 + 1


def often_half_up(least, most):
    """That rounding has code of its own."""
    usual = formats(least, most).map(lambda form: replace(form, rounding="half-up"))
    return usual | formats(least, most)


def draw(data, form, length):
    values = st.integers(form.low, form.high) | st.sampled_from([form.low, form.high])
    return data.draw(st.lists(values, min_size=length, max_size=length))


def fenced(values):
    return np.array([*values, *[FENCE] * 8])[: len(values)]


def assert_limited(vector, word, sums, form):
    assert vector.base.tolist() == [*(oracle.limited(each, form) for each in sums), *[FENCE] * 8]
    assert word["overflows"] == sum(not form.low <= each <= form.high for each in sums)
    assert (word["least"], word["most"]) == (min(0, vector.min()), max(0, vector.max()))


@given(st.data(), lengths, often_half_up(4, 60), formats(2, 60), st.sampled_from([1, -1]))
def test_a_multiply_add_whose_products_may_need_128_bits(data, length, form, sample, sign):
    scale = data.draw(codes(data.draw(st.integers(2, 62))))
    vector, samples = draw(data, form, length), draw(data, sample, length)
    shift = max(data.draw(st.integers(-3, 70)), scale.bit_length() + sample.width - 61)
    steps = [sign * oracle.rounded(scale * x, shift, form.rounding) for x in samples]
    result, word = fenced([0] * length), make_word(form)
    operands = fenced(vector), sign, scale, fenced(samples), make_word(sample)
    multiply_add(result, *operands, form.frac + shift, word)
    assert_limited(result, word, [a + b for a, b in zip(vector, steps, strict=True)], form)


@pytest.mark.parametrize("bits", [31, 32, 33])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_largest_products_on_both_sides_of_64_bits(bits, sign):
    form, sample = Format(40, 0), Format(32, 0)
    samples, scale, result = fenced([sample.low] * 8), sign * (2**bits - 1), fenced([0] * 8)
    multiply_add(result, result, 1, scale, samples, make_word(sample), 40, make_word(form))
    assert result.tolist() == [oracle.rounded(scale * sample.low, 40, form.rounding)] * 8


@given(st.data(), lengths, often_half_up(4, 38), codes(30), st.integers(-3, 70))
def test_an_update_and_a_filter_in_one_pass(data, length, form, scale, shift):
    sample = Format(1, 23)
    before, along, samples = (draw(data, each, length) for each in (form, sample, sample))
    steps = [oracle.rounded(scale * x, shift, form.rounding) for x in along]
    vector, word = fenced(before), make_word(form)
    high, low = add_and_filter(
        vector, scale, fenced(along), form.frac + shift, word, fenced(samples), make_word(sample)
    )
    assert_limited(vector, word, [a + b for a, b in zip(before, steps, strict=True)], form)
    exact = sum(z * x for z, x in zip(vector.tolist(), samples, strict=True))
    assert (high << 64) + low % 2**64 == exact


@given(st.data(), lengths, formats(2, 50), formats(2, 50), often_half_up(8, 8))
def test_a_sum_of_rounded_products(data, length, first, second, result):
    a, b = draw(data, first, length), draw(data, second, length)
    shift = max(data.draw(st.integers(-3, 70)), first.width + second.width - 57)
    word = make_word(result)
    word["frac"] = first.frac + second.frac - shift
    found = sum_of_products(fenced(a), make_word(first), fenced(b), make_word(second), word)
    assert found == sum(
        oracle.rounded(x * y, shift, result.rounding) for x, y in zip(a, b, strict=True)
    )


@given(st.data(), lengths, often_half_up(4, 60), st.integers(2, 40), st.integers(0, 70))
def test_sliding_correlations_and_their_weighted_sums(data, lags, form, weight_bits, shift):
    segments, segment, shift = 3, 5, max(shift, weight_bits - 3)
    x = draw(data, Format(1, 23), segments * segment + lags)
    weights = draw(data, Format(weight_bits, 0), segments)
    before = [draw(data, Format(58, 0), lags) for _ in weights]
    ends = [
        [x[i] * x[i + lag] for lag in range(lags)] for i in range(0, len(x) - lags + 1, segment)
    ]
    after = np.array(before) + ends[:-1] - ends[1:]
    totals = [
        sum(oracle.rounded(s * w, shift, form.rounding) for s, w in zip(at, weights, strict=True))
        for at in after.T.tolist()
    ]
    sums, result, word = np.array(before), fenced([0] * lags), make_word(form)
    slide_correlations(sums, fenced(x), segment, fenced(weights), form.frac + shift, result, word)
    assert sums.tolist() == after.tolist()
    assert_limited(result, word, totals, form)


@given(st.lists(codes(20), min_size=1, max_size=24), formats(4, 22))
def test_limiting_a_whole_vector(values, form):
    vector, word = fenced(values), make_word(form)
    saturate_all(vector, word)
    assert_limited(vector, word, values, form)


@given(codes(62), codes(62), st.integers(1, 63))
def test_a_product_rounded_half_up(a, b, shift):
    expected = oracle.rounded(a * b, shift, "half-up")
    assert (multiply_half_up(a, b, shift) - expected) % 2**64 == 0


@pytest.mark.parametrize("kind", [int, float])
def test_shifting_in_place_and_into_another_vector(kind):
    for length in range(1, 26):
        line = np.arange(1, length + 9, dtype=kind)
        other, expected = line.copy(), [-5, *line[: length - 1], *line[length:]]
        shift_in(other[:length], kind(-5), line[:length])
        shift_in(line[:length], kind(-5), line[:length])
        assert line.tolist() == other.tolist() == expected


def test_a_float_update_is_numpys_to_the_last_bit():
    for length in range(1, 26):
        z, x = np.random.default_rng(length).standard_normal((2, length + 8))
        expected = np.r_[z[:length] + 0.3 * x[:length], z[length:]]
        float_vector.add_scaled(z[:length], 0.3, x)
        assert z.tolist() == expected.tolist()


@given(st.data(), lengths, often_half_up(2, 30), st.integers(-3, 12))
def test_a_conversion(data, length, form, shift):
    given = draw(data, Format(form.width + max(shift, 0) + 1, 0), length)
    result, word = fenced([0] * length), make_word(form)
    convert(np.array(given), form.frac + shift, result, word)
    assert_limited(result, word, [oracle.rounded(n, shift, form.rounding) for n in given], form)
