"""What `run` takes for a line when it is told nothing."""

from itertools import product

import numpy as np
import pytest

import fxadapt
from fxadapt.signals.scenes import Scene, as_pcm, at_level, speech_like

RATE = 4000
TIME = np.arange(12 * RATE) / RATE
NOISE = 1e-3 * np.random.default_rng(0).standard_normal(len(TIME))


def configured(signal, rate=RATE, **settings):
    core, notes = fxadapt.load("line", **settings).auto_configure(
        Scene(as_pcm(signal)[:, None], rate), ()
    )
    return core.config, " ".join(notes)


def note(hertz, partials=6, phase=0.0):
    turns = 2 * np.pi * np.cumsum(np.broadcast_to(hertz, TIME.shape)) / RATE + phase
    return sum(0.1 / k * np.sin(k * turns) for k in range(1, partials + 1))


def paced(beats_a_minute):
    period = 60 / beats_a_minute
    return 0.3 * np.exp(-(((TIME % period - period / 2) / 0.008) ** 2))


WANTED = {
    **{f"sustained {hertz}": note(hertz) for hertz in (49, 61.7, 98, 110, 220)},
    **{f"paced at {rate}": paced(rate) for rate in (60, 75, 100, 120, 150, 200)},
    "vibrato": note(440, 1, 0.8 * np.sin(35 * TIME)),
    "bell": note(262, 1) * np.exp(-TIME / 3),
    "repeated note": note(440, 2) * np.exp(-4 * (TIME % 0.5)),
    "bass line": note(np.repeat([98, 49, 123.5, 58.3, 146.8, 61.7], 2 * RATE)),
    "voice": at_level(speech_like(np.random.default_rng(0), len(TIME)), -24),
    "tremor": note(6, 1),
    "noise": 30 * NOISE,
}


@pytest.mark.parametrize("name", WANTED)
def test_a_wanted_signal_is_left_alone(name):
    config, notes = configured(WANTED[name] + NOISE)
    assert (config.tracks, config.sections) == (True, 0)
    assert "left alone" in notes


@pytest.mark.parametrize(
    ("name", "mains"),
    # A louder note within 2 Hz of the mains hides it.
    sorted(
        set(product(WANTED, (49.9, 60.15))) - {("sustained 49", 49.9), ("sustained 61.7", 60.15)}
    ),
)
def test_the_mains_is_recognised_in_it(name, mains):
    config, notes = configured(WANTED[name] + NOISE + note(mains, 3) / 3)
    assert config.mains_hz == pytest.approx(mains, abs=0.03)
    assert not config.start_hz
    assert f"mains_hz={config.mains_hz:g}" in notes


def test_it_says_what_it_saw():
    assert "220 Hz, which may be part of a note" in configured(note(220) + NOISE)[1]
    assert "262 Hz, which comes and goes" in configured(WANTED["bell"] + NOISE)[1]
    assert "too short" in configured(note(50)[:RATE])[1]
    assert "lines at 440 Hz are not tracked" in configured(note(440, 1) + NOISE, start_hz="430")[1]
    assert "does not use radius" in configured(NOISE, mains_hz=50, radius=0.9)[1]


@pytest.mark.parametrize(
    ("hum", "mains"),
    [
        (note(100.1, 1), 50.05),
        (note(179.7, 1), 59.9),
        (note(50.7, 1), 50.7),
        (note(60, 1) + note(50, 1) / 5, 60),
        (note(50, 1) + note(60, 3) / 5, 50),
    ],
)
def test_the_strongest_mains_is_recognised_by_any_low_harmonic(hum, mains):
    assert configured(hum + NOISE)[0].mains_hz == pytest.approx(mains, abs=0.03)


def test_steady_lines_are_taken_beside_the_mains():
    config, _ = configured(note(50) + note(1234.5, 1) + note(777, 1) + WANTED["voice"])
    assert config.mains_hz == 50
    assert config.start_hz == pytest.approx([777, 1234.5], abs=0.2)


def test_a_setting_of_the_sections_does_not_send_them_after_a_heartbeat():
    assert configured(paced(200) + NOISE, mu=0.002)[0].sections == 0
    config, notes = configured(paced(200) + NOISE + note(50, 1), mu=0.002)
    assert (config.tracks, config.start_hz, config.coloured) == (False, (50,), True)
    assert "because you set mu" in notes


@pytest.mark.parametrize(
    "signal", [np.zeros(9000), np.ones(9000) / 2, np.eye(1, 9000)[0] / 2, [0.5]]
)
@pytest.mark.parametrize("rate", [1, 100, 360, 1e9])
def test_odd_input_passes_through(signal, rate):
    core, _ = fxadapt.load("line").auto_configure(Scene(np.array(signal)[:, None], rate), ())
    np.testing.assert_array_equal(core.model().process(signal), signal)
