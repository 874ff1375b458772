"""Taking an engine through a signal of any length in constant memory."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.fixed.convert import empty_block
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Engine, FixedEngine
from fxadapt.frame.rescues import RescueLog, new_log
from fxadapt.io.source import BLOCK
from fxadapt.signals import measures
from fxadapt.signals.scenes import Scene

# Compiled code sees no Ctrl-C and shows no progress, so one call should last about this long.
_CALL_SECONDS = 0.2
_FIRST_STEP, _FLOAT_STEP = 64, 4096


class Stream:
    """`core.connect(engine)`, called in steps that suit the engine's speed.

    With a `log` of the engine's rescues, the signals go through that.
    """

    def __init__(
        self,
        core: Core[Any],
        engine: Engine[Any],
        progress: Callable[[int], object] | None = None,
        log: RescueLog | None = None,
    ) -> None:
        self._core, self._progress = core, progress
        self._process = log.process_block if log else core.connect(engine)
        # A float result may depend on the split in its last bit, so its steps must not vary.
        self._exact = isinstance(engine, FixedEngine)
        self._step = _FIRST_STEP if self._exact else _FLOAT_STEP

    def process(self, block: Floats) -> Floats:
        """The results that have come once `block` has gone in."""
        parts = [empty_block(0, self._core.results)]
        while len(block):
            part, block, began = block[: self._step], block[self._step :], time.monotonic()
            parts.append(self._process(part))
            if self._exact and len(part) == self._step:
                quick = time.monotonic() - began < _CALL_SECONDS
                self._step = min(2 * self._step, BLOCK) if quick else max(self._step // 2, 1)
            if self._progress is not None:
                self._progress(len(part))
        return np.concatenate(parts)


class Levels:
    """The mean power before and after an adaptive core, such as of microphone and output."""

    def __init__(self, core: Core[Any], rate: float) -> None:
        self._core, self._rate = core, rate
        self._waiting = empty_block(0, core.signals)
        self._energy, self._count = np.zeros(2), 0

    def add(self, signals: Floats, results: Floats) -> Floats:
        """Take the next rows, whose results may lag. Returns the two powers of each new result."""
        waiting = np.concatenate([self._waiting, signals])
        answered, self._waiting = waiting[: len(results)], waiting[len(results) :]
        if not len(results):
            return np.empty((2, 0))
        with np.errstate(over="ignore", invalid="ignore"):
            pair = measures.powers(
                np.array(self._core.residual(Scene(answered, self._rate), results))
            )
            powers = pair.reshape(2, pair.shape[1], -1).mean(axis=2)
            self._energy += powers.sum(axis=1)
        self._count += powers.shape[1]
        # A core may have no measure of its first results.
        return np.pad(powers, ((0, 0), (len(results) - powers.shape[1], 0)))

    @property
    def lag(self) -> int:
        """The rows whose results have not come yet."""
        return len(self._waiting)

    @property
    def mean(self) -> Floats:
        """Before and after."""
        return self._energy / max(self._count, 1)


def mean_db(levels: Sequence[Levels]) -> tuple[float, float]:
    """Before and after, with full-scale DC at 0 dB and silence at minus infinity."""
    with np.errstate(divide="ignore"):
        before, after = 10 * np.log10(np.mean([each.mean for each in levels], axis=0))
    return float(before), float(after)


class Channel:
    """A whole run of an engine over `length` rows, and what is measured of it.

    `monitor` is shown the signals and results as they pass, with the powers of `Levels.add`.
    """

    def __init__(
        self,
        core: Core[Any],
        engine: Engine[Any],
        rate: float,
        length: int,
        progress: Callable[[int], object] | None = None,
        monitor: Callable[[Floats, Floats, Floats], None] | None = None,
    ) -> None:
        self.core, self.engine, self.log = core, engine, new_log(engine)
        self._stream = Stream(core, engine, progress, self.log)
        self._padding, self._remaining = core.padding(length), core.result_length(length)
        self._taken, self._monitor = 0, monitor
        self.levels, self.meter = Levels(core, rate), core.meter(length)
        # What was learnt by the end of the signal. The silence after it would spoil that.
        self.response: Floats | None = None

    def process(self, signals: Floats) -> Floats:
        if not self.meter:
            return self._process(signals)
        # A meter's steps are counted from the start, however the blocks fall.
        step, self._taken = max(self.meter.step, 1), self._taken + len(signals)
        cuts = range(step - (self._taken - len(signals)) % step, len(signals), step)
        return np.concatenate([self._process(part) for part in np.split(signals, cuts)])

    def _process(self, signals: Floats) -> Floats:
        results = self._stream.process(signals)[: self._remaining]
        self._remaining -= len(results)
        powers = self.levels.add(signals, results) if self.core.adaptive else np.empty((2, 0))
        if self._monitor:
            self._monitor(signals, results, powers)
        if self.meter:
            self.meter.add(signals, results, self.engine)
        return results

    def finish(self) -> Floats:
        """The last results, which silence brings out."""
        self.response = self.core.response(self.engine)
        return self.process(empty_block(self._padding, self.core.signals))


def side_by_side(channels: Sequence[Channel], blocks: Iterable[Floats]) -> Iterator[Floats]:
    """Share out the columns of each block among the channels, and join their results."""
    for block in blocks:
        parts = zip(channels, np.hsplit(block, len(channels)), strict=True)
        yield np.hstack([channel.process(part) for channel, part in parts])
    yield np.hstack([channel.finish() for channel in channels])
