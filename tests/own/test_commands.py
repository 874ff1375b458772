"""A file's path stands wherever a core's name does, and an edit takes effect at once."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fxadapt
from fxadapt.equations.kernels import FixedKernel
from fxadapt.study.optimize import optimize
from fxadapt.study.sweep import study
from tests.cosim import need

SMALL = ("--set", "taps=6")


@pytest.fixture
def run(fxadapt_command):
    """Commands that must succeed, in a folder that has mine.py."""

    def command(*words):
        done = fxadapt_command(*words, "--json")
        assert done.status == 0, done.out + done.err
        return done.json

    command("new", "mine.py")
    return command


def edit(old, new, path=Path("mine.py")):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_new_replaces_nothing_and_any_name_works(run, fxadapt_command):
    assert "exists already" in fxadapt_command("new", "mine.py").err
    assert "must end in .py" in fxadapt_command("new", "mine").err
    assert "would replace" in fxadapt_command("optimize", "mine.py", "-o", "mine.py").err
    for name in ("a b/2nd Try*.py", "scene.py", "class.py", "abs.py", "np.py", "f.py"):
        run("new", name, "--example", "ipnlms")
        Path("s.toml").write_text(fxadapt_command("config", name, *SMALL).out)
        assert run("config", name, "--config", "s.toml")["taps"] == 6


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_alike_however_it_was_saved(run, encoding):
    text = Path("mine.py").read_text().replace("\n", "\r\n") + "# µ\r\nprint('read')\r\n"
    Path("saved.py").write_bytes(text.encode(encoding))
    assert run("config", "saved.py")["formats"] == run("config", "mine.py")["formats"]


def test_an_edit_changes_the_output_and_the_results_of_a_resumed_study(run):
    def results():
        run("run", "mine.py", *SMALL, "-o", "out.npy")
        run("study", "mine.py", *SMALL, "--sweep=mu=1", "--samples=2000", "--jobs=1", "-o", "s")
        return np.load("out.npy").tobytes(), Path("s/results.csv").read_text()

    before = results()
    edit("mu * error / energy", "mu * error / 8 / energy")
    assert all(old != new for old, new in zip(before, results(), strict=True))


def test_a_run_that_does_harm_or_nothing_says_so(run):
    def remarks(*options):
        return " ".join(run("run", "mine.py", *SMALL, *options, "-o", "out.npy")["remarks"])

    assert remarks() == ""
    assert "almost nothing" in remarks("--set=mu=0")
    edit("+ gain * x", "- gain * x")
    assert "check the sign" in remarks()


def test_a_sweep_of_formats_sizes_and_constants_needs_one_kernel(run):
    others = {"taps": 99, "leak": 1e-4, "delta": 0.3, "formats.coeff": "S9.40"}
    cores = [fxadapt.load("mine.py"), fxadapt.load("mine.py").changed(others)]
    assert len({FixedKernel(core.config.word_sizes).source().text for core in cores}) == 1


def test_another_process_needs_no_file(run):
    core = fxadapt.load("mine.py", taps=6, formats={"coeff": "S2.9"})
    Path("mine.py").unlink()
    code = "import pickle, sys; c = pickle.load(sys.stdin.buffer); print(c.config, type(c))"
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(core), capture_output=True
    )
    assert done.stdout.decode().strip() == f"{core.config} {type(core)}"


@pytest.mark.slow
def test_dask_workers_run_the_file_as_it_is_now(run):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    tables = []
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        for old, new in (("delta=1e-2", "delta=1e-2"), ("x @ x + delta", "x @ x + 50 * delta")):
            edit(old, new)
            core = fxadapt.load("mine.py", taps=6)
            for folder, where in (
                ("far", {"scheduler": cluster.scheduler_address}),
                ("near", {"jobs": 1}),
            ):
                study(core, Path(folder), {"mu": [1]}, samples=2000, **where)
                tables.append(Path(folder, "results.csv").read_text())
    assert tables[0] == tables[1] != tables[2] == tables[3]


def test_a_settings_file_runs_no_code(run, fxadapt_command):
    Path("other.py").write_text("open('ran', 'w')")
    Path("m.toml").write_text('core = "other.py"\n')
    Path("m_input.hex").write_text("00010002\n")
    assert (
        "for the core 'other.py'" in fxadapt_command("config", "mine.py", "--config", "m.toml").err
    )
    fxadapt_command("run", "mine.py", "m_input.hex", "-o", "out.npy")
    assert not Path("ran").exists()


@pytest.mark.slow
def test_all_four_engines_agree(run):
    options = (*SMALL, "--set", "control=axi-lite")
    np.save("in.npy", fxadapt.load("mine.py", taps=6).scene(3000).inputs)
    for engine in ("model", "float", "c", "rtl"):
        files = ("in.npy", "--rate=16000", "-o", f"{engine}.npy", "--response", f"{engine}_h.npy")
        run("run", "mine.py", *options, "--engine", engine, *files)
    for end in (".npy", "_h.npy"):
        model = np.load(f"model{end}")
        assert model.any()
        np.testing.assert_array_equal([np.load(f"c{end}"), np.load(f"rtl{end}")], [model] * 2)
        np.testing.assert_allclose(np.load(f"float{end}"), model, atol=1e-3)


@pytest.mark.slow
def test_the_export_passes_its_directed_vectors_and_a_fault_is_named(run, fxadapt_command):
    need("icarus")
    edit('"""NLMS whose', '"""NLMS */ } [exit] whose')
    options = ("--set=taps=3", "--set=control=axi-lite", "--set=formats.coeff=S1.12")
    run(
        "verilog",
        Path("mine.py").absolute(),
        *options,
        "--rate=48000",
        "--clock-mhz=50",
        "-o",
        "ip",
    )
    run("c", "mine.py", *options, "-o", "ip")
    for path in Path("ip").iterdir():
        assert str(Path.cwd()) not in path.read_text()
        assert "*/ }" not in path.read_text() or path.suffix == ".md"
    check = ("cosim", "mine.py", *options, "--sim=icarus", "--samples=300", "--verilog")
    assert run(*check, "ip/fxadapt_mine.v")["mismatches"] == 0

    edit("w - leak * w + gain * x", "w - leak * w + gain * x * 2")
    assert "first word to differ is coeff" in fxadapt_command(*check, "ip/fxadapt_mine.v").out
    assert "another version" in fxadapt_command("c", "mine.py", *options, "-o", "ip").err


@pytest.mark.slow
def test_optimize_and_soak(run):
    optimize(fxadapt.load("mine.py", taps=6), "best.toml", samples=4000, soak_samples=20000, jobs=1)
    best, given = (fxadapt.load("mine.py", each).config.words for each in ("best.toml", None))
    assert best["coeff"].width < given["coeff"].width
    assert run("soak", "mine.py", *SMALL, "--samples=1e5")["divergences"] == 0


OTHER = """
import numpy as np

