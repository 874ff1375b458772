"""Interleaved binary samples, as software radios store them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.errors import InputError
from fxadapt.io.source import MAX_IQ_CHANNELS, Source, all_iq, block_rows, truncated

# I and then Q, by the extensions and names that radio tools use. `cfile` is GNU Radio's.
IQ_FORMATS: dict[str, np.dtype[Any]] = {
    "cu8": np.dtype("u1"),
    "cs8": np.dtype("i1"),
    "cs16": np.dtype("<i2"),
    "cf32": np.dtype("<f4"),
    "cfile": np.dtype("<f4"),
}

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def full_scale(dtype: np.dtype[Any]) -> float:
    return 1.0 if dtype.kind == "f" else 2.0 ** (8 * dtype.itemsize - 1)


def zero(dtype: np.dtype[Any]) -> float:
    """The code that stands for 0."""
    return full_scale(dtype) if dtype.kind == "u" else 0.0


def open_iq(path: Path, form: str, channels: int) -> Source:
    if not 1 <= channels <= MAX_IQ_CHANNELS:
        raise InputError(f"a raw file has 1 to {MAX_IQ_CHANNELS} I/Q channels, not {channels}")
    size, frame = path.stat().st_size, 2 * channels * IQ_FORMATS[form].itemsize
    if size % frame:
        raise InputError(
            f"{path} is truncated, or is not {channels}-channel {form}: its {size} bytes are no "
            f"multiple of {frame}; check --raw and --raw-channels"
        )
    layout = IQ_FORMATS[form], 2 * channels
    return all_iq(interleaved(path, lambda: path.open("rb"), lambda: [range(size)], *layout))


def interleaved(
    path: Path,
    opened: Opener,
    spans: Callable[[], Iterable[range]],
    dtype: np.dtype[Any],
    columns: int,
) -> Source:
    """The rows that lie in those spans of bytes, one span after another."""
    frame = columns * dtype.itemsize
    step, size = block_rows(columns) * frame, sum(map(len, spans()))
    if size % frame:
        raise truncated(path, f"its {size} bytes of samples are no multiple of {frame}")

    def read() -> Iterator[Floats]:
        with opened() as file:
            held = b""
            for span in spans():
                file.seek(span.start)
                for at in span[::step]:
                    held += file.read(min(step, span.stop - at))
                    if rows := len(held) // frame:
                        codes = np.frombuffer(held, dtype, rows * columns).reshape(rows, columns)
                        # Bytes of another type may be a signalling NaN.
                        with np.errstate(invalid="ignore"):
                            block = codes.astype(np.float64) - zero(dtype)
                        yield block
                        held = held[rows * frame :]

    scales = () if dtype.kind == "f" else (full_scale(dtype),) * columns
    return Source(path, size // frame, columns, read, word_scales=scales)
