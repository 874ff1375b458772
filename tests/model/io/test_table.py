import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fxadapt import Format, InputError
from fxadapt.io.files import open_signal, read_coefficients
from fxadapt.io.recording import Recording

PAIR = [[0, 0], [0.5, -0.25], [-0.125, 0.001]]
SINGLE = [[0], [0.5], [-0.125]]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="données 1.CSV"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "0,0\n0.5,-0.25\n-0.125,0.001",
        "far,mic\r\n0,0\r\n0.5,-0.25\r\n-0.125,1E-03\r\n\r\n",
        "0, 0\r+.5, -0.25\r-0.125, 0.001\r",
        "fern;Mikro\n0;0\n0,5;-0,25\n-0,125;1,00E-03\n;\n",
        "sep=;\n2 Kanäle, Büro\n\n0;0\n0,5;\u22120,25\n-0,125;0,001\n",
        "0\t0\n0,5\t-0,25\n-0,125\t0,001\n",
        "% MATLAB\n   0.0e+00   0.0e+00\n   5.0e-01  -2.5e-01\n# pause\n  -1.25e-01   1.0e-03\n",
        "0 0\n0,5 -0,25\n-0,125 0,001\n",
        '"0","0"\n"0,5","-0,25"\n"-0,125","0,001"\n',
        ",,,\n,a,b,\n,0,0,\n,0.5,-0.25,\n,-0.125,0.001,\n",
        ",0,1\n0,0,0\n1,0.5,-0.25\n2,-0.125,0.001\n",
        "a,b,remark\n0,0,start\n0.5,-0.25,\n-0.125,0.001,end\n",
        "when,a,b\n2025-01-02 10:00:00,0,0\n2025-01-02 10:00:01,0.5,-0.25\n"
        "2025-01-02 10:00:02,-0.125,0.001\n",
        "Model,DPO2\nRecord Length,3\n\nTIME,CH1,CH2\n-1e-3,0,0\n0,0.5,-0.25\n1e-3,-0.125,0.001",
    ],
)
def test_two_columns_as_people_save_them(saved, text, encoding):
    assert read_coefficients(saved(text, encoding)).tolist() == PAIR


@pytest.mark.parametrize(
    "text",
    [
        "0\n0.5\n-0.125\n",
        "0\n0,5\n-0,125\n",
        "0,0\n0,5\n-0,125\n",
        "h\n0.0,\n0.5,\n-0.125\n",
        "0, 0.5, -0.125\n",
        "tap,h\n0,0\n1,0.5\n2,-0.125\n",
        "1 0\n2 0.5\n3 -0.125\n",
    ],
)
def test_one_vector_as_people_save_it(saved, text):
    assert read_coefficients(saved(text)).tolist() == SINGLE


