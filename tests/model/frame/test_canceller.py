"""What `run` tells the user of a canceller, and that the advice works."""

import re

import numpy as np
import pytest
from scipy.signal import lfilter

import fxadapt
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import Scene, as_pcm, at_level, convolved, room
from tests.data import listed, measured_room, read, recording, speech

CALLS = [each["file"][: -len("_far.wav")] for each in listed() if each["file"].endswith("_far.wav")]
SAMPLES = 48_000


def noise(level, seed=0, samples=SAMPLES):
    return level * np.random.default_rng(seed).standard_normal(samples)


def tone(period=32, level=0.05):
    return level * np.sin(2 * np.pi * np.arange(SAMPLES) / period)


def notes(core, signals):
    return " ".join(core.auto_configure(Scene(as_pcm(signals), 16000), ())[1])


def findings(core, signals):
    meter = core.meter(len(signals))
    for block in np.array_split(as_pcm(signals), 3):
        meter.add(block, None, None)
    figures, remarks = meter.findings(None)
    return figures, " ".join(remarks)


def late_ratio_db(core, signals, wanted, signal):
    output, half = core.run(core.model(), as_pcm(signals)).output[:, 0], len(signals) // 2
    return reduction_db(signal[half:], (output - wanted)[half:])


def ecg():
    beats = read("noise/ecg_mitbih208.wav", 360)[:SAMPLES]
    return at_level(beats - beats.mean(), -26)


def cleaner_and_reader():
    return [at_level(each[:200_000], -26) for each in (read("noise/cleaner.wav"), speech(1))]


SPOILT = {
    "tone, 2 taps": ("fap", {"taps": 2}, lambda: (noise(0.1), tone())),
    "tone, loud noise": ("fap", {"taps": 32}, lambda: (noise(0.25), tone(7.3, 0.03))),
    "tone, defaults": ("fap", {}, lambda: (noise(0.1), tone())),
    "tone, faint noise": ("fap", {"taps": 16, "order": 2}, lambda: (noise(0.02), tone(11))),
    "data under speech": (
        "fap",
        {"taps": 16},
        lambda: (at_level(speech(2)[:SAMPLES], -24), 0.05 * np.sign(noise(1, 5))),
    ),
    "ECG": ("fap", {"taps": 8}, lambda: (noise(0.1), ecg())),
    "speech": ("fap", {"taps": 32}, cleaner_and_reader),
    "sftf": ("sftf", {"taps": 4}, lambda: (noise(0.1), tone())),
}


@pytest.mark.parametrize("case", SPOILT)
def test_a_step_that_spoils_a_lasting_signal_is_replaced_by_one_that_does_not(case):
    name, settings, make = SPOILT[case]
    core, (far, wanted) = fxadapt.load(name, **settings), make()
    signals = np.column_stack([far, wanted + lfilter([0.8, -0.3], 1, far)])
    figures, remark = findings(core, signals)
    ((key, value),) = figures["advised"].items()
    assert all(word in remark for word in ("never pauses", f"{key}={value}", "lms"))
    better = core.changed(figures["advised"])
    before, after = (late_ratio_db(each, signals, wanted, wanted) for each in (core, better))
    assert after > before + 6
    assert not findings(better, signals)[1]


@pytest.mark.parametrize(
    "microphone",
    [
        lambda far: 0.5 * far + noise(5e-4, 1),
        lambda far: 0.5 * far + noise(5e-4, 1) + tone() * (np.arange(SAMPLES) > 40_000),
        lambda far: far * np.linspace(0.2, 0.8, SAMPLES),
        lambda far: far * np.where(np.arange(SAMPLES) < 18_000, -0.5, 0.5),
        lambda far: 0.5 * far + 0.3 * np.roll(far, 700),
        lambda far: tone(),
    ],
    ids=["noise floor", "a burst", "moving path", "new path", "late echo", "no echo"],
)
def test_what_is_no_lasting_signal_leaves_the_step_alone(microphone):
    far = noise(0.1)
    assert not findings(fxadapt.load("fap", taps=16), np.column_stack([far, microphone(far)]))[1]


