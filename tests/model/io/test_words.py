"""Vivado's ILA export, and .coe, .mem and .hex files."""

from pathlib import Path

import numpy as np
import pytest

from fxadapt import Format, InputError
from fxadapt.io.files import open_signal, read_coefficients
from fxadapt.io.recording import Recording
from fxadapt.io.writer import signal_writer, write_signal

SIGNALS = dict.fromkeys(["far", "mic"], Format(1, 15))
# In hexadecimal: like a word, a decimal number and an exponent; then the extremes.
CODES = [-1, 0x100, 0x1E2, -32768, 32767, 0]
VALUES = [code / 32768 for code in CODES]
OWN = "Sample in Buffer,Sample in Window,TRIGGER,"
RADIX = "Radix - UNSIGNED,UNSIGNED,UNSIGNED,"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(name, text, encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def words(spelling, between="\n", bits=16):
    return between.join(spelling.format(code % (1 << bits)) for code in CODES)


@pytest.mark.parametrize(
    ("radix", "spelling"),
    [("HEX", "04x"), ("BINARY", "016b"), ("OCTAL", "06o"), ("UNSIGNED", "d"), ("SIGNED", "d")],
)
@pytest.mark.parametrize("separator", [",", ";", " , "])
def test_each_probe_is_read_in_its_radix_at_its_width(radix, spelling, separator):
    lines = [f"{OWN}top/u_0/mic[11:0],valid,top/far[31:16]", f"{RADIX}HEX,HEX,{radix}"]
    for n, code in enumerate(CODES):
        far = format(code if radix == "SIGNED" else code & 0xFFFF, spelling)
        lines.append(f"{n},{n},{int(n == 0)},{code >> 4 & 0xFFF:03x},1,{far}")
    path = saved("ila.csv", "\r\n".join(lines).replace(",", separator))
    expected = [[code / 32768, (code >> 4) / 2048] for code in CODES]
    assert Recording([path], SIGNALS).read().tolist() == expected
    assert Recording([path], SIGNALS, channels=[2, 3]).read().tolist() == [[1, x] for x in VALUES]
    assert Recording([path], SIGNALS, full_scale=1).read()[:, 0].tolist() == CODES


def test_a_capture_whose_leading_columns_were_deleted():
    assert read_coefficients(saved("a.csv", "x[15:0]\nHEX\n" + words("{:04x}"))).T.tolist() == [
        VALUES
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{OWN}x[15:0]\n0,0,0,0100\n", "without a row of radixes"),
        (f"{OWN}x[15:0]\n{RADIX}ASCII\n0,0,0,ab\n", "in the radix 'ASCII'"),
        (f"{OWN}x[15:0]\n{RADIX}HEX\n0,0,0,1.00E+02\n", "line 3: .* not a hexadecimal word"),
        (f"{OWN}x[7:0]\n{RADIX}HEX\n0,0,0,100\n", "line 3: '100' does not fit in 8 bits"),
        (f"{OWN}x\n{RADIX}HEX\n0,0,0,0100\n", "does not fit in 1 bits"),
        (f"{OWN}x[4095:0]\n{RADIX}HEX\n0,0,0,0\n", "4096 bits"),
        (f"{OWN}x[7:0]\n{RADIX}HEX\n0,0,0,00\n1,1,0", "line 4: .* lacks"),
    ],
)
def test_a_capture_that_cannot_be_read_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        open_signal(saved("ila.csv", text))


COE = "memory_initialization_radix = {};\nmemory_initialization_vector =\n{};\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.hex", words("{:04x}")),
        ("a.HEX", words("0x{:X}", "\r\n")),
        ("a.mem", "// 6 words\n@0010 /* one\ntwo */ " + words("{:04x}", " ") + " // end\n@16"),
        ("a.mem", words("{:019_b}")),
        ("a.mem", "// fxadapt: S3.15\n" + words("{:05x}", bits=18)),
        ("a.mem", "// fxadapt: S3.15\n" + words("{:08x}", bits=32)),
        ("a.mem", "// fxadapt: S3.15\n" + words("{:018b}", bits=18)),
        ("a.coe", "; radix = 10;\n" + COE.format(16, words("{:04x}", ",\n"))),
        ("a.coe", COE.format(2, words("{:016b}", " ") + "\n").upper()),
        ("a.coe", "; fxadapt: S1.15\n" + COE.format(10, words("{}", ", "))),
        ("a.coe", f"Radix=10; Coefficient_Width=16; taps\nCoefData={str(CODES)[1:-1]};"),
        ("a.coe", f"radix=10;\ncoefdata={str(VALUES)[1:-1]};"),
    ],
)
def test_a_memory_is_read_in_its_radix_as_a_signal_and_as_coefficients(name, text, encoding):
    saved(name, text, encoding)
    assert read_coefficients(name)[:, 0].tolist() == VALUES
    assert Recording([name, name], SIGNALS).read()[:, 1].tolist() == VALUES


