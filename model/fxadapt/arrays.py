"""Names for the kinds of array that cross the package."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Real values, with full scale at 1.
Floats = NDArray[np.float64]
# The same, or complex128 where a column is I/Q.
Samples = NDArray[Any]
# Fixed-point words as the integers that the hardware holds.
Codes = NDArray[np.int64]


def zero_codes(*shape: int) -> Codes:
    return np.zeros(shape, np.int64)


def aligned_codes(length: int) -> Codes:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    room = zero_codes(length + 8)
    return room[-room.ctypes.data % 64 // 8 :][:length]
