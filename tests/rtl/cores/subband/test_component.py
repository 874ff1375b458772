import numpy as np
import pytest

import fxadapt
from fxadapt_rtl.component import component
from fxadapt_rtl.cost import cost
from tests.cosim import assert_engine_matches, assert_matches
from tests.small import lively_signals

STEREO = fxadapt.load("subband", speakers=2, microphones=2)


@pytest.mark.slow
def test_the_stereo_core_at_its_full_size():
    """Its deep memories are in two parts."""
    model = assert_engine_matches(STEREO, lively_signals(STEREO, 4 * 64))
    assert model.state()["coeff"].reshape(2, -1, 65)[1, :, -2].any()


@pytest.mark.slow
def test_the_smallest_core_keeps_its_stated_timing_on_icarus():
    core = fxadapt.load("subband", taps=1, bands=8, max_delay=1)
    assert_matches(core, np.random.default_rng(0).uniform(-1, 1, (44, 2)), "icarus")


def test_the_stereo_core_fits_a_25k_and_keeps_up_with_16_khz_at_80_mhz():
    assert cost(STEREO.config).brams <= 52
    assert component(STEREO.config).cycles_per_sample * 16000 < 80e6
