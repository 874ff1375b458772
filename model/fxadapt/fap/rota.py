"""Which of the `ftf` solver's two copies is in use, and when each restarts.

A sliding-window predictor never forgets a rounding error, so no copy is kept for long. After a
restart a copy reads all earlier input as zero, and is exact again once that has left its window.
"""

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.fap.config import ProjectionConfig
from fxadapt.fixed.compile import inline

ACTIVE, TIMER = 0, 1
NEITHER = -1


class Rota(NamedTuple):
    # For each copy: the samples that it has seen, up to `warm_up`, and whether it must restart.
    ages: Codes
    restarts: Codes
    # Indexed by ACTIVE and TIMER.
    counters: Codes
    warm_up: int
    period: int


def new_rota(config: ProjectionConfig) -> Rota:
    """Input before the start really is zero, so both copies are exact at once."""
    ages, restarts, counters = np.array([[config.warm_up] * 2, [1, 1], [0, 0]], np.int64)
    return Rota(ages, restarts, counters, config.warm_up, config.restart_period)


@inline
def stepped(rota: Rota, copy: int, sound: bool) -> None:
    """Note that a copy took a sample. One that has just warmed up takes over."""
    if not sound:
        rota.ages[copy], rota.restarts[copy] = 0, 1
    elif rota.ages[copy] < rota.warm_up:
        rota.ages[copy] += 1
        if rota.ages[copy] == rota.warm_up:
            rota.counters[ACTIVE] = copy


@inline
def choose(rota: Rota) -> int:
    """The copy to solve this sample with, or NEITHER. Retires one when it is time."""
    active = int(rota.counters[ACTIVE])
    if rota.ages[active] < rota.warm_up and rota.ages[1 - active] == rota.warm_up:
        active = rota.counters[ACTIVE] = 1 - active
    chosen = active if rota.ages[active] == rota.warm_up else NEITHER
    rota.counters[TIMER] += 1
    if rota.counters[TIMER] == rota.period:
        rota.counters[TIMER] = 0
        # If the idle copy has failed to warm up, the active one must not grow old waiting for it.
        oldest = 1 - active if rota.ages[1 - active] == rota.warm_up else active
        if rota.ages[oldest] == rota.warm_up:
            rota.ages[oldest], rota.restarts[oldest] = 0, 1
    return chosen
