import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from fxadapt import Format
from fxadapt.fixed.records import make_word
from fxadapt.parts.dc_blocker import model, reference
from fxadapt.parts.dc_blocker.config import MAX_BITS

SAMPLE = Format.parse("S1.15")


def in_float(signal, bits):
    blocker, rows = reference.new_blocker(1, bits), np.array(signal, float)[:, None]
    for row in rows:
        reference.block(blocker, row)
    return rows[:, 0]


def in_fixed_point(codes, bits):
    blocker, rows, word = model.new_blocker(1, bits), np.array(codes)[:, None], make_word(SAMPLE)
    for row in rows:
        model.block(blocker, row, word)
    return rows[:, 0], word["overflows"]


def test_once_started_it_is_a_first_order_high_pass():
    signal, pole = np.pad(np.random.default_rng(0).normal(size=500), (32, 0)), 1 - 2**-5
    wanted = lfilter([pole, -pole], [1, -pole], signal)
    np.testing.assert_allclose(in_float(signal, 5), wanted, atol=1e-12)


def test_an_offset_goes_long_before_the_time_constant_has_passed():
    tone = 0.1 * np.cos(0.3 * np.arange(1000))
    assert np.abs(in_float(tone + 0.2, 16) - tone)[500:].max() < 0.2 / 50


@settings(max_examples=20)
@given(bits=st.integers(0, MAX_BITS), offset=st.integers(-20000, 20000))
def test_fixed_point_is_within_a_least_bit_of_float(bits, offset):
    codes = offset + np.random.default_rng(bits).integers(-9000, 9000, 300)
    np.testing.assert_allclose(in_fixed_point(codes, bits)[0], in_float(codes, bits), atol=1)


@pytest.mark.parametrize("last", [SAMPLE.low, -3, 1, SAMPLE.high])
def test_nothing_is_left_of_a_constant(last):
    assert not in_fixed_point([100] * 20 + [last] * 300, 4)[0][-20:].any()


def test_a_swing_beyond_full_scale_saturates_and_is_counted():
    out, overflows = in_fixed_point([SAMPLE.low] * 100 + [SAMPLE.high], 6)
    assert (out[-1], overflows) == (SAMPLE.high, 1)
