import re
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from fxadapt import Format, InputError
from fxadapt.io.files import open_signal, read_coefficients
from fxadapt.io.lines import MAX_CELLS
from fxadapt.io.recording import Recording
from tests.data import data_path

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
        "Elapsed time (s),x\n0,1\n0.002,1\n0.004,1\n",
        "x;Relative Time [milliseconds]\n1;0\n1;2\n1;4\n",
        "elapsed_us,x\n0,1\n2000,1\n4000,1\n",
        "Time (sec),x\n0,1\n0.002,1\n0.004,1\n",
        "'Elapsed time','MLII'\n'seconds','mV'\n0.000,1\n0.002,1\n0.004,1\n",
        "in s,C1 in V\n0,1\n0.002,1\n0.004,1\n",
        "x-axis,1\nsecond,Volt\n0,1\n0.002,1\n0.004,1\n",
        "X,CH1,\nSecond,Volt,\n-2e-3,1,\n0,1,\n2e-3,1,\n",
        "X,CH1,Start,Increment,\nSequence,Volt,-3e-3,2e-3,\n0,1,\n1,1,\n2,1,\n",
        "X;CH1;START;INCREMENT\nSequence;Volt;-0,003;0,002\n0;1\n1;1\n2;1\n",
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


@pytest.mark.parametrize("heading", ["jitter (ns)", "speed (m/s)", "rise time"])
def test_a_signal_that_is_measured_in_time_stays(saved, heading):
    source = open_signal(saved(f"{heading},x\n0.5,1\n0.25,1\n0.75,1\n"))
    assert (source.channels, source.rate_hint) == (2, None)


@pytest.mark.parametrize(("step", "rate"), [("2e-10", 5e9), ("5e-14", 2e13), ("4", 16000)])
def test_an_instruments_rate_is_taken_within_the_limits(saved, step, rate):
    path = saved(f"X,CH1,Start,Increment\nSequence,Volt,0,{step}\n0,0.5\n1,0.25\n")
    recording = Recording([path], {"x": Format(1, 15)})
    assert (recording.rate, recording.read().tolist()) == (rate, [[0.5], [0.25]])
    assert ["0.25 Hz, outside 1 to" in note for note in recording.notes] == [True] * (step == "4")


@pytest.mark.parametrize(
    ("name", "rate", "first"),
    [("DS1102E-D", 500e3, [-1.28, 5.4]), ("DS2072A-1", 200e3, [0.024, 0.008])],
)
def test_real_oscilloscope_exports(name, rate, first):
    path = data_path(f"formats/rigol_{name}.csv")
    recording = Recording([path], {"x": Format(4, 12)}, per_channel=True)
    assert (recording.rate, recording.read(1).tolist(), recording.notes) == (rate, [first], [])


@pytest.mark.parametrize("mark", [",", ".", " ", "'", "\u2019", "\xa0", "\u202f"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    "rows",
    [
        [[2300, 1150], [-512, 256]],
        [[-512, 256], [2300, 7]],
        [[2300, 5], [1150, -3]],
        [[1234567, 2345678], [-512, 256]],
        [[2300], [-512], [1150]],
        [[5], [-2048]],
    ],
)
def test_thousands_separators_are_refused_by_line(saved, mark, separator, rows):
    cells = [[f"{value:,}".replace(",", mark) for value in row] for row in rows]
    lines = [[f'"{cell}"' if separator in cell else cell for cell in row] for row in cells]
    heading = ["far", "mic"][: len(rows[0])]
    with pytest.raises(InputError, match=r"line \d"):
        open_signal(saved("\n".join(map(separator.join, [heading, *lines]))))


@pytest.mark.parametrize(
    "text",
    [
        "x\n2,300\n1,150\n",
        "x\n2 300\n1 150\n",
        "Voltage (mV)\n2 300\n1 150\n",
        "2 300\n2 048\n",
        "x\n2,300.5\n1,150.25\n",
        "x\n1,234,567\n2,345,678\n",
        "far,mic\n2,300,1,150\n1,200,3,100\n",
        "far,mic\n2 300,1 150\n1 200,3 100\n",
        "far;mic\n2.300;1.150\n1.200;3.100\n",
        "far\tmic\n2,300\t1,150\n1,200\t3,100\n",
    ],
)
def test_thousands_separators_in_every_number_are_refused_too(saved, text):
    with pytest.raises(InputError, match=r"line [12]: .* thousands separator"):
        open_signal(saved(text))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1.650\n1.700\n", [[1.65], [1.7]]),
        ("2.300\n1\n0.300\n", [[2.3], [1], [0.3]]),
        ("2,300;1\n1,15;-2\n", [[2.3, 1], [1.15, -2]]),
        ("a;b\n1,650;2,300\n1,600;2,000\n", [[1.65, 2.3], [1.6, 2]]),
        ("n,x\n1,1.650\n2,1.700\n", [[1.65], [1.7]]),
        ("time,x\n1.000,512\n1.001,498\n", [[512], [498]]),
        ("far,mic\n2,300\n1,150\n", [[2, 300], [1, 150]]),
        ("far mic\n2 300\n1 150\n", [[2, 300], [1, 150]]),
        ("512 498\n510 503\n", [[512, 498], [510, 503]]),
        ("Title\n2 300\n1 15\n", [[2, 300], [1, 15]]),
    ],
)
def test_numbers_that_only_resemble_thousands_are_read(saved, text, values):
    assert next(open_signal(saved(text)).blocks()).tolist() == values


@pytest.mark.parametrize(
    ("start", "repeated", "count", "end", "cause"),
    [
        ("", "1", 50_000, "x\n0.5\n", "limit of 1000 digits"),
        ("0.", "1", 50_000, "x\n0.5\n", "limit of 1000 digits"),
        ("0,0\n", "1", 500_000, "x,\n", "is not a number"),
        ("0.5\n1:", "1", 500_000, "x\n", "is not a number"),
        ("time", " ", 50_000, "x,y\n0,0.5\n1,z\n", "is not a number"),
        *(("", f"0{separator}", MAX_CELLS, "0\n", "1048576 cells") for separator in ",;\t| "),
    ],
)
def test_long_lines_are_refused_quickly(saved, start, repeated, count, end, cause):
    path, began = saved(start + repeated * count + end), time.process_time()
    with pytest.raises(InputError, match=cause):
        open_signal(path)
    assert time.process_time() - began < 3
