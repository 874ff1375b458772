"""Hum in real ECG and speech, with no settings. `benchmarks.line` gives the figures."""

import numpy as np
import pytest

from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm
from tests.data import read
from tests.model.cores.line import hum
from tests.model.cores.line.helpers import above_floor_db, as_run

both_parts = pytest.mark.parametrize("aside", [False, True], ids=["tuned on", "set aside"])
STEADY_NOISE = "steady noise around the mains leaves no pauses to learn in; see the limits"


@both_parts
@pytest.mark.parametrize(
    ("rate", "mains", "hertz"), [(250, 50, 0.1), (128, 60, 0.1), (360, 60, 0.3), (1000, 50, 0.5)]
)
def test_drifting_mains_is_tracked(rate, mains, hertz, aside):
    case = hum.drift(rate, mains, hertz, aside)
    assert case.by_line() > case.by_notches() + 8


@both_parts
@pytest.mark.parametrize(
    ("rate", "mains", "depth"), [(500, 50, 0.2), (250, 60, 0.2), (360, 50, 0.5), (2000, 60, 0.05)]
)
def test_amplitude_modulated_hum_is_tracked(rate, mains, depth, aside):
    case = hum.modulated(rate, mains, depth, aside)
    assert case.by_line() > case.by_notches()


@pytest.mark.slow
@pytest.mark.parametrize("voices", hum.VOICES)
@pytest.mark.parametrize(("rate", "mains", "harmonics"), [(48000, 50, 8), (8000, 60, 32)])
def test_buzz_leaves_speech(rate, mains, harmonics, voices):
    case = hum.buzz(rate, mains, harmonics, voices)
    assert case.by_line() > case.by_notches() + 10


@both_parts
@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize("dbfs", [-20, -30, -40, -50])
def test_real_mains_in_an_ecg_beats_the_best_notch(dbfs, mains, aside):
    case = hum.real_mains(hum.ecg(500, aside), 500, mains, dbfs, aside)
    assert case.by_line() > case.by_best_notches() + 3


@pytest.mark.slow
@pytest.mark.parametrize(("voices", "mains"), hum.WITHOUT_THAT_MAINS)
@pytest.mark.parametrize("dbfs", [-20, -30, -40, -50])
def test_real_mains_in_speech_beats_the_best_notch(dbfs, voices, mains, request):
    if voices == "far callers" and (dbfs, mains) in ((-30, 60), (-40, 50), (-40, 60), (-50, 60)):
        request.applymarker(pytest.mark.xfail(reason=STEADY_NOISE, strict=True))
    case = hum.real_mains(hum.talk(8000, voices, 30), 8000, mains, dbfs, voices == "other callers")
    assert case.by_line() > case.by_best_notches() + 3


@both_parts
def test_every_lead_loses_its_hum_and_changes_less_than_by_a_notch(aside):
    misses = {}
    for name, lead in hum.leads(aside).items():
        core, output = as_run(lead, 1000)
        assert core.config.mains_hz == pytest.approx(50, abs=0.07), name
        assert not core.config.start_hz, name
        half = len(lead) // 2
        left = hum.harmonics_left(lead[half:], output[half:])
        misses |= {(name, hertz): after for hertz, (_, after) in left.items() if after >= 3}
        notched = hum.change_elsewhere_db(lead, hum.notch_of_q_30(lead))
        assert hum.change_elsewhere_db(lead, output) < min(notched, -35), name
    # The manual gives these.
    assert misses == pytest.approx({("lead 5", 50): 3.2} if aside else {}, abs=0.3)


@both_parts
def test_a_given_frequency_is_kept_on_every_lead(aside):
    for name, lead in hum.leads(aside).items():
        core, _ = as_run(lead[:1], 1000, start_hz="50")
        model = core.model()
        output = model.process(lead)
        assert core.poles(model)[0] == pytest.approx([50], abs=1.001), name
        assert hum.change_elsewhere_db(lead, output) < -35, name


def test_an_eeg_far_below_its_hum_and_offset_changes_about_as_little_as_by_a_notch():
    for name, (heard, rate, mains) in hum.eegs().items():
        outputs = as_run(heard, rate)[1], hum.notch_of_q_30(heard, rate, mains)
        ours, notched = (hum.change_elsewhere_db(heard, y, rate, mains) for y in outputs)
        assert ours < min(notched + 2, -22), name
        late = slice(len(heard) // 2, None)
        assert above_floor_db(outputs[0][late], rate, mains) < 10, name


def test_aliases_of_the_mains_go_too():
    """The 11th and 13th harmonics of 49.95 Hz appear at 450.55 and 350.65 Hz."""
    lead = read("hum/porr_ecg50.wav", 1000)
    core, output = as_run(lead, 1000)
    assert (core.config.harmonics, core.config.folded) == (13, True)
    for hertz in (350.65, 450.55):
        assert above_floor_db(lead, 1000, hertz) - above_floor_db(output, 1000, hertz) > 15


@pytest.mark.parametrize("settings", [{}, {"mains_hz": 50}, {"mains_hz": 60}])
def test_signals_without_hum_come_through(settings):
    signals = [(hum.ecg(rate, aside), rate) for rate in (250, 1000) for aside in (False, True)]
    signals += [
        (hum.talk(4000, voices), 4000)
        for voices in ("clean reader", "callers", "far callers", "other callers")
    ]
    for signal, rate in signals:
        heard = as_pcm(signal)
        change = as_run(heard, rate, **settings)[1] - heard
        assert not change.any() or reduction_db(heard, change) > 40, rate


def test_a_readers_own_hum_is_found():
    reader = hum.talk(4000, "readers", 13)
    core, output = as_run(as_pcm(reader), 4000)
    assert core.config.mains_hz == pytest.approx(60, abs=0.1)
    assert above_floor_db(reader, 4000, 60) > 15
    assert above_floor_db(output, 4000, 60) < 3
    assert hum.change_elsewhere_db(reader, output, 4000, 60) < -40
    assert np.abs(output - reader).max() < 0.01
