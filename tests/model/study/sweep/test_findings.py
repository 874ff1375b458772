"""Studies whose answer is known, and sentences that must follow from their numbers."""

import csv
import html
import json
import re

import numpy as np
import pytest

import fxadapt
from fxadapt.report.plot import Plot
from fxadapt.signals.scenes import Scene
from fxadapt.study.optimize import optimize
from fxadapt.study.sweep import study
from fxadapt.study.words import inner_words
from tests.model.study.test_replay import files

CORE = fxadapt.load("fap", taps=32, order=2)
SMALL = {"samples": 6000, "seeds": 1, "jobs": 1}


@pytest.fixture(autouse=True)
def plots(monkeypatch):
    drawn = []

    def svg(plot, salt):
        drawn.append(plot)
        return "<svg></svg>"

    monkeypatch.setattr("fxadapt.report.page.svg", svg)
    return drawn


def text(folder):
    return html.unescape(re.sub("<[^>]+>", "", (folder / "report.html").read_text()))


@pytest.mark.parametrize(
    ("word", "form"), [("gain", "S8.4"), ("corr", "S2.6"), ("coeff", "S-3.21")]
)
def test_beside_a_short_word_the_others_are_judged_as_if_it_were_not(tmp_path, plots, word, form):
    sound = study(CORE, tmp_path, **SMALL).spare_bits
    plots.clear()
    found = study(CORE.changed({f"formats.{word}": form}), tmp_path, **SMALL)
    assert (found.limiting_word, found.spare_bits[word]) == (word, 0)
    assert f"Too short: `{word}`." in found.answer
    assert not [each for each in found.answer if "to spare" in each and f"`{word}`" in each]
    assert all(abs(found.spare_bits[n] - bits) <= 1 for n, bits in sound.items() if n != word)
    (figure,) = (p for p in plots if isinstance(p, Plot) and p.title == "One word too short")
    ends = [np.median(y) for _, y in figure.curves.values()]
    assert len(ends) == len(set(np.round(ends, 2))) == len(sound) + 1


def test_only_the_word_that_helps_is_lengthened_and_that_is_said(tmp_path):
    core = fxadapt.load("sftf", taps=16, formats={"predictor": "S5.8"})
    found = study(core, tmp_path, **SMALL)
    best = optimize(core, soak_samples=10_000, **SMALL)
    for chosen, said in (
        (core.changed({"formats": found.formats}), found.answer),
        (best.core, best.notes),
    ):
        now = inner_words(chosen.config)
        assert [n for n, f in inner_words(core.config).items() if now[n].frac > f.frac] == [
            "predictor"
        ]
        assert re.search(
            r"longer than you gave them, .* DSP .*: `predictor` by \d+ bits\.", " ".join(said)
        )


@pytest.mark.parametrize(
    ("settings", "counts"),
    [({}, False), ({"formats.sample.rounding": "floor"}, True), ({"formats.gain": "S8.4"}, None)],
)
def test_bias_and_stalling_are_given_as_measured(tmp_path, settings, counts):
    study(CORE.changed(settings), tmp_path, {"order": [2]}, **SMALL | {"samples": 16000})
    (run,) = json.loads((tmp_path / "results.json").read_text())["points"][0]["runs"]
    page = text(tmp_path)
    assert f"off by {run['output_bias_lsb']:z.2f} LSB" in page
    assert f"{run['stalled']:.0%} of the coefficients stall" in page
    assert ("of the power that fixed point adds" in page) == (abs(run["output_bias_lsb"]) >= 0.25)
    assert counts in (None, ": a significant bias" in page)


def test_figures_are_files_and_the_table_has_few_digits(tmp_path, plots):
    first = study(CORE, tmp_path, {"order": [1, 2], "mu": [0.2, 0.5]}, **SMALL)
    plots.clear()
    found = study(CORE, tmp_path, {"order": [1]}, **SMALL)
    assert len(first.figures) > len(found.figures) == len(plots)
    assert sorted((tmp_path / "figures").iterdir()) == found.figures
    with (tmp_path / "results.csv").open() as file:
        assert re.fullmatch(r"\d\d\.\d{1,3}", next(csv.DictReader(file))["quality_db"])


def test_a_faint_signal_that_any_words_will_do_for_is_warned_of(tmp_path):
    core = fxadapt.load("fsf-bank", bands=16)
    loud = core.scene(4096).inputs
    for gain in (1, 2**-9):
        found = study(core, tmp_path, scenes=Scene(gain * loud, 16000), jobs=1)
        assert any("may need longer words" in each for each in found.warnings) == (gain < 1)


def test_a_recording_in_which_nothing_is_cancelled_shows_no_loss():
    rng, notes = np.random.default_rng(0), []
    far = 0.1 * rng.standard_normal(16000)
    # An echo that stands out in the correlation, under much that no short filter explains.
    mic = 0.03 * np.roll(far, 500) + 0.01 * rng.standard_normal(16000)
    scene = Scene(np.column_stack([far, mic]), 2000)
    found = optimize(
        CORE, scenes=scene, soak_samples=10_000, note=notes.append, samples=8000, jobs=1
    )
    assert "even at the echo's lag of 500" in notes[0]
    assert "does not show that the words" in notes[1]
    assert notes[2] == "Trimming integer bits."
    assert "no echo" not in " ".join(found.notes)
    assert found.confirmed_db
    assert all(" through " in name for name in found.confirmed_db)


def test_a_radio_rate_takes_no_more_memory_than_any(tmp_path):
    found = study(CORE, tmp_path, {"order": [2]}, scenes=files(samples=400, rate=1e12), **SMALL)
    assert found.formats is not None
    assert found.warnings[0].startswith("Too short to tell")
