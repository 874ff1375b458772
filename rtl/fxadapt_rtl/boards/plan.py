"""How a core's streams are matched to the steady beat of a converter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from fxadapt.errors import InputError
from fxadapt.frame.config import Config
from fxadapt.frame.framing import ratio
from fxadapt_rtl.boards.i2s import LINES, MASTER_CLOCKS
from fxadapt_rtl.component import CoreComponent, clearing_cycles
from fxadapt_rtl.ip.pace import HANDOVER, Queues


@dataclass(frozen=True)
class FrameTiming:
    """A frame takes `divider` x 256 clocks and brings one input beat, the first in frame 0.

    Output beat k is played from frame `delay + k * decimation` until the next one.
    """

    divider: int
    decimation: int
    delay: int
    # Clocks from the reset until the core has cleared its memories.
    clearing: int

    @property
    def frame_clocks(self) -> int:
        return self.divider * MASTER_CLOCKS


def least_divider(core: CoreComponent[Any]) -> int:
    return 2 * math.ceil((core.cycles_per_sample + HANDOVER) / (2 * MASTER_CLOCKS))


def check_fit(core: CoreComponent[Any]) -> None:
    config = core.config
    if config.control != "none":
        raise InputError(f"a board has no bus master for control = {config.control}; leave it out")
    if config.tlast:
        raise InputError("a board's I2S lines have no packets; leave tlast out")
    for side, fields in (("inputs", config.inputs), ("outputs", config.outputs)):
        if len(fields) > 2 * LINES:
            raise InputError(
                f"{config.core} has {len(fields)} {side}, and a board's I2S lines carry {2 * LINES}"
            )
    if ratio(config) > 1:
        raise InputError(
            f"{config.core} gives more beats than it takes, and a board's I2S lines have one rate"
        )


def plan(config: Config, divider: int, queues: Queues) -> FrameTiming:
    return FrameTiming(divider, ratio(config).denominator, queues.delay, clearing_cycles(config))
