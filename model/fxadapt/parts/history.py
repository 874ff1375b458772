"""The recent past of a signal, kept so that a kernel can read it as one contiguous slice."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fxadapt.fixed.compile import inline

Samples = TypeVar("Samples", bound=NDArray[Any])


def extended(history: Samples, new: Samples) -> Samples:
    """`new` and `history` together, newest first.

    Sample k of `new` and all before it are `result[len(new) - 1 - k :]`, and the history for the
    next block is `result[: len(history)]`.
    """
    joined: Any = np.concatenate((new[::-1], history))
    return joined  # type: ignore[no-any-return]


@inline
def push(line: NDArray[Any], value: Any) -> None:
    """Move a short vector down one place and put `value` at the top."""
    for index in range(len(line) - 1, 0, -1):
        line[index] = line[index - 1]
    line[0] = value


@inline
def slide(matrix: NDArray[Any], row: NDArray[Any]) -> None:
    """Move a symmetric matrix down its diagonal and give it a new first row and column."""
    for i in range(len(matrix) - 1, 0, -1):
        for j in range(1, len(matrix)):
            matrix[i, j] = matrix[i - 1, j - 1]
    for i in range(len(matrix)):
        matrix[0, i] = matrix[i, 0] = row[i]
