"""Taking an engine through a signal of any length in constant memory."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Engine, FixedEngine
from fxadapt.io.source import BLOCK
from fxadapt.signals.scenes import Scene

# Compiled code sees no Ctrl-C and shows no progress, so one call should last about this long.
_CALL_SECONDS = 0.2
_FIRST_STEP, _FLOAT_STEP = 64, 4096


class Stream:
    """`core.connect(engine)`, called in steps that suit the engine's speed."""

    def __init__(
        self,
        core: Core[Any],
        engine: Engine[Any],
        progress: Callable[[int], object] | None = None,
    ) -> None:
        self._core, self._process, self._progress = core, core.connect(engine), progress
        self._engine = engine
        # What `whole` had learnt at the end of its signal. The silence after it would spoil that.
        self.response: Floats | None = None
        # A float result may depend on the split in its last bit, so its steps must not vary.
        self._exact = isinstance(engine, FixedEngine)
        self._step = _FIRST_STEP if self._exact else _FLOAT_STEP

    def process(self, block: Floats) -> Floats:
        """The results that have come once `block` has gone in."""
        parts = [np.empty((0, len(self._core.results)))]
        while len(block):
            part, block, began = block[: self._step], block[self._step :], time.monotonic()
            parts.append(self._process(part))
            if self._exact and len(part) == self._step:
                quick = time.monotonic() - began < _CALL_SECONDS
                self._step = min(2 * self._step, BLOCK) if quick else max(self._step // 2, 1)
            if self._progress is not None:
                self._progress(len(part))
        return np.concatenate(parts)

    def whole(self, blocks: Iterable[Floats], length: int) -> Iterator[tuple[Floats, Floats]]:
        """Each block of a signal of `length` rows with its results; then the silence that brings
        out the last of them."""
        owed = self._core.result_length(length)
        for block in blocks:
            results = self.process(block)[:owed]
            owed -= len(results)
            yield block, results
        self.response = self._core.response(self._engine)
        silence = np.zeros((self._core.padding(length), len(self._core.signals)))
        yield silence, self.process(silence)[:owed]


class Levels:
    """The mean power before and after an adaptive core, such as of microphone and output."""

    def __init__(self, core: Core[Any], rate: float) -> None:
        self._core, self._rate = core, rate
        self._waiting = np.empty((0, len(core.signals)))
        self._energy, self._count = np.zeros(2), 0

    def add(self, signals: Floats, results: Floats) -> Floats:
        """Take the next rows, whose results may lag. Returns the two powers of each new result."""
        waiting = np.concatenate([self._waiting, signals])
        answered, self._waiting = waiting[: len(results)], waiting[len(results) :]
        if not len(results):
            return np.empty((2, 0))
        with np.errstate(over="ignore", invalid="ignore"):
            pair = np.square(self._core.residual(Scene(answered, self._rate), results))
            powers = pair.reshape(2, pair.shape[1], -1).mean(axis=2)
            self._energy += powers.sum(axis=1)
        self._count += powers.shape[1]
        # A core may have no measure of its first results.
        return np.pad(powers, ((0, 0), (len(results) - powers.shape[1], 0)))

    @property
    def lag(self) -> int:
        """The rows whose results have not come yet."""
        return len(self._waiting)

    def mean_db(self) -> tuple[float, float]:
        """Before and after, with full-scale DC at 0 dB and silence at minus infinity."""
        with np.errstate(divide="ignore"):
            before, after = 10 * np.log10(self._energy / max(self._count, 1))
        return float(before), float(after)
