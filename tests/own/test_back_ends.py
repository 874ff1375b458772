"""Model, C and RTL against exact arithmetic."""

import textwrap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fxadapt
from fxadapt.fixed.exact import stored
from fxadapt.fixed.records import make_word
from fxadapt_rtl.component import component
from tests import oracle
from tests.cosim import need
from tests.own.random_filters import assert_exact, random_beats, random_filter

# What random filters seldom do.
CORNERS = """
def corners(f, reciprocal_bits=40):
    a, z = f.input("count", "S1.15"), f.input("index", "S2.10", iq=True)
    x = f.history(a, 5)
    # Each needs the other's old value, and one needs its own in another order.
    p, q = f.state("p", "S3.9", 5, initial=0.5), f.state("q", "S3.9 floor", 5)
    p.next = q[::-1] + x
    q.next = q[::-1] - p / x
    # Accumulate and dump, in nested blocks.
    size = f.state("size", "U6.12 half-even")
    size.next = size + abs(z) ** 2
    with f.every(2):
        slow = f.history(size.next, 3)
        with f.every(2):
            mean = f.word("mean", "U6.12", f.sum(slow) / 3)
            size.next = 0
    # Beyond 64 bits, and far beyond the word.
    big = f.word("shape", "S30.32", 1e8 * a + 1e-9)
    f.output("wraps", "S4.12 wrap", big * big / 4 + 1)
    f.output("limits", "S4.12 toward-zero", big * (big - p @ q.next) + mean + f.sum(big * x))
    for entry in x[:2]:
        z = f.word("part", "S3.12", entry / z)
    f.output("z", "S3.12", z + f.delay(z, 2) - f.delay(size) + f.delay(x[1], 3))
"""


def from_text(text, folder, **settings):
    (folder / "own.py").write_text(textwrap.dedent(text))
    return fxadapt.load(folder / "own.py", **settings)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 5))
def test_a_random_filter_is_exact_in_model_c_and_rtl(seed, tmp_path):
    need("icarus")
    core = random_filter(seed, tmp_path)
    assert_exact(core, random_beats(core.config, seed))


@pytest.mark.slow
def test_the_corners_of_the_language_are_exact_and_keep_their_timing(tmp_path):
    need("icarus")
    core = from_text(CORNERS, tmp_path)
    result, hardware = assert_exact(core, random_beats(core.config, 0, 48)), component(core.config)
    assert result.cycles_per_sample == hardware.cycles_per_sample
    assert (result.latency, result.longest_stall) == (hardware.latency, hardware.longest_stall)


@given(oracle.codes(126), st.integers(-20, 140), oracle.formats())
def test_a_wide_value_is_rounded_and_limited_once(value, frac, form):
    value >>= max(form.frac - frac, 0)
    pair = value >> 64, (value + 2**63) % 2**64 - 2**63
    exact, word = oracle.rounded(value, frac - form.frac, form.rounding), make_word(form)
    assert stored(pair, frac, word) == oracle.limited(exact, form)
    assert word["overflows"] == (oracle.limited(exact, form) != exact)


def test_float_wraps_only_where_the_file_says_so(tmp_path):
    text = """
    def own(f):
        step, phase = f.input("step", "S1.15"), f.state("phase", "S1.15 wrap")
        phase.next = phase + step
        f.output("angle", "S1.15", phase.next)
        f.output("loud", "S1.15", 4 * step)
    """
    output = from_text(text, tmp_path).reference().process(np.full(3, 0.5))
    assert output.tolist() == [[0.5, 2], [-1, 2], [-0.5, 2]]
