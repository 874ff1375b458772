"""A real FFT in integers: radix-2 Hartley stages, and one stage that folds them into a DFT.

A spectrum of `size` real samples is `size` words. Word k, up to `size / 2`, is the sum of
`x[n] cos(2 pi n k / size)`, and word `size - k` the sum of `x[n] sin(2 pi n k / size)`.
Each word is rounded once a stage. Either direction may halve in each Hartley stage, and so
divide by `size`; a transform that does is undone by one that does not.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.fixed.arithmetic import Rounder, rounded, rounder
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.format import Format
from fxadapt.fixed.records import Word
from fxadapt.fixed.vector import saturate_all
from fxadapt.parts.fft.config import cosines

# Numba would compile a kernel once for each Python literal that it is given.
HALVE, KEEP = cast(int, np.int64(1)), cast(int, np.int64(0))


class FftTables(NamedTuple):
    """The tables for one size. The stage that joins runs of `half` starts at `half / 2`."""

    reversal: Codes
    cosine: Codes
    sine: Codes
    frac: int


def fft_tables(size: int, twiddle: Format) -> FftTables:
    reversal = np.zeros(1, np.int64)
    while len(reversal) < size:
        reversal = np.concatenate([2 * reversal, 2 * reversal + 1])
    wave = np.array([*cosines(size, twiddle), 0], np.int64)
    strides = [size >> bits for bits in range(2, size.bit_length())]
    cosine, sine = (
        np.concatenate([[0], *(table[:-1:stride] for stride in strides)])
        for table in (wave, wave[::-1])
    )
    return FftTables(reversal, cosine, sine, twiddle.frac)


@inline
def _sum_and_difference(work: Codes, a: int, b: int, how: Rounder) -> None:
    x, y = work[np.uint64(a)], work[np.uint64(b)]
    work[np.uint64(a)], work[np.uint64(b)] = rounded(x + y, how), rounded(x - y, how)


@inline
def _fold(work: Codes, halve: int, word: Word) -> None:
    how = rounder(halve, word.rounding)
    for k in range(1, len(work) // 2):
        _sum_and_difference(work, k, len(work) - k, how)
    saturate_all(work, word)


@kernel
def _hartley(work: Codes, tables: FftTables, halve: int, word: Word) -> None:
    """In place, from bit-reversed order to natural order."""
    frac = tables.frac
    plain, rotated = rounder(halve, word.rounding), rounder(frac + halve, word.rounding)
    half = 1
    while half < len(work):
        quarter = half // 2
        for base in range(0, len(work), 2 * half):
            _sum_and_difference(work, base, base + half, plain)
            if quarter:
                _sum_and_difference(work, base + quarter, base + quarter + half, plain)
            for k in range(1, quarter):
                # Unsigned indices spare Numba's test for a negative one.
                e1, e2 = np.uint64(base + k), np.uint64(base + half - k)
                o1, o2 = e1 + np.uint64(half), e2 + np.uint64(half)
                c, s = tables.cosine[np.uint64(quarter + k)], tables.sine[np.uint64(quarter + k)]
                a, b = work[e1] << frac, work[e2] << frac
                t, u = c * work[o1] + s * work[o2], s * work[o1] - c * work[o2]
                work[e1], work[o1] = rounded(a + t, rotated), rounded(a - t, rotated)
                work[e2], work[o2] = rounded(b + u, rotated), rounded(b - u, rotated)
        saturate_all(work, word)
        half *= 2


@inline
def _reverse(work: Codes, tables: FftTables) -> None:
    """Between natural and bit-reversed order."""
    for i in range(len(work)):
        j = tables.reversal[i]
        if i < j:
            work[i], work[j] = work[j], work[i]


@kernel
def forward(work: Codes, tables: FftTables, halve: int, word: Word) -> None:
    """From a signal to its spectrum, in place and in `word`. `halve` is `HALVE` or `KEEP`."""
    _reverse(work, tables)
    _hartley(work, tables, halve, word)
    _fold(work, 1, word)


@kernel
def inverse(work: Codes, tables: FftTables, halve: int, word: Word) -> None:
    """From a spectrum to its signal."""
    _fold(work, 0, word)
    _reverse(work, tables)
    _hartley(work, tables, halve, word)
