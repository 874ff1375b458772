"""Which of the `ftf` solver's two copies is in use, and when each restarts.

A sliding-window predictor never forgets a rounding error, so no copy is kept for long. After a
restart a copy reads all earlier input as zero, and is exact again once that has left its window.
"""

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.fixed.compile import inline
from fxadapt.fixed.records import Scalars, scalars
from fxadapt.parts.projection.config import ProjectionConfig

NEITHER = -1


class RestartTimer(NamedTuple):
    # For each copy: the samples that it has seen, up to `warm_up`, and whether it must restart.
    ages: Codes
    restarts: Codes
    # The copy that is `active`, and the samples `elapsed` in this period.
    scalars: Scalars
    warm_up: int
    period: int


def new_restart_timer(config: ProjectionConfig) -> RestartTimer:
    """Input before the start really is zero, so both copies are exact at once."""
    return RestartTimer(
        ages=np.full(2, config.warm_up, np.int64),
        restarts=np.ones(2, np.int64),
        scalars=scalars("active elapsed"),
        warm_up=config.warm_up,
        period=config.restart_period,
    )


@inline
def stepped(timer: RestartTimer, copy: int, stable: bool) -> None:
    """Note that a copy took a sample. One that has just warmed up takes over."""
    if not stable:
        timer.ages[copy], timer.restarts[copy] = 0, 1
    elif timer.ages[copy] < timer.warm_up:
        timer.ages[copy] += 1
        if timer.ages[copy] == timer.warm_up:
            timer.scalars.active = copy


@inline
def choose(timer: RestartTimer) -> int:
    """The copy to solve this sample with, or NEITHER. Retires one when it is time."""
    active = int(timer.scalars.active)
    if timer.ages[active] < timer.warm_up and timer.ages[1 - active] == timer.warm_up:
        active = timer.scalars.active = 1 - active
    chosen = active if timer.ages[active] == timer.warm_up else NEITHER
    timer.scalars.elapsed += 1
    if timer.scalars.elapsed == timer.period:
        timer.scalars.elapsed = 0
        # If the idle copy has failed to warm up, the active one must not grow old waiting for it.
        oldest = 1 - active if timer.ages[1 - active] == timer.warm_up else active
        if timer.ages[oldest] == timer.warm_up:
            timer.ages[oldest], timer.restarts[oldest] = 0, 1
    return chosen
