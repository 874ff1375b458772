import numpy as np
import pytest

import fxadapt
from fxadapt.signals.hard import hard_inputs
from fxadapt_rtl.component import component
from tests.cosim import assert_engine_matches, assert_matches
from tests.data import recording

NARROW = {"coeff": "S1.10", "predictor": "S2.12", "gain": "S4.9", "error": "S2.13"}
NARROW |= {"energy": "U7.18", "alpha": "S6.8", "gamma": "U1.11"}
WIDE = {"sample": "S1.23", "coeff": "S3.30", "predictor": "S4.33", "gain": "S7.31"}
WIDE |= {"error": "S5.36", "energy": "U12.44", "alpha": "S12.32", "gamma": "U1.40"}
SMALL = {
    "default-words": {"taps": 16, "delta": 1e-3, "offset_bits": 5},
    "plain": {"taps": 17, "lanes": 8, "feedback": False, "hold": False, "memory": 2},
    "saturating": {
        "taps": 37,
        "lanes": 4,
        "step_bits": 7,
        "formats": NARROW | {"rounding": "floor"},
    },
    "wrapping": {
        "taps": 23,
        "lanes": 2,
        "rescue": False,
        "formats": NARROW | {"sample": "S1.11", "rounding": "toward-zero", "overflow": "wrap"},
    },
    "diverging": {"taps": 16, "feedback": False, "rescue": False, "memory": 1},
    "wide": {
        "taps": 32,
        "delta": 1e-6,
        "step_bits": 24,
        "formats": WIDE | {"rounding": "half-even"},
    },
}


def ordinary_and_hard(core, length):
    return np.vstack([core.scene(length).inputs, *hard_inputs(core, length).values()])


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_small_configurations_through_rescues_and_saturation(name):
    core = fxadapt.load("sftf", **SMALL[name])
    result = assert_matches(core, ordinary_and_hard(core, 80))
    assert result.flagged["saturated"] > 0
    assert (result.flagged["rescued"] > 0) == core.config.rescue


@pytest.mark.slow
def test_icarus_through_a_rescue():
    core = fxadapt.load("sftf", **SMALL["saturating"])
    signals = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    assert assert_matches(core, signals, "icarus").flagged["rescued"] > 0


@pytest.mark.slow
@pytest.mark.parametrize(("taps", "lanes"), [(21, 4), (2, 8)])
def test_impulses_reach_every_lane(taps, lanes):
    core = fxadapt.load("sftf", taps=taps, lanes=lanes)
    signals = np.vstack([core.scene(14_000).inputs, ordinary_and_hard(core, 100)])
    model = core.model()
    model.process_block(signals[:14_000])
    assert model._state.scalars["impulse"] > 0
    assert_engine_matches(core, signals)


@pytest.mark.slow
def test_a_real_recording_at_the_defaults():
    assert_matches(fxadapt.load("sftf"), recording("echo/IA1B")[32000:33500])


@pytest.mark.slow
def test_2048_taps_through_the_rtl_engine():
    core = fxadapt.load("sftf", taps=2048, lanes=2)
    assert_engine_matches(core, ordinary_and_hard(core, 110))


@pytest.mark.parametrize(("taps", "lanes"), [(16, 1), (16, 8), (100, 8), (1024, 1), (2048, 4)])
@pytest.mark.parametrize("words", [{}, {"step_bits": 24, "formats": WIDE}], ids=["default", "wide"])
def test_a_sample_takes_one_pass_and_under_300_clocks_more(taps, lanes, words):
    config = fxadapt.load("sftf", taps=taps, lanes=lanes, **words).config
    assert component(config).cycles_per_sample <= taps / lanes + 300


def test_the_default_reaches_96_khz_at_120_mhz():
    assert component(fxadapt.load("sftf").config).cycles_per_sample <= 120e6 / 96e3
