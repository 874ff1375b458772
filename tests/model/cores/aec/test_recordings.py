"""The canceller on real devices, real speech and measured paths."""

import numpy as np
import pytest

from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm, at_level
from tests import echo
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
def test_it_removes_more_than_speex_in_the_mean_over_every_recording():
    assert np.all(mean_lead(every_recording().values()) > (2, 0.5, 1))


@pytest.mark.slow
@pytest.mark.parametrize("before", [None, 2], ids=["room", "changed room"])
def test_it_removes_more_than_speex_in_a_room(before):
    assert np.all(mean_lead([echo.in_room(0, before=before)]) > (2, 0.5, 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["echo/0BYT", *(f"double-talk/{each}" for each in echo.DOUBLE_TALK)]
)
def test_no_second_is_louder_than_the_microphone(name):
    signals = recording(name)
    output = echo.cancelled(echo.tailored(signals, suppress=False), *signals.T)
    assert echo.loudest_second_db(signals[:, 1], output) < 1


_SHORT = pytest.mark.xfail(strict=True, reason="23.9 dB with the recordings not tuned on")


@pytest.mark.slow
@pytest.mark.parametrize(
    "names",
    [echo.TUNED_ON, pytest.param((*echo.TUNED_ON, *echo.NOT_TUNED_ON), marks=_SHORT)],
    ids=["tuned on", "all"],
)
def test_the_voice_switch_reaches_25_db_on_the_median_recording(names):
    losses = []
    for name in names:
        signals = recording(f"echo/{name}")
        output, half = echo.cancelled(echo.tailored(signals), *signals.T), len(signals) // 2
        losses.append(reduction_db(signals[half:, 1], output[half:]))
    assert np.median(losses) > 25


def test_the_voice_switch_reaches_50_db_in_a_room_and_spares_the_talker():
    signals = echo.in_room(1)
    (far, mic), core, half = signals.T, echo.tailored(signals), len(signals) // 2
    alone = as_pcm(at_level(speech(2)[:64000], -30))
    output = echo.cancelled(core, np.pad(far, (0, len(alone))), np.concatenate([mic, alone]))
    assert reduction_db(mic[half:], output[half : len(mic)]) > 50
    assert reduction_db(alone, output[len(mic) :]) < 0.5
    assert echo.talker_loss_db(core, far, *echo.with_talker(mic)) < 1


@pytest.mark.parametrize("name", echo.LINE_PATHS)
def test_a_line_echo_is_30_db_down_within_two_seconds(name):
    signals = echo.on_line(name)[:16000]
    output = echo.cancelled(echo.tailored(signals, 8000, taps=128, suppress=False), *signals.T)
    assert echo.removed_db(signals[:, 1], output, 8000, rate=8000) > 30


@pytest.mark.parametrize("rate", [8000, 48000])
def test_it_works_at_other_rates(rate):
    signals = echo.in_room(0, rate=rate)[: 4 * rate]
    output = echo.cancelled(echo.tailored(signals, rate, suppress=False), *signals.T)
    assert echo.removed_db(signals[:, 1], output, 2 * rate, rate=rate) > 28
