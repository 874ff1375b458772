import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import upfirdn

import fxadapt
from fxadapt import InputError
from fxadapt.fixed.format import ROUNDINGS
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.scenes import as_pcm

LSB = 2.0**-15
NOISE = as_pcm(np.random.default_rng(0).uniform(-1, 1, 1000))
taps = st.lists(st.floats(-1.99, 1.99), min_size=1, max_size=9)


def test_the_reference_is_filtering_and_decimation_and_rebuilds_its_input():
    reference = fxadapt.load("halfband", mode="analysis").reference()
    expected = [upfirdn(h, NOISE, down=2)[:500] for h in reference.response().T]
    np.testing.assert_allclose(reference.process(NOISE).T, expected, atol=1e-14)
    rebuilt = fxadapt.load("halfband").reference().process(NOISE)
    np.testing.assert_allclose(rebuilt, np.pad(NOISE, (39, 0))[:1000], atol=1e-14)


@pytest.mark.parametrize("mode", ["analysis", "synthesis", "decimate"])
def test_lifting_gives_what_the_filters_give(mode):
    core = fxadapt.load("halfband", mode=mode, formats={"coeff": "S2.26"})
    signals = core.scene(1000).inputs
    exact, fixed = (core.run(e, signals).output for e in (core.reference(), core.model()))
    np.testing.assert_allclose(fixed, exact, atol=1.5 * LSB)


@given(
    a=taps,
    b=taps,
    k1=st.integers(0, 12),
    k2=st.integers(0, 12),
    frac=st.integers(0, 30),
    rounding=st.sampled_from(ROUNDINGS),
)
def test_any_filters_at_any_width_rebuild_the_input_exactly(a, b, k1, k2, frac, rounding):
    words = {"coeff": f"S2.{frac}", "rounding": rounding}
    core = fxadapt.load("halfband", a=a, b=b, k1=k1, k2=k2, formats=words)
    extremes = as_pcm(np.sign(NOISE))
    for signal in (NOISE, extremes):
        expected = np.pad(signal, (2 * (k1 + k2) + 1, 0))[:1000]
        np.testing.assert_array_equal(core.model().process(signal), expected)
        bands = core.changed({"mode": "analysis"}).model().process(signal)
        rebuilt = core.changed({"mode": "synthesis"}).model().process(*bands.T)
        np.testing.assert_array_equal(rebuilt, expected)


def test_the_bands_hold_the_worst_input_with_two_bits_more():
    core = fxadapt.load("halfband", mode="analysis")
    assert [form.width for form in core.results.values()] == [18, 18]
    for band, h in enumerate(core.config.rounded_filters()):
        model, worst = core.model(), np.pad(np.sign(h[::-1]), ((len(h) + 1) % 2, 0))
        assert model.process(as_pcm(worst))[-1, band] == pytest.approx(np.abs(h).sum(), abs=1e-3)
        assert not model.flagged["saturated"]


def test_hard_inputs_come_back_exactly():
    core = fxadapt.load("halfband")
    for name, signal in hard_inputs(core, 400).items():
        model = core.model()
        assert np.array_equal(core.run(model, signal).output[39:], signal), name
        assert not model.flagged["saturated"]


def test_the_decimator_saturates_and_says_so():
    model = fxadapt.load("halfband", mode="decimate").model()
    output = model.process(as_pcm(np.repeat([-1.0, 1.0], 100)))
    assert (output[20:45] < -0.999).all()
    assert (output[58:] > 0.8).all()
    assert model.saturations["sample"] == model.flagged["saturated"] > 0


@pytest.mark.parametrize(("frac", "expected"), [(10, 37.96), (12, 38.85), (16, 38.91)])
def test_quality_sees_short_coefficients_though_the_output_does_not(frac, expected):
    core = fxadapt.load("halfband", formats={"coeff": f"S2.{frac}"})
    scene = core.scene(500)
    quality = core.quality(scene, core.run(core.model(), scene.inputs))
    assert quality == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"a": []}, "a has 0 taps"),
        ({"b": [0.1] * 257}, "range is 1 to 256"),
        ({"a": [3.0]}, "formats.coeff = S2.16 cannot hold"),
        ({"formats": {"sample": "S2.14"}}, "one integer bit"),
        ({"formats": {"sample": "S1.23", "coeff": "S2.34"}}, "formats.coeff"),
    ],
)
def test_what_cannot_be_carried_is_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        fxadapt.load("halfband", **change)
