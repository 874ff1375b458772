"""The arithmetic that is written in C, against Python's integers."""

import ctypes
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fxadapt.fixed.format import ROUNDINGS
from fxadapt_c.program import RUNTIME
from tests import oracle

CALLS = {
    "multiply": "multiply(a, b, shift, (rule)how)",
    "round_shift": "round_shift(a, shift, (rule)how)",
    "rounded": "rounded(a, (int)shift, (rule)how)",
    "bit_length": "bit_length(a)",
    "floor_divide": "floor_divide(a, b)",
}
rules = st.sampled_from(ROUNDINGS)


@pytest.fixture(scope="module")
def c(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runtime")
    head = "int64_t call_{}(int64_t a, int64_t b, int64_t shift, int64_t how) {{ return {}; }}"
    calls = [head.format(*each) for each in CALLS.items()]
    (folder / "all.c").write_text("\n".join(["#include <stdint.h>", *RUNTIME.values(), *calls]))
    subprocess.run(
        ["gcc", "-O2", "-shared", "-fPIC", "all.c", "-o", "all.so"], cwd=folder, check=True
    )
    library = ctypes.CDLL(str(folder / "all.so"))

    def call(name, a, b=0, shift=0, rounding="floor"):
        function = getattr(library, f"call_{name}")
        function.restype = ctypes.c_int64
        return function(*map(ctypes.c_int64, (a, b, shift, ROUNDINGS.index(rounding))))

    return call


def low_64(value):
    return (value + 2**63) % 2**64 - 2**63


# Short values shifted up give the ties.
def values(bits):
    tie = st.builds(lambda n, up: n << up, st.integers(-7, 7), st.integers(0, bits - 4))
    return oracle.codes(bits) | oracle.codes(32) | tie


@settings(max_examples=600)
@given(a=values(64), b=values(63), shift=st.integers(-70, 127), rounding=rules)
def test_a_product(c, a, b, shift, rounding):
    assert c("multiply", a, b, shift, rounding) == low_64(oracle.rounded(a * b, shift, rounding))


@settings(max_examples=300)
@given(a=values(63), shift=st.integers(1, 62), rounding=rules)
def test_rounding(c, a, shift, rounding):
    wanted = oracle.rounded(a, shift, rounding)
    assert c("rounded", a, 0, shift, rounding) == c("round_shift", a, 0, shift, rounding) == wanted


@given(a=values(63), b=st.integers(1, 1000))
def test_bit_length_and_division(c, a, b):
    assert (c("bit_length", a), c("floor_divide", a, b)) == (max(a, 0).bit_length(), a // b)
