"""Reading signal and coefficient files of any kind."""

import codecs
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from fxadapt.arrays import Floats, Samples
from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.io.audio import RAW_CURE, open_audio, open_raw
from fxadapt.io.binary import IQ_FORMATS, open_iq
from fxadapt.io.matlab import (
    open_version_5,
    open_version_7_3,
    refuse_octave_variables,
    split_variable,
)
from fxadapt.io.memory_file import COMMENTS, open_memory
from fxadapt.io.numpy_file import open_array
from fxadapt.io.sigmf_file import DATA, META, is_sigmf, open_sigmf, sibling
from fxadapt.io.source import (
    MAX_CHANNELS,
    MAX_IQ_CHANNELS,
    Source,
    empty,
    lies_flat,
    mapped,
    truncated,
)
from fxadapt.io.table import open_table

MAX_COEFFICIENTS = 1 << 22

_TEXT = (".csv", ".tsv", ".txt", ".asc", ".prn")
_RAW = (".raw", ".pcm")
_AUDIO_MARKS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"fLaC", b"OggS", b"FORM", b".snd", b"caff")
_FOREIGN_MARKS = {
    b"PK\x03\x04": "a workbook or an archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
}


def open_signal(
    path: str | Path,
    raw: str | None = None,
    raw_channels: int | None = None,
    fields: Mapping[str, Format] | None = None,
    *,
    iq: bool = False,
) -> Source:
    """Open a file by its content, or else its extension. `raw` names headerless PCM's format.

    `fields` are those of the beats that a file of words may hold. With `iq` the caller will pair
    the channels, so raw PCM has two unless `raw_channels` says otherwise.
    """
    source = _open(Path(path), raw, raw_channels, fields or {}, iq)
    if source.length * source.channels == 0:
        raise empty(path)
    most = MAX_IQ_CHANNELS if source.iq else MAX_CHANNELS
    if (count := source.channels - len(source.iq)) > most:
        raise InputError(
            f"{path} has {count} columns, and the limit is {most}; write a row for each sample"
        )
    return source


def read_coefficients(path: str | Path) -> Samples:
    """A column for each vector in a file, complex for I/Q. A single row is one vector."""
    source = open_signal(path)
    # A signal can spare its first sample; a filter that lost its first tap is another filter.
    if source.doubtful_heading:
        raise InputError(
            f"in {path}, {source.doubtful_heading} may be a heading or a mistyped coefficient; "
            "correct it, or put # in front of it"
        )
    if source.hole:
        raise InputError(
            f"{path}, line {source.hole}, is empty, so a coefficient may be missing; "
            "write its value, or remove the line"
        )
    if source.ramp == 1 and source.length > 2:
        source = source.without_column(0)
    if source.length * source.channels > MAX_COEFFICIENTS:
        raise InputError(f"{path} holds more than the limit of {MAX_COEFFICIENTS} coefficients")
    values = _joined(source, np.concatenate(list(source.blocks())) / (source.word_scales or 1.0))
    return values.T if len(values) == 1 else values


def _joined(source: Source, values: Floats) -> Samples:
    """A column for each channel."""
    if not source.iq:
        return values
    parts = (values[:, list(each)] for each in source.channel_columns())
    return np.column_stack([part @ [1, 1j][: part.shape[1]] for part in parts])


def _open(
    path: Path, raw: str | None, raw_channels: int | None, fields: Mapping[str, Format], iq: bool
) -> Source:
    path, variable = split_variable(path)
    if not path.exists():
        raise InputError(f"{path}: no such file")
    if not path.is_file():
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise InputError(f"{path} is {kind}; give the name of a file")
    with path.open("rb") as file:
        start = file.read(512)
    if not start:
        raise empty(path)
    suffix = path.suffix.lower()
    if is_sigmf(path) and not (raw and suffix == DATA and not sibling(path, META).exists()):
        return open_sigmf(path)
    # Any bytes may open such a file, so its content tells nothing.
    if suffix[1:] in IQ_FORMATS:
        source = _open_raw(path, raw or suffix[1:], raw_channels, iq)
        other = f"{path} is read as {raw}, as --raw says, whatever its extension."
        return source if raw in (None, suffix[1:]) else replace(source, notes=(other,))
    if start.startswith(b"MATLAB 5.0 MAT"):
        return open_version_5(path, variable)
    if start.startswith(b"MATLAB 7."):
        return open_version_7_3(path, variable)
    if variable:
        raise InputError(f"{path} is no MATLAB file of version 5 or 7.3; save it with -v7")
    if start.startswith(b"# Created by Octave"):
        refuse_octave_variables(path)
    if start.startswith(b"\x93NUMPY"):
        return open_array(path)
    if start.startswith(_AUDIO_MARKS) and suffix not in _TEXT:
        return open_audio(path)
    for mark, kind in _FOREIGN_MARKS.items():
        if start.startswith(mark) and suffix not in _RAW:
            raise InputError(f"{path} is {kind}; save the signal as CSV, .npy or WAV")
    if suffix == ".npy":
        raise truncated(path, "it does not begin as a NumPy array does")
    readable = all(byte >= 32 or byte in b"\t\r\n" for byte in start)
    if suffix in COMMENTS and (readable or not raw):
        return open_memory(path, fields)
    if suffix in _RAW or (raw and suffix not in (*_TEXT, ".mp3")):
        source = _open_raw(path, raw or "s16le", raw_channels, iq)
        assumed = f"{path} states no format; 16-bit integers, s16le, are assumed (see --raw)."
        return source if raw else replace(source, notes=(assumed,))
    if suffix in _TEXT or (readable and suffix != ".wav" and not start.startswith(b"NIST")):
        return _as_columns(open_table(path))
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) and suffix != ".mp3":
        try:
            return _as_columns(open_table(path))
        except InputError as error:
            # The mark is also the sample -257.
            raise InputError(f"{error}; {RAW_CURE}") from None
    return open_audio(path)


def _open_raw(path: Path, form: str, channels: int | None, iq: bool) -> Source:
    if form in IQ_FORMATS:
        return open_iq(path, form, 1 if channels is None else channels)
    return open_raw(path, form, 1 + iq if channels is None else channels)


def _as_columns(source: Source) -> Source:
    # Headings of I and Q stand over columns. Cells that are complex may run along a row.
    iq = bool(source.iq)
    if source.length == 0 or source.word_scales or (iq and source.names):
        return source
    if not lies_flat(source.length, source.channels - len(source.iq), iq=iq):
        return source
    columns = _joined(source, np.concatenate(list(source.blocks()))).T
    known = {
        "doubtful_heading": source.doubtful_heading,
        "hole": source.hole,
        "notes": source.notes,
    }
    return mapped(source.path, lambda: columns, **known)
