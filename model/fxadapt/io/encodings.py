"""The bytes of each kind of output."""

from __future__ import annotations

import hashlib
import io
import struct
import tarfile
from collections.abc import Callable
from itertools import chain, repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.errors import InputError
from fxadapt.fixed.convert import quantise
from fxadapt.fixed.format import Format
from fxadapt.io.binary import IQ_FORMATS, full_scale, zero
from fxadapt.io.memory_file import COMMENTS, format_comment
from fxadapt.io.sigmf_file import ARCHIVE, DATA, META, metadata_text
from fxadapt.io.source import MAX_CHANNELS

_PCM, _FLOAT = 1, 3
_RIFF_LIMIT = 0xFFFFFFFF
# libsndfile takes the rate for a signed number.
_MOST_HERTZ = 0x7FFFFFFF
_ANY = "write .npy, .csv or .sigmf"


class Layout(NamedTuple):
    """What a file is to hold. With `iq`, each channel takes two columns."""

    path: Path
    # Each channel's name, and its format, or None if its values are floating point.
    channels: dict[str, Format | None]
    iq: bool
    length: int
    rate: float

    @property
    def columns(self) -> int:
        return len(self.channels) * (1 + self.iq)


class Encoding(NamedTuple):
    head: bytes
    encode: Callable[[Floats], bytes]
    # Asked for after the last block.
    tail: Callable[[], bytes] = bytes
    # Sentences on what the file does not keep.
    losses: tuple[str, ...] = ()


def _exact_sample(layout: Layout) -> tuple[int, int]:
    """The WAV type and the bits of the smallest sample that holds every code of every channel."""
    forms = [form for form in layout.channels.values() if form is not None]
    if not forms:
        return _FLOAT, 32
    frac = max(form.frac for form in forms)
    if frac <= 31 and all(form.integer <= form.signed for form in forms):
        return _PCM, next(bits for bits in (16, 24, 32) if frac < bits)
    return _FLOAT, 32 if all(form.width - form.signed <= 24 for form in forms) else 64


def _as_type(block: Floats, dtype: np.dtype[Any]) -> bytes:
    if dtype.kind != "f":
        codes = quantise(block, Format(1, 8 * dtype.itemsize - 1))
        return (codes + int(zero(dtype))).astype(dtype).tobytes()
    with np.errstate(over="ignore"):
        return block.astype(dtype).tobytes()


