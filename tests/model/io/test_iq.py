import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from fxadapt import Format, InputError
from fxadapt.fixed.iq import iq_fields
from fxadapt.io import source
from fxadapt.io.files import read_coefficients
from fxadapt.io.recording import Recording
from fxadapt.io.source import BLOCK
from fxadapt.io.writer import losses, signal_writer, write_signal
from tests.data import data_path

WORD = Format.parse("S1.15")
ONE = iq_fields("x", WORD)
TWO = ONE | iq_fields("d", WORD)
REAL = dict.fromkeys(["far", "mic"], WORD)
CODES = np.random.default_rng(0).integers(-32768, 32768, (BLOCK + 5, 4)).astype(np.int16)
VALUES = (CODES / 32768).view(complex)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(paths, fields=ONE, **options):
    return Recording(paths.split(), fields, **options).read()


@pytest.mark.parametrize("kind", ["<c8", ">c16"])
@pytest.mark.parametrize("turn", [np.asarray, np.asfortranarray, np.transpose])
def test_complex_arrays_are_read_in_any_layout(kind, turn):
    np.save("a.npy", turn(VALUES.astype(kind)))
    assert np.array_equal(read("a.npy", TWO), VALUES)
    assert np.array_equal(read("a.npy", channels=[2]), VALUES[:, 1:])


def test_complex_arrays_are_written():
    with signal_writer("a.npy", TWO, len(VALUES), 1e6) as write:
        write(VALUES[:7])
        write(VALUES[7:])
    assert np.array_equal(np.load("a.npy"), VALUES)
    write_signal("h.npy", VALUES[:9, 0] / 3, 1e6)
    assert np.array_equal(np.load("h.npy"), VALUES[:9, 0] / 3)
    assert np.array_equal(read_coefficients(Path("h.npy")), VALUES[:9, :1] / 3)


def test_a_real_signal_refuses_iq_and_takes_either_half():
    np.save("a.npy", VALUES[:9, 0])
    np.save("b.npy", VALUES[:9, 1])
    for paths, cure in [("a.npy", "1i,1q"), ("a.npy b.npy", "1i,2i")]:
        with pytest.raises(InputError, match=rf"a.npy is I/Q .* far, mic; .*--channels {cure}$"):
            read(paths, REAL)
    assert np.array_equal(
        read("a.npy b.npy", REAL, channels=["2q", "1i"]), CODES[:9, [3, 0]] / 32768
    )


def test_a_real_channel_is_taken_with_no_q():
    np.save("a.npy", VALUES[:9, 0].real)
    np.save("b.npy", VALUES[:9, 1])
    recording = Recording(["a.npy", "b.npy"], TWO, rate=1e6)
    assert np.array_equal(recording.read(), np.c_[VALUES[:9, 0].real, VALUES[:9, 1]])
    assert recording.notes == ["x is I/Q, and takes a real channel of a.npy with Q = 0."]
    assert recording.check() == []


def test_real_channels_are_paired_when_asked():
    wavfile.write("a.wav", 8000, CODES[:9])
    assert np.array_equal(read("a.wav", TWO, iq=True), VALUES[:9])
    assert np.array_equal(read("a.wav", iq=True, channels=[4, 3]), 1j * VALUES[:9, 1:].conj())
    for fields, options, cause in [
        (TWO, {}, "or give --iq if they are I and Q"),
        (ONE, {"iq": True}, "4 channels, which --iq makes 2 of I/Q, and the core takes 1"),
        (ONE, {"iq": True, "channels": [1]}, "leaves one over"),
        (REAL, {"iq": True}, "leave --iq out"),
        (ONE, {"channels": ["1q"]}, "channel 1 is real"),
    ]:
        with pytest.raises(InputError, match=cause):
            read("a.wav", fields, **options)


def test_the_signals_may_follow_the_channels_and_time_is_none_of_them():
    def signals_for(iq):
        return {f: WORD for n in range(len(iq)) for f in iq_fields(f"s{n}", WORD, any(iq))}

    np.savetxt("a.txt", np.c_[np.arange(9) / 16, CODES[:9, :2] / 32768])
    np.save("b.npy", VALUES[:9, 1])
    expected = np.c_[CODES[:9, :2] / 32768, VALUES[:9, 1]]
    assert np.array_equal(read("a.txt b.npy", REAL, signals_for=signals_for), expected)


