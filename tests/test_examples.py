"""The examples work: today's, and those of every release as they were."""

import re
import shutil
import subprocess
import sys
from importlib import import_module

import pytest

from tests.manual import DOCS, ROOT, name_of
from tests.release.programs import RELEASES, example_files, versions

TESTED = set()


def every_version(name):
    TESTED.add(name)
    paths = versions(f"examples/{name}", example_files)
    return pytest.mark.parametrize("example", paths, ids=name_of)


@pytest.fixture
def run_example(tmp_path, monkeypatch):
    # cocotb's runner behaves differently when it finds itself under pytest.
    monkeypatch.delenv("PYTEST_CURRENT_TEST")

    def run(path):
        command = [sys.executable, path]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)

    return run


@every_version("fixed_point_arrays.py")
def test_fxp_arrays(example, run_example):
    done = run_example(example)
    assert done.returncode == 0, done.stderr
    printed = dict(line.split(": ") for line in done.stdout.splitlines())
    assert printed["output format"] == "fxp-s16/15"
    assert float(printed["echo removed"].removesuffix(" dB")) > 50
    assert float(printed["largest error of a tap"]) < 1e-3


@pytest.mark.slow
@every_version("amaranth_design.py")
def test_a_core_in_an_amaranth_design(example, run_example, tmp_path):
    done = run_example(example)
    assert (done.stdout, done.stderr) == ("60 samples equal the model's\n", "")
    assert "module speakerphone(" in (tmp_path / "speakerphone.v").read_text()


@pytest.mark.slow
@every_version("scoreboard")
def test_the_scoreboard_passes_and_catches_a_wrong_bit(example, run_example, tmp_path):
    folder = shutil.copytree(example, tmp_path / "mine")
    done = run_example(folder / "test_my_design.py")
    assert (done.returncode, "PASS=1" in done.stdout) == (0, True), done.stdout + done.stderr

    design = folder / "my_design.v"
    design.write_text(design.read_text().replace("error_valid, error}", "error_valid, ~error}"))
    done = run_example(folder / "test_my_design.py")
    assert (done.returncode, "sample 0: got" in done.stdout) == (1, True)


@pytest.mark.slow
@every_version("riscv")
def test_a_cpu_controls_the_core_and_another_step_is_noticed(example, run_example, tmp_path):
    for program in ("iverilog", "riscv64-unknown-elf-gcc"):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    folder = shutil.copytree(example, tmp_path / "my system")
    done = run_example(folder / "run.py")
    assert "500 outputs and 32 taps equal the model's; the echo is at tap 5" in done.stdout, (
        done.stderr
    )

    firmware = folder / "firmware.c"
    firmware.write_text(firmware.read_text().replace("FRAC_BITS - 3", "FRAC_BITS - 4"))
    done = run_example(folder / "run.py")
    assert (done.returncode, "differ from the model's" in done.stderr) == (1, True)


def test_no_example_is_left_out():
    """Those in `filters` are tested in tests/own."""
    examples = [path for place in (ROOT, *RELEASES) for path in place.glob("examples/[!_]*")]
    assert {path.name for path in examples} == TESTED | {"filters"}


def test_every_name_that_the_manual_calls_public_exists():
    page = (DOCS / "python.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `(fxadapt[\w.]*)` \| (`.*?) \|", page, re.MULTILINE)
    assert len(rows) > 5
    for module, names in rows:
        for name in re.findall(r"`(\w+)", names):
            assert hasattr(import_module(module), name), f"{module}.{name}"
