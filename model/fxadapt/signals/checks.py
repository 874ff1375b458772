"""A caller's arrays, lists and `Fxp`, as the arrays that the package works on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxadapt.errors import InputError


def as_array(name: str, given: Any) -> NDArray[Any]:
    """Any array-like as it stands, and an `Fxp` as the values that it means."""
    if hasattr(given, "n_frac"):
        # `get_val` would round down if the `Fxp` was made from integers. Long words are objects.
        codes = np.asarray(given.val).astype(np.complex128)
        values = codes if given.vdtype is complex or codes.imag.any() else codes.real
        return np.asarray(values * 2.0**-given.n_frac * given.scale + given.bias)
    try:
        return np.asarray(given)
    except ValueError:
        raise InputError(f"the rows of {name} are not all equally long") from None


def as_numbers(name: str, given: Any) -> NDArray[Any]:
    """`as_array`, for real or complex numbers alone."""
    values = as_array(name, given)
    if values.dtype.kind not in "fiuc":
        raise InputError(f"{name} must be numbers, not {values.dtype.name}")
    return values


def as_real(name: str, given: Any) -> NDArray[Any]:
    """`as_array`, for real numbers alone."""
    values = as_array(name, given)
    if values.dtype.kind not in "fiu":
        raise InputError(f"{name} must be real numbers, not {values.dtype.name}")
    return values
