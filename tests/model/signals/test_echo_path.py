import numpy as np
import pytest
from scipy.signal import butter, resample_poly, sosfilt

from fxadapt.signals.echo_path import fit_path
from fxadapt.signals.measures import misalignment_db
from fxadapt.signals.scenes import at_level, echo_scene, room, speech_like

RATE, SAMPLES, WINDOW = 8000, 48000, range(64)
FAR, TALKER = (at_level(speech_like(np.random.default_rng(n), SAMPLES, RATE), -24) for n in (0, 1))
# Each starts late, so that a fit may put it a little earlier.
PATH, OTHER = (0.5 * np.pad(room(np.random.default_rng(n), 40), (8, 16)) for n in (2, 3))


def microphone(path=PATH, far=FAR, noise_db=30):
    return echo_scene(np.random.default_rng(4), far, path, RATE, noise_db).inputs[:, 1]


def error_db(found, truth=PATH):
    shift = np.abs(truth).argmax() - np.abs(found.taps).argmax()
    return misalignment_db(truth, np.roll(found.taps, shift))


@pytest.mark.parametrize(
    "added", [0, 0.02, TALKER * (np.arange(SAMPLES) > SAMPLES / 3)], ids=["alone", "dc", "talker"]
)
def test_path_and_floor_are_recovered(added):
    found = fit_path(FAR, microphone() + added, RATE, WINDOW)
    assert misalignment_db(PATH, found.taps) < -25
    assert found.noise_db == pytest.approx(30, abs=1)
    assert (found.start, found.drift_ppm, found.moves) == (0, 0, False)


@pytest.mark.parametrize("delay", [3000, -500])
def test_a_path_outside_the_window_is_found(delay):
    found = fit_path(FAR, np.roll(microphone(), delay), RATE, WINDOW)
    assert found.start + np.abs(found.taps).argmax() == delay + np.abs(PATH).argmax()
    assert found.removed_db > 15


@pytest.mark.parametrize("ppm", [20, -200])
def test_clock_drift_is_measured_and_taken_out(ppm):
    period = round(1e6 / abs(ppm))
    mic = resample_poly(microphone(), period + np.sign(ppm), period)[: SAMPLES - 20]
    found = fit_path(FAR[: len(mic)], mic, RATE, WINDOW)
    assert found.drift_ppm == pytest.approx(ppm, abs=2)
    assert found.noise_db == pytest.approx(30, abs=2)


def test_of_a_path_that_moves_one_state_is_taken():
    found = fit_path(FAR, np.r_[microphone()[:24000], microphone(OTHER)[24000:]], RATE, WINDOW)
    assert found.moves
    assert min(error_db(found), error_db(found, OTHER)) < -20


def test_an_empty_band_gets_no_gain_from_the_noise():
    far = sosfilt(butter(12, 0.3, output="sos"), FAR)
    found = fit_path(far, microphone(far=far, noise_db=10), RATE, WINDOW)
    assert np.linalg.norm(found.taps) < 1.2 * np.linalg.norm(PATH)


def test_a_muted_stretch_is_not_taken_for_the_floor():
    found = fit_path(FAR, microphone() * (np.arange(SAMPLES) > SAMPLES / 3), RATE, WINDOW)
    assert found.noise_db == pytest.approx(30, abs=1)


@pytest.mark.parametrize(
    ("far", "mic"), [(FAR, TALKER), (FAR, 0 * FAR), (0 * FAR, FAR), (FAR[:200], FAR[:200])]
)
def test_no_path_is_made_up(far, mic):
    assert fit_path(far, mic, RATE, WINDOW) is None
