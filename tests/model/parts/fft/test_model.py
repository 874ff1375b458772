import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fxadapt import Format
from fxadapt.fixed.records import make_word
from fxadapt.parts.fft.model import fft_tables, forward, inverse
from fxadapt.signals.measures import reduction_db
from tests import oracle


def transformed(transform, codes, *how):
    transform(work := np.array(codes), *how)
    return work


def numpy_spectrum(signal):
    bands = np.fft.rfft(signal)
    return np.concatenate([bands.real, -bands.imag[-2:0:-1]])


def exact_hartley(signal, halve, word, twiddle):
    """The recursive definition, an output at a time, in Python's integers."""
    size, one = len(signal), 2**twiddle.frac
    if size == 1:
        return signal
    even, odd = (exact_hartley(signal[start::2], halve, word, twiddle) for start in (0, 1))
    result = []
    for k in range(size):
        c, s = (round(one * wave(2 * math.pi * k / size)) for wave in (math.cos, math.sin))
        total = one * even[k % len(even)] + c * odd[k % len(odd)] + s * odd[-k % len(odd)]
        result.append(
            oracle.limited(oracle.rounded(total, twiddle.frac + halve, word.rounding), word)
        )
    return result


def exact_fold(words, halve, word):
    half, result = len(words) // 2, list(words)
    for k in range(1, half):
        for place, total in ((k, words[k] + words[-k]), (-k, words[k] - words[-k])):
            result[place] = oracle.limited(oracle.rounded(total, halve, word.rounding), word)
    return result


@given(
    data=st.data(),
    size=st.sampled_from([4, 8, 16, 32]),
    word=oracle.formats(4, 38).filter(lambda form: form.signed),
    frac=st.integers(2, 22),
    halve=st.integers(0, 1),
)
def test_every_bit_follows_the_definition(data, size, word, frac, halve):
    codes = data.draw(st.lists(oracle.codes(word.width), min_size=size, max_size=size))
    twiddle = Format(2, frac)
    how = fft_tables(size, twiddle), halve, make_word(word)
    spectrum = exact_fold(exact_hartley(codes, halve, word, twiddle), 1, word)
    signal = exact_hartley(exact_fold(codes, 0, word), halve, word, twiddle)
    assert transformed(forward, codes, *how).tolist() == spectrum
    assert transformed(inverse, codes, *how).tolist() == signal


@pytest.mark.parametrize("size", [64, 4096])
@pytest.mark.parametrize("bits", [12, 16, 24, 32])
def test_the_error_against_numpy_is_under_one_least_bit(size, bits):
    word = Format(2, bits - 2)
    codes = np.random.default_rng(0).integers(-(2**word.frac), 2**word.frac, size)
    got = transformed(forward, codes, fft_tables(size, Format(2, 28)), 1, make_word(word))
    assert np.sqrt(np.mean((got - numpy_spectrum(codes) / size) ** 2)) < 1


@pytest.mark.parametrize("halve", [0, 1])
def test_either_direction_may_carry_the_scale(halve):
    tables, word = fft_tables(256, Format(2, 22)), make_word(Format(10, 26))
    codes = np.random.default_rng(1).integers(-(2**26), 2**26, 256)
    back = transformed(forward, codes, tables, halve, word)
    inverse(back, tables, 1 - halve, word)
    assert reduction_db(codes * 1.0, back - codes * 1.0) > 120


def test_one_spare_integer_bit_rules_out_overflow():
    size, word = 256, make_word(Format(2, 20))
    tables, angles = fft_tables(size, Format(2, 16)), 2 * np.pi * np.arange(size) / size
    for k in range(size // 2 + 1):
        for phase in (0, np.pi / 4, np.pi / 2, np.pi):
            square = np.where(np.cos(k * angles + phase) > 0, 2**20 - 1, -(2**20))
            forward(square, tables, 1, word)
            inverse(square, tables, 0, word)
    assert word["overflows"] == 0