def smooth(f, rate=8000, corner_hz=100.0, twice=False, complex=False):
    y = f.input("x", "S1.15", iq=complex)
    for name in ["first", "second"][: 1 + twice]:
        mean = f.state(name, "S2.16", iq=complex)
        mean.next = mean + 2 * np.pi * corner_hz / rate * (y - mean)
        y = mean.next
    f.output("y", "S1.15", y)
"""
OWN_MEASURE = """
def scene(rng, samples, rate):
    return 0.1 * np.sin(np.pi * 2000 * np.arange(samples) / rate)

def residual(scene, output):
    return scene.inputs[:, 0], output[:, 0]
"""


def test_a_filter_that_cancels_nothing_is_measured_against_float_or_by_its_file(tmp_path):
    (path := tmp_path / "other.py").write_text(OTHER)
    qualities = []
    for core in (fxadapt.load(path, formats={"first": form}) for form in ("S2.8", "S2.12")):
        qualities.append(
            core.quality(scene := core.scene(4000), core.run(core.model(), scene.inputs))
        )
    assert qualities[1] - qualities[0] == pytest.approx(24, abs=2)
    assert "second" in fxadapt.load(path, twice=True, formats={"second": "S2.9"}).config.words
    assert list(core.for_channels([True], ())[0].signals) == ["x_i", "x_q"]

    path.write_text(OTHER + OWN_MEASURE)
    core, step = fxadapt.load(path), 2 * np.pi * 100 / 8000
    expected = -20 * np.log10(step / abs(1 - (1 - step) * np.exp(-1j * np.pi / 4)))
    result = core.run(core.model(), (scene := core.scene(4000)).inputs)
    assert core.quality(scene, result) == pytest.approx(expected, abs=0.05)
