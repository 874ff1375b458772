"""What the fixed-point line canceller stores, and the constants that its kernels work with."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fxadapt.cores.line import config as line
from fxadapt.cores.line.config import LineConfig
from fxadapt.fixed.records import Scalars, Words

# With k = 1 - r: q is `scale` times u, and C and D are c and d divided by it.
_FILTER = ("k", "scale", "a", "rr", "q", "q1", "C", "D", "y", "P", "C_sum", "D_sum", "energy")
_SECTION = ("cos", "sin2", "steps", "active", "wait", "energy_off")
_HOME = ("home_cos", "home_steps", "low", "high")
FILTER = np.dtype([(name, np.int64) for name in _FILTER])
SECTION = np.dtype([(name, np.int64) for name in _SECTION + _HOME])


class State(NamedTuple):
    sections: Any
    filters: Any
    # The derived words of `config.scratch`, whose overflows raise no flag.
    scratch: Words
    # The `phase` in the period, and how many inputs in a row were `zeros`.
    now: Scalars


class Controls(NamedTuple):
    mu: int
    delta: int
    frozen: bool


class Rules(NamedTuple):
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


def rules_of(c: LineConfig) -> Rules:
    pole, coeff, ratio = c.formats.pole.code, c.formats.coeff.code, c.scratch["ratio"].code
    return Rules(
        robust=c.robust,
        coloured=c.coloured,
        trials=c.has_trials,
        adapt_angle=c.adapt_angle,
        mutes=c.mutes,
        period=c.period,
        window=c.window,
        window_bits=c.window_bits,
        patience=c.patience,
        step=pole(line.STEP),
        basic_scale=pole(line.BASIC_SCALE),
        greatest_cosine=pole(c.greatest_cosine),
        to_mean=pole(2**c.window_bits / c.window),
        locked_low=coeff(line.LOCKED[0]),
        locked_high=coeff(line.LOCKED[1]),
        margin=ratio(line.MARGIN_SAMPLES / c.window),
        band_margin=ratio(line.BAND_MARGIN),
    )
