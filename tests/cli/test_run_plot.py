import os
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import welch

import fxadapt
from fxadapt import Format
from fxadapt.fixed.convert import empty_block
from fxadapt.fixed.iq import iq_fields
from fxadapt.report import plot
from fxadapt.report.run import PowerCurve, Spectra

SAMPLE = Format.parse("S1.15")
RATE = 8000


@pytest.fixture
def drawn(fxadapt_command, monkeypatch):
    """Runs a core on `inputs`, and gives its output and the curves of each plot."""
    plots, draw = [], plot.Plot.draw
    monkeypatch.setattr(
        plot.Plot, "draw", lambda self, axes: (plots.append(self), draw(self, axes))
    )

    def run(core, inputs, *settings):
        np.save("in.npy", inputs)
        sets = [word for each in settings for word in ("--set", each)]
        words = "in.npy", "--rate", RATE, "-o", "out.npy", "--plot", "run.svg", "--json"
        done = fxadapt_command("run", core, *words, *sets)
        assert done.status == 0, done.err
        assert "<svg" in Path(done.json["plot"]).read_text()
        curves = [each.curves for each in plots]
        plots.clear()
        return np.load("out.npy"), curves

    return run


def tone(hertz, samples=4 * RATE):
    return 0.25 * np.sin(2 * np.pi * hertz / RATE * np.arange(samples))


@pytest.mark.parametrize("core", ["fap", "block-fap"])
def test_a_cancellers_plot_has_its_levels_erle_and_response(drawn, core):
    far = 0.1 * np.random.default_rng(0).standard_normal(4 * RATE)
    mic = 0.5 * np.pad(far, (8, 0))[:-8] + 1e-3 * np.random.default_rng(1).standard_normal(len(far))
    output, (levels, erle, response) = drawn(core, np.column_stack([far, mic]), "taps=64")
    expected = [10 * np.log10(np.mean(x.reshape(20, -1) ** 2, axis=1)) for x in (far, mic, output)]
    assert list(levels) == ["Far end", "Microphone", "Output"]
    assert np.allclose([y for _, y in levels.values()], expected)
    assert np.allclose(erle[""], [np.arange(0.1, 4, 0.2), expected[1] - expected[2]])
    milliseconds, taps = response[""]
    assert (milliseconds[taps.argmax()], round(taps.max(), 2)) == (1, 0.5)


def test_lines_plot_shows_the_hum_going_from_several_channels(drawn):
    noise = 0.01 * np.random.default_rng(0).standard_normal((4 * RATE, 2))
    _, [spectra] = drawn("line", noise + tone(50)[:, None], "mains_hz=50")
    (hertz, before), (_, after) = spectra["Before"], spectra["After"]
    assert hertz[before.argmax()] == 50
    assert before.max() - after[before.argmax()] > 20
    assert np.median(after) == pytest.approx(10 * np.log10(0.01**2 / (RATE / 2)), abs=0.5)


def test_a_banks_plot_shows_the_band_that_a_tone_falls_in(drawn):
    _, (before, after) = drawn("qmf", tone(2500), "mode=analysis")
    assert before["input"][0][before["input"][1].argmax()] == 2500
    assert max(after, key=lambda band: after[band][1].max()) == "band2"


@pytest.mark.parametrize("layout", ["table", "stream"])
def test_many_subbands_are_drawn_by_their_levels(drawn, layout):
    _, (_, after) = drawn("fsf-bank", tone(3 * RATE / 16), "bands=16", f"layout={layout}")
    words, levels = after[""]
    assert len(words) == 16
    assert set(np.flatnonzero(levels > -60)) == {5, 6}


@pytest.mark.parametrize("name", fxadapt.CORES)
@pytest.mark.parametrize("samples", [1, 300])
def test_every_core_draws_a_short_silence(drawn, name, samples):
    _, plots = drawn(name, empty_block(samples, fxadapt.load(name).signals))
    assert all(len(x) == len(y) > 0 for curves in plots for x, y in curves.values())
    assert plots


@pytest.mark.parametrize(("name", "cause"), [("run.gif", "must end in"), ("out.wav", "replace")])
def test_a_bad_name_for_the_plot_is_refused_before_anything_is_written(
    fxadapt_command, name, cause
):
    soundfile.write("in.wav", tone(50), RATE)
    done = fxadapt_command("run", "qmf", "in.wav", "-o", "out.wav", "--plot", name)
    assert (done.status, os.listdir()) == (2, ["in.wav"])
    assert cause in done.err


def test_the_spectrum_of_iq_is_two_sided_and_holds_all_the_power():
    tone = 0.5 * np.exp(-2j * np.pi * np.arange(5000) / 8)[:, None]
    spectra = Spectra(iq_fields("x", SAMPLE), 1, 5000, RATE, 256)
    spectra.add(tone)
    assert (spectra.names, spectra.hertz[0]) == (["x"], -RATE / 2)
    assert spectra.hertz[spectra.density.argmax()] == -RATE / 8
    assert spectra.density.sum() * RATE / 256 == pytest.approx(0.25)


def test_the_split_into_blocks_does_not_change_what_is_gathered():
    signal = np.random.default_rng(0).standard_normal((5000, 2))
    spectra, course = (
        Spectra(dict.fromkeys("ab", SAMPLE), 1, 5000, RATE, 256),
        PowerCurve(5000, RATE),
    )
    for part in np.split(signal, [0, 1, 200, 255, 1000, 1001]):
        spectra.add(part)
        course.add(part[:, 0])
    assert np.allclose(spectra.density, welch(signal, RATE, nperseg=256, detrend=False, axis=0)[1])
    assert np.allclose(course.mean, signal[:, 0].reshape(20, -1).mean(axis=1))
