from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from fxadapt import Format, InputError
from fxadapt.fixed.iq import iq_fields
from fxadapt.io.files import read_coefficients
from fxadapt.io.recording import Recording
from fxadapt.io.source import BLOCK
from fxadapt.io.writer import signal_writer, write_signal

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
