"""The suppressor takes the echo that the filter leaves, and nothing else."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter, sosfilt

from fxadapt import load
from fxadapt.cores.aec.suppressor.tuning import resonators
from fxadapt.signals.measures import power_curve_db, reduction_db
from fxadapt.signals.scenes import at_level
from tests.echo import cancelled, heard, hiss, removed_db, tones
from tests.model.cores.aec.calls import LINEAR, SECOND, WHOLE, path, voice, xfail_at


def gain_over_the_filter(far, mic, core=WHOLE):
    return removed_db(cancelled(LINEAR, far, mic), cancelled(core, far, mic), len(far) // 2)


def distorted(far):
    return heard(np.tanh(12 * far) / 12, path()) + hiss(far)


@pytest.mark.parametrize("rate", [8000, 16000, 48000])
@pytest.mark.parametrize("bands", [2, 16, 24])
def test_no_bank_can_overflow(rate, bands):
    """The banks have no limiter. Their input is within 8, or 1 for the noise; `band` holds 32."""
    pulse = np.eye(1, 20000)[0]
    for b, a1, a2, comfort in resonators(load("aec", rate=rate, bands=bands).config).T:
        for first, most in ((b, 8), (comfort, 1)):
            wide = lfilter([first, 0, -first], [1, -a1, -a2], pulse)
            narrow = lfilter([b, 0, -b], [1, -a1, -a2], wide)
            # A state is no more than an output and a scaled input.
            gains = np.abs(wide).sum(), np.abs(narrow).sum()
            assert most * max(gains[0] + abs(first), gains[1] + b * gains[0]) < 32


@pytest.mark.parametrize("least", [10, xfail_at("14.5 dB", 15)])
def test_the_echo_of_a_distorting_loudspeaker_goes(least):
    assert gain_over_the_filter(voice(8), distorted(voice(8))) > least


def test_the_echo_in_a_clipping_microphone_goes():
    far = voice(8)
    assert gain_over_the_filter(far, np.clip(20 * (heard(far, path()) + hiss(far)), -1, 0.99)) > 15


def test_it_takes_no_more_than_it_may():
    gentle = WHOLE.changed({"suppress_db": 6, "comfort_noise": False})
    assert gain_over_the_filter(voice(8), distorted(voice(8)), gentle) == pytest.approx(5.5, abs=1)


@pytest.mark.parametrize(("pole", "level_db"), [(0, -60), (0.9, -70), (0.9, -50), (-0.5, -55)])
def test_the_room_s_noise_stays_while_the_far_end_speaks(pole, level_db):
    far = voice(8)
    noise = at_level(lfilter([1], [1, -pole], hiss(far)), level_db)
    output = cancelled(WHOLE, far, heard(far, path()) + noise)
    change = np.subtract(*(power_curve_db(s[4 * SECOND :], SECOND // 4) for s in (output, noise)))
    assert np.abs(change).max() < 4


def test_without_comfort_noise_it_does_not():
    far, quiet = voice(8), WHOLE.changed({"comfort_noise": False})
    mic = distorted(far) + hiss(far, -70)
    assert removed_db(cancelled(WHOLE, far, mic), cancelled(quiet, far, mic), 4 * SECOND) > 1


@pytest.mark.parametrize("hertz", [250, 1000, 3300])
def test_a_held_note_passes(hertz):
    far, note = voice(16), np.pad(tones(12, hertz) / 2, (4 * SECOND, 0))
    output = cancelled(WHOLE, far, heard(far, path()) + hiss(far) + note)
    change = np.subtract(*(power_curve_db(s[4 * SECOND :], SECOND) for s in (output, note)))
    assert change.min() > -3


def test_a_talker_passes_within_milliseconds():
    far = voice(5)
    near = np.pad(hiss(far[:SECOND], -32), (4 * SECOND, 0))
    mic = heard(far, path()) + hiss(far, -70) + near
    linear, whole = cancelled(LINEAR, far, mic), cancelled(WHOLE, far, mic)
    assert removed_db(linear, whole, 4 * SECOND + 240, 4 * SECOND + 560) < 1


def test_echo_in_one_band_goes_while_a_talker_in_another_stays():
    high, low = (
        butter(8, hz, kind, fs=SECOND, output="sos") for hz, kind in ((3000, "high"), (500, "low"))
    )
    far = at_level(sosfilt(high, hiss(np.zeros(8 * SECOND), -20)), -20)
    far *= np.arange(len(far)) % 6000 < 4000
    # Its gain flutters, which no filter can follow.
    echo = heard(far, path()) * (1 + 0.5 * np.sin(np.arange(len(far)) / 10))
    near = np.pad(at_level(sosfilt(low, voice(2, 1)), -26), (6 * SECOND, 0))
    outputs = [
        cancelled(core, far, echo + near + hiss(far))[6 * SECOND :] for core in (LINEAR, WHOLE)
    ]
    assert reduction_db(*(sosfilt(high, each) for each in outputs)) > 6
    assert reduction_db(*(sosfilt(low, each) for each in outputs)) < 2
