"""MATLAB's `.mat` files: version 5, which `save` writes up to `-v7`, and version 7.3."""

from __future__ import annotations

import io
import math
import struct
import subprocess
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxadapt.arrays import Floats
from fxadapt.errors import InputError, unknown
from fxadapt.io.lines import read_lines
from fxadapt.io.source import (
    MAX_VALUES,
    Source,
    all_iq,
    block_rows,
    from_array,
    lies_flat,
    pcm_scale,
    require_numbers,
    truncated,
)

_NUMERIC = {"double": "f8", "single": "f4"} | {
    f"{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)
}
# By name, each variable's shape and class.
_Variables = Mapping[str, tuple[tuple[int, ...], str]]
_LOAD = """
import ast, io, sys, numpy, scipy.io
name, stored = ast.literal_eval(sys.argv[2]), io.BytesIO()
numpy.save(stored, scipy.io.loadmat(sys.argv[1], variable_names=[name])[name], allow_pickle=False)
sys.stdout.buffer.write(stored.getbuffer())
"""


def split_variable(path: Path) -> tuple[Path, str | None]:
    """The two parts of `file.mat:variable`, unless a file has that very name."""
    file, _, variable = path.name.rpartition(":")
    if file.lower().endswith(".mat") and not path.exists():
        return path.with_name(file), variable or None
    return path, None


def open_version_5(path: Path, variable: str | None) -> Source:
    from scipy.io import whosmat

    with _reading(path):
        # SciPy's own name for the workspace of function handles starts with underscores.
        variables = {n: (shape, kind) for n, shape, kind in whosmat(path) if n[:2] != "__"}
    name, label = _choose(path, variables, variable)
    shape, dtype = variables[name][0], np.dtype(_NUMERIC[variables[name][1]])
    require_numbers(label, dtype, shape)
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{label} has more than the limit of {MAX_VALUES} values that are held in memory; "
            "save it with -v7.3"
        )
    values = _loaded(path, name)
    columns = values.reshape(-1) if 1 in shape else values
    # MATLAB stores whole numbers in the smallest type that holds them, whatever their class.
    return replace(from_array(label, lambda: columns), full_scale=pcm_scale(dtype))


def _loaded(path: Path, name: str) -> NDArray[Any]:
    """In a process of its own, as `loadmat` crashes on some damage."""
    done = subprocess.run(
        [sys.executable, "-P", "-c", _LOAD, path, ascii(name)], capture_output=True
    )
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise truncated(path, f"its reader says {said!r}" if said else "its reader crashed on it")
    return np.asarray(np.load(io.BytesIO(done.stdout)))


def open_version_7_3(path: Path, variable: str | None) -> Source:
    """HDF5, in which each array has its axes reversed."""
    import h5py

    with _reading(path), h5py.File(path, "r", locking=False) as file:
        # Names that start with # hold the contents of cells and objects.
        variables = {name: _described(file[name]) for name in file if not name.startswith("#")}
        name, label = _choose(path, variables, variable)
        shape, dtype = variables[name][0], file[name].dtype
    # A complex number is stored as a record of two real ones.
    iq = dtype.names == ("real", "imag")
    dtype = dtype["real"] if iq else dtype
    require_numbers(label, dtype, shape)
    flat = len(shape) == 1 or shape[0] == 1 or lies_flat(*shape, iq=iq)
    length = shape[-1] if flat else shape[0]
    channels = math.prod(shape) // length * (1 + iq)

    def read() -> Iterator[Floats]:
        with _reading(path), h5py.File(path, "r", locking=False) as file:
            stored = file[name]
            for start in range(0, length, block_rows(channels)):
                rows = slice(start, start + block_rows(channels))
                block = stored[rows] if flat else stored[:, rows].T
                if iq:
                    block = np.stack([block["real"], block["imag"]], axis=-1)
                yield np.asarray(block, np.float64).reshape(len(block), -1)

    source = Source(label, length, channels, read, full_scale=pcm_scale(dtype))
    return all_iq(source) if iq else source


def refuse_octave_variables(path: Path) -> None:
    """Octave saves text by default. Read as a table, its variables would run into each other."""
    if sum(line.startswith("# name:") for _, line in read_lines(path)) > 1:
        raise InputError(f"{path} holds several variables as Octave's text; save them with -v7")


def _described(item: Any) -> tuple[tuple[int, ...], str]:
    kind = np.asarray(item.attrs.get("MATLAB_class", "unknown"), str).item()
    if not hasattr(item, "shape"):
        return (), "sparse" if "MATLAB_sparse" in item.attrs else kind
    # An empty array is stored as its own shape.
    return (0, 0) if item.attrs.get("MATLAB_empty") else item.shape[::-1], kind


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
    except (
        MatReadError,
        OSError,
        ValueError,
        TypeError,
        LookupError,
        RuntimeError,
        MemoryError,
        struct.error,
        zlib.error,
    ) as error:
        raise truncated(path, f"its reader says {str(error)[:200]!r}") from None
