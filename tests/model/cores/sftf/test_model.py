import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fxadapt
from fxadapt.cores.sftf.model import shortened
from fxadapt.errors import InputError
from fxadapt.frame.model import RESCUED
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import misalignment_db, reduction_db
from fxadapt.study.soak import soak
from tests.data import speech_in_room
from tests.oracle import codes


@given(codes(50), st.integers(4, 35))
def test_a_shortened_step_is_the_nearest_odd_one_that_fits(value, bits):
    mantissa, exponent = shortened(value, bits)
    assert -(2 ** (bits - 1)) <= mantissa < 2 ** (bits - 1)
    assert exponent == 0 or abs(mantissa) >= 2 ** (bits - 2)
    miss = abs((mantissa << exponent) - value)
    assert miss == 0 or (mantissa % 2 == 1 and miss < 2**exponent)


@pytest.mark.slow
@pytest.mark.parametrize("room", range(3))
def test_fixed_point_is_within_2_db_of_float_on_speech_in_measured_rooms(room):
    core, scene = fxadapt.load("sftf"), speech_in_room(room)
    exact, fixed = (
        core.quality(scene, core.run(engine, scene.inputs))
        for engine in (core.reference(), core.model())
    )
    assert exact > 45
    assert fixed > exact - 2


def test_noise_needs_no_rescue_and_loses_under_half_a_db():
    core = fxadapt.load("sftf")
    fixed = soak(core, 500_000, signals="noise")
    exact = soak(core, 500_000, signals="noise", engine=core.reference())
    assert (fixed.rescues, fixed.divergences) == (0, 0)
    assert fixed.quality_db.last > exact.quality_db.last - 0.5 > 45
    assert fixed.health["backward_difference"].most < 1e-4
    assert 0.5 < fixed.health["gamma"].least <= fixed.health["gamma"].most < 1


@pytest.mark.slow
def test_soak_says_that_the_plain_ftf_diverges_without_rescue(fxadapt_command):
    words = ["soak", "sftf", "--signals", "noise", "--samples", "7e5", "--set", "feedback=false"]
    plain = fxadapt_command(*words, "--set", "rescue=false", "--json")
    assert (plain.status, plain.json["rescues"]) == (1, 0)
    assert plain.json["divergences"] > 0
    rescued = fxadapt_command(*words, "--json")
    assert (rescued.status, rescued.json["divergences"]) == (0, 0)
    assert rescued.json["rescues"] > 0


@pytest.mark.slow
def test_no_divergence_in_a_short_soak_at_the_defaults():
    found = soak(fxadapt.load("sftf"), 2_000_000)
    assert found.divergences == 0
    assert found.hard_passages >= 22
    assert found.recoveries > 0


@pytest.mark.parametrize("hold", [True, False])
def test_the_coefficients_hold_for_as_many_samples_as_taps_after_a_rescue(hold):
    core = fxadapt.load("sftf", taps=32, feedback=False, hold=hold)
    signals = np.random.default_rng(0).integers(-3000, 3000, (8000, 2))
    rescue = np.flatnonzero(core.model().process_codes(signals).flags & RESCUED)[0]
    model = core.model()
    model.process_codes(signals[:rescue])
    coeff = model.trace(signals[rescue : rescue + 40])["coeff"]
    # The update that a sample earns shows a sample later.
    first_update = np.flatnonzero(np.diff(coeff, axis=0).any(axis=1))[0]
    assert first_update == (33 if hold else 1)


@pytest.fixture(scope="module")
def trial():
    core = fxadapt.load("sftf", taps=256)
    scene = core.scene(32_000)
    return core, scene, hard_inputs(core, 32_000)


def converged(trial):
    model = trial[0].model()
    model.process_block(trial[1].inputs)
    return model


def test_the_response_is_the_echo_path_and_the_references(trial):
    core, scene, hard = trial
    exact, fixed = (
        core.run(engine, hard["coloured-noise"]).response
        for engine in (core.reference(), core.model())
    )
    assert misalignment_db(scene.response, fixed) < -35
    assert misalignment_db(exact, fixed) < -60


@pytest.mark.slow
def test_ordinary_quality_comes_back_after_every_hard_input(trial):
    core, scene, hard = trial
    fresh = core.quality(scene, core.run(core.model(), scene.inputs))
    for name, signals in hard.items():
        model = core.model()
        model.process_block(np.vstack([signals[12_000:20_000], scene.inputs]))
        assert core.quality(scene, core.run(model, scene.inputs)) > fresh - 3, name


