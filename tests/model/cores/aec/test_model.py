"""The canceller's behaviour on synthetic scenes, which need no recordings."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, lfilter, resample, sosfilt

from fxadapt import load
from fxadapt.cores.aec.arithmetic import quotient
from fxadapt.cores.aec.config import NODES, RATIO
from fxadapt.cores.aec.interpolator import farrow
from fxadapt.fixed.records import make_words
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import misalignment_db, power_db, reduction_db
from fxadapt.signals.scenes import as_pcm
from tests.echo import cancelled, heard, hiss, loudest_second_db, removed_db, tones
from tests.model.cores.aec.calls import (
    LINEAR,
    SECOND,
    WHOLE,
    late_path,
    path,
    removed,
    voice,
    xfail_at,
)


@pytest.mark.parametrize(("hertz", "least_db"), [(1000, 40), (5000, 28), (6000, 20), (7000, 16)])
def test_the_interpolator_reads_a_tone_between_its_samples(hertz, least_db):
    angle, fractions = 2j * np.pi * hertz / SECOND, np.linspace(0, 1, 11)
    read = np.polynomial.polynomial.polyval(fractions, farrow() @ np.exp(angle * np.array(NODES)))
    errors = np.abs(read - np.exp(angle * fractions))
    assert errors.max() < 10 ** (-least_db / 20)
    assert errors[[0, -1]].max() < 1e-12


@settings(deadline=None, max_examples=200)
@given(st.integers(-(2**51), 2**51 - 1), st.integers(1, 2**51 - 1))
def test_a_quotient_is_good_to_a_percent_or_stops_at_the_end_of_its_word(value, divisor):
    word = LINEAR.model().words["ratio"]
    exact = np.clip(value / divisor / RATIO.lsb, RATIO.low, RATIO.high)
    slack = 0.01 * abs(exact) + 2 / divisor / RATIO.lsb + 1
    assert quotient(value, 44, divisor, 44, word) == pytest.approx(exact, abs=slack)


def test_formats_that_are_compiled_in_give_the_bits_and_ranges_of_those_that_are_not():
    core = load("aec", taps=64)
    usual, general = core.model(), core.model()
    general.words = make_words(core.config.words)
    assert usual.words.dtype != general.words.dtype
    for signals in (core.scene(8000).inputs, *hard_inputs(core, SECOND).values()):
        assert np.array_equal(usual.process_block(signals), general.process_block(signals))
    assert (usual.ranges, usual.saturations) == (general.ranges, general.saturations)
    assert any(usual.saturations.values())


@pytest.mark.parametrize("engine", ["model", "reference"])
def test_with_a_silent_far_end_the_microphone_passes_a_50_hz_high_pass_without_lag(engine):
    mic = as_pcm(voice(1) + 0.25)
    output = getattr(load("aec", taps=512), engine)().process(0 * mic, mic)
    wanted = sosfilt(butter(2, 50, "high", fs=SECOND, output="sos"), mic)
    assert reduction_db(wanted, output - wanted) > 40
    assert abs(output[8000:].mean()) < 1e-3


@pytest.mark.parametrize(("core", "delay"), [(LINEAR, 20), (WHOLE, 2000)], ids=["linear", "whole"])
def test_the_model_follows_the_reference(core, delay):
    far = voice(3)
    mic = as_pcm(
        heard(far, late_path(delay)) + hiss(far) + np.pad(voice(1, 1, -36), (2 * SECOND, 0))
    )
    fixed, floating = (each.process(far, mic) for each in (core.model(), core.reference()))
    assert reduction_db(mic, fixed - floating) > 40
    assert removed_db(fixed, floating, SECOND, 2 * SECOND) == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("engine", ["model", "reference"])
def test_the_response_is_the_path_with_its_delay(engine):
    far, whole = hiss(np.zeros(2 * SECOND), -20), np.pad(path(), (3000, 0))
    far = lfilter([1], [1, -0.5], far) / 2
    core, signals = LINEAR.changed({"delay": 3000}), np.column_stack([far, heard(far, whole)])
    result = core.run(getattr(core, engine)(), as_pcm(signals))
    assert len(result.response) == 3512
    assert misalignment_db(whole, result.response) < -35


@pytest.mark.parametrize("position", [0.3, 1.5, 3.7, 10.5])
def test_the_response_holds_between_samples_down_to_no_delay(position):
    far, core = (
        as_pcm(hiss(np.zeros(SECOND), -20)),
        LINEAR.changed({"delay": 0, "track_drift": False}),
    )
    model, mic = core.model(), as_pcm(heard(far, path()))
    model._state.scalars["position"] = RATIO.code(position)
    output = model.process(far, mic)
    left = mic - heard(far, core.response(model))
    assert removed_db(mic, left, SECOND // 2) > removed_db(mic, output, SECOND // 2) - 1


@pytest.mark.parametrize(("far_db", "gain_db"), [(-26, 0), (-46, 0), (-26, -20), (-46, 20)])
def test_no_level_needs_tuning(far_db, gain_db):
    far = voice(4, level_db=far_db)
    assert removed(far, heard(far, path()) * 10 ** (gain_db / 20), 2, 4) > 30


def test_double_talk_leaves_the_filter_and_the_talker_alone():
    far, near = voice(7), np.pad(voice(3, 1, -32), (4 * SECOND, 0))
    echo = heard(far, path()) + hiss(far)
    left = cancelled(LINEAR, far, echo + near) - cancelled(LINEAR, 0 * far, near)
    assert removed_db(echo, left, 4 * SECOND) > 22


@pytest.mark.parametrize("after", [path(1), -path(), 0.1 * path(), 4 * path()], ids=range(4))
def test_a_changed_path_or_volume_is_learnt_again(after):
    far = voice(8)
    mic = np.where(np.arange(len(far)) < 5 * SECOND, heard(far, path()), heard(far, after))
    assert removed(far, mic + hiss(far, -90), 6.5, 8) > 20


def test_a_room_that_changes_behind_the_same_direct_sound_is_learnt_again():
    far = voice(8)
    before, after = (heard(far, late_path(20, seed)) for seed in (0, 1))
    mic = np.where(np.arange(len(far)) < 5 * SECOND, before, after)
    assert removed(far, mic + hiss(far, -90), 6.5, 8) > 25


@pytest.mark.parametrize("noise_db", [-200, -75])
def test_a_microphone_that_starts_muted_is_learnt_once_connected(noise_db):
    far = voice(9)
    mic = heard(far, path()) * (np.arange(len(far)) >= 6 * SECOND) + hiss(far, noise_db)
    assert removed(far, mic, 7.5, 9) > 20


@pytest.mark.parametrize("core", [LINEAR, WHOLE], ids=["linear", "whole"])
def test_muting_the_microphone_sends_silence_and_keeps_the_filter(core):
    far = voice(6)
    mic = heard(far, path()) + hiss(far, -70)
    mic[3 * SECOND : 5 * SECOND] = 0
    output = cancelled(core, far, mic)
    assert np.abs(output[int(3.2 * SECOND) : 5 * SECOND]).max() <= core.config.suppress * 2.0**-15
    assert removed_db(mic, output, int(5.2 * SECOND), int(5.6 * SECOND)) > 15


def test_the_step_goes_to_the_segment_that_holds_the_echo():
    far, model = voice(4), LINEAR.changed({"delay": 0}).model()
    model.process(far, as_pcm(0.5 * np.pad(far, (350, 0))[: len(far)]))
    profile = model.state()["profile"]
    assert profile[350 // 64] > 4 * np.delete(profile, 350 // 64).max()


@pytest.mark.parametrize("ppm", [-125, 125])
def test_drift_is_tracked(ppm):
    far, core = voice(8), LINEAR.changed({"delay": 100})
    stretched = resample(far, round(len(far) * (1 + ppm / 1e6)))
    mic = as_pcm(heard(np.pad(stretched, (120, 0))[: len(far)], path()))
    model = core.model()
    followed = removed_db(mic, model.process(far, mic), 4 * SECOND)
    assert model.health()["drift_ppm"] == pytest.approx(ppm, abs=10)
    assert followed > removed(far, mic, 4, 8, core.changed({"track_drift": False})) + 6


@pytest.mark.parametrize(("far_seed", "near_seed"), [xfail_at("24.6 dB", 0, 1), (2, 3)])
def test_with_a_headset_the_talker_is_left_alone(far_seed, near_seed):
    far, mic = voice(12, far_seed), voice(12, near_seed, -30)
    mic = as_pcm(mic + hiss(mic, -70))
    plain = cancelled(WHOLE, 0 * far, mic)
    assert removed_db(plain, cancelled(WHOLE, far, mic) - plain, 8 * SECOND) > 25


@pytest.mark.parametrize("hertz", [(350, 440), (425,), (1000,)], ids=str)
def test_a_tone_uses_up_no_variance_and_moves_no_clock(hertz):
    far, model = as_pcm(tones(5, *hertz)), LINEAR.model()
    first = model.state()["variance"]
    model.process(far, as_pcm(heard(far, path()) + hiss(far)))
    assert model.state()["variance"] > first / 4
    assert abs(model.health()["drift_ppm"]) < 10


def test_freeze_holds_all_that_is_learnt():
    far, model = voice(2), LINEAR.model()
    model.process(far[:SECOND], as_pcm(heard(far, path()))[:SECOND])
    model.tune(freeze=1)
    model.process(far[:9], far[:9])
    before = model.state()
    model.process(far, far / 8)
    for name in ("coeff", "profile", "variance"):
        np.testing.assert_array_equal(model.state()[name], before[name])


@pytest.mark.parametrize("delay", [-1, 0])
def test_the_delay_can_change_between_samples(delay):
    far, model = voice(3), LINEAR.changed({"delay": delay}).model()
    mic = as_pcm(heard(far, np.pad(path(), (5000, 0))))
    model.process(far[:SECOND], mic[:SECOND])
    model.tune(delay=5000)
    assert removed_db(mic[SECOND:], model.process(far[SECOND:], mic[SECOND:]), SECOND) > 20


HARD = hard_inputs(LINEAR, 2 * SECOND, 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", HARD)
def test_speech_is_cancelled_again_after_a_hard_input(name):
    model, far = WHOLE.model(), voice(3)
    output, mic = model.process_block(HARD[name])[:, 0], HARD[name][:, 1]
    assert power_db(output) < power_db(mic) + 1
    mic = as_pcm(heard(far, path()) + hiss(far))
    output = model.process(far, mic)
    assert removed_db(mic, output, 2 * SECOND) > 20
    assert loudest_second_db(mic[SECOND // 2 :], output[SECOND // 2 :]) < 1
