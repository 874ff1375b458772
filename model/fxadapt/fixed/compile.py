"""How the models are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with Numba, and keep the machine code on disk for the next run."""
    return cast(Function, njit(cache=True, nogil=True, error_model="numpy")(function))


def inline(function: Function) -> Function:
    """Compile a helper into its callers. It may not allocate, so it counts no references."""
    options = {"nogil": True, "error_model": "numpy", "forceinline": True, "_nrt": False}
    return cast(Function, njit(**options)(function))


def float_kernel(function: Function) -> Function:
    """As `kernel`, but float sums may be reordered, without which they cannot vectorise."""
    compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc"})(function)
    return cast(Function, compiled)
