"""What the fixed-point notch sections store, and the constants that their kernels work with."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fxadapt.cores.line.config import STEP, LineConfig
from fxadapt.cores.line.notch import plan
from fxadapt.fixed.records import Scalars, Words

# With k = 1 - r: q is `scale` times u, and C and D are c and d divided by it.
_FILTER = ("k", "scale", "a", "rr", "q", "q1", "C", "D", "y", "P", "C_sum", "D_sum", "energy")
_SECTION = ("cos", "sin2", "steps", "active", "wait", "energy_off")
_START = ("start_cos", "start_steps", "low", "high")
FILTER = np.dtype([(name, np.int64) for name in _FILTER])
SECTION = np.dtype([(name, np.int64) for name in _SECTION + _START])


class State(NamedTuple):
    sections: Any
    filters: Any
    # The derived words of `plan.scratch`, whose overflows raise no flag.
    scratch: Words
    # The `phase` in the period, and how many inputs in a row were `zeros`.
    scalars: Scalars


class Controls(NamedTuple):
    mu: int
    delta: int
    frozen: bool


class Settings(NamedTuple):
    robust: bool
    coloured: bool
    trials: bool
    adapt_angle: bool
    mutes: bool
    period: int
    window: int
    window_bits: int
    patience: int
    # Codes of `formats.pole`.
    step: int
    basic_scale: int
    greatest_cosine: int
    to_mean: int
    # Codes of `formats.coeff`.
    locked_low: int
    locked_high: int
    # Codes of the word `ratio`.
    margin: int
    band_margin: int


def settings_of(c: LineConfig) -> Settings:
    pole, coeff, ratio = c.formats.pole.code, c.formats.coeff.code, plan.scratch(c)["ratio"].code
    return Settings(
        robust=c.robust,
        coloured=c.coloured,
        trials=c.has_trials,
        adapt_angle=c.adapt_angle,
        mutes=c.mutes,
        period=c.period,
        window=c.window,
        window_bits=plan.window_bits(c),
        patience=c.patience,
        step=pole(STEP),
        basic_scale=pole(plan.BASIC_SCALE),
        greatest_cosine=pole(c.greatest_cosine),
        to_mean=pole(2 ** plan.window_bits(c) / c.window),
        locked_low=coeff(plan.LOCKED[0]),
        locked_high=coeff(plan.LOCKED[1]),
        margin=ratio(plan.MARGIN_SAMPLES / c.window),
        band_margin=ratio(plan.BAND_MARGIN),
    )
