"""A count of every value that goes into a word, by its size.

It costs an untallied model nothing. A tallied word is given extremes that no value lies between,
so each value takes the seldom-taken branch that notes a new one, and is counted there.
"""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba import types
from numba.cpython.unsafe.numbers import leading_zeros
from numba.extending import intrinsic

from fxadapt.arrays import Floats
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Word

# A cell for each length in bits that a code's size can have. The sum of the squares follows.
SIZES = 65


def start_tally(word: Word) -> Floats:
    """The cells, which must be kept as long as the word is used. It no longer has a range."""
    cells = np.zeros(SIZES + 1)
    word["least"], word["most"], word["tally"] = 1, 0, cells.ctypes.data
    return cells


def _at_address(_context: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(address), emit


_cells = cast(Callable[[int], Floats], intrinsic(_at_address))


@inline
def count(value: int, word: Word) -> None:
    """Count a value as it is before it is limited."""
    cells = _cells(word.tally)
    # The most negative code takes no more bits than the most positive, and -1 is not zero.
    cells[64 - leading_zeros(value ^ (value >> 63) | (value != 0))] += 1
    cells[SIZES] += float(value) * float(value)
