"""Programs and files made with a release keep working. Each folder here was recorded on one."""

import json
import shutil
import sqlite3
import tomllib
from contextlib import closing
from dataclasses import fields
from pathlib import Path

import pytest

import fxadapt
from tests.release import surface

RELEASES = [path.parent for path in sorted(Path(__file__).parent.glob("*/bits.json"))]
# These wait for a tool or for a search.
SLOW_COMMANDS = ("optimize", "cosim", "synth", "reproduce", "demo", "design")

# Wrong results that have been put right since, with the bits that the file gives now.
CORRECTED = {("4f59c1d", "aec"): {"codes": "a40b0cb9eef2f86367d1bb1c41c71250"}}


def recorded(kind, slow=lambda name: False):
    return pytest.mark.parametrize(
        ("release", "name", "then"),
        [
            pytest.param(
                release,
                name,
                facts,
                id=f"{release.name}-{name.split(' -')[0]}",
                marks=[pytest.mark.slow] * slow(name),
            )
            for release in RELEASES
            for name, facts in json.loads((release / f"{kind}.json").read_text()).items()
        ],
    )


def broken(then, now, path=""):
    """What has gone or changed. Additions break nothing."""
    if not isinstance(then, dict):
        return [] if then == now else [f"{path} was {then!r} and is {now!r}"]
    gone = [f"{path}/{key} has gone" for key in then if key not in now]
    kept = [key for key in then if key in now]
    return gone + [fault for key in kept for fault in broken(then[key], now[key], f"{path}/{key}")]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_loss_or_a_change_is_noticed_and_an_addition_is_not():
    then = {"ports": {"clk": "input 1"}}
    assert not broken(then, {"ports": {"clk": "input 1", "new": "input 1"}})
    assert broken(then, {"ports": {}}) == ["/ports/clk has gone"]
    assert broken(then, {"ports": {"clk": "input 2"}})


@recorded("bits", slow=lambda name: name == "block-fap.ftf")
def test_a_settings_file_gives_the_same_bits(release, name, then):
    file = release / "settings" / f"{name}.toml"
    then = then | CORRECTED.get((release.name, name), {})
    assert not broken(then, surface.output_bits(name.split(".")[0], file))


@recorded("bits")
def test_a_whole_settings_file_means_the_same_without_its_version(release, name, then):
    core, file = name.split(".")[0], release / "settings" / f"{name}.toml"
    stored = tomllib.loads(file.read_text())
    Path("bare.toml").write_text(file.read_text().replace(f"version = {stored['version']}\n", ""))
    assert "version" not in tomllib.loads(Path("bare.toml").read_text())
    config = fxadapt.load(core, file).config
    assert fxadapt.load(core, "bare.toml").config == config
    added = [each for each in fields(config) if each.name not in stored]
    assert [each.name for each in added if each.metadata["version_1"] is None] == []


@recorded("exports", slow=lambda name: name != "fap")
def test_an_export_keeps_its_ports_registers_and_files(release, name, then):
    now = surface.exported(name, "ip")
    assert not broken(then, now)
    assert (now["ports"], now["bus_ports"]) == (then["ports"], then["bus_ports"])


@recorded("json", slow=lambda name: name.startswith(SLOW_COMMANDS))
def test_a_command_keeps_its_json_keys(release, name, then):
    assert not broken(then, surface.json_keys(name))


@recorded("flags")
def test_a_command_keeps_its_flags(release, name, then):
    assert not broken(then, surface.flags(name))


@recorded("python")
def test_public_names_keep_their_paths_and_arguments(release, name, then):
    now = surface.python_names()[name]
    assert not broken(then, now)
    added = [how for each in then for key, how in now[each].items() if key not in then[each]]
    assert all(how.endswith("optional") for how in added)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_study_folder_resumes(release):
    def runs(folder):
        with closing(
            sqlite3.connect(f"{(folder / 'resume.sqlite').as_uri()}?mode=ro", uri=True)
        ) as db:
            return dict(db.execute("SELECT key, result FROM runs"))

    def points(folder):
        return json.loads((folder / "results.json").read_text())["points"]

    def close(then):
        """The float runs may differ in their last places from one processor to the next."""
        if isinstance(then, dict):
            return {key: close(value) for key, value in then.items()}
        if isinstance(then, list):
            return [close(value) for value in then]
        return pytest.approx(then, rel=1e-4, abs=1e-3) if isinstance(then, float) else then

    old, settings = release / "study", release / "settings" / "fap.ftf.toml"
    folder = shutil.copytree(old, Path("study").resolve())
    surface.run_study(folder, settings)
    assert runs(old)
    assert not broken(runs(old), runs(folder))
    for then, now in zip(points(old), points(folder), strict=True):
        assert not broken(close(then), now)
    header = (old / "results.csv").read_text().splitlines()[0]
    assert (folder / "results.csv").read_text().startswith(header)
    assert surface.run_study(folder, settings).runs_computed == 0
