"""MATLAB's `.mat` files: version 5, which `save` writes up to `-v7`, and version 7.3."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fxadapt.errors import InputError, unknown
from fxadapt.io.source import MAX_VALUES, Source, from_array, require_real, truncated

_NUMERIC = {"double": "f8", "single": "f4"} | {
    f"{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)
}
# By name, each variable's shape and class.
_Variables = Mapping[str, tuple[tuple[int, ...], str]]


def split_variable(path: Path) -> tuple[Path, str | None]:
    """The two parts of `file.mat:variable`, unless a file has that very name."""
    file, _, variable = path.name.rpartition(":")
    if file.lower().endswith(".mat") and not path.exists():
        return path.with_name(file), variable or None
    return path, None


def open_version_5(path: Path, variable: str | None) -> Source:
    from scipy.io import loadmat, whosmat

    with _reading(path):
        variables = {name: (shape, kind) for name, shape, kind in whosmat(path)}
        name, label = _choose(path, variables, variable)
        shape, kind = variables[name]
        if math.prod(shape) > MAX_VALUES:
            raise InputError(
                f"{label} has more than the limit of {MAX_VALUES} values that are held in memory; "
                "save it with -v7.3"
            )
        values = np.asarray(loadmat(path, variable_names=[name])[name])
    require_real(label, values.dtype, values.shape)
    # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
    values = values.astype(_NUMERIC[kind], copy=False)
    columns = values.reshape(-1) if 1 in shape else values
    return from_array(label, lambda: columns)


def _choose(path: Path, variables: _Variables, wanted: str | None) -> tuple[str, Path]:
    """The variable's name, and what messages call it. A single number is not a signal."""
    if not variables:
        raise InputError(f"{path} is empty: it holds no variables")
    if wanted is None:
        arrays = [n for n, (s, kind) in variables.items() if kind in _NUMERIC and math.prod(s) > 1]
        if len(arrays) != 1:
            listed = ", ".join(
                f"{name} ({'x'.join(map(str, shape))} {kind})".replace("( ", "(")
                for name, (shape, kind) in variables.items()
            )
            example = f"{path}:{arrays[0] if arrays else 'x'}"
            raise InputError(f"{path} holds {listed}; name an array of numbers, as in {example}")
        (wanted,) = arrays
    if wanted not in variables:
        raise unknown(f"variable of {path}", wanted, variables)
    label, kind = Path(f"{path}:{wanted}"), variables[wanted][1]
    if kind not in _NUMERIC:
        raise InputError(f"{label} is of the class {kind}; save the signal as a plain array")
    return wanted, label


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    from scipy.io.matlab import MatReadError

    try:
        yield
    except InputError:
        raise
    except (MatReadError, OSError, ValueError, TypeError, LookupError, zlib.error) as error:
        raise truncated(path, f"its reader says {str(error)[:200]!r}") from None
