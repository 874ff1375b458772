"""A release's study folder opens whole, and a study that goes on in it loses nothing."""

import json
import shutil
import sqlite3
from contextlib import closing
from math import isnan

import pytest

from fxadapt.study.jobs.measure import Measure
from tests.release import surface
from tests.release.programs import RELEASES
from tests.release.surface import broken

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def execute(folder, statement, *values):
    with closing(sqlite3.connect(folder / "resume.sqlite")) as database, database:
        return database.execute(statement, values).fetchall()


def runs(folder):
    return dict(execute(folder, "SELECT key, result FROM runs"))


def points(folder):
    return dict(enumerate(json.loads((folder / "results.json").read_text())["points"]))


def close(then):
    """The float runs may differ in their last places from one processor to the next."""
    if isinstance(then, dict):
        return {key: close(value) for key, value in then.items()}
    if isinstance(then, list):
        return [close(value) for value in then]
    if isinstance(then, float):
        return pytest.approx(then, rel=1e-4, abs=1e-3, nan_ok=True)
    return then


@pytest.fixture
def folder(release, tmp_path):
    return shutil.copytree(release / "study", tmp_path / "study")


def study(release, folder):
    return surface.run_study(folder, release / "settings" / "fap.ftf.toml")


def test_it_keeps_its_runs_and_gives_the_same_results(release, folder):
    old_runs, old_points = runs(folder), points(folder)
    header = (folder / "results.csv").read_text().splitlines()[0]
    # A run's key holds a hash of the source, so that runs of other code are never mixed in.
    computed = study(release, folder).runs_computed
    assert computed == len(runs(folder)) - len(old_runs) >= len(old_runs) > 0
    assert runs(folder).items() > old_runs.items()
    assert not broken(close(old_points), points(folder))
    assert (folder / "results.csv").read_text().startswith(header)


def test_its_stored_runs_can_be_read_and_a_study_resumes_from_them(release, folder):
    old_runs, old_points = runs(folder), points(folder)
    study(release, folder)
    # Each of the release's rows takes the place of today's for the same run.
    new_runs = {key: json.loads(text) for key, text in runs(folder).items() if key not in old_runs}
    # A prediction has no output, and has since been corrected.
    simulated = [t for t in old_runs.values() if not isnan(Measure(**json.loads(t)).output_mean)]
    assert len(simulated) > len(old_points)
    for text in simulated:
        key = next(k for k, now in new_runs.items() if not broken(close(json.loads(text)), now))
        execute(folder, "UPDATE runs SET result = ? WHERE key = ?", text, key)
        del new_runs[key]
    (folder / "results.json").unlink()
    assert study(release, folder).runs_computed == 0
    assert not broken(close(old_points), points(folder))

    execute(folder, "DELETE FROM runs WHERE key = ?", key)
    assert study(release, folder).runs_computed == 1
    assert not broken(close(old_points), points(folder))
