"""The canceller's single values, as one record that a kernel can change in place."""

import numpy as np

from fxadapt.fixed.records import Scalars, scalars

_FIELDS = {
    "projection": ("peak", "floor"),
    "profile": ("tap_index", "largest"),
    "level correction": ("boost", "fast_ey", "fast_yy", "fast_ff", "slow_boost", "shrink"),
    "step control": ("variance", "slow_fy", "slow_yy", "slow_ff", "slow_r", "mic_power"),
    "holds": ("echo_hold", "converged_hold", "change_hold"),
    "predictor": ("far_power", "residual_power"),
    "window": ("position", "last_delay"),
    "drift": ("drift", "slope_power", "old_y", "older_y", "old_f"),
    "de-emphasis": ("out",),
}


def first_scalars(**values: float) -> Scalars:
    """Floats or codes, according to what it is given."""
    kind = np.float64 if isinstance(values["peak"], float) else np.int64
    return scalars(" ".join(name for names in _FIELDS.values() for name in names), kind, **values)
