"""Machine code on disk, filed under a hash of all the source that went into it.

Numba's own cache looks at a kernel's file alone, and so misses a change to a helper or a constant.
"""

from __future__ import annotations

import ast
import hashlib
import linecache
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import llvmlite
import numba
import numpy as np
from filelock import FileLock
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache

from fxadapt.cache import cache_folder

_ROOT = Path(__file__).parents[2]
# For each module that `generated_module` has made, what it imports.
_generated: dict[str, list[str]] = {}
_generating = threading.Lock()


def kernel_cache(function: Callable[..., Any]) -> Any:
    """Without its source, as in a zipped package, a kernel is compiled on every run."""
    module = function.__module__
    known = _source_file(__name__ if module in _generated else module)
    return _Cache(function) if known else NullCache()


def generated_module(source: str) -> ModuleType:
    """A module of kernels that has no file. It is named after its text, so it is never stale."""
    name = f"fxadapt_generated_{hashlib.sha256(source.encode()).hexdigest()[:20]}"
    with _generating:
        if name not in sys.modules:
            module, file = ModuleType(name), f"{name}.py"
            _generated[name] = _imports(source)
            # Where `inspect` finds the text, for Numba's messages and the C translator.
            linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
            exec(compile(source, file, "exec"), vars(module))
            sys.modules[name] = module
    return sys.modules[name]


def dependencies(module: str) -> list[Path]:
    """The file of a module, and of all that it imports from this package, however indirectly."""
    found: set[Path] = set()
    waiting = list(_generated.get(module, [module]))
    while waiting:
        path = _source_file(waiting.pop())
        if path and path not in found:
            found.add(path)
            waiting += _scan(path)[1]
    return sorted(found)


@cache
def _source_file(module: str) -> Path | None:
    base = _ROOT.joinpath(*module.split("."))
    paths = (base / "__init__.py", base.with_suffix(".py"))
    return next((p for p in paths if module.split(".")[0] == "fxadapt" and p.is_file()), None)


@cache
def _scan(path: Path) -> tuple[bytes, list[str]]:
    """A file's hash, and its imports."""
    source = path.read_bytes()
    return hashlib.sha256(source).digest(), _imports(source)


def _imports(source: str | bytes) -> list[str]:
    """What may be modules among them. Lint forbids relative ones."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)]
    return names


@cache
def source_digest(module: str) -> str:
    """Changes with the module, with all that it imports from here, and with the compiler."""
    compiler = numba.__version__, llvmlite.__version__, np.__version__
    sources = [_scan(path)[0] for path in dependencies(module)]
    return hashlib.sha256(repr((compiler, sources)).encode()).hexdigest()[:20]


class _Files(CompileResultCacheImpl):  # type: ignore[misc]
    """Each version of the source has its own folder, so versions never overwrite each other."""

    def __init__(self, function: Callable[..., Any]) -> None:
        module = function.__module__
        folder = cache_folder() / "kernels" / f"{module}-{source_digest(module)}"
        self._lineno = function.__code__.co_firstlineno
        self._locator = SimpleNamespace(
            _py_file=function.__code__.co_filename,
            get_cache_path=lambda: str(folder),
            ensure_cache_path=lambda: folder.mkdir(parents=True, exist_ok=True),
            get_source_stamp=lambda: folder.name,
            get_disambiguator=lambda: str(self._lineno),
        )
        self._filename_base = self.get_filename_base(function.__qualname__, "")


class _Cache(FunctionCache):  # type: ignore[misc]
    """A cache that cannot be read or written costs the time to compile, and nothing else."""

    _impl_class = _Files

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            # A damaged pickle can raise nearly anything. An empty index lets it be replaced.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Unlocked, two first runs could give two signatures the same file.
        with suppress(OSError):
            self._impl.locator.ensure_cache_path()
            with FileLock(Path(self.cache_path, "lock")):
                super().save_overload(signature, compiled)
