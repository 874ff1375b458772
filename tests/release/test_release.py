"""Programs and files made with a release keep working. Each folder here was recorded on one."""

import json
import tomllib
from collections import defaultdict
from dataclasses import fields
from pathlib import Path

import pytest

import fxadapt
from fxadapt.frame.settings import earlier_defaults
from tests.manual import DOCS, name_of, program
from tests.release import surface
from tests.release.programs import RELEASES, versions
from tests.release.surface import broken

# These wait for a tool or for a search.
SLOW_COMMANDS = ("optimize", "cosim", "synth", "reproduce", "demo", "design")

# Wrong results that have been put right since, with the bits that the file gives now.
CORRECTED = {
    ("4f59c1d", "aec"): {"codes": "904b231e2027a823d991899daece0e61"},
    ("a52da94", "aec"): {"codes": "47e8a194451ab828d5d7b47e57a66069"},
    ("a52da94", "aec.line"): {"codes": "d234525b0b7625744ae3e1701595d1bb"},
}
# The same for `run` without settings.
CORRECTED_RUNS = {("a52da94", "aec"): {"run": "c0646a10f0bd9ca0806348e55680c7bc"}}


def recorded(kind, slow=lambda name: False):
    """A case for each name. `then` has what each release recorded of it, by the release."""
    facts = defaultdict(dict)
    for file in (release / f"{kind}.json" for release in RELEASES):
        for name, then in json.loads(file.read_text()).items() if file.exists() else ():
            facts[name][file.parent] = then
    assert facts
    cases = [
        pytest.param(name, then, id=name.split(" -")[0], marks=[pytest.mark.slow] * slow(name))
        for name, then in facts.items()
    ]
    return pytest.mark.parametrize(("name", "then"), cases)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_loss_or_a_change_is_noticed_and_an_addition_is_not():
    then = {"ports": {"clk": "input 1"}}
    assert not broken(then, {"ports": {"clk": "input 1", "new": "input 1"}})
    assert broken(then, {"ports": {}}) == ["/ports/clk has gone"]
    assert broken(then, {"ports": {"clk": "input 2"}})


def assert_kept(then, now):
    assert not [fault for each in then for fault in broken(then[each], now, each.name)]


@recorded("bits", slow=lambda name: name == "block-fap.ftf")
def test_a_settings_file_gives_the_same_bits(name, then):
    for release, bits in then.items():
        now = surface.output_bits(name.split(".")[0], release / "settings" / f"{name}.toml")
        assert_kept({release: bits | CORRECTED.get((release.name, name), {})}, now)


@recorded("defaults")
def test_a_core_with_no_settings_keeps_them_and_its_bits(name, then):
    now = surface.defaults(name)
    for release, facts in then.items():
        bits = facts["bits"] | CORRECTED.get((release.name, name), {})
        run = CORRECTED_RUNS.get((release.name, name), {})
        assert_kept({release: facts | {"bits": bits} | run}, now)


@recorded("bits")
def test_a_whole_settings_file_means_the_same_without_its_version(name, then):
    for file in (release / "settings" / f"{name}.toml" for release in then):
        core, stored = name.split(".")[0], tomllib.loads(file.read_text())
        bare = file.read_text().replace(f"version = {stored['version']}\n", "")
        assert "version" not in tomllib.loads(bare)
        Path("bare.toml").write_text(bare)
        config = fxadapt.load(core, file).config
        assert fxadapt.load(core, "bare.toml").config == config
        added = {each.name for each in fields(config)} - set(stored)
        assert added <= set(earlier_defaults(config, stored["version"]))


@recorded("exports", slow=lambda name: name != "fap")
def test_an_export_keeps_its_ports_registers_and_files(name, then):
    now = surface.exported(name, "ip")
    assert_kept(then, now)
    for each in then.values():
        assert (now["ports"], now["bus_ports"]) == (each["ports"], each["bus_ports"])


@recorded("c")
def test_the_c_keeps_its_calls_macros_and_files(name, then):
    assert_kept(then, surface.c_interface(name))


@recorded("json", slow=lambda name: name.startswith(SLOW_COMMANDS))
def test_a_command_keeps_its_json_keys(name, then):
    # The keys of `synth` are the same for any settings, and other tests place these anyway.
    line = "synth fap --set lanes=2" if name.startswith("synth") else name
    assert_kept(then, surface.json_keys(line))


@recorded("flags")
def test_a_command_keeps_its_flags(name, then):
    assert_kept(then, surface.flags(name))


@recorded("python")
def test_public_names_keep_their_paths_and_arguments(name, then):
    now = surface.python_names()[name]
    assert_kept(then, now)
    for old in then.values():
        added = [how for each in old for key, how in now[each].items() if key not in old[each]]
        assert all(how.endswith("optional") for how in added)


@recorded("results")
def test_a_result_keeps_its_documented_attributes(name, then):
    assert_kept(then, surface.result_attributes(name))


def released_programs():
    """Those that today's manual no longer has word for word. Its own are run with it."""
    names = {page.relative_to(each) for each in RELEASES for page in each.glob("docs/**/*.md")}
    pages = [page for name in sorted(names) for page in versions(name, program)]
    return [
        pytest.param(page, id=name_of(page), marks=BROKEN.get(name_of(page), ()))
        for page in pages
        if DOCS not in page.parents
    ]


BROKEN = {
    "tests/release/4f59c1d/docs/prediction.md": pytest.mark.xfail(
        reason="With the default delta of 0.2.0, order 8 leads order 1 by less than the 6 dB that "
        "it asks for; docs/upgrading.md has the cure.",
        raises=AssertionError,
        strict=True,
    )
}


@pytest.mark.parametrize("page", released_programs())
def test_the_python_of_a_releases_manual_runs(page):
    exec(compile(program(page), page, "exec"), {})
