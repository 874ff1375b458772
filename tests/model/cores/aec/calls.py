"""Synthetic calls, which need no recordings."""

import numpy as np
import pytest

from fxadapt import load
from fxadapt.signals.scenes import as_pcm, at_level, room, speech_like
from tests.echo import cancelled, removed_db

SECOND = 16000
WHOLE = load("aec", taps=512)
LINEAR = WHOLE.changed({"suppress": False})


def xfail_at(figure, *values):
    """Arguments of a test whose goal is not reached yet, with what is."""
    return pytest.param(*values, marks=pytest.mark.xfail(strict=True, reason=figure))


def voice(seconds, seed=0, level_db=-26, rate=SECOND):
    rng = np.random.default_rng(seed)
    return as_pcm(at_level(speech_like(rng, round(seconds * rate), rate), level_db))


def path(seed=0):
    return np.pad(0.5 * room(np.random.default_rng(seed), 400), (20, 0))


def late_path(delay, seed=0):
    """A short room behind a clear direct sound."""
    response = 0.3 * room(np.random.default_rng(seed), 380)
    response[0] = 0.4
    return np.pad(response, (delay, 0))


def removed(far, mic, first, last, core=LINEAR):
    return removed_db(mic, cancelled(core, far, mic), int(first * SECOND), int(last * SECOND))
