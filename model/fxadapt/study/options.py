"""Checks of the options that a sweep and a search share."""

import math
from collections.abc import Sequence
from pathlib import Path

from fxadapt.errors import InputError
from fxadapt.io.output import refuse_overwrite


def check_max_loss(max_loss: float) -> None:
    if not (math.isfinite(max_loss) and 0 <= max_loss <= 300):
        raise InputError(f"a loss of {max_loss:g} dB is outside 0 to 300")


def check_outputs(paths: Sequence[Path]) -> None:
    """Before the long work, and not after it."""
    refuse_overwrite(paths, ())
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder; give the name of a file")
