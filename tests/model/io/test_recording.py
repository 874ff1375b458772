from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from fxadapt import Format, InputError
from fxadapt.io.recording import MAX_RATE, MIN_RATE, Recording, require_room
from fxadapt.io.source import BLOCK
from fxadapt.io.writer import write_signal

SIGNALS = dict.fromkeys(["far", "mic"], Format.parse("S1.15"))
CODES = np.random.default_rng(0).integers(-32768, 32768, (2 * BLOCK + 5, 3)).astype(np.int16)
VALUES = CODES / 32768


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def wav(name, samples, rate=8000):
    wavfile.write(name, rate, samples)
    return name


@pytest.mark.parametrize("far", [1, BLOCK, BLOCK + 7, 2 * BLOCK + 5])
@pytest.mark.parametrize("mic", [3, BLOCK, 2 * BLOCK + 1])
def test_the_microphone_sets_the_length(far, mic):
    recording = Recording([wav("f.wav", CODES[:far, 0]), wav("m.wav", CODES[:mic, 1])], SIGNALS)
    expected = VALUES[:mic, :2].copy()
    expected[far:, 0] = 0
    assert np.array_equal(recording.read(), expected)
    assert np.array_equal(recording.read(2), expected[:2])
    assert len(recording.notes) == (far != mic)


def test_channels_are_counted_through_the_files():
    paths = [wav("a.wav", CODES[:9, :2]), wav("b.wav", CODES[:9, 2])]
    assert np.array_equal(Recording(paths[:1], SIGNALS).read(), VALUES[:9, :2])
    assert np.array_equal(Recording(paths, SIGNALS, channels=[3, 2]).read(), VALUES[:9, [2, 1]])
    for files, channels, cause in [
        (paths, None, r"a.wav has 2 channels and b.wav has 1 channel, .*\(far, mic\).*--channels"),
        (paths[1:], None, "give a file for each"),
        (paths, [1], "names 1"),
        (paths, [0, 1], "from 1 to 3"),
    ]:
        with pytest.raises(InputError, match=cause):
            Recording(files, SIGNALS, channels=channels)


def test_columns_are_found_by_their_headings():
    np.savetxt("a.csv", VALUES[:9], delimiter=",", header="Mic,other,FAR", comments="")
    assert np.array_equal(Recording(["a.csv"], SIGNALS).read(), VALUES[:9, [2, 0]])


def test_a_long_rise_is_time_though_rows_are_missing():
    np.savetxt("a.txt", np.c_[np.delete(np.arange(1100), 500) / 250, VALUES[:1099, :2]])
    recording = Recording(["a.txt"], SIGNALS)
    assert np.array_equal(recording.read(), VALUES[:1099, :2])
    assert "not evenly spaced" in recording.notes[0]


def test_a_ramp_is_time_only_if_a_column_is_spare():
    ramp = np.arange(9) / 16
    np.savetxt("two.txt", np.c_[ramp, VALUES[:9, 0]])
    np.savetxt("three.txt", np.c_[ramp, VALUES[:9, :2]])
    assert np.array_equal(Recording(["two.txt"], SIGNALS).read()[:, 0], ramp)
    assert np.array_equal(Recording(["three.txt"], SIGNALS).read(), VALUES[:9, :2])


def test_where_the_rate_comes_from():
    np.save("a.npy", VALUES[:, 0])
    times = np.arange(500) / 44100
    np.savetxt("t.csv", np.c_[times, VALUES[:500, 0]], "%.9f", ",", header="time,x", comments="")
    assert Recording(["a.npy", wav("b.wav", CODES[:, 0], 22050)], SIGNALS).rate == 22050
    assert Recording(["a.npy", "t.csv"], SIGNALS).rate == 44100
    assert Recording(["a.npy", "a.npy"], SIGNALS, rate=360).rate == 360
    assumed = Recording(["a.npy", "a.npy"], SIGNALS)
    assert (assumed.rate, "16000 Hz is assumed" in assumed.notes[0]) == (16000, True)


@pytest.mark.parametrize(
    ("paths", "rate", "cause"),
    [
        (["a.wav", "b.wav"], None, "a.wav has 8000 Hz and b.wav has 48000 Hz; resample"),
        (["a.wav", "a.wav"], 16000, "leave --rate out"),
        (["a.raw", "a.raw"], None, "give --rate"),
        (["a.raw", "a.raw"], float("nan"), "outside 1 to"),
    ],
)
def test_rates_that_do_not_fit(paths, rate, cause):
    wav("a.wav", CODES[:9, 0]), wav("b.wav", CODES[:9, 0], 48000), CODES[:9].tofile("a.raw")
    with pytest.raises(InputError, match=cause):
        Recording(paths, SIGNALS, rate=rate)


def test_nothing_is_rescaled_unasked():
    np.savetxt("codes.csv", CODES[:99, :2], "%d", ",")
    with pytest.raises(InputError, match=r"codes.csv reaches .* --full-scale 32768"):
        Recording(["codes.csv"], SIGNALS).check()
    scaled = Recording(["codes.csv"], SIGNALS, full_scale=32768)
    assert (scaled.check(), scaled.read().tolist()) == ([], VALUES[:99, :2].tolist())

    late_peak = VALUES[:, :2].astype(np.float32)
    late_peak[-1, 1] = -1.5
    with pytest.raises(InputError, match=r"reaches -1.5, .* mic .* --full-scale 2"):
        Recording([wav("loud.wav", late_peak)], SIGNALS).check()


def test_int16_arrays_and_rounding_are_mentioned():
    np.save("pcm.npy", CODES[:, :2])
    recording = Recording(["pcm.npy"], SIGNALS, rate=8000)
    assert np.array_equal(recording.read(), VALUES[:, :2])
    assert recording.notes == ["pcm.npy is read as integers: 32768 stands for 1."]
    np.save("fine.npy", VALUES[:, :2] / 3)
    assert "rounds fine.npy to S1.15" in Recording(["fine.npy"], SIGNALS).check()[0]


def test_too_much_for_memory_is_refused():
    with pytest.raises(InputError, match="limit of 33554432"):
        require_room(10**12, 2)


def test_every_rate_of_a_wav_is_within_the_limits_and_no_other_is_written():
    content = bytearray(Path(wav("a.wav", CODES[:9, :2])).read_bytes())
    for rate in (1, 2**31 - 1, 0, 2**31):
        content[24:28] = rate.to_bytes(4, "little")
        Path("a.wav").write_bytes(content)
        if rate % 2**31:
            assert MIN_RATE <= Recording(["a.wav"], SIGNALS).rate == rate <= MAX_RATE
        else:
            with pytest.raises(InputError, match="damaged"):
                Recording(["a.wav"], SIGNALS)
    with pytest.raises(InputError, match=r"WAV cannot hold a rate of 5e\+09 Hz"):
        write_signal("out.wav", VALUES[:9], 5e9)
