"""Input that can tell nothing. Any words are good enough for silence."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.errors import InputError
from fxadapt.frame.core import Core

# A converter with nothing at its input still moves by so many least bits, of 16 or more.
_IDLE_LSB, _COARSEST_LSB = 4, 2.0**-15


def require_signal(core: Core[Any], name: str, blocks: Iterable[Floats]) -> None:
    """Refuse input in which the core has nothing to work on. It reads no more than it must."""
    names, extremes = list(core.signals), np.empty((0, len(core.signals)))
    silent = _groups(core)
    for block in blocks:
        both = np.concatenate([extremes, block])
        extremes = np.array([both.min(axis=0), both.max(axis=0)])
        silent = [group for group in silent if _is_silent(core, extremes, group)]
        if not silent:
            return
    columns = [column for group in silent for column in names[group]]
    what = name if len(columns) == len(names) else f"{' and '.join(columns)} in {name}"
    raise InputError(
        f"{what}: only silence or a constant, which can tell nothing of {core.config.core}; "
        "give signals such as the filter will meet, or none for the built-in scene"
    )


def judged_length(core: Core[Any], inputs: Floats) -> int:
    """The rows before a long silence at the end, where the quality would be taken."""
    group = _groups(core)[-1]
    # `optimize` judges the second half of the last third.
    if not _is_silent(core, inputs[5 * len(inputs) // 6 :], group):
        return len(inputs)
    backwards = inputs[::-1, group]
    spans = np.maximum.accumulate(backwards) - np.minimum.accumulate(backwards)
    return int(np.count_nonzero((spans > _idle_span(core)).any(axis=1)))


def _groups(core: Core[Any]) -> list[slice]:
    """Each must hold a signal: an adaptive core's references, and what it is to clean."""
    references = len(core.signals) - len(core.results)
    if core.adaptive and references > 0:
        return [slice(references), slice(references, None)]
    return [slice(None)]


def _is_silent(core: Core[Any], rows: Floats, group: slice) -> bool:
    return bool(np.ptp(rows[:, group], axis=0).max() <= _idle_span(core))


def _idle_span(core: Core[Any]) -> float:
    return 2 * _IDLE_LSB * min(_COARSEST_LSB, *(form.lsb for form in core.signals.values()))
