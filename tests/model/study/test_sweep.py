import csv
import json
import multiprocessing
import os
import sqlite3
import tracemalloc
from contextlib import closing

import numpy as np
import pytest

import fxadapt
from benchmarks.study import rounding_noise
from fxadapt import InputError, ToolError
from fxadapt.cores.fap.core import Fap
from fxadapt.signals.scenes import Scene, echo_scene, room
from fxadapt.study import measure
from fxadapt.study.runner import open_runner
from fxadapt.study.sweep import FILES, RESUME, study
from fxadapt.study.trials import trials

CORE = fxadapt.load("fap", taps=32, order=2, delta=0.005)
SMALL = {"samples": 6000, "seeds": 1, "jobs": 1}
WIDTHS = {"formats.coeff.width": [8, 12, 16, 24]}
FILES_ONLY = Scene(CORE.scene(6000).inputs, 16000)


def results(folder):
    return json.loads((folder / "results.json").read_text(), parse_constant=pytest.fail)


def contents(folder):
    return [(folder / name).read_bytes() for name in FILES]


def point(settings, scenes=None, core=CORE):
    with open_runner(core, None, 1, None, None) as runner:
        return runner.point(settings, trials(core, scenes, 1, 6000))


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
    assert "below the last place" in points[5, 1e-6, "S3.21"]["refusal"]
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


@pytest.mark.parametrize("scenes", [None, FILES_ONLY])
def test_an_output_that_rounds_to_zero_is_not_taken_for_a_good_one(scenes):
    summary = point({"formats.error": "S4.0"}, scenes).summary()
    assert summary.status != "ok" or summary.loss_db > 3
    assert not summary.meets(3)


def test_stalling_and_bias_are_measured():
    fine, stalled = point({}).summary(), point({"formats.coeff": "S3.4", "mu": 0.01}).summary()
    assert (fine.stalled, stalled.stalled) == (0, 1)
    floored = point({"formats.coeff": "S3.15", "formats.coeff.rounding": "floor"}).summary()
    assert floored.coeff_bias < -10 * abs(point({"formats.coeff": "S3.15"}).summary().coeff_bias)
    rng = np.random.default_rng(0)
    steady = echo_scene(rng, 0.1 * rng.standard_normal(6000), room(rng, 32), 16000)
    output = point({"formats.sample.rounding": "floor"}, steady).summary()
    assert output.output_bias_lsb == pytest.approx(-0.5, abs=0.05)


def test_a_ports_range_covers_the_input():
    codes = FILES_ONLY.inputs * 2**15
    assert point({}, FILES_ONLY).ranges()["sample"] == (codes.min(), codes.max())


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
        monkeypatch.setattr(f"fxadapt.study.{module}.fingerprint", lambda: "newer")
    assert computed() == every


def test_a_worker_with_other_code_is_refused():
    job = measure.StudyJob("model", CORE, CORE, trials(CORE, None, 1, 100)[0])
    with pytest.raises(ToolError, match="other fxadapt code"):
        measure.work(job, None, "older")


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


def test_memory_does_not_grow_with_the_points():
    signals, peaks = trials(CORE, Scene(FILES_ONLY.inputs[:64], 8000), 1, None), []
    for count in (1, 10, 40):
        with open_runner(CORE, None, 1, None, None) as runner:
            tracemalloc.start()
            changes = ({"mu": n / 100} for n in range(count))
            assert sum(len(each.runs) for each in runner.points(changes, signals)) == count
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    # A point's curves alone take 8 kB.
    assert peaks[2] - peaks[1] < 30 * 4000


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


def test_silence_can_be_studied(tmp_path):
    found = study(CORE, tmp_path, WIDTHS, scenes=Scene(np.zeros((500, 2)), 8000), **SMALL)
    assert (found.points, found.diverged) == (4, 0)
