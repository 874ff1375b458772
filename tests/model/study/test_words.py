from hypothesis import given
from hypothesis import strategies as st

import fxadapt
from fxadapt import Format
from fxadapt.study.words import bits_needed, inner_words, resized_clamped

CORE = fxadapt.load("fap", taps=32, order=2, delta=0.01)


def test_ports_and_unused_words_are_not_inner():
    assert list(inner_words(CORE.config)) == ["coeff", "error", "gain", "corr"]


def test_a_word_shrinks_as_far_as_the_core_allows():
    assert resized_clamped(CORE, "corr", integer=-3).config.formats.corr.integer == 2
    assert resized_clamped(CORE, "coeff", frac=-100).config.formats.coeff.width == 4


@given(st.integers(-(2**40), 0), st.integers(1, 2**40), st.booleans())
def test_bits_needed_is_the_least_width_that_holds_the_range(least, most, signed):
    least *= signed
    width = bits_needed(Format(62, 0, signed), least, most)
    enough, short = Format(width, 0, signed), Format(max(width - 1, 1), 0, signed)
    assert enough.low <= least <= most <= enough.high
    assert width == 1 or not short.low <= least <= most <= short.high