@pytest.mark.parametrize(
    ("name", "settings", "source", "second", "gain", "length"),
    [
        ("fap", {}, "speech", 1500, 0.5, 1),
        ("fap", {}, "speech", 3000, 0.2, 600),
        ("fap", {"taps": 256}, "speech", 900, 2.0, 100),
        ("fap", {"taps": 64}, "noise", 500, 0.1, 40),
        ("fap", {"taps": 4}, "noise", 40, 0.8, 1),
        ("sftf", {"taps": 128}, "noise", 300, 1.0, 64),
    ],
)
def test_the_taps_named_for_a_second_echo_hold_both(name, settings, source, second, gain, length):
    core, rng = fxadapt.load(name, **settings), np.random.default_rng(second)
    far = noise(0.05) if source == "noise" else at_level(speech(second % 3), -26)
    path = np.pad(gain * room(rng, length), (second, 0))
    path[2 : 2 + length] += room(rng, length)
    echo, floor = convolved(far, 0.4 * path)[: len(far)], noise(1e-4, 1, len(far))
    signals = np.column_stack([far, echo + floor])
    taps = int(re.search(r"second echo.* taps=(\d+)", notes(core, signals))[1])
    assert second + length / 3 < taps < 1.2 * (second + length)
    longer = core.changed({"taps": taps})
    assert late_ratio_db(longer, signals, floor, echo) > 27
    assert "echo" not in notes(longer, signals)


@pytest.mark.parametrize(
    ("name", "settings", "second", "advice"),
    [
        ("sftf", {}, 5000, "more than this core can have"),
        ("block-fap", {"taps": 64}, 70, "taps=96 "),
        ("fsf", {"bands": 256}, 700, "bands=1024 "),
    ],
)
def test_the_length_named_is_one_that_the_core_takes(name, settings, second, advice):
    far = noise(0.1)
    signals = np.column_stack([far, 0.5 * np.roll(far, 3) + 0.3 * np.roll(far, second)])
    assert advice in notes(fxadapt.load(name, **settings), signals)


@pytest.mark.parametrize("index", range(3))
@pytest.mark.parametrize("delay", [0, 500, 900])
def test_reverberation_is_no_second_echo(index, delay):
    far = at_level(speech(index)[:100_000], -26)
    mic = convolved(far, np.pad(0.5 * measured_room(index, 6000), (delay, 0)))[: len(far)]
    assert "second" not in notes(fxadapt.load("fap"), np.column_stack([far, mic]))


@pytest.mark.parametrize("period", [700, 4095])
def test_a_far_end_that_repeats_has_no_second_echo(period):
    far = np.resize(noise(0.1, samples=period), SAMPLES)
    signals = np.column_stack([far, 0.5 * np.roll(far, 9) + noise(1e-3, 1)])
    assert "second" not in notes(fxadapt.load("fap", taps=64), signals)


@pytest.mark.parametrize("name", ["fap", "sftf", "block-fap"])
@pytest.mark.parametrize(
    "quiet", [0, 0.01, np.sign(noise(1, 1)) / 2**15], ids=["zeros", "offset", "dither"]
)
def test_a_silent_input_is_named(name, quiet):
    core, quiet = fxadapt.load(name), quiet + np.zeros(SAMPLES)
    for columns, silent, words in (
        ([quiet, tone()], ["far"], "far end is silent"),
        ([tone(), quiet], ["mic"], "microphone is silent"),
        ([quiet, quiet], ["far", "mic"], "far end is silent.*microphone is silent"),
    ):
        figures, remark = findings(core, np.column_stack(columns))
        assert figures["silent"] == silent
        assert re.search(words, remark)


def test_a_far_end_that_starts_late_is_not_silent():
    far = np.pad(noise(0.1), (600_000, 0))
    assert not findings(fxadapt.load("fap"), np.column_stack([far, far / 2]))[1]


@pytest.mark.parametrize("call", CALLS)
def test_an_ordinary_call_gets_none_of_these_remarks(call):
    core, signals = fxadapt.load("fap"), recording(call)[: 1 << 19]
    assert "second" not in notes(core, signals)
    assert not findings(core, signals)[1]
