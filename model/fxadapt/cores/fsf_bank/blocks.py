"""Cutting a stream into blocks for the reference, and the order of a block's words."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fxadapt.arrays import Codes


class Blocks:
    """Whole blocks from a stream, keeping the rest for the next call."""

    def __init__(self, size: int, dtype: type[Any]) -> None:
        self._size, self._rest = size, np.empty(0, dtype)

    def take(self, samples: NDArray[Any]) -> NDArray[Any]:
        joined = np.concatenate([self._rest, samples])
        whole = len(joined) - len(joined) % self._size
        self._rest = joined[whole:]
        return joined[:whole].reshape(-1, self._size)


class Polyphase:
    """A short filter at each place of a block, across the blocks."""

    def __init__(self, taps: NDArray[Any] | None) -> None:
        self._taps = taps
        self._past = np.empty(0) if taps is None else np.zeros_like(taps[1:])

    def filter(self, blocks: NDArray[Any]) -> NDArray[Any]:
        if self._taps is None:
            return blocks
        joined = np.concatenate([self._past, blocks])
        self._past, total = joined[len(blocks) :], np.zeros_like(blocks)
        for start, row in enumerate(self._taps[::-1]):
            total += row * joined[start : start + len(blocks)]
        return total


def port_order(bands: int) -> Codes:
    """For each word on the port, its place in the FFT: re0, re1, im1, re2, ..., re(bands / 2)."""
    words = np.arange(bands)
    return np.where(words % 2, (words + 1) // 2, -(words // 2) % bands)


def word_names(bands: int) -> list[str]:
    return [f"re{k}" if 2 * k <= bands else f"im{bands - k}" for k in port_order(bands).tolist()]
