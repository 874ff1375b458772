"""Settings of the `halfband` core for newly designed filters."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.halfband.config import HalfbandConfig, HalfbandFormats
from fxadapt.cores.halfband.filters import analysis_filters, attenuations_db
from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.parts.banks.config import integer_bits

_DEFAULT = HalfbandFormats().coeff
_MOST_LOSS_DB = 0.1
# Larger coefficients belong to a filter that is of no use, and leave no room in the accumulator.
_LARGEST, _WIDEST = 127, 28


def settings_for(a: Floats, b: Floats | None, k1: int, k2: int, stopband: float) -> HalfbandConfig:
    """A bank, or a decimator if there is no B. Coefficients get more bits than usual if need be."""
    mode, b = ("decimate", np.zeros(1)) if b is None else ("rebuild", b)
    largest = max(np.abs(a).max(), np.abs(b).max())
    if largest > _LARGEST:
        raise InputError(
            f"this design overshoots so far that a coefficient is {largest:.3g}; "
            "move the delay towards half the order, or lower the order or the flatness"
        )
    integer = max(integer_bits(largest), _DEFAULT.integer)
    exact = _worse_band_db(mode, analysis_filters(a, b, k1, k2), stopband)
    for frac in range(_DEFAULT.frac, _WIDEST - integer + 1):
        config = HalfbandConfig(
            mode=mode,
            a=tuple(a.tolist()),
            b=tuple(b.tolist()),
            k1=k1,
            k2=k2,
            stopband=stopband,
            formats=HalfbandFormats(coeff=Format(integer, frac)),
        )
        if rounded_attenuation_db(config) >= exact - _MOST_LOSS_DB:
            break
    return config


def rounded_attenuation_db(config: HalfbandConfig) -> float:
    """Of the worse band in use, with the coefficients that the hardware has."""
    return _worse_band_db(config.mode, config.rounded_filters(), config.stopband)


def _worse_band_db(mode: str, filters: Floats, stopband: float) -> float:
    low, high = attenuations_db(filters, stopband)
    return low if mode == "decimate" else min(low, high)
