"""The canceller's single values, as one record that a kernel can change in place."""

from typing import Any

import numpy as np

from fxadapt.cores.aec.tuning import Factors, Levels
from fxadapt.fixed.records import Scalars, scalars

_FIELDS = {
    "projection": ("peak", "floor"),
    "profile": ("turn", "largest"),
    "level correction": ("boost", "fast_ey", "fast_yy", "fast_ff", "slow_boost", "shrink"),
    "step control": ("variance", "slow_fy", "slow_yy", "slow_ff", "slow_r", "mic_power"),
    "drift": ("offset", "drift", "slope_power", "old_y", "older_y", "old_f"),
    "de-emphasis": ("out", "echo"),
    "switch levels": ("out_power", "calm_power", "echo_power", "envelope", "noise", "leak"),
    "switch state": ("talk_hold", "far_hold", "loss"),
}


def first_scalars(factors: Factors[Any], levels: Levels[Any], peak: float) -> Scalars:
    """Floats or codes, according to what it is given."""
    return scalars(
        " ".join(name for names in _FIELDS.values() for name in names),
        np.float64 if isinstance(peak, float) else np.int64,
        peak=peak,
        leak=factors.most_leak,
        variance=levels.first_variance,
        noise=levels.first_noise,
    )