@pytest.mark.parametrize(
    ("kind", "stored", "scale", "zero"),
    [
        ("cu8", "u1", 128, 128),
        ("cs8", "i1", 128, 0),
        ("cs16", "<i2", 32768, 0),
        ("cf32", "<f4", 1, 0),
        ("CFILE", "<f4", 1, 0),
    ],
)
def test_raw_iq_is_read_and_written(kind, stored, scale, zero):
    parts = (CODES[:, :2] >> 8) / 128
    content = (parts * scale + zero).astype(stored).tobytes()
    for name in (f"a.{kind}", "a.bin"):
        Path(name).write_bytes(content)
    assert np.array_equal(read(f"a.{kind}"), parts.view(complex))
    assert np.array_equal(read("a.bin", raw=kind.lower()), parts.view(complex))
    write_signal(f"b.{kind}", parts.view(complex), 1e6)
    assert Path(f"b.{kind}").read_bytes() == content
    Path(f"a.{kind}").write_bytes(content[:-1])
    with pytest.raises(InputError, match="truncated"):
        read(f"a.{kind}")


def test_what_the_flags_say_of_raw_iq():
    CODES[:9].tofile("a.cs16")
    CODES[:9, :2].tofile("a.raw")
    assert np.array_equal(read("a.cs16", TWO, raw_channels=2), VALUES[:9])
    assert np.array_equal(read("a.cs16", full_scale=65536), VALUES[:9].reshape(-1, 1) / 2)
    assert np.array_equal(read("a.raw", iq=True, rate=1e6), VALUES[:9, :1])
    real = Recording(["a.cs16"], REAL, raw="s16le", raw_channels=2, rate=1e6)
    assert np.array_equal(real.read(), CODES[:9].reshape(-1, 2) / 32768)
    assert "whatever its extension" in real.notes[0]


def test_raw_iq_is_rounded_with_a_note_and_never_clipped():
    assert losses("a.cs16", ONE, 1e6) == losses("a.cf32", ONE, 1e6) == ()
    assert "8 bits" in losses("a.cs8", ONE, 1e6)[0]
    write_signal("a.cs8", np.array([0.999 - 1j, 0.012 + 0.003j]), 1e6)
    assert np.fromfile("a.cs8", "i1").tolist() == [127, -128, 2, 0]
    for values in ([1.5j], [np.nan * 1j]):
        with pytest.raises(InputError, match="holds values up to 1"):
            write_signal("b.cs16", np.array(values), 1e6)
    assert os.listdir() == ["a.cs8"]


@pytest.mark.parametrize(
    "heading",
    [
        "I,Q",
        "i,q",
        "x_i,x_q",
        "I1,Q1",
        "# I;Q",
        "I (V),Q (V)",
        '"CH1 I","CH1 Q"',
        "i_data\tq_data",
        "rxI rxQ",
        "adc_i0,adc_q0",
        "Real,Imaginary",
        "x_re,x_im",
        "In-phase,Quadrature",
    ],
)
def test_headings_of_i_and_q(heading):
    """I rises evenly, as an index that is headed `i` would."""
    mark = next((mark for mark in ",;\t" if mark in heading), " ")
    Path("a.csv").write_text(f"{heading}\n0.25,-0.5\n0.5,0.0\n0.75,0.5\n".replace(",", mark))
    assert read("a.csv")[:, 0].tolist() == [0.25 - 0.5j, 0.5, 0.75 + 0.5j]


@pytest.mark.parametrize(
    ("heading", "order"),
    [
        ("I1,Q1,I2,Q2", [0, 1, 2, 3]),
        ("I,Q,I,Q", [0, 1, 2, 3]),
        ("I1,I2,Q1,Q2", [0, 2, 1, 3]),
        ("Q1,I1,Q2,I2", [1, 0, 3, 2]),
        ("d_i,d_q,x_i,x_q", [2, 3, 0, 1]),
    ],
)
def test_several_pairs_beside_a_column_of_time(heading, order):
    rows = np.c_[np.arange(9) / 20, CODES[:9, order] / 32768]
    np.savetxt("a.csv", rows, delimiter=",", header=f"Time (us),{heading}", comments="")
    recording = Recording(["a.csv"], TWO)
    assert np.array_equal(recording.read(), VALUES[:9])
    assert recording.rate == 20e6


def test_an_ilas_probes_pair_if_they_are_equally_wide_buses():
    Path("a.csv").write_text(
        "Sample in Buffer,Sample in Window,TRIGGER,valid_i,valid_q,u/rx_i[11:0],u/rx_q[11:0]\n"
        "Radix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,HEX,HEX,SIGNED\n"
        "0,0,1,1,1,c00,512\n1,1,0,1,1,1e2,-1\n"
    )
    assert read("a.csv", channels=[3])[:, 0].tolist() == [-0.5 + 0.25j, (482 - 1j) / 2048]


