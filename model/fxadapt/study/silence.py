"""Input that can tell nothing. Any words are good enough for silence."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from fxadapt.arrays import Floats, Samples
from fxadapt.errors import InputError
from fxadapt.fixed.convert import split_iq
from fxadapt.fixed.iq import columns
from fxadapt.frame.core import Core
from fxadapt.signals.hard import references
from fxadapt.signals.measures import idle_span


def require_signal(core: Core[Any], name: str, blocks: Iterable[Samples]) -> None:
    """Refuse input in which the core has nothing to work on. It reads no more than it must."""
    signals, extremes = columns(core.signals), np.empty((0, len(core.signals)))
    silent = _groups(core)
    for block in blocks:
        both = np.concatenate([extremes, split_iq(block, core.signals)])
        extremes = np.array([both.min(axis=0), both.max(axis=0)])
        silent = [group for group in silent if _is_silent(core, extremes, group)]
        if not silent:
            return
    fields = [field for group in silent for field in range(len(core.signals))[group]]
    names = [each for each, column in signals.items() if column.field in fields]
    what = name if len(names) == len(signals) else f"{' and '.join(names)} in {name}"
    raise InputError(
        f"{what}: only silence or a constant, which cannot test {core.config.core}; give signals "
        "like those that the filter will meet, or none to use the built-in ones"
    )


def judged_length(core: Core[Any], inputs: Samples) -> int:
    """The rows before a long silence at the end, where the quality would be taken."""
    group, inputs = _groups(core)[-1], split_iq(inputs, core.signals)
    # `optimize` judges the second half of the last third.
    if not _is_silent(core, inputs[5 * len(inputs) // 6 :], group):
        return len(inputs)
    backwards = inputs[::-1, group]
    spans = np.maximum.accumulate(backwards) - np.minimum.accumulate(backwards)
    return int(np.count_nonzero((spans > _idle_span(core)).any(axis=1)))


def _groups(core: Core[Any]) -> list[slice]:
    """Fields that must hold a signal: an adaptive core's references, and what it is to clean."""
    if count := references(core):
        first = list(columns(core.signals).values())[count].field
        return [slice(first), slice(first, None)]
    return [slice(None)]


def _is_silent(core: Core[Any], rows: Floats, group: slice) -> bool:
    return bool(np.ptp(rows[:, group], axis=0).max() <= _idle_span(core))


def _idle_span(core: Core[Any]) -> float:
    return idle_span(*(form.lsb for form in core.signals.values()))
