"""The window finds the echo and stays on it, with no look ahead."""

import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from fxadapt import load
from fxadapt.cores.aec.config import RATIO
from fxadapt.signals.scenes import as_pcm
from tests.echo import heard, hiss, removed_db, tones
from tests.model.cores.aec.calls import LINEAR, SECOND, late_path, removed, voice


def found(model):
    return int(model.read_table("delay_found")[0])


def delays(core, far, mic, every=SECOND // 8):
    codes = np.rint(as_pcm(np.column_stack([far, mic])) * 2**15).astype(int)
    return core.model().trace(codes, every)["delay"][:, 0]


@pytest.mark.parametrize(
    ("rate", "seconds"), [(16000, 0.02), (16000, 0.3), (16000, 1), (8000, 1), (44100, 0.8)]
)
def test_an_echo_is_found_up_to_a_second_late(rate, seconds):
    far, lag = voice(4, rate=rate), round(seconds * rate)
    mic, model = as_pcm(heard(far, late_path(lag))), LINEAR.changed({"rate": rate}).model()
    assert removed_db(mic, model.process(far, mic), 3 * rate, rate=rate) > 28
    assert lag - 140 < found(model) < lag


@pytest.mark.parametrize("engine", ["model", "reference"])
def test_the_response_is_the_path_with_the_delay_that_was_found(engine):
    far, whole = hiss(np.zeros(2 * SECOND), -26), late_path(3000)
    signals = as_pcm(np.column_stack([far, heard(far, whole)]))
    response = LINEAR.run(getattr(LINEAR, engine)(), signals).response
    assert removed_db(signals[:, 1], signals[:, 1] - heard(far, response)) > 35


@pytest.mark.parametrize("first", [600, 960])
def test_the_taps_move_with_the_window(first):
    """With no step at all, what was learnt before the move must still fit after it."""
    far, core = hiss(np.zeros(2 * SECOND), -26), load("aec", suppress=False)
    mic, model = as_pcm(heard(far, late_path(1000))), core.model()
    model.process(far[:SECOND], mic[:SECOND])
    model.tune(delay=first, track_delay=0)
    model.process(far[:SECOND], mic[:SECOND])
    model.process(far[:SECOND], mic[:SECOND])
    model.tune(mu=0, track_delay=1)
    # A converged filter would stay where it is, as long as that covers the echo.
    model._settings = model._settings._replace(
        factors=model._settings.factors._replace(
            converged_threshold=0, converged_fall=RATIO.code(1)
        )
    )
    output = model.process(far[SECOND:], mic[SECOND:])
    assert found(model) == pytest.approx(1000 - 104, abs=8)
    assert removed_db(mic[SECOND:], output, SECOND // 2) > 30


@pytest.mark.parametrize("slip", [-2000, -400, -160, -100, -20, 40, 160, 6000])
def test_a_buffer_that_slips_is_followed(slip):
    far = voice(12)
    before, after = (heard(far, late_path(3000 + each)) for each in (0, slip))
    mic = np.where(np.arange(len(far)) < 5 * SECOND, before, after) + hiss(far)
    assert removed(far, mic, 9, 12) > 25


@pytest.mark.parametrize("ppm", [-300, 300])
def test_drift_is_tracked_far_beyond_the_window(ppm):
    far, core = voice(30), LINEAR.changed({"taps": 64})
    echo = 0.5 * map_coordinates(far, [np.arange(len(far)) * (1 - ppm / 1e6) - 400], order=5)
    assert removed(far, echo, 25, 30, core) > 25


def test_a_far_end_that_first_speaks_late_is_found():
    far = np.pad(voice(4), (6 * SECOND, 0))
    near = np.pad(voice(6, 1), (0, 4 * SECOND))
    assert removed(far, heard(far, late_path(3200)) + hiss(far) + near, 8, 10) > 25


def test_a_weaker_earlier_echo_comes_into_the_window():
    far, both = voice(8), np.zeros(1201)
    both[[1000, 1200]] = 0.15, 0.5
    assert removed(far, heard(far, both) + hiss(far), 6, 8, load("aec", suppress=False)) > 30


@pytest.mark.parametrize("seed", range(3))
def test_a_talker_without_an_echo_moves_nothing(seed):
    assert not delays(LINEAR, voice(10, seed), voice(10, seed + 3)).any()


def test_a_tone_or_a_pause_does_not_lose_the_echo():
    far = np.concatenate([voice(3), tones(4, 350, 440), np.zeros(3 * SECOND), voice(1, 1)])
    course = delays(LINEAR, far, heard(far, late_path(2000)) + hiss(far))
    assert np.ptp(course[20:]) <= 1


def test_a_later_peak_does_not_cut_off_the_start_of_an_echo_that_is_removed():
    """A reflection 30 ms after the direct sound slowly grows to three times its size."""
    far, core = hiss(np.zeros(16 * SECOND), -26), load("aec", suppress=False)
    direct, later = (np.pad(far, (lag, 0))[: len(far)] for lag in (1000, 1480))
    mic = 0.2 * direct + np.interp(np.arange(len(far)), (SECOND, 13 * SECOND), (0, 0.6)) * later
    assert delays(core, far, mic).max() < 1000


@pytest.mark.parametrize("seed", [7, 8])
def test_a_converged_filter_follows_an_echo_that_leaves_its_window(seed):
    core = load("aec")
    far, mic = core.scene(seed=seed).inputs.T
    far, mic = np.tile(far, 2), np.concatenate([mic, np.roll(mic, 4096)])
    assert delays(core, far[: 11 * SECOND], mic[: 11 * SECOND])[-1] > 3900


def test_a_given_delay_stays_and_a_frozen_core_moves_nothing():
    far = voice(2)
    mic, model = as_pcm(heard(far, late_path(2000))), LINEAR.model()
    assert set(delays(LINEAR.changed({"delay": 100, "track_drift": False}), far, mic)) == {100}
    model.tune(freeze=1)
    model.process(far, mic)
    assert found(model) == 0