def wav(layout: Layout) -> Encoding:
    """Not libsndfile, which stamps float files with the time and hides why a write failed."""
    (kind, bits), length, columns = _exact_sample(layout), layout.length, layout.columns
    frame, hertz = columns * bits // 8, max(1, round(layout.rate))
    size = length * frame
    # Readers of I/Q go by the bytes a second too, which have 32 bits.
    most = _RIFF_LIMIT // frame if layout.iq else _MOST_HERTZ
    if frame > 0xFFFF or (layout.iq and columns > MAX_CHANNELS):
        what = f"{len(layout.channels)}{' I/Q' * layout.iq} channels"
        raise InputError(f"WAV cannot hold the {what} of {layout.path}; {_ANY}")
    if hertz > most:
        raise InputError(
            f"WAV cannot hold a rate of {layout.rate:g} Hz: for {layout.path} the most is {most} "
            f"Hz; {_ANY}, of which SigMF keeps the rate"
        )
    per_second = min(hertz * frame, _RIFF_LIMIT)
    stated = struct.pack("<HHIIHH", kind, columns, hertz, per_second, frame, bits)
    chunks = _chunk(b"fmt ", stated if kind == _PCM else stated + bytes(2))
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
            return _as_type(block, np.dtype(f"<f{bits // 8}"))
        words = np.ldexp(block, 31).astype("<i4").reshape(-1, 1)
        return words.view(np.uint8)[:, 4 - bits // 8 :].tobytes()

    loss = f"WAV holds whole rates only; the true one is {layout.rate:g} Hz."
    return Encoding(head, encode, lambda: bytes(size % 2), (loss,) * (layout.rate % 1 > 0))


def _chunk(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body


def npy(layout: Layout) -> Encoding:
    count, head = len(layout.channels), io.BytesIO()
    shape = (layout.length,) if count == 1 else (layout.length, count)
    np.lib.format.write_array_header_1_0(
        head, {"descr": "<c16" if layout.iq else "<f8", "fortran_order": False, "shape": shape}
    )
    return Encoding(head.getvalue(), lambda block: block.astype("<f8").tobytes())


def csv(layout: Layout) -> Encoding:
    """Numbers alone, which `numpy.loadtxt`, MATLAB and spreadsheets all take as they are.

    Only headings tell I/Q from two real channels, so it has them, as a comment.
    """

    def encode(block: Floats) -> bytes:
        return "".join(",".join(map(repr, row)) + "\n" for row in block.tolist()).encode()

    headings = ",".join(f"{name}_i,{name}_q" for name in layout.channels)
    return Encoding(f"# {headings}\n".encode() if layout.iq else b"", encode)


def memory(layout: Layout) -> Encoding:
    """A sample to a line in hexadecimal, under a comment with the format. I lies below Q, and each
    fills whole bytes, as on a port."""
    kind, (form, *others) = layout.path.suffix.lower(), layout.channels.values()
    if form is None or others:
        raise InputError(f"a {kind} file holds one channel of fixed-point words; {_ANY}")
    head, between, tail = format_comment(kind, form, iq=layout.iq), "\n", "\n"
    if kind == ".coe":
        head += "\nmemory_initialization_radix=16;\nmemory_initialization_vector="
        between, tail = ",\n", ";\n"
    before = chain(["\n"], repeat(between))
    bits = form.width + (-form.width % 8 if layout.iq else 0)
    digits, mask = -(-bits // 4), (1 << bits) - 1

    def encode(block: Floats) -> bytes:
        rows = quantise(block[:, ::-1], form).tolist()
        words = ("".join(f"{code & mask:0{digits}x}" for code in row) for row in rows)
        return "".join(next(before) + word for word in words).encode()

    return Encoding(head.encode(), encode, tail.encode)


def raw_iq(layout: Layout) -> Encoding:
    """The extension sets the sample, so this alone may round. It never clips."""
    path, (form, *others) = layout.path, layout.channels.values()
    if others or not layout.iq:
        has = f"has {len(layout.channels)} channels" if others else "is real"
        raise InputError(f"{path} can hold one I/Q channel, and the signal {has}; {_ANY}")
    dtype = IQ_FORMATS[path.suffix.lower()[1:]]
    if dtype.kind == "f":
        exact = form is None or form.width - form.signed <= 24
    else:
        exact = form is not None and form.lsb * full_scale(dtype) >= 1

    def encode(block: Floats) -> bytes:
        if dtype.kind != "f" and not (peak := np.abs(block).max(initial=0)) <= 1:
            raise InputError(
                f"{path} holds values up to 1, and the signal reaches {peak:g}; write .cf32"
            )
        return _as_type(block, dtype)

    loss = f"{path} is rounded to the {8 * dtype.itemsize} bits that it has for I and for Q."
    return Encoding(b"", encode, losses=(loss,) * (not exact))


def sigmf(layout: Layout) -> Encoding:
    """The samples, with the metadata for a tail, as that has their checksum."""
    kind, bits = _exact_sample(layout)
    dtype = np.dtype(f"<{'i' if kind == _PCM else 'f'}{4 if bits == 24 else bits // 8}")
    digest = hashlib.sha512()

    def encode(block: Floats) -> bytes:
        digest.update(stored := _as_type(block, dtype))
        return stored

    def metadata() -> bytes:
        count = len(layout.channels)
        return metadata_text(layout.path, dtype, count, layout.iq, layout.rate, digest.hexdigest())

    metadata()  # A rate that it cannot state is refused before the work.
    return Encoding(b"", encode, metadata)


def sigmf_archive(layout: Layout) -> Encoding:
    """A tar file, made by hand so that it streams and carries no time."""
    pair, name = sigmf(layout), layout.path.stem
    size = layout.length * len(sigmf(layout).encode(np.zeros((1, layout.columns))))

    def header(suffix: str, size: int) -> bytes:
        member = tarfile.TarInfo(f"{name}/{name}{suffix}")
        member.size = size
        return member.tobuf(tarfile.PAX_FORMAT)

    def tail() -> bytes:
        text, block = pair.tail(), tarfile.BLOCKSIZE
        end = bytes(-len(text) % block + 2 * block)
        return bytes(-size % block) + header(META, len(text)) + text + end

    return Encoding(header(DATA, size), pair.encode, tail)


ENCODINGS: dict[str, Callable[[Layout], Encoding]] = {
    ".wav": wav,
    ".npy": npy,
    ".csv": csv,
    ARCHIVE: sigmf_archive,
    META: sigmf,
    DATA: sigmf,
    **{f".{name}": raw_iq for name in IQ_FORMATS},
    **dict.fromkeys(COMMENTS, memory),
}
