"""The input of a trace, which is gone through many times and never held whole."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxadapt.errors import InputError
from fxadapt.fixed.convert import empty_block
from fxadapt.frame.core import Core
from fxadapt.io.recording import Recording, require_room
from fxadapt.signals.scenes import Scene
from fxadapt.study.silence import require_signal
from fxadapt.study.trials import MIN_SAMPLES, checked, part

# The most rows that are held in memory, and judged, as one.
PASSAGE = 1 << 18


@dataclass(frozen=True)
class Source:
    name: str
    signals: Scene | Recording
    length: int
    # The rows of each passage but the last.
    step: int

    @property
    def rate(self) -> float:
        return self.signals.rate

    def passages(self) -> Iterator[Scene]:
        if isinstance(self.signals, Scene):
            for start in range(0, self.length, self.step):
                yield part(self.signals, start, min(start + self.step, self.length))
            return
        rows = empty_block(0, self.signals.signals)
        for block in self.signals.blocks(self.length):
            rows = np.concatenate([rows, block])
            while len(rows) >= self.step:
                yield Scene(rows[: self.step], self.rate)
                rows = rows[self.step :]
        if len(rows):
            yield Scene(rows, self.rate)


def open_source(
    core: Core[Any], signals: Scene | Recording | None, name: str, samples: int | None
) -> Source:
    """The first `samples` of `signals`, or of the built-in scene. Silence is refused."""
    if samples is not None and not (isinstance(samples, int) and samples >= MIN_SAMPLES):
        raise InputError(f"samples = {samples!r} must be a whole number, at least {MIN_SAMPLES}")
    if built_in := signals is None:
        require_room(samples or 0, len(core.signals))
        name, signals = "the built-in scene", core.scene(samples)
    if isinstance(signals, Recording):
        length = signals.length
    else:
        signals = checked(core, name, signals)
        length = len(signals.inputs)
    length = length if built_in else min(length, samples or length)
    if length < MIN_SAMPLES:
        raise InputError(f"{name}: {length} samples are too few; the least is {MIN_SAMPLES}")
    # Equal passages, which part no subbands that belong together.
    count, turns = -(-length // PASSAGE), core.turns[0]
    source = Source(name, signals, length, turns * -(-length // (count * turns)))
    require_signal(core, name, (passage.inputs for passage in source.passages()))
    return source
