"""How the models are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from fxadapt.fixed.helpers import Helper
from fxadapt.fixed.kernel_cache import kernel_cache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile with Numba, and keep the machine code on disk for the next run."""
    return _cached(function, _nrt=True)


def in_place_kernel(function: Function) -> Function:
    """As `kernel`, for one that makes no array. It saves counting the references to its slices."""
    return _cached(function, _nrt=False)


def float_kernel(function: Function) -> Function:
    """As `in_place_kernel`, but float sums may be reordered, or they could not vectorise."""
    return _cached(function, _nrt=False, fastmath={"reassoc"})


def inline(function: Function) -> Function:
    """Compile a helper into its callers. It may not allocate, so it counts no references."""
    return cast(Function, Helper(function, _OPTIONS, rare=False))


def rare(function: Function) -> Function:
    """As `inline`, for a seldom-taken path that cannot raise. A kernel has one copy, set apart."""
    return cast(Function, Helper(function, _OPTIONS, rare=True))


def _cached(function: Function, **options: Any) -> Function:
    compiled = numba.njit(**_OPTIONS, no_cfunc_wrapper=True, **options)(function)
    compiled._cache = kernel_cache(function)
    return cast(Function, compiled)
