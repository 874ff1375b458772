"""The canceller on real devices, real speech and measured paths."""

import numpy as np
import pytest

from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm, at_level
from tests import echo
from tests.data import recording, speech

# SpeexDSP's three figures, from `python -m benchmarks.aec speex`.
SPEEX = {
    "9mkQ": (9.6, 10.1, 8.6),
    "IA1B": (18.0, 22.8, 19.8),
    "coreml": (13.6, 17.3, 16.4),
    "yw9v": (5.7, 10.0, 9.2),
    "room": (19.7, 35.1, 21.9),
    "changed room": (10.3, 20.4, 15.8),
}


@pytest.mark.parametrize("name", SPEEX)
def test_it_removes_more_than_speex(name):
    if "room" in name:
        signals = echo.in_room(0, before=2 if "changed" in name else None)
    else:
        signals = recording(f"echo/{name}")
    core = echo.tailored(signals, suppress=False)
    figures = echo.three_figures(lambda far, mic: echo.cancelled(core, far, mic), *signals.T)
    assert np.all(np.subtract(figures, SPEEX[name]) > (2, 0.5, 1))


@pytest.mark.parametrize(
    "name", ["echo/0BYT", *(f"double-talk/{each}" for each in echo.DOUBLE_TALK)]
)
def test_no_second_is_louder_than_the_microphone(name):
    signals = recording(name)
    output = echo.cancelled(echo.tailored(signals, suppress=False), *signals.T)
    assert echo.loudest_second_db(signals[:, 1], output) < 1


def test_the_voice_switch_reaches_25_db_on_the_median_recording():
    losses = []
    for name in echo.SINGLE_TALK:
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
