import numpy as np
import pytest
from scipy.signal import resample

from fxadapt import load
from fxadapt.cores.aec.analysis.measures import clipped, drift_ppm
from fxadapt.errors import InputError
from fxadapt.signals.scenes import Scene, at_level, speech_like
from tests.data import recording


def talk(seconds=4, rate=16000):
    return at_level(speech_like(np.random.default_rng(0), seconds * rate, rate), -30)


def configured(far, mic, rate=16000, **settings):
    core, notes = load("aec", **settings).auto_configure(
        Scene(np.column_stack([far, mic]), rate), settings
    )
    return core.config, " ".join(notes)


def late(signal, samples):
    return np.pad(signal, (samples, 0))[: len(signal)]


@pytest.mark.parametrize("lag", [0, 1000, 16000])
def test_the_delay_is_left_to_the_core(lag):
    assert configured(talk(), 0.3 * late(talk(), lag)) == (load("aec").config, "")


def test_a_given_delay_is_kept_and_a_miss_is_reported():
    config, notes = configured(talk(), late(talk(), 3000), delay=100)
    assert config.delay == 100
    assert "outside the filter's window" in notes


def test_an_echo_beyond_the_longest_delay_is_reported():
    config, notes = configured(talk(), late(talk(), 20000))
    assert config == load("aec").config
    assert "beyond max_delay_ms = 1000" in notes


def test_swapped_files_are_suspected():
    assert "swapped" in configured(late(talk(), 500), talk())[1]


@pytest.mark.parametrize("samples", [1, 100, 16000])
def test_silence_keeps_the_settings(samples):
    config, notes = configured(np.zeros(samples), np.zeros(samples))
    assert config == load("aec").config
    assert not notes


def test_the_rate_comes_from_the_files_and_the_tail_stays_128_ms():
    far = talk(2, 48000)
    config, _ = configured(far, late(far, 4800), 48000)
    assert (config.rate, config.taps) == (48000, 6144)
    assert configured(far, far, 48000, taps=256)[0].taps == 256


def test_a_rate_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match=r"96000 is outside .* resample"):
        configured(talk(), talk(), 96000)
    with pytest.raises(InputError, match="files are at 16000 Hz"):
        load("aec", rate=8000).auto_configure(Scene(np.zeros((9, 2)), 16000), ["rate"])


@pytest.mark.parametrize("ppm", [-250, 62.5])
def test_drift_is_measured_and_reported(ppm):
    far = talk(8)
    mic = late(resample(far, round(len(far) * (1 + ppm / 1e6))), 400)[:120000]
    assert drift_ppm(far[:120000], mic, 400, 16000) == pytest.approx(ppm, abs=2)
    notes = configured(far[:120000], mic, track_drift=False)[1]
    assert ("later" if ppm > 0 else "earlier") in notes
    assert "track_drift=true" in notes


def test_a_real_device_s_drift_is_found():
    assert "drift by 126 ppm" in configured(*recording("echo/9mkQ").T, track_drift=False)[1]


def test_clipping_is_found_at_full_scale_and_below():
    loud = np.clip(30 * talk(), -1, 1)
    count = np.count_nonzero(np.abs(loud) == 1)
    assert clipped(loud / 2) == count
    assert clipped(loud) >= count
    assert clipped(talk()) == 0
    assert "microphone is clipped" in configured(talk(), loud)[1]
