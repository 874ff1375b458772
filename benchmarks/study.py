"""The figures of docs/study.md: `python -m benchmarks.study`."""

import itertools
import os
import subprocess
import sys
import tempfile
import time

import numpy as np

import fxadapt
from fxadapt.study.sweep import study
from tests.model.study.sweep.rounding_noise import rounding_noise

SWEEPS = {
    "10 coefficient by 10 gain lengths": {
        "formats.coeff.width": "15..24",
        "formats.gain.width": "23..32",
    },
    "10 coefficient lengths by 10 steps": {"formats.coeff.width": "15..24", "mu": "0.1..1:0.1"},
    "100 steps": {"mu": "0.01..1:0.01"},
}


def cpu_seconds():
    """Of this process, and of its finished children."""
    times = os.times()
    return np.array([times.user + times.system, times.children_user + times.children_system])


def timed_sweep(core, scene, sweep):
    """CPU seconds of the parent, of the workers, and of 100 bare model runs.

    The bare runs are taken among the others, as a busy machine slows all by as much as a half.
    """
    runs, bare = itertools.count(), []

    def now_and_then(_):
        if next(runs) % 10 == 0:
            began = time.thread_time()
            core.model().process_block(scene.inputs)
            bare.append(time.thread_time() - began)

    with tempfile.TemporaryDirectory() as folder:
        before = cpu_seconds()
        study(core, folder, sweep, scenes=scene, progress=now_and_then)
        parent, workers = cpu_seconds() - before
    return parent - sum(bare), workers, 100 * np.mean(bare)


def speed():
    core = fxadapt.load("fap")
    scene = core.scene(160_000)
    print("Sweeps over 10 s of signal, less a sweep of one point, against 100 bare model runs")
    # The first loads the kernels and Matplotlib.
    timed_sweep(core, scene, {"mu": "0.5"})
    start_up = sum(timed_sweep(core, scene, {"mu": "0.5"})[:2])
    for name, sweep in SWEEPS.items():
        parent, workers, bare = timed_sweep(core, scene, sweep)
        print(
            f"  {name}: workers {workers:.1f}, parent {parent:.1f}, start-up {start_up:.1f} and "
            f"bare {bare:.1f} CPU-s, {(workers + parent - start_up) / bare:.2f} times bare"
        )


def memory():
    for steps in (10, 100):
        with tempfile.TemporaryDirectory() as folder:
            words = ["study", "fap", "--set", "taps=16", "--samples", "256", "--seeds", "1"]
            words += [
                "--sweep",
                "formats.coeff.width=8..27",
                "--sweep",
                f"mu=0.01..{steps / 100}:0.01",
            ]
            command = [sys.executable, "-m", "fxadapt_cli", *words, "--jobs", "1", "-o", folder]
            process = subprocess.Popen([*command, "--json"], stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            assert status == 0
        print(f"Peak memory with {20 * steps} points: {usage.ru_maxrss / 1024:.0f} MiB")


def noise():
    print("Excess error of NLMS from rounding the coefficients, measured less textbook, dB")
    updates = (0.125, 0.25, 0.5, 1, 2, 4)
    print("  rms update in LSB:", *updates)
    for taps, mu in ((64, 0.5), (256, 0.25), (256, 1.0), (1024, 0.5)):
        with tempfile.TemporaryDirectory() as folder:
            pairs = [rounding_noise(folder, taps, mu, update) for update in updates]
        cells = (f"{np.nan if a is None else a - b:6.1f}" for a, b in pairs)
        print(f"  {taps:4} taps, mu {mu}:", *cells)


if __name__ == "__main__":
    for part in sys.argv[1:] or ("memory", "noise", "speed"):
        {"memory": memory, "noise": noise, "speed": speed}[part]()
