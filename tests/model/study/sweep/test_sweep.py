import csv
import json
import multiprocessing
import os
import sqlite3
from contextlib import closing

import numpy as np
import pytest

import fxadapt
from fxadapt import InputError, ToolError
from fxadapt.cores.fap.core import Fap
from fxadapt.signals.scenes import Scene
from fxadapt.study.sweep.run import FILES, RESUME, study
from tests.model.study.sweep.rounding_noise import rounding_noise

CORE = fxadapt.load("fap", taps=32, order=2, delta=0.005)
SMALL = {"samples": 6000, "seeds": 1, "jobs": 1}
WIDTHS = {"formats.coeff.width": [8, 12, 16, 24]}
FILES_ONLY = Scene(CORE.scene(6000).inputs, 16000)


def results(folder):
    return json.loads((folder / "results.json").read_text(), parse_constant=pytest.fail)


def contents(folder):
    return [(folder / name).read_bytes() for name in FILES]


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes longer than these small studies do."""
    monkeypatch.setattr("fxadapt.report.page.svg", lambda plot, salt: "<svg></svg>")


def loss(core, scene):
    reference, model = CORE.reference(), core.model()
    ideal, fixed = (core.quality(scene, core.run(e, scene.inputs)) for e in (reference, model))
    return ideal - fixed


def test_narrowing_finds_the_last_bit_that_each_word_can_spare(tmp_path):
    found = study(CORE, tmp_path, **SMALL)
    assert found.limiting_word is None
    assert list(found.spare_bits) == ["sample", "coeff", "error", "gain", "corr"]
    scene = CORE.scene(6000)
    assert found.answer[0].startswith("Formats to use")
    assert loss(CORE.changed({"formats": found.formats}), scene) <= (loss(CORE, scene) + 0.5) / 2
    for name in ("coeff", "gain"):
        form = CORE.config.formats.named()[name]
        frac = form.frac - found.spare_bits[name]
        cores = [
            CORE.changed({f"formats.{name}": f"S{form.integer}.{n}"}) for n in (frac, frac - 1)
        ]
        assert loss(cores[0], scene) <= 0.5 < loss(cores[1], scene)

    page = (tmp_path / "report.html").read_text()
    titles = ("The answer", "Learning", "Loss against", "Ranges", "Satur", "Stalling", "Stability")
    places = [page.index(f"<h2>{title}") for title in titles]
    assert places == sorted(places)
    assert page.count("<svg") >= 4
    assert ">predicted<" in page
    with (tmp_path / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    stored = results(tmp_path)
    assert (stored["version"], stored["answer"]) == (1, found.answer)
    assert len(rows) == len(stored["points"]) == found.points
    assert float(rows[0]["loss_db"]) == pytest.approx(loss(CORE, scene), abs=1e-6)
    assert rows[0]["formats.coeff"] == "S3.21"


@pytest.mark.parametrize(
    ("word", "form"), [("coeff", "S3.9"), ("gain", "S8.5"), ("coeff", "S-3.21")]
)
def test_the_word_that_limits_the_quality_is_named(tmp_path, no_plots, word, form):
    found = study(CORE.changed({f"formats.{word}": form}), tmp_path, **SMALL)
    assert found.limiting_word == word
    assert f"`{word}` limits the quality" in " ".join(found.answer[:3])


@pytest.mark.parametrize(("taps", "update"), [(64, 1), (64, 4), (256, 1)])
def test_coefficient_rounding_follows_the_textbook_noise_model(tmp_path, no_plots, taps, update):
    measured, textbook = rounding_noise(tmp_path, taps, 0.5, update)
    assert measured == pytest.approx(textbook, abs=2)


def test_diverging_and_refused_points_are_results(tmp_path):
    sweep = {"formats.error.overflow": ["wrap"], "formats.corr.frac": [5, 30], "delta": [1e-6, 1]}
    sweep["formats.coeff"] = ["S3.2", "S3.21"]
    found = study(CORE, tmp_path, sweep, **SMALL)
    points = {tuple(p["settings"].values())[1:]: p for p in results(tmp_path)["points"]}
    assert "less than one LSB" in points[5, 1e-6, "S3.21"]["refusal"]
    assert points[30, 1e-6, "S3.2"]["status"] == "diverged"
    assert points[30, 1, "S3.21"]["status"] == "ok"
    assert (found.points, found.refused) == (8, 2)
    assert "Stability" in (tmp_path / "report.html").read_text()


class Exploding(Fap):
    def connect(self, engine):
        factor = np.nan if self.config.order == 3 else 1
        return lambda block: engine.process_block(block) * factor


def test_output_that_is_not_finite_is_a_divergence(tmp_path):
    found = study(Exploding(CORE.config), tmp_path, {"order": [2, 3]}, **SMALL)
    assert found.diverged == 1
    assert results(tmp_path)["points"][1]["quality_db"] is None


def test_local_processes_give_the_same_files(tmp_path):
    for jobs in (1, 2):
        study(
            CORE, tmp_path / str(jobs), WIDTHS, scenes=FILES_ONLY, seeds=2, samples=6000, jobs=jobs
        )
    assert contents(tmp_path / "1") == contents(tmp_path / "2")
    first, second = results(tmp_path / "1")["points"][0]["runs"]
    assert first["quality_db"] != second["quality_db"]
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_interrupted_study_resumes(tmp_path, no_plots, jobs):
    whole, done = study(CORE, tmp_path / "whole", WIDTHS, **SMALL), []

    def interrupt(count):
        done.append(count)
        if len(done) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(CORE, tmp_path / "cut", WIDTHS, **SMALL | {"jobs": jobs}, progress=interrupt)
    assert [path.name for path in (tmp_path / "cut").iterdir()] == [RESUME]
    assert not multiprocessing.active_children()
    assert study(CORE, tmp_path / "cut", WIDTHS, **SMALL).runs_computed == whole.runs_computed - 3
    assert contents(tmp_path / "cut") == contents(tmp_path / "whole")
    assert study(CORE, tmp_path / "cut", WIDTHS, **SMALL).runs_computed == 0


def test_other_settings_inputs_or_code_reuse_nothing(tmp_path, no_plots, monkeypatch):
    def computed(core=CORE, **options):
        return study(core, tmp_path, WIDTHS, **SMALL | options).runs_computed

    every, other = computed(), FILES_ONLY.inputs.copy()
    other[-1, 1] += 2**-15
    assert computed(CORE.changed({"mu": 0.4})) == every
    assert computed(samples=6001) == every
    truth = CORE.scene(6000).ideal
    assert computed(scenes=Scene(FILES_ONLY.inputs, 16000, truth)) == every
    assert computed(scenes=Scene(other, 16000, truth)) == every
    for module in ("measure", "workers"):
        monkeypatch.setattr(f"fxadapt.study.jobs.{module}.fingerprint", lambda: "newer")
    assert computed() == every


class Fatal(Fap):
    def model(self):
        if multiprocessing.parent_process() and self.config.order == 3:
            os._exit(1)
        return super().model()


def test_a_dead_worker_is_one_clear_error(tmp_path):
    with pytest.raises(ToolError, match="worker process died"):
        study(Fatal(CORE.config), tmp_path, {"order": [3]}, **SMALL | {"jobs": 2})


def test_resume_data_that_cannot_be_used_is_left_as_it_is(tmp_path, no_plots):
    study(CORE, tmp_path, {"order": [1]}, **SMALL)
    with closing(sqlite3.connect(tmp_path / RESUME)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="has version 2"):
        study(CORE, tmp_path, **SMALL)
    (tmp_path / RESUME).write_text("notes " * 100)
    with pytest.raises(InputError, match="delete it to start afresh"):
        study(CORE, tmp_path, **SMALL)
    assert (tmp_path / RESUME).read_text() == "notes " * 100


def test_a_signals_name_stays_text(tmp_path, no_plots):
    study(CORE, tmp_path, {"order": [1]}, scenes={'=1+1,"<b>': FILES_ONLY}, **SMALL)
    assert "<b>" not in (tmp_path / "report.html").read_text()
    with (tmp_path / "results.csv").open() as file:
        assert next(csv.DictReader(file))["signal"] == "'=1+1,\"<b>"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seeds": 0}, "seeds"),
        ({"samples": 3}, "too few"),
        ({"jobs": 0}, "jobs"),
        ({"max_loss": float("nan")}, "loss"),
        ({"scenes": []}, "give a Scene"),
        ({"scenes": Scene(np.zeros((100, 3)), 8000)}, "a column each for far, mic"),
        ({"scenes": Scene(np.full((100, 2), np.nan), 8000)}, "NaN"),
        ({"scenes": Scene(np.full((100, 2), 2.0), 8000)}, "outside the range"),
    ],
)
def test_bad_options_are_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        study(CORE, tmp_path, **SMALL | options)
    assert not (tmp_path / "report.html").exists()
