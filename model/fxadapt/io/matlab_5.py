"""The numbers of an array in a `.mat` of version 5, mapped from disk.

SciPy's `loadmat` would hold them all in memory, and crashes the process on a damaged type code.
The layout is that of MathWorks' "MAT-File Format".
"""

from __future__ import annotations

import math
import struct
import tempfile
import weakref
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from fxadapt.io.output import naming

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_TYPES |= {12: "i8", 13: "u8"}
_HEADER, _COMPRESSED, _COMPLEX = 128, 15, 1 << 11
_PIECE = 1 << 20


def array_parts(path: Path, index: int, shape: tuple[int, ...]) -> list[Callable[[], NDArray[Any]]]:
    """Views of the real part of the variable at `index`, and of any imaginary part.

    Damage raises a `ValueError`, or an error of `struct` or `zlib`.
    """
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(_HEADER).endswith(b"IM") else ">II")
        size = 0
        for _ in range(index + 1):
            file.seek(size, 1)
            kind, size = tag.unpack(file.read(tag.size))
        start = file.tell()
        if start + size > file.seek(0, 2):
            raise ValueError("the file ends within the variable")
    store: IO[bytes]
    if kind == _COMPRESSED:
        # Two parts of 8 bytes a number, and room for the name.
        store, start = _inflated(path, start, size, 16 * math.prod(shape) + _PIECE), tag.size
    else:
        store = path.open("rb")

    def element() -> tuple[int, int, int]:
        """The next one's type, size and place. Up to four bytes may lie within the tag."""
        nonlocal start
        store.seek(start)
        kind, size = tag.unpack(store.read(tag.size))
        if kind >> 16:
            start += tag.size
            return kind & 0xFFFF, kind >> 16, start - 4
        place = start + tag.size
        start = place + size + -size % 8
        return kind, size, place

    def mapping(dtype: np.dtype[Any], place: int) -> NDArray[Any]:
        return np.memmap(store, dtype, "r", place, shape, "F")

    def part() -> Callable[[], NDArray[Any]]:
        kind, size, place = element()
        if kind not in _TYPES:
            raise ValueError(f"no number has the type {kind}")
        dtype = np.dtype(tag.format[0] + _TYPES[kind])
        if size != math.prod(shape) * dtype.itemsize or place + size > store.seek(0, 2):
            raise ValueError("the numbers do not fill the array")
        return lambda: mapping(dtype, place)

    weakref.finalize(mapping, store.close)
    store.seek(element()[2])
    flags, _ = tag.unpack(store.read(tag.size))
    # The shape and the name.
    element()
    element()
    return [part() for _ in range(2 if flags & _COMPLEX else 1)]


def _inflated(path: Path, start: int, size: int, most: int) -> IO[bytes]:
    spool, stream = tempfile.TemporaryFile(), zlib.decompressobj()  # noqa: SIM115
    with path.open("rb") as file, naming(tempfile.gettempdir()):
        file.seek(start)
        # A byte may inflate to a thousand.
        for left in range(size, 0, -4096):
            spool.write(stream.decompress(file.read(min(left, 4096))))
            if spool.tell() > most:
                raise ValueError("the variable is longer than its shape")
        if not stream.eof:
            raise ValueError("the compressed variable has no end")
        spool.flush()
    return spool
