"""An open signal file of any kind."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxadapt.arrays import Floats
from fxadapt.errors import InputError

BLOCK = 1 << 16
MAX_CHANNELS = 1024
# The widest output of a filter bank is to be read back.
MAX_IQ_CHANNELS = 4096
_BLOCK_VALUES = 1 << 22
# The most values that are held in memory: 512 MiB.
MAX_VALUES = 1 << 26


@dataclass(frozen=True)
class Source:
    """What is known of a file, and a way to read it any number of times in constant memory.

    It has `channels` columns, all real: an I/Q channel takes two.
    """

    path: Path
    length: int
    channels: int
    # Gives the rows in blocks of a bounded size.
    read: Callable[[], Iterator[Floats]]
    # The columns of I and Q, for each I/Q channel.
    iq: tuple[tuple[int, int], ...] = ()
    rate: float | None = None
    # The rate that a column of times suggests, which is only as exact as their digits.
    rate_hint: float | None = None
    # The stored value that stands for 1, where the file's kind implies one.
    full_scale: float | None = None
    # The same for each column, where the file holds fixed-point words of known widths.
    word_scales: tuple[float, ...] = ()
    # Integer audio: `read` already gives full scale as 1.
    pcm: bool = False
    # Audio without a header, whose rate only the user knows.
    raw: bool = False
    # The headings of the columns in lower case, if there are any. I and Q share theirs.
    names: tuple[str, ...] = ()
    # The step of a first column that rises steadily, and so may be time and no signal.
    ramp: float | None = None
    # A line of text that was skipped as a heading, though it may be a mistyped first row.
    doubtful_heading: str | None = None
    # The first empty line within a single column, which may be an emptied cell.
    hole: int | None = None
    notes: tuple[str, ...] = ()

    def blocks(self) -> Iterator[Floats]:
        """`read`, refusing values that are no numbers and a file that ends early."""
        done = 0
        for block in self.read():
            if not np.isfinite(block).all():
                row, column = np.argwhere(~np.isfinite(block))[0]
                kind = "NaN" if np.isnan(block[row, column]) else "infinity"
                channel = 1 + [column in each for each in self.channel_columns()].index(True)
                raise InputError(
                    f"{self.path} holds {kind} at sample {done + row} of channel {channel}; "
                    "replace or remove it"
                )
            done += len(block)
            yield block
        if done < self.length:
            raise truncated(self.path, f"it ends after {done} of {self.length} samples")

    def channel_columns(self) -> list[tuple[int, ...]]:
        """For each channel its column, or those of I and Q."""
        paired = set(chain(*self.iq))
        real = [(column,) for column in range(self.channels) if column not in paired]
        return sorted([*real, *self.iq], key=min)

    def without_column(self, column: int) -> Source:
        return replace(
            self,
            channels=self.channels - 1,
            read=lambda: (np.delete(block, column, axis=1) for block in self.read()),
            names=self.names[:column] + self.names[column + 1 :],
            iq=tuple((i - (i > column), q - (q > column)) for i, q in self.iq),
            ramp=None,
        )


def block_rows(columns: int) -> int:
    """`BLOCK`, or a smaller power of two for rows so wide that a block would pass 32 MiB."""
    return min(BLOCK, max(1, _BLOCK_VALUES >> (columns - 1).bit_length()))


def mapped(path: Path, view: Callable[[], NDArray[Any]], **known: Any) -> Source:
    """A source for a two-dimensional array on disk.

    `view` maps it anew for each block, as a mapping that stayed would keep its pages in memory.
    """
    (length, channels), iq = view().shape, view().dtype.kind == "c"

    def read() -> Iterator[Floats]:
        rows = block_rows(channels * (1 + iq))
        for start in range(0, length, rows):
            block = np.array(view()[start : start + rows], complex if iq else float, order="C")
            yield block.view(np.float64)

    source = Source(path, length, channels * (1 + iq), read, **known)
    return all_iq(source) if iq else source


def all_iq(source: Source) -> Source:
    """The same, with its columns two by two as I and Q."""
    return replace(source, iq=tuple((i, i + 1) for i in range(0, source.channels, 2)))


def from_array(path: Path, view: Callable[[], NDArray[Any]]) -> Source:
    """`mapped` for a vector, or for a matrix with its samples along either axis."""

    def columns() -> NDArray[Any]:
        array = view()
        array = array[:, None] if array.ndim == 1 else array
        return array.T if lies_flat(*array.shape, iq=array.dtype.kind == "c") else array

    return mapped(path, columns, full_scale=pcm_scale(view().dtype))


def pcm_scale(dtype: np.dtype[Any]) -> float | None:
    return 32768.0 if dtype.kind == "i" and dtype.itemsize == 2 else None


def lies_flat(rows: int, columns: int, *, iq: bool = False) -> bool:
    """Whether a signal runs along each row, as MATLAB and librosa store them."""
    most = MAX_IQ_CHANNELS if iq else MAX_CHANNELS
    return rows < columns and (columns > most or (rows <= 8 and columns > 64))


def require_numbers(path: Path, dtype: np.dtype[Any], shape: tuple[int, ...]) -> None:
    if dtype.kind not in "fiuc" or len(shape) not in (1, 2):
        kind = "Python objects" if dtype.hasobject else dtype
        raise InputError(
            f"{path} holds {kind} in {len(shape)} dimensions; "
            "save numbers, with a row for each sample"
        )
    if 0 in shape:
        raise empty(path)


def empty(path: str | Path) -> InputError:
    return InputError(f"{path} is empty: it holds no samples")


def truncated(path: Path, evidence: str) -> InputError:
    return InputError(f"{path} is truncated or damaged: {evidence}; copy or export it again")