@pytest.mark.parametrize(
    "text",
    [
        " (5.0e-01-2.5e-01j)\n (0.0e+00+1.0e+00j)\n",
        "0.5-0.25I\n0+1i\n",
        "0.5-0.25i,0+1i\n",
        "   0.5000 - 0.2500i   0.0000 + 1.0000i\n",
        ",h\n0,(0.5-0.25j)\n1,1j\n",
    ],
)
def test_complex_cells_as_numpy_matlab_and_pandas_write_them(text):
    Path("h.csv").write_text(text)
    assert read_coefficients("h.csv").tolist() == [[0.5 - 0.25j], [1j]]
    Path("h.csv").write_text(text + "0.5+x\n")
    with pytest.raises(InputError, match="is not a row of numbers"):
        read_coefficients("h.csv")


@given(
    width=st.integers(2, 48),
    integer=st.integers(-3, 14),
    kind=st.sampled_from([".npy", ".csv", ".wav", ".sigmf", ".sigmf-meta", ".hex", ".coe"]),
)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=25)
def test_every_code_of_iq_comes_back(width, integer, kind):
    form = Format(integer, width - integer)
    values = np.array([[form.low, form.high], [1, -1], [form.high, 0]], float) * form.lsb
    with signal_writer(f"a{kind}", iq_fields("x", form), 3, 1e6) as write:
        write(values.view(complex))
    assert np.array_equal(read(f"a{kind}", iq=kind == ".wav"), values.view(complex))


def test_a_word_has_i_below_q_as_on_the_port():
    taps = np.array([-0.25 + 0.5j])
    write_signal("h.hex", taps, 1e6, word=Format.parse("S2.16"))
    assert Path("h.hex").read_text() == "// fxadapt: S2.16 I/Q\n008000ffc000\n"
    Path("a.hex").write_text("4000e000\n")
    assert read("a.hex")[0] == read_coefficients("h.hex")[0] == taps


WIDE = {field: WORD for band in range(4096) for field in iq_fields(f"band{band}", WORD)}


@pytest.mark.parametrize("kind", [".npy", ".csv", ".sigmf"])
def test_the_widest_bank_comes_back(kind):
    values = VALUES[: 9 * 2048].reshape(9, 4096)
    with signal_writer(f"a{kind}", WIDE, 9, 1e6) as write:
        write(values)
    assert np.array_equal(read(f"a{kind}", WIDE), values)


@pytest.mark.parametrize(
    ("path", "fields", "rate", "cause"),
    [
        ("a.wav", WIDE, 1e6, "WAV cannot hold the 4096 I/Q channels"),
        ("a.wav", ONE, 2e9, "most is 1073741823 Hz"),
        ("a.cs16", TWO, 1e6, "one I/Q channel, and the signal has 2"),
        ("a.cf32", {"x": WORD}, 1e6, "is real"),
        ("a.hex", TWO, 1e6, "holds one channel"),
        ("a.sigmf", ONE, 1e13, "cannot state the rate"),
    ],
)
def test_what_a_kind_cannot_hold_is_refused(path, fields, rate, cause):
    with pytest.raises(InputError, match=cause):
        losses(path, fields, rate)


@pytest.mark.parametrize(("name", "channels"), [("a.cs8", 1), ("a.cs8", 4096), ("a.npy", 4096)])
def test_memory_grows_with_neither_length_nor_width(monkeypatch, name, channels):
    monkeypatch.setattr(source, "_BLOCK_VALUES", 1 << 15)
    np.zeros(1 << 22, "i1").tofile("a.cs8")
    np.save("a.npy", np.zeros((256, 4096), "c8"))
    recording = Recording([name], ONE, channels=[channels], raw_channels=channels)
    tracemalloc.start()
    rows = sum(map(len, recording.blocks()))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == recording.length
    assert peak < 1 << 22


def test_measured_radio_files():
    paths = [data_path(f"radio/amplifier_{each}.csv") for each in ("in", "out")]
    expected = [np.loadtxt(path, delimiter=",", skiprows=1) @ [1, 1j] for path in paths]
    assert np.array_equal(Recording(paths, TWO).read().T, expected)
    path = data_path("radio/wifi_20M.cs16")
    expected = (np.fromfile(path, "<i2") / 32768).view(complex)
    assert np.array_equal(Recording([path], ONE).read()[:, 0], expected)
