"""Builds that are kept between commands, and may be shared by commands running at once."""

from __future__ import annotations

import hashlib
import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

from fxadapt.errors import ToolError


def cache_folder() -> Path:
    return Path(os.environ.get("FXADAPT_CACHE") or user_cache_path("fxadapt")).absolute()


def cached(kind: str, ingredients: Iterable[object], build: Callable[[Path], object]) -> Path:
    """A folder that `build` has filled from these ingredients. It appears whole or not at all."""
    digest = hashlib.sha256(repr(list(ingredients)).encode()).hexdigest()[:20]
    folder = cache_folder() / f"{kind}-{digest}"
    if folder.is_dir():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.with_suffix(".lock")).acquire()
    except OSError as error:
        raise ToolError(
            f"cannot keep builds in {folder.parent} ({error.strerror}); "
            "set FXADAPT_CACHE to a folder that can be written"
        ) from None
    with lock:
        if not folder.is_dir():
            partial = folder.with_suffix(".partial")
            shutil.rmtree(partial, ignore_errors=True)
            partial.mkdir()
            try:
                build(partial)
                partial.rename(folder)
            finally:
                shutil.rmtree(partial, ignore_errors=True)
    return folder
