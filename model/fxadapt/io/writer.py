"""Writing signals block by block, exactly and always to the same bytes."""

from __future__ import annotations

import io
import math
import struct
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from fxadapt.arrays import Floats, Samples
from fxadapt.errors import InputError
from fxadapt.fixed.convert import join_iq, quantise, split_iq
from fxadapt.fixed.format import Format
from fxadapt.fixed.iq import columns as signals_of
from fxadapt.fixed.iq import has_iq, iq_fields
from fxadapt.io.memory_file import COMMENTS, format_comment
from fxadapt.io.output import atomic_path, naming

KINDS = (".wav", ".npy", ".csv")

# A field's name, and its format, or None if its values are floating point. I/Q takes two.
Columns = Mapping[str, Format | None]
_Encoding = tuple[bytes, Callable[[Floats], bytes], bytes]
# No integer sample holds this format, so it asks for 64-bit floats.
_DOUBLE = Format(2, 51)
_PCM, _FLOAT = 1, 3
_RIFF_LIMIT = 0xFFFFFFFF
# libsndfile takes the rate for a signed number.
_MOST_HERTZ = 0x7FFFFFFF


def kind_of(path: str | Path) -> str:
    """The extension, which must be one of `KINDS`, which hold any values, or a memory's."""
    if Path(path).suffix.lower() not in (known := (*KINDS, *COMMENTS)):
        raise InputError(f"cannot tell what to write to {path}; end it in {', '.join(known)}")
    return Path(path).suffix.lower()


@contextmanager
def signal_writer(
    path: str | Path, columns: Columns, length: int, rate: float, draft: Path | None = None
) -> Iterator[Callable[[Samples], None]]:
    """A function to call with blocks of `length` rows in all, and a column for each signal.

    The file appears when the block has succeeded, unless the caller gives a `draft` of its own.
    """
    if draft is None:
        kind_of(path)
        with atomic_path(path) as own, signal_writer(path, columns, length, rate, own) as write:
            yield write
        return
    if (kind := kind_of(path)) in COMMENTS:
        head, encode, tail = _memory(kind, columns)
    else:
        head, encode, tail = {".wav": _wav, ".npy": _npy, ".csv": _csv}[kind](columns, length, rate)
    written, fields = 0, _fields(columns)
    count = len(signals_of(fields))
    with naming(path), draft.open("wb") as file:

        def append(block: Samples) -> None:
            nonlocal written
            file.write(encode(split_iq(block.reshape(len(block), count), fields)))
            written += len(block)

        file.write(head)
        yield append
        if written != length:
            raise RuntimeError(f"{path} was to have {length} rows and was given {written}")
        file.write(tail)


def _fields(columns: Columns) -> dict[str, Format]:
    return dict.fromkeys(columns, _DOUBLE)


def write_signal(
    path: str | Path,
    values: Samples,
    rate: float,
    draft: Path | None = None,
    word: Format | None = None,
) -> None:
    """Store one vector, or a column for each of several, without changing a value.

    A memory's file has the vectors one after another, rounded to the step of `word`, or else to
    32 bits. Integer bits are added as the values need them.
    """
    if kind_of(path) in COMMENTS:
        columns = {"value": _holding(path, values, word)}
        with signal_writer(path, columns, values.size, rate, draft) as write:
            write(values.T.reshape(-1))
        return
    count, iq = 1 if values.ndim == 1 else values.shape[1], values.dtype.kind == "c"
    with np.errstate(over="ignore"):
        single = np.array_equal(values.astype("c8" if iq else "f4"), values, equal_nan=True)
    form = None if single else _DOUBLE
    names = ["value"] if count == 1 else [f"value{index}" for index in range(count)]
    names = [field for name in names for field in iq_fields(name, _DOUBLE, iq)]
    with signal_writer(path, dict.fromkeys(names, form), len(values), rate, draft) as write:
        write(values)


def _holding(path: str | Path, values: Floats, word: Format | None) -> Format:
    peak = float(np.abs(values).max())
    if not peak < 2**31:
        raise InputError(f"{path} cannot hold the value {peak:g} as a word; write .npy or .csv")
    integer = math.frexp(peak)[1] + 1
    if word is None:
        return Format(max(integer, 1), 32 - max(integer, 1))
    fits = word.low * word.lsb <= values.min() and values.max() <= word.high * word.lsb
    return word if fits else Format(max(integer, word.integer), word.frac)


