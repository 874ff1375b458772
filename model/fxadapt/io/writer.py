"""Writing signals block by block, exactly and always to the same bytes."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from fxadapt.arrays import Floats, Samples
from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.fixed.iq import columns, has_iq, iq_fields
from fxadapt.io.encodings import ENCODINGS, Layout
from fxadapt.io.memory_file import COMMENTS
from fxadapt.io.output import atomic_paths, naming
from fxadapt.io.sigmf_file import DATA, META, sibling

# A field's name, and its format, or None if its values are floating point. I/Q takes two.
Fields = Mapping[str, Format | None]
# For each of `files_for`, the temporary file that stands for it.
Drafts = Mapping[Path, Path]
# No integer sample holds this format, so it asks for 64-bit floats.
_DOUBLE = Format(2, 51)


def kind_of(path: str | Path) -> str:
    """The extension, which must be one that can be written."""
    if Path(path).suffix.lower() not in ENCODINGS:
        raise InputError(f"cannot tell what to write to {path}; end it in {', '.join(ENCODINGS)}")
    return Path(path).suffix.lower()


def files_for(path: str | Path) -> list[Path]:
    """The files that writing `path` makes: itself, or SigMF's samples and then its metadata."""
    pair = kind_of(path) in (DATA, META)
    return [sibling(Path(path), each) for each in (DATA, META)] if pair else [Path(path)]


def losses(path: str | Path, fields: Fields, rate: float) -> tuple[str, ...]:
    """Refuse what the file's kind cannot hold, and say what it will not keep exactly."""
    return ENCODINGS[kind_of(path)](_layout(path, fields, 0, rate)).losses


@contextmanager
def signal_writer(
    path: str | Path, fields: Fields, length: int, rate: float, drafts: Drafts | None = None
) -> Iterator[Callable[[Samples], None]]:
    """A function to call with blocks of `length` rows in all, and a column for each signal.

    If one signal is I/Q, all are stored so. The file appears when the block has succeeded,
    unless the caller gives `drafts` of its own.
    """
    files = files_for(path)
    if drafts is None:
        with atomic_paths(*files) as own:
            with signal_writer(path, fields, length, rate, dict(zip(files, own, strict=True))) as f:
                yield f
        return
    layout, written = _layout(path, fields, length, rate), 0
    encoding = ENCODINGS[kind_of(path)](layout)
    with naming(path):
        with drafts[files[0]].open("wb") as file:

            def append(block: Samples) -> None:
                nonlocal written
                values = np.ascontiguousarray(block, complex if layout.iq else float)
                file.write(encoding.encode(values.view(float).reshape(len(block), layout.columns)))
                written += len(block)

            file.write(encoding.head)
            yield append
        if written != length:
            raise RuntimeError(f"{path} was to have {length} rows and was given {written}")
        with drafts[files[-1]].open("ab" if len(files) == 1 else "wb") as last:
            last.write(encoding.tail())


def write_signal(
    path: str | Path,
    values: Samples,
    rate: float,
    drafts: Drafts | None = None,
    word: Format | None = None,
) -> None:
    """Store one vector, or a column for each of several, as exactly as the file's kind allows.

    A memory's file has the vectors one after another, rounded to the step of `word`, or else to
    32 bits. Integer bits are added as the values need them.
    """
    iq = values.dtype.kind == "c"
    form: Format | None
    if kind_of(path) in COMMENTS:
        values = values.T.flatten()
        form = _holding(path, values.view(float) if iq else values, word)
    else:
        with np.errstate(over="ignore"):
            single = np.array_equal(values.astype("c8" if iq else "f4"), values, equal_nan=True)
        form = None if single else _DOUBLE
    count = 1 if values.ndim == 1 else values.shape[1]
    names = ["value"] if count == 1 else [f"value{index}" for index in range(count)]
    fields = {field: form for name in names for field in iq_fields(name, _DOUBLE, iq)}
    with signal_writer(path, fields, len(values), rate, drafts) as write:
        write(values)


def _layout(path: str | Path, fields: Fields, length: int, rate: float) -> Layout:
    named, forms = dict.fromkeys(fields, _DOUBLE), list(fields.values())
    channels = {name: forms[each.field] for name, each in columns(named).items()}
    return Layout(Path(path), channels, has_iq(named), length, rate)


def _holding(path: str | Path, values: Floats, word: Format | None) -> Format:
    peak = float(np.abs(values).max())
    if not peak < 2**31:
        raise InputError(f"{path} cannot hold the value {peak:g} as a word; write .npy or .csv")
    integer = math.frexp(peak)[1] + 1
    if word is None:
        return Format(max(integer, 1), 32 - max(integer, 1))
    fits = word.low * word.lsb <= values.min() and values.max() <= word.high * word.lsb
    return word if fits else Format(max(integer, word.integer), word.frac)
