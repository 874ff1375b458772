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
    return _kept(function)


def float_kernel(function: Function) -> Function:
    """As `kernel`, but float sums may be reordered, without which they cannot vectorise."""
    return _kept(function, fastmath={"reassoc"})


def inline(function: Function) -> Function:
    """Compile a helper into its callers. It may not allocate, so it counts no references."""
    return cast(Function, Helper(function, _OPTIONS, rare=False))


def rare(function: Function) -> Function:
    """As `inline`, for a path that is seldom taken: a kernel has one copy, outside its loops."""
    return cast(Function, Helper(function, _OPTIONS, rare=True))


def _kept(function: Function, **options: Any) -> Function:
    compiled = numba.njit(**_OPTIONS, no_cfunc_wrapper=True, **options)(function)
    compiled._cache = kernel_cache(function)
    return cast(Function, compiled)
