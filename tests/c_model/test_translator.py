"""A change to a kernel reaches the C, or is refused by name."""

import numpy as np
import pytest

from fxadapt import InputError
from fxadapt.cores.fap import model as fap
from fxadapt.fixed.arithmetic import saturate
from fxadapt.parts.projection import model as projection
from fxadapt_c.engine import CEngine
from fxadapt_c.files import c_model
from tests.small import small


def as_kernel(function):
    function.__module__ = projection.__name__
    return function


@as_kernel
def other_output(echo, frac, mic, s, words):
    total, long = 0, mic % 7 - mic // 3
    while total < 100 and not long > 0:
        total += abs(long) | 1
    return saturate((total if mic & 4 else -long) ^ (mic >> 2), words.sample)


@as_kernel
def allocating(echo, frac, mic, s, words):
    return np.zeros(3)[0]


def test_a_changed_kernel_gives_other_c(monkeypatch):
    monkeypatch.setattr(fap, "subtract", other_output)
    mics = np.arange(-32768, 32768, 97)
    given = CEngine(small("fap")).process_codes(np.column_stack([0 * mics, mics])).codes[:, 0]
    monkeypatch.setitem(globals(), "saturate", lambda value, word: min(max(value, -32768), 32767))
    words = type("Words", (), {"sample": None})
    assert given.tolist() == [other_output(0, 0, mic, None, words) for mic in mics.tolist()]


def test_what_has_no_c_is_named(monkeypatch):
    monkeypatch.setattr(fap, "subtract", allocating)
    with pytest.raises(InputError, match="`zeros` makes a new array, and the C has no heap"):
        c_model(small("fap"))
