import numpy as np
import pytest
from fxpmath import Fxp
from hypothesis import given

from fxadapt import Format, InputError
from fxadapt.fixed.convert import to_codes, to_floats
from fxadapt.fixed.format import product_bits
from tests.oracle import formats, rounded


@pytest.mark.parametrize("text", ["S3.21", "S1.15", "U4.4", "Q2.6", "UQ0.8", "s12.0", "S20.-4"])
def test_notation_means_what_it_means_to_fxpmath(text):
    ours, theirs = Format.parse(text), Fxp(0, dtype=text)
    assert (ours.width, ours.frac, ours.signed) == (theirs.n_word, theirs.n_frac, theirs.signed)
    assert (ours.low * ours.lsb, ours.high * ours.lsb) == (theirs.lower, theirs.upper)


@given(formats())
def test_text_round_trip(form):
    assert Format.parse(str(form), form.rounding, form.overflow) == form


@pytest.mark.parametrize(
    ("text", "cause"),
    [("3.21", "not a format"), ("S3", "not a format"), ("S40.40", "80 bits"), ("S0.0", "0 bits")],
)
def test_bad_notation_is_explained(text, cause):
    with pytest.raises(InputError, match=cause):
        Format.parse(text)


@given(formats(most=30), formats(most=30))
def test_product_bits_hold_the_worst_sum(a, b):
    terms, frac = 5, a.frac + b.frac
    worst = [terms * rounded(x * y, 0, "floor") for x in (a.low, a.high) for y in (b.low, b.high)]
    assert max(map(abs, worst)) < 2 ** (product_bits(a, b, frac, terms) - 1)


def test_real_values_become_the_nearest_codes_and_full_scale_the_greatest():
    fields = {"x": Format.parse("S1.3")}
    codes = to_codes(np.array([[-1.0], [0.3], [0.99], [1.0]]), fields)
    assert codes.ravel().tolist() == [-8, 2, 7, 7]
    assert to_floats(codes, fields).ravel().tolist() == [-1, 0.25, 0.875, 0.875]


@pytest.mark.parametrize("value", [1.01, -1.01, np.nan, np.inf])
def test_values_beyond_full_scale_are_refused(value):
    with pytest.raises(InputError, match="mic has the value"):
        to_codes(np.array([[value]]), {"mic": Format.parse("S1.15")})


def test_a_name_is_no_part_of_a_format_and_a_changed_copy_has_none():
    plain = Format.parse("S3.21")
    named = plain.named("coeff")
    assert (named, hash(named), repr(named)) == (plain, hash(plain), repr(plain))
    assert (named.name, plain.name, named.scaled(1).name) == ("coeff", "", "")
