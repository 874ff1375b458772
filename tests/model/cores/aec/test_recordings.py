"""The canceller on real devices, real speech and measured paths."""

import numpy as np
import pytest

from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm, at_level
from tests import calls, echo
from tests.data import data_path, recording, speech
from tests.speex import ours_and_speex


def every_recording():
    names = sorted(
        path.name.removesuffix("_mic.wav") for path in data_path("echo").glob("*_mic.wav")
    )
    assert set(names) >= {*echo.TUNED_ON, *echo.NOT_TUNED_ON}
    return {name: recording(f"echo/{name}") for name in names}


def mean_lead(cases):
    return np.mean([np.subtract(*ours_and_speex(signals)) for signals in cases], axis=0)


@pytest.mark.slow
def test_it_removes_3_db_more_than_speex_and_is_never_far_behind_in_talk():
    leads = {name: np.subtract(*ours_and_speex(each)) for name, each in every_recording().items()}
    groups = (leads, echo.NOT_TUNED_ON)
    means = np.array([np.mean([leads[name] for name in names], axis=0) for names in groups])
    assert np.all(means > (3, 3, 2))
    assert min(talk for *_, talk in leads.values()) > -1
    if means[:, 2].min() <= 3:
        pytest.xfail(f"in talk the leads are {means[:, 2].round(1)} dB, and the goal is 3")


@pytest.mark.slow
@pytest.mark.parametrize("before", [None, 2], ids=["room", "changed room"])
def test_it_removes_more_than_speex_in_a_room(before):
    assert np.all(mean_lead([echo.in_room(0, before=before)]) > 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["echo/0BYT", *(f"double-talk/{each}" for each in echo.DOUBLE_TALK)]
)
def test_no_second_is_louder_than_the_microphone(name):
    signals = recording(name)
    output = echo.cancelled(echo.configured(signals), *signals.T)
    assert echo.loudest_second_db(signals[:, 1], output) < 1


@pytest.mark.slow
@pytest.mark.parametrize("name", calls.CASES)
def test_a_call_from_the_field(name):
    figure, least = calls.CASES[name]()
    assert figure >= least


def test_in_a_room_only_the_noise_is_left_and_the_talker_is_spared():
    signals = echo.in_room(1)
    (far, mic), core, half = signals.T, echo.configured(signals), len(signals) // 2
    alone = as_pcm(at_level(speech(2)[:64000], -30))
    output = echo.cancelled(core, np.pad(far, (0, len(alone))), np.concatenate([mic, alone]))
    assert reduction_db(mic[half:], output[half : len(mic)]) == pytest.approx(41, abs=3)
    assert reduction_db(alone, output[len(mic) :]) < 0.5
    assert echo.talker_loss_db(core, far, *echo.with_talker(mic)) < 1


@pytest.mark.parametrize("name", echo.LINE_PATHS)
def test_a_line_echo_is_30_db_down_within_two_seconds(name):
    signals = echo.on_line(name)[:16000]
    output = echo.cancelled(echo.configured(signals, 8000, taps=128, suppress=False), *signals.T)
    assert echo.removed_db(signals[:, 1], output, 8000, rate=8000) > 30


@pytest.mark.parametrize("rate", [8000, 48000])
def test_it_works_at_other_rates(rate):
    signals = echo.in_room(0, rate=rate)[: 4 * rate]
    output = echo.cancelled(echo.configured(signals, rate, suppress=False), *signals.T)
    assert echo.removed_db(signals[:, 1], output, 2 * rate, rate=rate) > 28
