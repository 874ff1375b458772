"""Machine code follows its source, and its cache can never stop a run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fxadapt
from fxadapt.fixed.kernel_cache import dependencies

# A kernel, a helper in another file, and a constant in a third.
FILES = {
    "outer.py": "from fxadapt.fixed.compile import kernel\nfrom fxadapt.middle import helper\n"
    "@kernel\ndef outer(x):\n    return helper(x)\n",
    "middle.py": "from fxadapt import inner\nfrom fxadapt.fixed.compile import inline\n"
    "@inline\ndef helper(x):\n    return x + inner.STEP\n",
    "inner.py": "STEP = 1\n",
}
PROGRAM = "from fxadapt.outer import outer; print(outer({}), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def package(tmp_path):
    folder = shutil.copytree(
        Path(fxadapt.__file__).parent, tmp_path / "fxadapt", ignore=shutil.ignore_patterns("__py*")
    )
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


def start(package, *arguments, cache="cache"):
    env = {"FXADAPT_CACHE": str(package.parent / cache), "PYTHONPATH": str(package.parent)}
    command = [sys.executable, "-B", *(arguments or ("-c", PROGRAM.format(10)))]
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, cwd=package.parent, env=os.environ | env, stdout=pipe, stderr=pipe
    )


def printed(process):
    out, err = process.communicate()
    assert process.returncode == 0, err.decode()
    return out.decode().strip()


def test_a_change_to_a_helper_or_a_constant_is_compiled_and_no_other(package):
    assert printed(start(package)) == "11 0"
    (package / "study" / "sweep.py").write_text("# Nothing imports this.")
    assert printed(start(package)) == "11 1"
    (package / "middle.py").write_text(FILES["middle.py"].replace("x +", "x -"))
    assert printed(start(package)) == "9 0"
    (package / "inner.py").write_text("STEP = 5\n")
    assert printed(start(package)) == "5 0"


def test_every_core_depends_on_the_arithmetic_and_those_that_project_on_the_solver():
    for name in fxadapt.CORES:
        files = {path.name for path in dependencies(type(fxadapt.load(name).model()).__module__)}
        assert {"arithmetic.py", "wide.py", "format.py"} <= files
        assert ("solver.py" in files) == (name in ("fap", "block-fap", "aec", "fx-fap"))


def test_a_run_works_where_no_cache_can_be_written(package):
    # Even root cannot make a folder inside a file.
    (package.parent / "file").touch()
    words = ("-m", "fxadapt_cli", "run", "halfband", "-o", "out.npy")
    printed(start(package, *words, cache="file/cache"))
    assert (package.parent / "out.npy").exists()
    assert not list(package.parent.rglob("*.nbi"))


@pytest.mark.parametrize("kind", ["nbi", "nbc"])
@pytest.mark.slow
def test_a_damaged_cache_is_replaced(package, kind):
    printed(start(package))
    (path,) = package.parent.rglob(f"*.{kind}")
    path.write_bytes(path.read_bytes()[:40])
    assert [printed(start(package)) for _ in range(2)] == ["11 0", "11 1"]


def test_first_runs_at_once_each_get_their_own_code(package):
    def together():
        runs = [start(package, "-c", PROGRAM.format(x)) for x in (10, 0.5, 10)]
        return [printed(run).split() for run in runs]

    assert [value for value, _ in together()] == ["11", "1.5", "11"]
    assert together() == [["11", "1"], ["1.5", "1"], ["11", "1"]]
