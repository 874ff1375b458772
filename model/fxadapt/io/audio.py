"""Audio files, with a header or raw."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from fxadapt.arrays import Floats
from fxadapt.errors import InputError, unknown
from fxadapt.io.binary import IQ_FORMATS, full_scale, interleaved
from fxadapt.io.container import has_several_headers, only_tags_from, stated_samples, voc_samples
from fxadapt.io.decoder import UNKNOWN, Decoder
from fxadapt.io.source import MAX_CHANNELS, Source, truncated

# By the names that FFmpeg and SoX users know: libsndfile's subtype, byte order and bytes a sample.
_WIDE = {"s16": "PCM_16", "s24": "PCM_24", "s32": "PCM_32", "f32": "FLOAT", "f64": "DOUBLE"}
RAW_FORMATS = {
    f"{name}{order[0].lower()}e": (subtype, order, int(name[1:]) // 8)
    for name, subtype in _WIDE.items()
    for order in ("LITTLE", "BIG")
} | {
    name: (subtype, "FILE", 1)
    for name, subtype in {"s8": "PCM_S8", "u8": "PCM_U8", "mulaw": "ULAW", "alaw": "ALAW"}.items()
}

RAW_CURE = "for PCM without a header give --raw and --rate"

# Two bytes mark these, and raw PCM often starts with them: -1 is the mark of the first.
_UNMARKED = ("MPEG_LAYER_I", "MPC2K")
_UNBOUNDED = ("FLOAT", "DOUBLE", "VORBIS", "OPUS", "MPEG")
# A recorder that writes to a pipe cannot go back, and leaves a size near one of these.
_OPEN_ENDED = (0x7F000000, 1 << 31, 1 << 32)


def open_audio(path: Path) -> Source:
    """Anything that libsndfile knows by its content."""
    if has_several_headers(path):
        raise InputError(
            f"{path} has more than one header, as a chained Ogg or joined files have, and only "
            "the first part could be read; convert it to one recording, as with ffmpeg"
        )
    return _source(path, {})


def open_raw(path: Path, form: str, channels: int) -> Source:
    if form not in RAW_FORMATS:
        raise unknown("raw format", form, [*RAW_FORMATS, *IQ_FORMATS])
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"a raw file has 1 to {MAX_CHANNELS} channels, not {channels}")
    subtype, order, width = RAW_FORMATS[form]
    size = path.stat().st_size
    if size % (width * channels):
        raise InputError(
            f"{path} is truncated, or is not {channels}-channel {form}: its {size} bytes are no "
            f"multiple of {width * channels}; check --raw and --raw-channels"
        )
    layout = {"subtype": subtype, "endian": order, "channels": channels}
    return _source(path, {"format": "RAW", "samplerate": 1, **layout})


def _source(path: Path, raw: dict[str, Any]) -> Source:
    def read() -> Iterator[Floats]:
        with _decoding(path, raw, piped=mpeg) as decoder:
            yield from decoder.blocks()

    try:
        with Decoder(path, raw) as decoder:
            sound, log = decoder.sound, decoder.sound.extra_info
    except soundfile.LibsndfileError as error:
        raise _not_audio(path, _reason(error)) from None
    if sound.format in _UNMARKED or sound.subtype in _UNMARKED:
        raise _not_audio(path, "it has no header of a usual format")
    if sound.format == "VOC" and next(voc_samples(path), None) is not None:
        return _voc_blocks(path, sound)
    length, mpeg = sound.frames, sound.subtype.startswith("MPEG")
    if mpeg or sound.format == "FLAC":
        length = _decoded_length(path, piped=mpeg)
    elif not raw:
        _refuse_shorter(path, sound, log)
        _refuse_longer(path, length)
    rate = None if raw else float(sound.samplerate)
    pcm = not sound.subtype.startswith(_UNBOUNDED)
    return Source(path, length, sound.channels, read, rate=rate, pcm=pcm, raw=bool(raw))


def _voc_blocks(path: Path, sound: Any) -> Source:
    """As FFmpeg writes them."""
    if sound.subtype != "PCM_16":
        raise InputError(f"{path} has several blocks of {sound.subtype}; convert it to WAV")
    dtype = np.dtype("<i2")
    codes = interleaved(
        path, lambda: path.open("rb"), lambda: voc_samples(path), dtype, sound.channels
    )

    def read() -> Iterator[Floats]:
        return (block / full_scale(dtype) for block in codes.read())

    return replace(codes, read=read, rate=float(sound.samplerate), word_scales=(), pcm=True)


@contextmanager
def _decoding(path: Path, raw: dict[str, Any], *, piped: bool) -> Iterator[Decoder]:
    try:
        with Decoder(path, raw, piped=piped) as decoder:
            yield decoder
    except soundfile.LibsndfileError as error:
        raise _not_audio(path, f"decoding fails before its end: {_reason(error)}") from None


def _decoded_length(path: Path, *, piped: bool) -> int:
    """An encoder that cannot go back in its output states no length, so only decoding tells."""
    with _decoding(path, {}, piped=piped) as decoder:
        stated, length = decoder.sound.frames, sum(map(len, decoder.blocks()))
        end = decoder.position()
    if length < stated < UNKNOWN:
        raise truncated(path, f"it ends after {length} of the {stated} samples that it promises")
    if not only_tags_from(path, end):
        raise InputError(
            f"{path} goes on for {path.stat().st_size - end} bytes after the end of its first "
            f"stream, as when files are joined. Convert it to WAV, as with ffmpeg; {RAW_CURE}"
        )
    return length


def _refuse_shorter(path: Path, sound: Any, log: str) -> None:
    """libsndfile reads what is left of a short file, and mentions the rest only in its log."""
    # A log that is filled with tags may end before the samples' own chunk.
    has_data = re.search(r"^\s*(data|SSND|Data Size) *:", log, re.MULTILINE)
    own_size = has_data and sound.format not in ("RF64", "W64")
    chunk = "data|SSND|Data Size" if own_size else "RIFF|RIFX|riff|FORM|Riff size"
    sizes = re.search(rf"^\s*(?:{chunk}) *: (\d+) \(should be (\d+)\)", log, re.MULTILINE)
    if sizes:
        promised, present = map(int, sizes.groups())
        if promised > present and not any(abs(top - promised) <= 1 << 16 for top in _OPEN_ENDED):
            raise truncated(path, f"its header promises {promised} bytes and {present} are there")
    if sound.frames >= UNKNOWN or "Last page lacks an end-of-stream bit" in log:
        raise truncated(path, "its end is missing")


def _refuse_longer(path: Path, length: int) -> None:
    stated = stated_samples(path)
    # If libsndfile finds samples where the header has none, it has read to the file's end.
    if stated is None or (length and not stated) or only_tags_from(path, stated.stop):
        return
    raise InputError(
        f"{path} is {path.stat().st_size - stated.stop} bytes longer than its header says, as "
        "after an interrupted recording, a pipe, or more than 4 GiB. Save it again in full, as "
        "with `sox --ignore-length IN OUT.w64`"
    )


def _not_audio(path: Path, reason: str) -> InputError:
    return InputError(
        f"{path} is truncated, damaged or not audio ({reason}). Export it as WAV, FLAC, .npy or "
        f"CSV; {RAW_CURE}"
    )


def _reason(error: Any) -> str:
    return str(error.error_string).removeprefix("Error : ").rstrip(".")
