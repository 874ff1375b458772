import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter, upfirdn

import fxadapt
from fxadapt import InputError
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import power_db, reduction_db
from fxadapt.signals.scenes import as_pcm

NOISE = as_pcm(np.random.default_rng(0).uniform(-0.5, 0.5, 2000))


def test_the_paper_preset_has_the_coefficients_of_a_separate_prototype():
    config = fxadapt.load("qmf", preset="paper").config
    assert (len(config.low_pass), config.delay) == (30, 53)
    assert config.low_pass[0:15:7] == pytest.approx([0.01476012, -0.01204254, 0.14703737], abs=1e-8)
    expected = [0.94786443, -0.04252054, 0.00236862, -0.00278033]
    assert (
        config.equaliser_in_use[3:]
        == config.equaliser_in_use[3::-1]
        == pytest.approx(expected, abs=1e-6)
    )


def test_the_reference_is_the_textbook_bank():
    config, n = fxadapt.load("qmf", preset="paper").config, np.arange(30)
    y = 0
    for k in range(4):
        turn, phase = (2 * k + 1) * np.pi / 8 * (n - 14.5), (-1) ** k * np.pi / 4
        band = upfirdn(2 * np.cos(turn + phase) * config.low_pass, NOISE, down=4)
        y += upfirdn(8 * np.cos(turn - phase) * config.low_pass, band, up=4)[:2000]
    sparse = np.zeros(49)
    sparse[::8] = config.equaliser_in_use
    output = fxadapt.load("qmf", preset="paper").reference().process(NOISE)
    np.testing.assert_allclose(output, lfilter(sparse, 1, y), atol=1e-13)


def test_the_four_band_example_through_the_fixed_point_model():
    bare = fxadapt.load("qmf", preset="paper", equaliser_taps=0).distortion(fixed=True)
    assert (bare.gain_db.min(), bare.gain_db.max()) == pytest.approx((-0.372, 1.285), abs=0.003)
    assert bare.swing_db == pytest.approx(0.83, abs=0.005)
    equalised = fxadapt.load("qmf", preset="paper").distortion(fixed=True)
    assert equalised.ripple_db < 0.007
    assert equalised.aliasing_db == pytest.approx(-25.7, abs=0.1)
    assert equalised.signal_to_error_db == pytest.approx(26.6, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("bands", range(2, 33))
def test_the_default_design_is_flat_and_free_of_aliasing(bands):
    measured = fxadapt.load("qmf", bands=bands).distortion(fixed=True)
    assert measured.aliasing_db < -60
    assert measured.ripple_db < 0.01


def test_a_tone_stays_in_its_band_and_comes_back_clean():
    tone = as_pcm(0.9 * np.sin(0.61 * np.pi * np.arange(4000)))
    bands = fxadapt.load("qmf", mode="analysis").model().process(tone)[100:]
    levels = [power_db(band) - power_db(tone) for band in bands.T]
    assert levels[2] == pytest.approx(0, abs=0.2)
    assert max(levels[0], levels[3]) < -70
    output = fxadapt.load("qmf").model().process(tone)
    assert reduction_db(tone, output[271:] - tone[200:-71]) > 60


@settings(max_examples=30)
@given(bands=st.integers(2, 12), extra=st.integers(0, 24), equaliser=st.sampled_from([0, 1, 3, 9]))
def test_the_polyphase_model_is_the_direct_form_for_any_length(bands, extra, equaliser):
    words = {"sample": "S1.23", "band": "S2.26", "partial": "S3.25", "coeff": "S2.26"}
    core = fxadapt.load(
        "qmf", bands=bands, taps=6 * bands + extra, equaliser_taps=equaliser, formats=words
    )
    rebuilt = core.model().process(NOISE)
    np.testing.assert_allclose(rebuilt, core.reference().process(NOISE), atol=5e-7)
    subbands = core.changed({"mode": "analysis"}).model().process(NOISE)
    in_two = core.changed({"mode": "synthesis"}).model().process(*subbands.T)
    np.testing.assert_array_equal(in_two[:2000], rebuilt)


@pytest.mark.parametrize("settings", [{}, {"preset": "paper"}, {"bands": 5}, {"bands": 32}])
def test_hard_inputs_overflow_nothing_but_the_output(settings):
    core = fxadapt.load("qmf", **settings)
    signals = hard_inputs(core, 1000)
    filters = core.reference().filters()[0]
    signals["worst"] = as_pcm(np.sign(filters[:, ::-1]).repeat(core.config.bands, 0)[:, 1:].ravel())
    for name, signal in signals.items():
        model, x = core.model(), signal.ravel()
        expected = np.clip(core.reference().process(x), -1, 1)
        np.testing.assert_allclose(model.process(x), expected, atol=1e-3, err_msg=name)
        assert model.saturations["band"] == model.saturations["partial"] == 0, name


def test_a_loaded_table_takes_effect():
    model = fxadapt.load("qmf", control="axi-lite").model()
    codes = model.read_table("coeff")
    codes[48:55] = np.eye(7, dtype=int)[0] * 2**16
    model.load_table("coeff", codes)
    bare = fxadapt.load("qmf", equaliser_taps=0).model()
    np.testing.assert_array_equal(model.process(NOISE), bare.process(NOISE))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"taps": 7}, "4 bands need from 8"),
        ({"equaliser_taps": 6}, "odd number"),
        ({"equaliser": [0.5, 0.5]}, "odd number"),
        ({"prototype": [0.1] * 7}, "prototype has 7 taps"),
        ({"prototype": [0.2] + [0.1] * 8}, "symmetric"),
        ({"prototype": [0.0] * 8}, "does not suit bands = 4"),
        ({"prototype": [0.125] * 8, "taps": 9}, "leave taps out"),
        ({"formats": {"coeff": "S0.16"}}, "formats.coeff = S0.16 cannot hold"),
        ({"formats": {"coeff": "S2.30", "band": "S2.30"}}, "formats.band and formats.coeff"),
    ],
)
def test_what_cannot_be_carried_is_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        fxadapt.load("qmf", **change)


def test_a_prototype_for_other_bands_is_refused():
    with pytest.raises(InputError, match="does not suit bands = 8"):
        fxadapt.load("qmf", bands=8, prototype=fxadapt.load("qmf").config.low_pass)
