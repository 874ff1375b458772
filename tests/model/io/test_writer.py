import os

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from fxadapt import Format, InputError
from fxadapt.io import encodings
from fxadapt.io.files import open_signal
from fxadapt.io.writer import signal_writer, write_signal

READERS = {
    ".wav": lambda path: soundfile.read(path)[0],
    ".npy": np.load,
    ".csv": lambda path: np.loadtxt(path, delimiter=","),
}
KINDS = tuple(READERS)
formats = st.builds(
    lambda width, integer, signed: Format(integer, width - integer, signed),
    st.integers(2, 48),
    st.integers(-3, 14),
    st.booleans(),
)


@given(forms=st.lists(formats, min_size=1, max_size=3), kind=st.sampled_from(KINDS), data=st.data())
def test_every_code_of_every_format_is_kept(tmp_path_factory, forms, kind, data):
    codes = [[f.low, f.high, 1, 0, data.draw(st.integers(f.low, f.high))] for f in forms]
    values = np.array(codes).T * [form.lsb for form in forms]
    path, split = tmp_path_factory.getbasetemp() / f"out{kind}", data.draw(st.integers(0, 5))
    with signal_writer(path, {f"c{n}": form for n, form in enumerate(forms)}, 5, 8000) as write:
        write(values[:split])
        write(values[split:])
    assert np.array_equal(READERS[kind](path).reshape(values.shape), values)
    assert np.array_equal(next(open_signal(path).blocks()), values)


@pytest.mark.parametrize(
    ("notation", "subtype"),
    [
        ("S1.7", "PCM_16"),
        ("S1.15", "PCM_16"),
        ("S1.17", "PCM_24"),
        ("S1.31", "PCM_32"),
        ("S3.15", "FLOAT"),
        ("S3.23", "DOUBLE"),
    ],
)
def test_wav_takes_the_smallest_sample_that_is_exact(tmp_path, notation, subtype):
    with signal_writer(tmp_path / "a.WAV", {"x": Format.parse(notation)}, 3, 44100) as write:
        write(np.full((3, 1), 0.5))
    assert soundfile.info(tmp_path / "a.WAV").subtype == subtype
    rate, stored = wavfile.read(tmp_path / "a.WAV")
    assert (rate, len(stored)) == (44100, 3)


def test_a_float_wav_holds_its_samples_and_no_time_stamp(tmp_path):
    write_signal(tmp_path / "a.wav", np.array([0.5, -3.0]), 8000)
    wavfile.write(tmp_path / "b.wav", 8000, np.array([0.5, -3.0], np.float32))
    assert (tmp_path / "a.wav").read_bytes() == (tmp_path / "b.wav").read_bytes()


@pytest.mark.parametrize("kind", KINDS)
def test_any_float_is_kept(tmp_path, kind):
    values = np.array([[0.1, 1e-40], [-7e50, np.pi]])
    write_signal(tmp_path / f"a{kind}", values, 8000)
    assert np.array_equal(READERS[kind](tmp_path / f"a{kind}"), values)


def test_a_wav_of_over_4_gib_becomes_rf64(tmp_path):
    length, path = 2**31 + 5, tmp_path / "long.wav"
    layout = encodings.Layout(path, {"x": Format.parse("S1.15")}, False, length, 48000)
    head = encodings.wav(layout).head
    path.write_bytes(head)
    os.truncate(path, len(head) + 2 * length)  # A hole, which takes no room on disk.
    assert (soundfile.info(path).format, open_signal(path).length) == ("RF64", length)
    path.unlink()


def test_a_short_signal_or_an_unknown_extension_leaves_no_file(tmp_path):
    with pytest.raises(RuntimeError, match="was given 2"):
        with signal_writer(tmp_path / "a.npy", {"x": None}, 3, 8000) as write:
            write(np.zeros((2, 1)))
    with pytest.raises(InputError, match=r"\.wav, \.npy, \.csv"):
        write_signal(tmp_path / "a.mp3", np.zeros(2), 8000)
    assert not os.listdir(tmp_path)
