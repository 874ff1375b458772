"""Audio files, with a header or raw."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import soundfile

from fxadapt.arrays import Floats
from fxadapt.errors import InputError, unknown
from fxadapt.io.source import BLOCK, MAX_CHANNELS, Source, truncated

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

_UNBOUNDED = ("FLOAT", "DOUBLE", "VORBIS", "OPUS", "MPEG")
# A recorder that writes to a pipe cannot go back, and leaves a size just below one of these.
_OPEN_ENDED = (1 << 31, 1 << 32)


def open_audio(path: Path) -> Source:
    """Anything that libsndfile knows by its content."""
    return _source(path, {})


def open_raw(path: Path, form: str, channels: int) -> Source:
    if form not in RAW_FORMATS:
        raise unknown("raw format", form, RAW_FORMATS)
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
        try:
            with _open(path, raw) as sound:
                while len(block := sound.read(BLOCK, always_2d=True)):
                    yield block
        except soundfile.LibsndfileError as error:
            raise truncated(path, _reason(error)) from None

    try:
        with _open(path, raw) as sound:
            _require_whole(path, sound)
            rate = None if raw else float(sound.samplerate)
            pcm = not sound.subtype.startswith(_UNBOUNDED)
            return Source(path, sound.frames, sound.channels, read, rate, pcm=pcm, raw=bool(raw))
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{path} is truncated, damaged or not audio ({_reason(error)}). Export it as WAV, "
            "FLAC, .npy or CSV; for PCM without a header give --raw and --rate"
        ) from None


def _open(path: Path, raw: dict[str, Any]) -> Any:
    # Given a name, the library would go by its extension, and fail on bytes that are not UTF-8.
    return soundfile.SoundFile(os.open(path, os.O_RDONLY), **raw)


def _require_whole(path: Path, sound: Any) -> None:
    """libsndfile reads what is left of a short file, and mentions the rest only in its log."""
    log = sound.extra_info
    # A log that is filled with tags may end before the samples' own chunk.
    has_data = re.search(r"^\s*(data|SSND|Data Size) *:", log, re.MULTILINE)
    own_size = has_data and sound.format not in ("RF64", "W64")
    chunk = "data|SSND|Data Size" if own_size else "RIFF|RIFX|riff|FORM|Riff size"
    sizes = re.search(rf"^\s*(?:{chunk}) *: (\d+) \(should be (\d+)\)", log, re.MULTILINE)
    if sizes:
        promised, present = map(int, sizes.groups())
        if promised > present and not any(0 <= top - promised <= 8192 for top in _OPEN_ENDED):
            raise truncated(path, f"its header promises {promised} bytes and {present} are there")
    if sound.frames >= 1 << 62 or "Last page lacks an end-of-stream bit" in log:
        raise truncated(path, "its end is missing")


def _reason(error: Any) -> str:
    return str(error.error_string).removeprefix("Error : ").rstrip(".")
