import numpy as np
import pytest

import fxadapt
from fxadapt.signals.hard import hard_inputs
from tests.cosim import assert_engine_matches, assert_matches

pytestmark = pytest.mark.slow

SHORT = {"band": "S1.9", "partial": "S1.12", "coeff": "S2.8"}


def everything(core, length):
    return np.concatenate(list(hard_inputs(core, length).values()))[:-1]


@pytest.mark.parametrize("mode", ["rebuild", "analysis", "synthesis"])
def test_hard_inputs_with_stalls_and_a_reset(mode):
    core = fxadapt.load("qmf", mode=mode)
    assert_matches(core, everything(core, 60 if core.config.analyses else 15))


@pytest.mark.parametrize(
    "settings",
    [
        {"preset": "paper"},
        {"bands": 2, "taps": 9, "equaliser_taps": 0},
        {"bands": 32},
        {"bands": 32, "mode": "analysis"},
        {"bands": 7, "taps": 73, "mode": "synthesis", "formats.rounding": "toward-zero"},
        {"bands": 3, "formats": SHORT | {"rounding": "half-even"}},
        {"bands": 5, "formats": SHORT | {"rounding": "floor", "overflow": "wrap"}},
        {"formats": {"sample": "S1.23", "band": "S2.28", "partial": "S3.27", "coeff": "S2.24"}},
        {"formats": {"sample": "S1.5", "band": "S2.20", "coeff": "S2.3"}},
    ],
)
def test_other_shapes_and_rules(settings):
    core = fxadapt.load("qmf", **settings)
    assert_engine_matches(core, everything(core, 200))


def test_icarus_agrees():
    core = fxadapt.load("qmf", bands=2, taps=12, equaliser_taps=3, mode="synthesis")
    assert_matches(core, core.scene(20).inputs, "icarus")
