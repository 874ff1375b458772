"""How a core's streams are matched to the steady beat of a converter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from fxadapt.errors import InputError
from fxadapt_rtl.boards.i2s import LINES, MASTER_CLOCKS
from fxadapt_rtl.component import CoreComponent

# Clocks that a beat spends in registers and queues on either side of the core.
_HANDOVER = 8
# Far more beats than any core's block, to see the ratio of its two streams.
_LONG = 1 << 40


@dataclass(frozen=True)
class FrameTiming:
    """A frame takes `divider` x 256 clocks and brings one input beat, the first in frame 0.

    Output beat k is played from frame `delay + k * decimation` until the next one.
    """

    divider: int
    decimation: int
    delay: int
    input_queue: int
    output_queue: int

    @property
    def frame_clocks(self) -> int:
        return self.divider * MASTER_CLOCKS


def least_divider(core: CoreComponent[Any]) -> int:
    return 2 * math.ceil((core.cycles_per_sample + _HANDOVER) / (2 * MASTER_CLOCKS))


def check_fit(core: CoreComponent[Any]) -> None:
    config = core.config
    if config.control != "none":
        raise InputError(f"a board has no bus master for control = {config.control}; leave it out")
    for side, fields in (("inputs", config.inputs), ("outputs", config.outputs)):
        if len(fields) > 2 * LINES:
            raise InputError(
                f"{config.core} has {len(fields)} {side}, and a board's I2S lines carry {2 * LINES}"
            )
    if config.outputs_after(_LONG) > _LONG:
        raise InputError(
            f"{config.core} gives more beats than it takes, and a board's I2S lines have one rate"
        )


def plan(core: CoreComponent[Any], divider: int) -> FrameTiming:
    config, frame = core.config, divider * MASTER_CLOCKS
    decimation = round(_LONG / config.outputs_after(_LONG))
    first = next(n for n in range(1, _LONG) if config.outputs_after(n))
    block = next(
        n for n in range(1, _LONG) if config.outputs_after(first + n) > config.outputs_after(first)
    )
    block = math.lcm(block, config.period)
    # How many frames an output's last input can come after the output's own place in time.
    lag = max(n - decimation * config.outputs_after(n) for n in range(first + 2 * block))
    # At worst a block's work is done in one stretch, while the input waits.
    backlog = math.ceil(block * core.cycles_per_sample / frame) if block > 1 else 0
    # An input is complete within its frame, but perhaps only at the very end.
    delay = lag + backlog + 1 + math.ceil((core.latency + _HANDOVER) / frame)
    waiting = math.ceil(delay / decimation) + config.outputs_after(first)
    return FrameTiming(divider, decimation, delay, backlog + 1, waiting)
