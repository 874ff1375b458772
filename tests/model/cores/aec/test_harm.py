"""Signals that are not two talkers: modems, keys, steady noise and a narrow band."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.signal import firwin, lfilter

from fxadapt import load
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import misalignment_db, reduction_db
from fxadapt.signals.scenes import as_pcm, at_level
from tests import calls
from tests.data import data_path, measured_room, read, speech
from tests.echo import LINE_PATHS, cancelled, heard, hiss

PHONE_RATE = 8000
PHONE = load("aec", rate=PHONE_RATE, taps=128)


def line_echo(far, name, loss_db, delay):
    model = json.loads(data_path("g168.json").read_text())[name]
    path = model["gain"] * np.pad(model["coefficients"], (delay, 0))
    return heard(far, path) * 10 ** (-loss_db / 20)


@cache
def modems():
    """What each end sends, and the other end's signal after the canceller's high-pass filter."""
    band, empty = (
        firwin(101, [300, 3400], fs=PHONE_RATE, pass_zero=False),
        np.zeros(14 * PHONE_RATE),
    )
    sent, received = (lfilter(band, 1, hiss(empty, db, seed)) for db, seed in ((-20, 1), (-26, 2)))
    return sent, received, cancelled(PHONE, empty, received)


@pytest.mark.parametrize("name", LINE_PATHS)
def test_a_modem_that_never_pauses_is_not_taken_for_echo(name):
    sent, received, clean = modems()
    echo = line_echo(sent, name, 12, 160)
    left = cancelled(PHONE, sent, received + echo) - clean
    # The search does not find D7, which has no clear peak, under so loud a signal.
    least = -0.2 if name == "D7" else 6
    assert reduction_db(echo[10 * PHONE_RATE :], left[10 * PHONE_RATE :]) > least


@pytest.mark.parametrize("talker", range(3))
@pytest.mark.parametrize(("level", "hertz"), [(0.01, (697, 1209)), (0.03, (770, 1336))])
def test_digits_that_are_keyed_over_a_prompt_pass(talker, level, hertz):
    far = at_level(speech(talker, PHONE_RATE), -26)[: 10 * PHONE_RATE]
    time = np.arange(len(far)) / PHONE_RATE
    pressed = (time >= 5) & (np.arange(len(far)) % 4000 < 480)
    keys = level * pressed * sum(np.sin(2 * np.pi * f * time) for f in hertz)
    output = cancelled(PHONE, far, line_echo(far, "D2", 8, 8) + keys + hiss(far))
    digits = zip(*(each[pressed].reshape(-1, 480) for each in (keys, output)), strict=True)
    assert max(reduction_db(*digit) for digit in digits) < 3


@pytest.mark.parametrize("talker", range(3))
@pytest.mark.parametrize("room", range(3))
def test_the_window_takes_in_the_start_of_a_steady_noise_s_path(room, talker):
    far = at_level(read("noise/cleaner.wav")[:48000], -26)
    echo = at_level(heard(far, np.pad(measured_room(room, 200), (8, 0))), -28)
    near, core = at_level(speech(talker), -28)[:48000], load("aec", taps=256, suppress=False)
    clean = cancelled(core, 0 * far, near)
    found, held = (
        (cancelled(each, far, echo + near) - clean)[32000:]
        for each in (core, core.changed({"delay": 0}))
    )
    assert reduction_db(found, held) < 3


@pytest.mark.parametrize(("seed", "delay"), [(0, 0), (1, 60), (2, 0), (7, 60)])
def test_a_narrow_band_neither_moves_the_window_nor_winds_up_the_drift(seed, delay):
    core, model = calls.LINEAR, calls.LINEAR.model()
    scene = core.scene(seed=seed)
    wide, path = scene.inputs[:, 0], np.pad(scene.response, (delay, 0))[:2048]
    far = np.concatenate([wide, np.tile(hard_inputs(core, 96000, seed)["narrow-band"][:, 0], 2)])
    signals = as_pcm(np.column_stack([far, heard(far, path) + hiss(far, -70)]))
    model.process_block(signals[: len(wide)])
    position, misalignment = model.delay, misalignment_db(path, core.response(model))
    model.process_block(signals[len(wide) :])
    assert model.delay == pytest.approx(position, abs=0.01)
    assert abs(model.health()["drift_ppm"]) < 4
    assert misalignment_db(path, core.response(model)) < misalignment + 3


@pytest.mark.slow
@pytest.mark.parametrize(("ppm", "delay"), [(180, 1200), (-250, 1600), (-400, 2000)])
def test_a_peak_that_drift_has_blurred_does_not_move_a_converged_window(ppm, delay):
    far, model, settled = calls.talk(30), calls.LINEAR.model(), 20 * calls.RATE
    mic = calls.microphone(far, delay + ppm / 1e6 * np.arange(len(far)), room=1)
    signals = as_pcm(np.column_stack([far, mic]))
    model.process_block(signals[:settled])
    expected = model.delay + ppm / 1e6 * (len(far) - settled)
    output = model.process_block(signals[settled:])[:, 0]
    assert model.delay == pytest.approx(expected, abs=0.5)
    assert reduction_db(mic[settled:], output) > 28