def test_a_heading_settles_what_a_comma_means(saved):
    assert read_coefficients(saved("a,b\n0,5\n0,25\n")).tolist() == [[0, 5], [0, 25]]
    assert read_coefficients(saved("Größe\n0,5\n0,25\n", "cp1252")).tolist() == [[0.5], [0.25]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,0\n0,5\n0,25\n", "line 2: '0,5' may be one number with a decimal comma or two"),
        ("0.1\n0.2 V\n", "line 2: '0.2 V' is not a number"),
        ("#N/A\n0.2\n", "line 1: '#N/A' is not a number"),
        ("0.1\n#DIV/0!\n", "line 2: '#DIV/0!' is not a number"),
        ("0.1,n/a\n0.2,0.3\n", "line 1: 'n/a' is not a number"),
        ("0.1,oops\n0.2,0.3\n", "line 1: '0.1,oops' has a cell without a number"),
        ("0.1,\n0.2,0.3\n", "line 1: '0.1,' has a cell without a number"),
        ("a,b\n,0.1\n0.2,0.3\n", "line 2: ',0.1' has a cell without a number"),
        ("0.1,0.2\n0.3,\n", "line 2: '' is not a number"),
        ("etwas 0\n0.5\n", "line 1, 'etwas 0', may be a heading"),
        ("0.1\n\n0.5\n0.25\n", "line 2, is empty"),
        ("\r\n0.5\r\n0.25\r\n", "line 1, is empty"),
        ("h\n\n0.5\n0.25\n", "line 2, is empty"),
        ('# taps\n""\n0.5\n0.25\n', "line 2, is empty"),
        ('0.5\n0.25\n""\n', "line 3, is empty"),
        ('h\n0.1\n0.2\n# half\n0.3\n0.4\n""\n0.5\n', "line 7, is empty"),
        ("0.1,0.2\n0.3", "line 2: .* same columns as line 1"),
        ("0.1;0.2\n1,234;0.5\n", "both decimal points and decimal commas"),
        ("0.1\nNaN\n", "NaN at sample 1"),
        ("O.5\n0.25\n", "line 1, 'O.5', may be a heading or a mistyped coefficient"),
        ("far,mic\n", "no rows of numbers"),
        ("time,x\n0.2,0\n0.1,0\n", "go backwards"),
    ],
)
def test_doubt_and_damage_are_named(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_coefficients(saved(text))


@pytest.mark.parametrize(
    "text",
    ["0.5\n0.25\n\n", "# taps\n\n0.5\n0.25", "My filter\n\n0.5\n0.25", "h\n\n0.5\n\n0.25\n\n"],
)
def test_blank_lines_that_are_layout_are_no_lost_coefficients(saved, text):
    assert read_coefficients(saved(text)).tolist() == [[0.5], [0.25]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *(
            (f"{cell}\n0.5\n0.25\n", "line 1: .* is not a number")
            for cell in ("about 0", "~1", "<0.1")
        ),
        ("x;y\nCa. 0,1;0,2\n0,3;0,4\n", "line 2: 'Ca. 0,1' is not a number"),
        (",0\n0.5,0.25\n0.1,0.2\n", "line 1: ',0' has a cell without a number"),
        (";0;1\n0;0,5;0,25\n-0,5;0;0\n", "line 1: ';0;1' has a cell without a number"),
    ],
)
def test_a_damaged_first_row_is_refused_in_a_signal_too(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        open_signal(saved(text))


@pytest.mark.parametrize("heading", ["Channel 1", "CH 2", "h", "Filter 0"])
def test_a_numbered_heading_is_still_one(saved, heading):
    assert read_coefficients(saved(f"{heading}\n0\n0.5\n# middle\n-0.125\n\n")).tolist() == SINGLE


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("x,y\nO.1,0.2\n0.3,0.4\n", "line 2, .* skipped as a heading"),
        ("0.1\n\n0.3\n0.4\n", "without a number"),
        ("time,x\n0,0\n1,0\n2,0\n9,0\n", "not evenly spaced"),
    ],
)
def test_a_sample_that_may_be_missing_is_mentioned(saved, text, told):
    recording = Recording([saved(text)], {"x": Format(1, 15)}, channels=[1])
    assert re.search(told, " ".join(recording.notes))


@pytest.mark.parametrize(
    "text",
    [
        "Time (s),x\n0,1\n0.002,1\n0.004,1\n",
        "x;Zeit [ms]\n1;0\n1;2\n1;4\n",
        "Time,x\n(µs),(V)\n0,1\n2000,1\n4000,1\n",
        "Time (s),x\ns,-\n0,1\n0.002,1\n0.004,1\n",
        "# t x\n0 1\n0.002 1\n0.004 1\n",
    ],
)
def test_a_time_column_gives_the_rate(saved, text):
    source = open_signal(saved(text))
    assert (source.channels, source.rate_hint) == (1, pytest.approx(500))
    assert next(source.blocks()).tolist() == [[1]] * 3


@given(
    values=arrays(
        float, st.tuples(st.integers(2, 6), st.integers(1, 3)), elements=st.floats(-1, 1)
    ),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
)
def test_any_values_come_back_exactly(tmp_path_factory, values, marks):
    separator, point = marks
    heading = separator.join(["left", "middle", "right"][: values.shape[1]])
    rows = [separator.join(repr(x).replace(".", point) for x in row) for row in values.tolist()]
    path = tmp_path_factory.getbasetemp() / "values.txt"
    path.write_text("\n".join([heading, *rows]))
    assert np.array_equal(next(open_signal(path).blocks()), values)
