"""`--engine rtl`, and what can go wrong around its builds."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

import fxadapt
from fxadapt.cache import cache_folder

pytestmark = pytest.mark.slow

SMALL = ("fap", "--set", "taps=16", "--set", "order=2")


@pytest.fixture
def run(fxadapt_command):
    soundfile.write("pair.wav", fxadapt.load("fap", taps=16).scene(3000).inputs, 16000)
    return lambda *words: fxadapt_command("run", *SMALL, "pair.wav", *words)


def test_rtl_and_model_write_the_same_bytes(run):
    facts = [
        run("--engine", name, "-o", f"{name}.wav", "--response", f"{name}.npy", "--json").json
        for name in ("model", "rtl")
    ]
    assert facts[0]["flags"] == facts[1]["flags"]
    for kind in ("wav", "npy"):
        assert Path(f"rtl.{kind}").read_bytes() == Path(f"model.{kind}").read_bytes()


def test_a_soak_of_the_rtl_finds_what_that_of_the_model_finds(fxadapt_command):
    model, rtl = (
        fxadapt_command("soak", *SMALL, "--samples", 20_000, "--engine", name, "--json").json
        for name in ("model", "rtl")
    )
    assert rtl == model | {"engine": "rtl", "mismatches": 0}
    assert rtl["flags"]["saturated"] > 0


@pytest.mark.parametrize("words", [("run", "--engine", "rtl", "-o", "out.wav"), ("cosim",)])
def test_a_missing_compiler_is_named(fxadapt_command, monkeypatch, tmp_path_factory, words):
    cache = tmp_path_factory.mktemp("cache")
    monkeypatch.setenv("FXADAPT_CACHE", str(cache))
    monkeypatch.setenv("PATH", str(cache))
    monkeypatch.delenv("CXX", raising=False)
    outcome = fxadapt_command(words[0], *SMALL, *words[1:], "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err.startswith("fxadapt: error: g++ was not found")
    assert os.listdir() == []
    assert [path for path in cache.iterdir() if path.is_dir()] == []


def test_two_commands_share_one_build(run, tmp_path):
    assert run("--engine", "rtl", "-o", "alone.wav").status == 0
    cache = tmp_path / "mémoire cache"
    cache.mkdir()
    # Verilator's own library is slow to compile, and is guarded by the same kind of lock.
    for library in cache_folder().glob("library-*"):
        if not library.suffix:
            (cache / library.name).symlink_to(library)
    command = [sys.executable, "-m", "fxadapt_cli", "run", *SMALL, "pair.wav", "--engine", "rtl"]
    env = os.environ | {"FXADAPT_CACHE": str(cache)}
    both = [
        subprocess.Popen([*command, "-o", name], env=env, stderr=subprocess.PIPE, text=True)
        for name in ("a.wav", "b.wav")
    ]
    said = "".join(process.communicate(timeout=600)[1] for process in both)
    assert [process.returncode for process in both] == [0, 0], said
    assert said.count("Compiling the design") == 1
    assert len({Path(name).read_bytes() for name in ("a.wav", "b.wav", "alone.wav")}) == 1
