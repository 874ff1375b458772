import numpy as np
import pytest
from scipy.signal import firwin

import fxadapt
from fxadapt.signals.hard import hard_inputs
from tests.cosim import assert_engine_matches, assert_matches

pytestmark = pytest.mark.slow

NARROW = {"fft": "S0.11", "band": "S-1.9", "twiddle": "S2.7", "coeff": "S3.7"}
LOW_PASS = firwin(20, 1 / 8)


def bank(**settings):
    return fxadapt.load("fsf-bank", **settings)


@pytest.mark.parametrize(("bands", "mode"), [(16, "synthesis"), (64, "analysis"), (256, "rebuild")])
def test_the_rtl_equals_the_model(bands, mode):
    core = bank(bands=bands, mode=mode)
    assert assert_matches(core, core.scene(20 * bands).inputs).cycles_per_sample < 35


def test_a_given_prototype_on_icarus():
    core = bank(bands=4, mode="rebuild", prototype=firwin(12, 1 / 4))
    assert_matches(core, core.scene(100).inputs, "icarus")


def test_4096_bands():
    core = bank(bands=4096, mode="rebuild")
    assert_engine_matches(core, core.scene(3 * 4096).inputs)


@pytest.mark.parametrize(
    ("mode", "prototype", "rounding", "overflow"),
    [
        ("analysis", LOW_PASS, "half-even", "saturate"),
        ("synthesis", (2 / 8,) * 8, "floor", "wrap"),
        ("rebuild", LOW_PASS, "toward-zero", "wrap"),
    ],
)
def test_narrow_words_overflow_alike(mode, prototype, rounding, overflow):
    formats = NARROW | {"rounding": rounding, "overflow": overflow}
    core = bank(bands=8, mode=mode, prototype=prototype, formats=formats)
    signals = np.concatenate(list(hard_inputs(core, 100).values()))
    assert assert_matches(core, signals).flagged["saturated"] > 0
