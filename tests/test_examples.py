import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
PAGE = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")


@pytest.fixture
def run_example(tmp_path, monkeypatch):
    # cocotb's runner behaves differently when it finds itself under pytest.
    monkeypatch.delenv("PYTEST_CURRENT_TEST")

    def run(path):
        command = [sys.executable, path]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)

    return run


def test_fxp_arrays(run_example):
    done = run_example(EXAMPLES / "fixed_point_arrays.py")
    assert done.returncode == 0, done.stderr
    printed = dict(line.split(": ") for line in done.stdout.splitlines())
    assert printed["output format"] == "fxp-s16/15"
    assert float(printed["echo removed"].removesuffix(" dB")) > 50
    assert float(printed["largest error of a tap"]) < 1e-3


@pytest.mark.slow
def test_a_core_in_an_amaranth_design(run_example, tmp_path):
    done = run_example(EXAMPLES / "amaranth_design.py")
    assert (done.stdout, done.stderr) == ("60 samples equal the model's\n", "")
    assert "module speakerphone(" in (tmp_path / "speakerphone.v").read_text()


@pytest.mark.slow
def test_the_scoreboard_passes_and_catches_a_wrong_bit(run_example, tmp_path):
    folder = shutil.copytree(EXAMPLES / "scoreboard", tmp_path / "mine")
    done = run_example(folder / "test_my_design.py")
    assert (done.returncode, "PASS=1" in done.stdout) == (0, True), done.stdout + done.stderr

    design = folder / "my_design.v"
    design.write_text(design.read_text().replace("error_valid, error}", "error_valid, ~error}"))
    done = run_example(folder / "test_my_design.py")
    assert (done.returncode, "sample 0: got" in done.stdout) == (1, True)


@pytest.mark.slow
def test_a_cpu_controls_the_core_and_another_step_is_noticed(run_example, tmp_path):
    for program in ("iverilog", "riscv64-unknown-elf-gcc"):
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    folder = shutil.copytree(EXAMPLES / "riscv", tmp_path / "my system")
    done = run_example(folder / "run.py")
    assert "500 outputs and 32 taps equal the model's; the echo is at tap 5" in done.stdout, (
        done.stderr
    )

    firmware = folder / "firmware.c"
    firmware.write_text(firmware.read_text().replace("FRAC_BITS - 3", "FRAC_BITS - 4"))
    done = run_example(folder / "run.py")
    assert (done.returncode, "differ from the model's" in done.stderr) == (1, True)


def test_every_name_that_the_manual_calls_public_exists():
    rows = re.findall(r"^\| `(fxadapt[\w.]*)` \| (`.*?) \|", PAGE, re.MULTILINE)
    assert len(rows) > 5
    for module, names in rows:
        for name in re.findall(r"`(\w+)", names):
            assert hasattr(import_module(module), name), f"{module}.{name}"


def test_the_code_in_the_manual_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL), {}
    for block in blocks:
        exec(block, names)
    assert len(names["error"]) == len(names["mic"])
