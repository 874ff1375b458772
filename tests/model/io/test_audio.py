"""Audio whose header does not give its true length."""

import io
import struct

import numpy as np
import pytest
import soundfile

from fxadapt import InputError
from fxadapt.io.files import open_signal
from fxadapt.io.source import BLOCK

RNG = np.random.default_rng(0)
CODES = RNG.integers(-8000, 8000, (20_000, 2)).astype(np.int16)
ID3V1 = b"TAG" + bytes(125)
# As long as a tag with a picture.
ID3V2 = b"ID3\3\0\0\0\x08\0\0" + bytes(1 << 17)
APE = (b"APETAGEX" + struct.pack("<IIII8x", 2000, 32, 0, 0xA0000000)) * 2


def encoded(kind, samples=CODES, **options):
    file = io.BytesIO()
    soundfile.write(file, samples, 16000, format=kind, **options)
    return file.getvalue()


@pytest.fixture
def read(tmp_path, capfd):
    def whole(content, name="a.audio"):
        (tmp_path / name).write_bytes(content)
        source = open_signal(tmp_path / name)
        values = np.concatenate(list(source.blocks()))
        assert len(values) == source.length
        return values

    yield whole
    assert capfd.readouterr().err == ""


def without_length(mp3):
    """Without the first frame, in which the encoder states the length."""
    return mp3[mp3.index(mp3[:2], mp3.index(b"Xing")) :]


@pytest.mark.parametrize("loud_first", [True, False])
@pytest.mark.parametrize(("before", "after"), [(b"", b""), (ID3V2, APE + ID3V1)], ids=["", "tags"])
def test_an_mp3_that_states_no_length_is_read_to_its_end(read, loud_first, before, after):
    """The size of the first frame suggests a length that is too short, or too long."""
    parts = [CODES[:8000, 0], np.zeros(24_000, np.int16)]
    mp3 = encoded("MP3", np.concatenate(parts if loud_first else parts[::-1]))
    expected, values = read(before + mp3 + after), read(before + without_length(mp3) + after)
    assert len(expected) == 32_000
    # The encoder's and the decoder's delay, which only that frame would tell.
    assert np.allclose(values[1105:][:32_000], expected, atol=1e-6)


def test_an_mp3_in_blocks_equals_a_single_read(read):
    tone = 0.3 * np.sin(0.1 * np.arange(3 * BLOCK)) + 0.02 * RNG.standard_normal(3 * BLOCK)
    mp3 = encoded("MP3", tone, bitrate_mode="CONSTANT", compression_level=0.9)
    with soundfile.SoundFile(io.BytesIO(mp3)) as sound:
        assert np.array_equal(read(mp3), sound.read(always_2d=True))


@pytest.mark.parametrize("kind", ["OGG", "FLAC", "MP3", "WAV", "W64", "AIFF", "CAF", "AU"])
@pytest.mark.parametrize("second", [100, 20_000])
def test_joined_files_are_refused_as_such(read, kind, second):
    with pytest.raises(InputError, match=r"joined|longer than its header"):
        read(encoded(kind) + encoded(kind, CODES[:second]))


@pytest.mark.parametrize("kind", ["WAV", "WAVEX", "RF64", "AIFF", "CAF", "AU"])
@pytest.mark.parametrize("stated", [1, 1000, 19_999])
def test_samples_beyond_the_stated_length_are_never_dropped(read, kind, stated):
    rest = CODES[stated:].tobytes()
    with pytest.raises(InputError, match=f"{len(rest)} bytes longer than its header says"):
        read(encoded(kind, CODES[:stated]) + rest)


def test_a_wav_whose_recorder_wrote_no_sizes(read):
    with pytest.raises(InputError, match="longer than its header says"):
        read(encoded("WAV", CODES[:0]) + CODES.tobytes())


def test_long_silence_beyond_the_stated_length_is_no_padding(read):
    with pytest.raises(InputError, match="longer than its header says"):
        read(encoded("WAV") + bytes(32_000))


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "IMA_ADPCM"])
@pytest.mark.parametrize(
    "tail",
    [b"LIST\5\0\0\0INFOa\0id3 \2\0\0\0ab", ID3V1, ID3V2, APE + ID3V1, bytes(500)],
    ids=["chunks", "ID3v1", "ID3v2", "APE", "padding"],
)
def test_tags_after_a_wav_are_no_samples(read, subtype, tail):
    wav = encoded("WAV", CODES[:999, 0], subtype=subtype)
    assert np.array_equal(read(wav + tail), read(wav))


@pytest.mark.parametrize(("stated", "tail"), [(0, b""), (20_000, ID3V1)], ids=["piped", "tagged"])
def test_a_flac_is_read_to_its_end(read, stated, tail):
    flac = bytearray(encoded("FLAC"))
    flac[22:26] = struct.pack(">I", stated)
    assert np.array_equal(read(flac + tail), CODES / 32768)


@pytest.mark.parametrize(("stated", "cause"), [(4096, "goes on for"), (30_000, "ends after 20000")])
def test_a_flac_that_states_another_length_is_refused(read, stated, cause):
    flac = bytearray(encoded("FLAC"))
    flac[22:26] = struct.pack(">I", stated)
    with pytest.raises(InputError, match=cause):
        read(flac)


@pytest.mark.parametrize("size", [0, 0x7F000008], ids=["FFmpeg", "SoX"])
def test_an_aiff_from_a_pipe_is_read_to_its_end(read, size):
    aiff = bytearray(encoded("AIFF"))
    for at in (4, aiff.index(b"COMM") + 10, aiff.index(b"SSND") + 4):
        aiff[at : at + 4] = struct.pack(">I", size)
    assert np.array_equal(read(aiff), CODES / 32768)


@pytest.mark.parametrize("first", [-1, -257, -1025, -3073, 1025])
@pytest.mark.parametrize("level", [3, 8000])
def test_pcm_that_starts_like_a_header_gets_the_hint_of_raw(read, first, level):
    for second in (0, 16, 80, 144):
        pcm = np.r_[first, second, RNG.integers(-level, level, 5000)].astype("<i2")
        with pytest.raises(InputError, match="--raw"):
            read(pcm.tobytes(), "a.bin")


def voc_in_blocks(codes):
    """As FFmpeg writes it: every block after the first has a header of four bytes."""
    whole, samples = encoded("VOC", codes[:1024]), codes[1024:].tobytes()
    pieces = (samples[at : at + 4096] for at in range(0, len(samples), 4096))
    return whole[:-1] + b"".join(b"\2" + len(p).to_bytes(3, "little") + p for p in pieces) + b"\0"


def test_voc_is_read_without_the_headers_of_its_blocks(read):
    for content in (encoded("VOC"), voc_in_blocks(CODES)):
        assert np.array_equal(read(content), CODES / 32768)
        for damaged in (content[:-1001], content + content):
            with pytest.raises(InputError, match="truncated"):
                read(damaged)
