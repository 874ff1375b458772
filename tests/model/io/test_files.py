import os
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from fxadapt import InputError
from fxadapt.io.files import open_signal
from fxadapt.io.source import BLOCK
from tests.data import data_path

CODES = np.random.default_rng(0).integers(-32768, 32768, (BLOCK + 99, 2)).astype(np.int16)
VALUES = CODES / 32768


def whole(path, *raw):
    return np.concatenate(list(open_signal(path, *raw).blocks()))


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_real_wav_files_read_as_scipy_reads_them():
    paths = sorted(data_path("formats").glob("*.[wW][aA][vV]"))
    compared = 0
    for path in paths:
        values = whole(path)
        if "ulaw" in path.name or "adpcm" in path.name:
            assert 0.01 < np.abs(values).max() <= 1
            continue
        rate, stored = wavfile.read(path)
        scale = 1 if stored.dtype.kind == "f" else 2.0 ** (8 * stored.itemsize - 1)
        expected = stored.reshape(len(stored), -1) / scale - (stored.dtype.kind == "u")
        assert (open_signal(path).rate, values.tolist()) == (rate, expected.tolist()), path.name
        compared += 1
    assert compared == len(paths) - 2 > 0


@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64", "W64", "AIFF", "AU", "FLAC"])
def test_audio_is_known_by_its_content_and_refused_when_truncated(tmp_path, kind):
    path = tmp_path / "prise é 1.AUDIO"
    soundfile.write(path, CODES, 8000, format=kind)
    assert np.array_equal(whole(path), VALUES)
    content = path.read_bytes()
    for size in (10, 30, len(content) // 2, len(content) - 4):
        path.write_bytes(content[:size])
        with pytest.raises(InputError, match="truncated"):
            whole(path)


@pytest.mark.parametrize("kind", ["OGG", "MP3"])
def test_lossy_audio_is_read_and_refused_when_truncated(tmp_path, kind):
    path = tmp_path / f"a.{kind}"
    soundfile.write(path, VALUES[:30000] / 4, 16000, format=kind)
    assert whole(path).shape == (30000, 2)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(InputError, match="truncated"):
        whole(path)


@pytest.mark.parametrize("size", [0xFFFFFFFF, 0x7FFFF000, 0x7FFF0000, 0x80000024])
def test_a_wav_recorded_through_a_pipe_is_not_taken_for_truncated(tmp_path, size):
    wavfile.write(tmp_path / "a.wav", 8000, CODES)
    content = bytearray((tmp_path / "a.wav").read_bytes())
    content[4:8] = content[40:44] = struct.pack("<I", size)
    (tmp_path / "a.wav").write_bytes(content)
    assert np.array_equal(whole(tmp_path / "a.wav"), VALUES)


def test_a_name_that_is_not_utf8_and_a_wav_named_raw(tmp_path):
    path = tmp_path / os.fsdecode(b"caf\xe9.raw")
    wavfile.write(path, 8000, CODES)
    assert np.array_equal(whole(path), VALUES)


@pytest.mark.parametrize(
    ("name", "form", "stored"),
    [
        ("a.PCM", None, CODES.astype("<i2")),
        ("a.bin", "s16be", CODES.astype(">i2")),
        ("a.dat", "f32le", VALUES.astype("<f4")),
        ("a.raw", "s32le", CODES.astype("<i4") << 16),
    ],
)
def test_raw_pcm(tmp_path, name, form, stored):
    (tmp_path / name).write_bytes(stored.tobytes())
    assert np.array_equal(whole(tmp_path / name, form, 2), VALUES)
    (tmp_path / name).write_bytes(stored.tobytes()[:-1])
    with pytest.raises(InputError, match="truncated"):
        whole(tmp_path / name, form, 2)


@pytest.mark.parametrize(
    "stored", [VALUES, VALUES.astype(">f4"), np.asfortranarray(VALUES), VALUES.T.copy()]
)
def test_arrays_in_any_layout(tmp_path, stored):
    np.save(tmp_path / "a.npy", stored)
    assert np.array_equal(whole(tmp_path / "a.npy"), VALUES)


def test_a_signal_written_along_a_row(tmp_path):
    np.savetxt(tmp_path / "a.csv", VALUES[:2000].T, delimiter=",")
    assert np.array_equal(whole(tmp_path / "a.csv"), VALUES[:2000])


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        (np.zeros(0), "empty"),
        (np.zeros((3, 0)), "empty"),
        (np.zeros(3, bool), "bool"),
        (np.zeros((2, 2, 2)), "3 dimensions"),
        (np.array([{}]), "Python objects"),
        (np.array([[0, 0], [0, np.inf]]), "infinity at sample 1 of channel 2"),
    ],
)
def test_arrays_that_are_no_signal(tmp_path, stored, cause):
    np.save(tmp_path / "a.npy", stored)
    with pytest.raises(InputError, match=cause):
        whole(tmp_path / "a.npy")


@pytest.mark.parametrize("size", [3, 7, 40, 500])
def test_a_truncated_array(tmp_path, size):
    np.save(tmp_path / "a.npy", VALUES)
    os.truncate(tmp_path / "a.npy", size)
    with pytest.raises(InputError, match="truncated"):
        whole(tmp_path / "a.npy")


def test_files_that_are_no_signal(tmp_path):
    (tmp_path / "empty.wav").touch()
    wavfile.write(tmp_path / "header.wav", 8000, CODES[:0])
    (tmp_path / "page.wav").write_text("<html>Not found</html>")
    (tmp_path / "book.xlsx").write_bytes(b"PK\x03\x04" + bytes(99))
    causes = {"empty.wav": "empty", "header.wav": "empty", "page.wav": "not audio"}
    causes |= {"book.xlsx": "workbook", "absent.wav": "no such file", ".": "a folder"}
    for name, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            open_signal(tmp_path / name)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ((10**30, 2), "promises more"),
        ((2**32, 2**32), "promises more"),
        ((-2, -4), "promises more"),
        ((10**30, 0), "empty"),
        ((2, 2), "32 bytes longer than its header says"),
    ],
)
def test_an_array_whose_header_gives_another_size(tmp_path, shape, cause):
    with open(tmp_path / "a.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        file.write(bytes(64))
    with pytest.raises(InputError, match=cause):
        open_signal(tmp_path / "a.npy")


@pytest.mark.parametrize(
    ("size", "header"),
    [(2**32 - 1, b"{"), (9000, b"(" * 9000), (9000, b"-" * 8999 + b"1"), (7, b"{[]: 1}")],
    ids=["4 GB", "brackets", "signs", "list as key"],
)
def test_an_array_whose_header_cannot_be_read_costs_no_memory(tmp_path, size, header):
    (tmp_path / "a.npy").write_bytes(b"\x93NUMPY\2\0" + struct.pack("<I", size) + header)
    tracemalloc.start()
    with pytest.raises(InputError, match="damaged"):
        open_signal(tmp_path / "a.npy")
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert most < 1 << 24


def test_the_assumed_format_of_raw_pcm_is_mentioned(tmp_path):
    VALUES.astype("<f4").tofile(tmp_path / "a.raw")
    assert "16-bit integers, s16le, are assumed" in open_signal(tmp_path / "a.raw").notes[0]
    assert open_signal(tmp_path / "a.raw", "f32le").notes == ()
