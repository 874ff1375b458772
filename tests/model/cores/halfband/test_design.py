"""The expected attenuations come from a separate float prototype of the exchange."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import freqz

from fxadapt import InputError
from fxadapt.cores.halfband.config import HalfbandConfig
from fxadapt.cores.halfband.design import default_flatness, design_bank, design_filter
from fxadapt.cores.halfband.filters import analysis_filters, attenuations_db
from fxadapt.cores.halfband.settings import rounded_attenuation_db, settings_for

_DELAYS = (21.05, 33.25, 41.66, 47.84, 52.52, 56.05, 58.64, 60.42, 61.47, 61.81)
_FLATS = (65.66, 65.10, 63.87, 61.93, 59.20, 55.53, 50.68, 44.21, 35.05, 19.50)
BY_DELAY, BY_FLATNESS = ([(2 * i + 1, v) for i, v in enumerate(t)] for t in (_DELAYS, _FLATS))


def attenuation(taps, edge=0.6):
    return -20 * np.log10(np.abs(freqz(taps, worN=np.linspace(edge, 1, 3000), fs=2)[1]).max())


@pytest.mark.parametrize(("delay", "expected"), BY_DELAY)
def test_example_1_and_its_mirror_image(delay, expected):
    for each in (delay, 38 - delay):
        assert attenuation(design_filter(38, each, 10).taps) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("flatness", "expected"), BY_FLATNESS)
def test_example_2(flatness, expected):
    assert attenuation(design_filter(36, 15, flatness).taps) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("k1", "k2", "expected"), [(6, 13, (41.14, 38.92)), (7, 16, (41.68, 40.71))]
)
def test_example_3_and_its_linear_phase_rival(k1, k2, expected):
    filters = analysis_filters(*design_bank(k1, k2, 15, 17, 12, 12), k1, k2)
    assert attenuations_db(filters, 0.6) == pytest.approx(expected, abs=0.01)


def test_the_core_defaults_to_example_3():
    config, (a, b) = HalfbandConfig(), design_bank(6, 13, 15, 17, 12, 12)
    np.testing.assert_allclose(config.a + config.b, [*a, *b], atol=1e-8)
    assert (config.a[7], config.b[7]) == pytest.approx((0.6643355118, 0.6984220317), abs=1e-8)


@given(n=st.integers(1, 24), place=st.floats(0.3, 1), share=st.floats(0, 1))
def test_any_design_is_half_band_and_as_flat_as_asked(n, place, share):
    delay, flatness = int(place * (n - 1)) | 1, default_flatness(n, int(share * (n + 1)))
    taps = design_filter(2 * n, delay, flatness).taps
    np.testing.assert_array_equal(taps[1::2], np.eye(n)[delay // 2] / 2)
    signed, places = taps * (-1.0) ** np.arange(len(taps)), np.linspace(-1, 1, len(taps))
    moments = [signed @ places**power for power in range(flatness)]
    np.testing.assert_allclose(moments, 0, atol=1e-9 * np.abs(taps).sum())


def test_a_long_maximally_flat_filter_is_exact():
    a = [Fraction(v) for v in design_filter(200, 95, 101).even_taps]
    for power in (0, 1, 2, 7):
        moment = sum(v * Fraction(95 - 2 * n, 10) ** power for n, v in enumerate(a))
        assert float(moment) == pytest.approx(0.5 * (power == 0), abs=1e-12)


def test_settings_get_the_bits_that_a_design_needs():
    deep, early = design_filter(62, 27, 2), design_filter(38, 1, 10)
    config = settings_for(2 * deep.even_taps, None, 13, 13, 0.6)
    assert rounded_attenuation_db(config) > attenuation(deep.taps) - 0.11 > 95
    assert settings_for(2 * early.even_taps, None, 0, 0, 0.6).formats.coeff.integer == 3


@pytest.mark.parametrize(
    ("request_", "complaint"),
    [
        ((37, 15, 10), "order must be even"),
        ((10**9, 15, 10), "from 2 to 510"),
        ((38, 14, 10), "use 13 or 15"),
        ((38, 39, 10), "1 to 37"),
        ((38, 15, 9), "use 8 or 10"),
        ((38, 15, 22), "from 1 to 20"),
        ((38, 15, 10, 0.5), "between 0.5 and 1"),
        ((38, 15, 10, float("nan")), "between 0.5 and 1"),
        ((200, 99, 3, 0.8), "float64 cannot resolve"),
    ],
)
def test_an_impossible_filter_is_explained(request_, complaint):
    with pytest.raises(InputError, match=complaint):
        design_filter(*request_)


@pytest.mark.parametrize(
    ("request_", "complaint"),
    [
        ((15, 20, 15, 17, 12, 12), "k1 must be from 0 to 14"),
        ((6, 6, 15, 17, 12, 12), "k2 must be from 7 to 23"),
        ((6, 13, 15, 17, 10, 12), "cannot be flatter"),
        ((6, 13, 15, 17, 12, 11), "m2 must be even"),
        ((6, 13, 0, 17, 12, 12), "n1 must be from 1"),
    ],
)
def test_an_impossible_bank_is_explained(request_, complaint):
    with pytest.raises(InputError, match=complaint):
        design_bank(*request_)
