import numpy as np
import pytest

import fxadapt
from fxadapt.signals.hard import hard_inputs
from fxadapt_cocotb.driver import RtlEngine
from tests.cosim import assert_engine_matches, assert_matches

pytestmark = pytest.mark.slow

NOISE = np.random.default_rng(0).integers(-32768, 32768, (5000, 1))


@pytest.mark.parametrize("coeff", ["S1.1", "S2.4", "S2.16", "S2.34"])
def test_full_scale_noise_comes_back_bit_for_bit_39_samples_late(coeff):
    beats = RtlEngine(fxadapt.load("halfband", formats={"coeff": coeff}).config).process_codes(
        NOISE
    )
    np.testing.assert_array_equal(beats.codes, np.pad(NOISE, ((39, 0), (0, 0)))[:5000])
    assert not beats.flags.any()


def test_an_analysis_core_feeds_a_synthesis_core():
    sides = [fxadapt.load("halfband", mode=mode).config for mode in ("analysis", "synthesis")]
    bands = RtlEngine(sides[0]).process_codes(NOISE).codes
    np.testing.assert_array_equal(RtlEngine(sides[1]).process_codes(bands).codes[39:], NOISE[:-39])


@pytest.mark.parametrize("mode", ["rebuild", "analysis", "synthesis", "decimate"])
def test_hard_inputs_with_stalls_and_a_reset(mode):
    core = fxadapt.load("halfband", mode=mode)
    assert_matches(core, np.concatenate(list(hard_inputs(core, 50).values()))[:-1])


@pytest.mark.parametrize(
    "settings",
    [
        {"mode": "analysis", "a": [1.0], "b": [0.5], "k1": 0, "k2": 0, "formats.rounding": "floor"},
        {"mode": "analysis", "k1": 40, "k2": 3, "formats.rounding": "half-even"},
        {"mode": "synthesis", "formats": {"sample": "S1.23", "rounding": "toward-zero"}},
        {"mode": "synthesis", "k2": 60, "formats": {"sample": "S1.7", "overflow": "wrap"}},
    ],
)
def test_other_shapes_and_rules(settings):
    core = fxadapt.load("halfband", **settings)
    assert_engine_matches(core, np.concatenate(list(hard_inputs(core, 200).values())))


def test_icarus_agrees():
    assert_matches(fxadapt.load("halfband"), NOISE[:60] / 32768, "icarus")
