"""How a core's output beats line up with its input beats."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from itertools import count

from fxadapt.frame.config import Config


def first_output(config: Config) -> int:
    """The input beats that it takes to get any output."""
    return next(beats for beats in count(1) if config.outputs_after(beats))


def block(config: Config) -> int:
    """Input beats after which both the work and the pattern of the outputs repeat."""
    first = first_output(config)
    given = config.outputs_after(first)
    step = next(beats for beats in count(1) if config.outputs_after(first + beats) > given)
    return math.lcm(step, config.period)


def inputs_for(config: Config, output: int, most: int) -> int:
    """The input beats, up to `most`, that it takes to get this output, counted from 0."""
    return bisect_right(range(most), output, key=config.outputs_after)


def ratio(config: Config) -> Fraction:
    """Output beats for each input beat. A group is as many of each as the fraction says."""
    beats = block(config)
    return Fraction(config.outputs_after(beats), beats)


def last_outputs(config: Config, marked: Sequence[bool]) -> list[bool]:
    """TLAST of each output beat that is given, for input beats with these TLASTs.

    A group's last output is marked if an input of the group is. A decimator gives that output at
    the mark, so a second mark in the same group belongs to the next.
    """
    outputs, inputs = ratio(config).as_integer_ratio()
    lasts, carried = [], False
    for start in range(0, len(marked), inputs):
        marks = carried + sum(marked[start : start + inputs])
        if marks or start + inputs <= len(marked):
            lasts += [False] * (outputs - 1) + [marks > 0]
        carried = any(marked[start + 1 : start + inputs]) if carried else marks > 1
    return lasts[: config.outputs_after(len(marked))]