def wav_sample(columns: Columns) -> tuple[int, int]:
    """The WAV type and the bits of the smallest sample that holds every code of every column."""
    forms = [form for form in columns.values() if form is not None]
    if not forms:
        return _FLOAT, 32
    frac = max(form.frac for form in forms)
    if frac <= 31 and all(form.integer <= form.signed for form in forms):
        return _PCM, next(bits for bits in (16, 24, 32) if frac < bits)
    return _FLOAT, 32 if all(form.width - form.signed <= 24 for form in forms) else 64


def _wav(columns: Columns, length: int, rate: float) -> _Encoding:
    """Not libsndfile, which stamps float files with the time and hides why a write failed."""
    kind, bits = wav_sample(columns)
    frame, hertz = len(columns) * bits // 8, max(1, round(rate))
    size = length * frame
    if frame > 0xFFFF:
        raise InputError(f"WAV cannot hold {len(columns)} channels; write .npy or .csv")
    if hertz > _MOST_HERTZ:
        raise InputError(f"WAV cannot hold a rate of {rate:g} Hz; write .npy or .csv")
    per_second = min(hertz * frame, _RIFF_LIMIT)
    layout = struct.pack("<HHIIHH", kind, len(columns), hertz, per_second, frame, bits)
    chunks = _chunk(b"fmt ", layout if kind == _PCM else layout + bytes(2))
    if kind == _FLOAT:
        chunks += _chunk(b"fact", struct.pack("<I", min(length, _RIFF_LIMIT)))
    whole = 4 + len(chunks) + 8 + size + size % 2
    if whole < _RIFF_LIMIT:
        head = struct.pack("<4sI4s", b"RIFF", whole, b"WAVE") + chunks
        head += struct.pack("<4sI", b"data", size)
    else:
        head = struct.pack("<4sI4s", b"RF64", _RIFF_LIMIT, b"WAVE")
        head += _chunk(b"ds64", struct.pack("<QQQI", whole + 36, size, length, 0)) + chunks
        head += struct.pack("<4sI", b"data", _RIFF_LIMIT)

    def encode(block: Floats) -> bytes:
        if kind == _FLOAT:
            with np.errstate(over="ignore"):
                return block.astype(f"<f{bits // 8}").tobytes()
        words = np.ldexp(block, 31).astype("<i4").reshape(-1, 1)
        return words.view(np.uint8)[:, 4 - bits // 8 :].tobytes()

    return head, encode, bytes(size % 2)


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body


def _npy(columns: Columns, length: int, rate: float) -> _Encoding:
    fields = _fields(columns)
    count, kind = len(signals_of(fields)), "<c16" if has_iq(fields) else "<f8"
    shape = (length,) if count == 1 else (length, count)
    head = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        head, {"descr": kind, "fortran_order": False, "shape": shape}
    )
    return head.getvalue(), lambda block: join_iq(block, fields).astype(kind).tobytes(), b""


def _csv(columns: Columns, length: int, rate: float) -> _Encoding:
    """Numbers alone, which `numpy.loadtxt`, MATLAB and spreadsheets all take as they are."""

    def encode(block: Floats) -> bytes:
        return "".join(",".join(map(repr, row)) + "\n" for row in block.tolist()).encode()

    return b"", encode, b""


def _memory(kind: str, columns: Columns) -> _Encoding:
    """A word to a line in hexadecimal, under a comment with their format."""
    form, *others = columns.values()
    if form is None or others:
        raise InputError(
            f"a {kind} file holds one channel of fixed-point words; write .npy or .csv"
        )
    head, between, tail = format_comment(kind, form), "\n", "\n"
    if kind == ".coe":
        head += "\nmemory_initialization_radix=16;\nmemory_initialization_vector="
        between, tail = ",\n", ";\n"
    before = chain(["\n"], repeat(between))
    digits, mask = -(-form.width // 4), (1 << form.width) - 1

    def encode(block: Floats) -> bytes:
        codes = quantise(block[:, 0], form).tolist()
        return "".join(f"{next(before)}{code & mask:0{digits}x}" for code in codes).encode()

    return head.encode(), encode, tail.encode()