def test_words_as_wide_as_a_beat_hold_all_the_signals():
    path = saved("a.hex", "8000ffff\n01e20100\n")
    recording = Recording([path], SIGNALS)
    assert (recording.read() * 32768).tolist() == [[-1, -32768], [0x100, 0x1E2]]
    assert "from bit 0 up, far, mic" in recording.notes[0]
    assert "32-bit two's complement" in Recording([path, path], SIGNALS).notes[0]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.hex", "3ffff\n00100\n", "which of up to 20 bits is the sign"),
        ("a.hex", "0100\nxxxx\n", "line 2: 'xxxx' is not a hexadecimal word"),
        ("a.hex", "100\n-12\n", "line 2: '-12' is not a hexadecimal word"),
        ("a.hex", ":00000001FF\n", "Intel HEX"),
        ("a.hex", "f" * 1000, "4000 bits"),
        ("a.mem", "0100\n@0004\n0100\n", "line 2: @0004 is not the next word's address"),
        ("a.mem", "// nothing\n", "empty"),
        ("a.mem", "// fxadapt: S1.7\n0100\n", "line 2: '0100' does not fit in 8 bits"),
        ("a.mem", "// fxadapt: 16\n0100\n", "line 1: '16' is not a format"),
        ("a.coe", "coefdata=0100;", "states no radix"),
        ("a.coe", COE.format(3, "1"), "radix cannot be '3'"),
        ("a.coe", COE.format(10, "1,ff"), "line 3: 'ff' is not a decimal number"),
        ("a.coe", COE.format(16, "0100;\n0200"), "line 4: '0200' follows no keyword"),
        ("a.coe", COE.format(16, "0100;\ncoefdata=0200"), "line 4: .* a second vector"),
    ],
)
def test_a_memory_that_cannot_be_read_is_refused(name, text, cause):
    with pytest.raises(InputError, match=cause):
        open_signal(saved(name, text))


@pytest.mark.parametrize("name", ["a.coe", "a.mem", "a.hex"])
@pytest.mark.parametrize("notation", ["S1.15", "S2.16", "S-2.7", "U3.10", "S9.40"])
def test_every_code_that_is_written_comes_back(name, notation):
    form = Format.parse(notation)
    values = np.array([[form.low], [1], [0], [form.high]]) * form.lsb
    with signal_writer(name, {"x": form}, 4, 8000) as write:
        write(values[:0]), write(values[:1]), write(values[1:])
    assert np.array_equal(read_coefficients(name), values)


def test_vectors_are_written_in_turn_and_never_clipped():
    write_signal("a.coe", np.array([[0.5, -1 / 3], [-0.25, 2.5]]), 1, word=Format(1, 5))
    assert Path("a.coe").read_text() == (
        "; fxadapt: S3.5\nmemory_initialization_radix=16;\nmemory_initialization_vector=\n"
        "10,\nf8,\nf5,\n50;\n"
    )
    write_signal("a.mem", np.array([0.5, -1 / 3]), 1)
    assert Path("a.mem").read_text() == "// fxadapt: S1.31\n40000000\nd5555555\n"
    with pytest.raises(InputError, match="cannot hold the value nan"):
        write_signal("b.mem", np.array([np.nan]), 1)


@pytest.mark.parametrize("columns", [SIGNALS, {"x": None}])
def test_a_memory_takes_one_channel_of_words(columns):
    with pytest.raises(InputError, match="one channel"), signal_writer("a.hex", columns, 0, 1):
        pass
    assert not list(Path().iterdir())