@pytest.mark.parametrize("name", ["silent-far", "least-bits"])
@pytest.mark.parametrize("delta", [0, 0.1])
def test_a_silent_far_end_keeps_the_coefficients_through_rescues(trial, name, delta):
    model, signals = trial[0].changed({"delta": delta}).model(), trial[2][name]
    model.process_block(trial[1].inputs)
    model.process_block(signals[:300])
    before = model.read_table("coeff")
    output = model.process_block(signals[300:])
    np.testing.assert_allclose(output, signals[300:, 1:], rtol=0, atol=0 if "far" in name else 1e-3)
    np.testing.assert_array_equal(model.read_table("coeff"), before)
    # Nothing else restores a fixed delta.
    assert model.rescues > 1 or not delta


@pytest.mark.parametrize("name", ["least-bits", "onset", "step-up", "step-down", "late-echo"])
def test_there_is_no_burst(trial, name):
    signals = trial[2][name]
    output = trial[0].model().process_block(signals)
    for start in range(0, len(signals), 4000):
        assert reduction_db(signals[start : start + 4000, 1], output[start : start + 4000]) > -1


def test_full_scale_noise_is_learnt_like_any_other(trial):
    signals = trial[2]["onset"]
    output = trial[0].model().process_block(signals)
    assert reduction_db(signals[-4000:, 1], output[-4000:]) > 38


def test_an_empty_band_keeps_its_coefficients(trial):
    core, scene, hard = trial
    model = converged(trial)
    for _ in range(10):
        model.process_block(hard["narrow-band"] * np.hanning(32_000)[:, None] ** 0.25)
    assert misalignment_db(scene.response, core.response(model)) < -10


def test_the_most_negative_input_wraps_nothing():
    model = fxadapt.load("sftf", taps=2048, formats={"overflow": "wrap"}).model()
    output = model.process(*np.full((2, 5000), -1.0))
    assert not any(model.saturations.values())
    assert np.abs(output[-100:]).max() < 1e-3


def test_an_echo_too_loud_for_the_coefficients_saturates_without_a_rescue():
    model = fxadapt.load("sftf", taps=16).model()
    far = np.random.default_rng(0).uniform(-0.09, 0.09, 2000)
    model.process(far, 10 * far)
    assert model.saturations["coeff"] > 0
    assert model.rescues == 0
    assert model.read_table("coeff")[0] > 0.99 * model.config.formats.coeff.high


def test_frozen_coefficients_stay_while_the_predictors_go_on(trial):
    frozen, free = converged(trial), converged(trial)
    frozen.tune(freeze=1)
    signals = trial[2]["late-echo"][:2000]
    coeff = frozen.trace(np.rint(signals * 2**15).astype(int), every=500)["coeff"]
    free.process_block(signals)
    assert not np.diff(coeff, axis=0).any()
    np.testing.assert_array_equal(frozen.state()["gain"], free.state()["gain"])


def test_loaded_coefficients_filter_as_given():
    model = fxadapt.load("sftf", taps=16).model()
    model.tune(freeze=1)
    model.load_table("coeff", (np.arange(16) == 3) << 24)
    far = np.random.default_rng(0).integers(-8000, 8000, 100) / 2**14
    np.testing.assert_array_equal(model.process(far, 0 * far)[3:], -far[:-3] / 2)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"taps": 2049}, "2 to 2048"),
        ({"lanes": 3}, "1, 2, 4 or 8"),
        ({"delta": 1e-9}, "at least 38 fractional bits"),
        ({"delta": 100, "formats": {"energy": "U4.34"}}, "too large for formats.energy"),
        ({"formats": {"gamma": "U0.20"}}, "formats.gamma"),
        ({"formats": {"alpha": "S1.20"}}, "formats.alpha"),
        ({"formats": {"sample": "S2.14"}}, "one integer bit"),
        ({"formats": {"gain": "S8.39"}}, "formats.gain and formats.sample"),
        ({"step_bits": 30}, "formats.predictor and step_bits"),
        ({"formats": {"error": "S20.27"}}, "formats.error"),
    ],
)
def test_settings_that_cannot_be_carried_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        fxadapt.load("sftf", **settings)
