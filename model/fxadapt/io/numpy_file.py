"""NumPy's `.npy` files."""

import io
import math
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from fxadapt.errors import InputError
from fxadapt.io.source import Source, from_array, require_numbers, truncated

# NumPy refuses a header of over 10,000 bytes, but only once it has read as many as it claims.
_HEADER_BYTES = 1 << 14


def open_array(path: Path) -> Source:
    with path.open("rb") as file:
        start = io.BytesIO(file.read(_HEADER_BYTES))
    try:
        first_version = npy.read_magic(start) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(start)
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError, MemoryError) as error:
        raise truncated(path, f"NumPy says {str(error)[:200]!r}") from None
    require_numbers(path, dtype, shape)
    promised, present = math.prod(shape) * dtype.itemsize, path.stat().st_size - start.tell()
    if promised > present or min(shape) < 0:
        raise truncated(path, f"its header promises more than the {present} bytes that are there")
    if promised < present:
        raise InputError(
            f"{path} is {present - promised} bytes longer than its header says, as when several "
            "arrays are saved to one file; save one array"
        )

    def view() -> NDArray[Any]:
        return np.memmap(path, dtype, "r", start.tell(), shape, "F" if fortran else "C")

    return from_array(path, view)
