import numpy as np
import pytest
from scipy.signal import firwin, oaconvolve, resample_poly

import fxadapt
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import misalignment_db, power_curve_db, reduction_db
from fxadapt.signals.scenes import at_level, echo_scene, speech_like
from fxadapt.study.soak import soak

BANDS, LENGTH = 256, 32768
CORE = fxadapt.load("fsf", bands=BANDS)
SCENE = CORE.scene(LENGTH)
HARD = hard_inputs(CORE, LENGTH)


def trained(core=CORE):
    model = core.model()
    model.process_block(SCENE.inputs)
    return model


def loudest_db(signals, output):
    return max(power_curve_db(output[:, 0], 4096) - power_curve_db(signals[:, 1], 4096))


@pytest.mark.parametrize("name", HARD)
def test_it_does_no_harm_and_recovers_without_a_reset(name):
    model = CORE.model()
    output = model.process_block(HARD[name])
    assert loudest_db(HARD[name], output) <= 1
    # A full-scale passage takes up to 100 blocks to leak out of the sums and the powers.
    model.process_block(SCENE.inputs[: 40 * BANDS])
    assert CORE.quality(SCENE, CORE.run(model, SCENE.inputs)) > 58


@pytest.mark.parametrize("gains", [(1, 1e-3), (1e-3, 1), (0, 8)])
def test_a_level_step_makes_no_burst(gains):
    rng = np.random.default_rng(1)
    far = rng.standard_normal(LENGTH) / 8 * np.repeat(gains, LENGTH // 2)
    signals = echo_scene(rng, far, SCENE.response, 16000, snr_db=200).inputs
    output = trained(CORE.changed({"guard": False})).process_block(signals)
    assert loudest_db(signals, output) <= 0
    # The quiet half has only 4 least bits to learn from, and the full-scale one is clipped.
    assert reduction_db(signals[:, 1], output[:, 0]) > 25


@pytest.mark.parametrize("mode", ["tracking", "paper"])
@pytest.mark.parametrize("name", ["silent-far", "least-bits"])
def test_a_talker_over_a_silent_far_end_leaves_the_estimate_alone(name, mode):
    model = trained(CORE.changed({"mode": mode}))
    before = model.read_table("coeff")
    output = np.concatenate([model.process_block(HARD[name]) for _ in range(4)])
    np.testing.assert_array_equal(model.read_table("coeff"), before)
    assert (
        np.abs(output[-LENGTH:, 0] - HARD[name][:, 1]).max() <= 4 * 2**-15 * HARD[name][:, 0].any()
    )
    assert CORE.quality(SCENE, CORE.run(model, SCENE.inputs)) > 40


def test_the_empty_band_does_not_drift():
    core, rng = fxadapt.load("fsf", filter=False), np.random.default_rng(2)
    wide, model, errors = core.scene(), core.model(), []
    model.process_block(wide.inputs)
    far = oaconvolve(rng.standard_normal(1 << 22), firwin(255, 1 / 6, window=("kaiser", 12))) / 8
    for part in np.array_split(echo_scene(rng, far, wide.response, 48000).inputs, 8):
        model.process_block(part)
        errors.append(misalignment_db(wide.response, core.response(model)))
    assert max(errors) < -28
    assert errors[-1] < errors[0] + 1.5


@pytest.mark.parametrize(("bands", "pauses"), [(4096, 8), (1024, 2), (256, 2)])
def test_the_pauses_of_speech_do_not_let_the_empty_band_drift(bands, pauses):
    rng, wide = np.random.default_rng(3), fxadapt.load("fsf", bands=bands).scene()
    words = [speech_like(rng, 16000) * gain for gain in (1, 0.03) * pauses]
    far = at_level(resample_poly(np.concatenate(words), 6, 1, window=("kaiser", 12)), -24)
    signals = echo_scene(rng, far, wide.response, 48000).inputs

    def worst(**settings):
        core = fxadapt.load("fsf", bands=bands, filter=False, **settings)
        model = core.model()
        model.process_block(wide.inputs)
        estimates = model.process_block(signals).reshape(-1, bands)
        return max(misalignment_db(wide.response, each) for each in estimates)

    assert worst() < -22 < worst(peak=False)


def test_tones_that_make_the_correction_unstable_are_caught():
    core = fxadapt.load("fsf", bands=16, guard=False)
    signals, model = hard_inputs(core, LENGTH)["two-tones"], core.model()
    assert loudest_db(signals, model.process_block(signals)) < 6
    assert model.rescues > 0
    assert "restarted" in core.remarks(model)[0]


def test_the_guard_gives_the_microphone_and_says_so():
    signals, model = HARD["swapped"], CORE.model()
    raw = CORE.changed({"guard": False}).model().process_block(signals)[:, 0]
    beats = model.process_codes(np.rint(signals * 2**15).astype(int))
    bypassed = beats.flags >> CORE.config.flags.index("bypassed") & 1
    assert bypassed.mean() > 0.9
    np.testing.assert_array_equal(beats.codes[:, 0] / 2**15, np.where(bypassed, signals[:, 1], raw))
    assert loudest_db(signals, CORE.reference().process_block(signals)) <= 1


def test_an_echo_too_loud_for_the_taps_saturates_and_never_wraps():
    model, far = CORE.model(), SCENE.inputs[:, 0] / 32
    model.process(far, 10 * far)
    assert model.saturations["coeff"] > 0
    assert model.read_table("coeff")[0] == CORE.config.formats.coeff.high


@pytest.mark.parametrize("filters", [True, False])
def test_a_soak_finds_no_divergence(filters):
    report = soak(CORE.changed({"filter": filters}), 3_000_000)
    assert report.events == []
    assert report.recoveries >= 22
