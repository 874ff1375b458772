"""The recent past of a signal, kept so that a kernel can read it as one contiguous slice."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxadapt.fixed.compile import inline
from fxadapt.fixed.simd import WIDTH, load, repeat, shift_lanes, store


class History:
    """The last `length` samples, newest first."""

    def __init__(self, length: int, kind: type = np.int64) -> None:
        self.samples: NDArray[Any] = np.zeros(length, kind)

    def extend(self, new: NDArray[Any]) -> NDArray[Any]:
        """Take a block. Its sample k and all before it are `result[len(new) - 1 - k :]`."""
        joined = np.concatenate((new[::-1], self.samples))
        self.samples = joined[: len(self.samples)]
        return joined


@inline
def shift_in(result: NDArray[Any], value: Any, vector: NDArray[Any]) -> None:
    """`result` is `value`, then the start of `vector`, which may be `result` itself.

    It stores whole SIMD words, as reading one that was stored entry by entry stalls the processor.
    """
    before, tail = repeat(value), len(result) % WIDTH
    end = len(result) - tail
    for i in range(0, end, WIDTH):
        values = load(vector, i, WIDTH)
        store(result, i, WIDTH, shift_lanes(values, before))
        before = values
    if tail:
        store(result, end, tail, shift_lanes(load(vector, end, tail), before))


@inline
def push(delay_line: NDArray[Any], value: Any) -> None:
    """Move a short vector down one place and put `value` at the top."""
    shift_in(delay_line, value, delay_line)


@inline
def slide(matrix: NDArray[Any], row: NDArray[Any]) -> None:
    """Move a symmetric matrix down its diagonal and give it a new first row and column."""
    for i in range(len(matrix) - 1, 0, -1):
        shift_in(matrix[i], row[i], matrix[i - 1])
    for i in range(len(matrix)):
        matrix[0, i] = row[i]
