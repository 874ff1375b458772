"""How the models are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.registry import CPUDispatcher

from fxadapt.fixed.kernel_cache import kernel_cache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}


class _Helper(CPUDispatcher):  # type: ignore[misc]
    """Compiled without the code that takes Python's arguments, which can cost more than the
    helper itself. A call from Python goes to a twin that has it."""

    def __init__(self, function: Callable[..., Any]) -> None:
        options = _OPTIONS | {"forceinline": True, "_nrt": False}
        bare = {"nopython": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        super().__init__(function, targetoptions=options | bare)
        self._twin = numba.njit(**options)(function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._twin(*arguments, **keywords)


def kernel(function: Function) -> Function:
    """Compile with Numba, and keep the machine code on disk for the next run."""
    return _kept(function)


def float_kernel(function: Function) -> Function:
    """As `kernel`, but float sums may be reordered, without which they cannot vectorise."""
    return _kept(function, fastmath={"reassoc"})


def inline(function: Function) -> Function:
    """Compile a helper into its callers. It may not allocate, so it counts no references."""
    return cast(Function, _Helper(function))


def _kept(function: Function, **options: Any) -> Function:
    compiled = numba.njit(**_OPTIONS, no_cfunc_wrapper=True, **options)(function)
    compiled._cache = kernel_cache(function)
    return cast(Function, compiled)
