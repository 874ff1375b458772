import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fxadapt import Format, InputError
from fxadapt.fixed.convert import clipped_to, empty_block, to_codes, to_floats
from fxadapt.fixed.iq import columns, iq_fields

SAMPLE, WIDE = Format.parse("S1.7"), Format.parse("S3.9")
MIXED = iq_fields("a", SAMPLE) | {"b": SAMPLE} | iq_fields("c", WIDE)


def test_i_lies_below_q_and_a_real_signal_takes_one_field():
    assert list(MIXED) == ["a_i", "a_q", "b", "c_i", "c_q"]
    block = np.array([[0.5 - 0.25j, -1, 2 + 1j / 512]])
    assert to_codes(block, MIXED).tolist() == [[64, -32, -128, 1024, 1]]


def test_a_name_alone_makes_no_pair():
    fields = dict.fromkeys(["a_q", "a_i", "b_i", "c_q"], SAMPLE)
    assert list(columns(fields)) == list(fields)


@given(st.lists(st.booleans(), min_size=1, max_size=5), st.integers(0, 4), st.integers(0, 99))
def test_codes_survive_the_way_through_values(kinds, rows, seed):
    fields = {}
    for number, iq in enumerate(kinds):
        fields |= iq_fields(f"x{number}", SAMPLE, iq)
    codes = np.random.default_rng(seed).integers(-128, 128, (rows, len(fields)))
    values = to_floats(codes, fields)
    assert (values.shape, np.iscomplexobj(values)) == ((rows, len(kinds)), any(kinds))
    assert values.dtype == empty_block(rows, fields).dtype
    np.testing.assert_array_equal(to_codes(values, fields), codes)


@pytest.mark.parametrize(
    ("row", "cause"), [([0, 0.5j, 0], "b must be real"), ([1.5j, 0, 0], "a_q has the value 1.5")]
)
def test_q_is_never_dropped_or_clipped_in_silence(row, cause):
    with pytest.raises(InputError, match=cause):
        to_codes(np.array([row]), MIXED)


def test_converters_clip_i_and_q_apart():
    clipped = clipped_to(np.array([[3 - 0.251j, -2, -9j]]), MIXED)
    assert clipped.tolist() == [[127 / 128 - 0.25j, -1, -4j]]
