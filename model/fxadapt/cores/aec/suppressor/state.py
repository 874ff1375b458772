"""What the suppressor stores, as floats or as codes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fxadapt.cores.aec.suppressor.tuning import BandFactors
from fxadapt.fixed.records import Scalars, scalars
from fxadapt.parts.prbs.config import SEED

Vector = NDArray[Any]

_BANKS = [f"{of}_{kind}" for of in ("error", "echo", "noise") for kind in ("wide", "narrow")]


class Resonators(NamedTuple):
    """One for each band: its latest output, and its two states."""

    out: Vector
    first: Vector
    second: Vector


class Bands(NamedTuple):
    """An entry for each band."""

    # The squares of the error and of the estimate since the band's last visit.
    error_sum: Vector
    echo_sum: Vector
    # The error's power over a short time and a longer one, and the estimate's.
    fast: Vector
    slow: Vector
    echo: Vector
    # What the error does not fall below: for seconds, and for the last moments.
    noise: Vector
    stationary: Vector
    # The residual echo, as shares of the band's estimate and of the broadband echo.
    leak: Vector
    spread: Vector
    loss: Vector
    # The noise's amplitude, and how much of it is put back.
    amplitude: Vector
    comfort: Vector


class Suppressor(NamedTuple):
    k: BandFactors[Any]
    table: Vector
    # Two banks in series for each of the error, the estimate and the comfort noise.
    error_wide: Resonators
    error_narrow: Resonators
    echo_wide: Resonators
    echo_narrow: Resonators
    noise_wide: Resonators
    noise_narrow: Resonators
    bands: Bands
    scalars: Scalars


def new_suppressor(k: BandFactors[Any], table: Vector) -> Suppressor:
    def vectors(kind: Any) -> Any:
        return kind(*(np.zeros_like(table[0]) for _ in kind._fields))

    names = "band_index prbs error estimate echo broadband envelope talk talk_hold losses loss"
    banks = {name: vectors(Resonators) for name in _BANKS}
    single = scalars(f"{names} change", table.dtype.type, prbs=SEED)
    return Suppressor(k, table, **banks, bands=vectors(Bands), scalars=single)
