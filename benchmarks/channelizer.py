"""The tables in docs/cores/channelizer.md.

    python -m benchmarks.channelizer [quality] [speed] [memory] [sizes]

`sizes` takes about five minutes. `benchmarks.synthesis` has the placed and routed designs.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import fxadapt
from benchmarks.markdown import table
from fxadapt.parts.dft_bank.prototype import rebuilding_db, rejection_db
from fxadapt_cli.options import split_assignment
from fxadapt_rtl.component import component
from fxadapt_rtl.synthesis.flow import synthesize
from tests.model.cores.channelizer.measures import capture, rebuilt_db, tone_figures

CAPTURES = ("wifi_20M.cs16", "amplifier_out.csv")
BLOCK, BLOCKS, ROUNDS = 1 << 16, 8, 9
SIZES = ("bands=16", "bands=64", "bands=1024", "bands=16 build=time-shared")


def quality():
    def row(bands):
        rng = np.random.default_rng(bands + 1)
        offsets = [-0.5, 0.5, *rng.uniform(-0.5, 0.5, 18)]
        tones = [tone_figures(bands, n, rng.integers(bands), at) for n in (1, 2) for at in offsets]
        rebuilt = (rebuilt_db(capture(name), bands=bands) for name in CAPTURES)
        return bands, *np.min(tones, axis=0), *rebuilt

    def taps_row(taps):
        h = fxadapt.load("channelizer", taps=taps).config.plan.rounded_prototype
        return taps, rejection_db(h, 64), rejection_db(h, 64, 1.5), rebuilding_db(h, 64, 2)

    heads = "Bands", "Rejection", "Steadiness", "Wi-Fi rebuilt", "Amplifier rebuilt"
    table(heads, map(row, (16, 64, 128, 512, 4096)))
    heads = "`taps`", "From the next centre on", "Beyond the neighbours", "Noise rebuilt"
    table(heads, map(taps_row, (2, 3, 4, 6, 8, 10)))


def numpy_banks(h, bands):
    """Three ways to fold the windowed frames, each followed by the FFT and the odd bands' signs."""
    taps, hop = h[::-1].reshape(-1, bands), bands // 2

    def frames(x, words):
        return sliding_window_view(x, words * len(h))[:: words * hop].reshape(-1, 8, words * bands)

    def bank(fold):
        def run(x):
            spectra = np.fft.fft(fold(np.concatenate([np.zeros(len(h) - hop), x[:, 0]])))
            spectra[::2, 1::2] *= -1

        return run

    both = taps.repeat(2, axis=1)
    return {
        "NumPy: multiply and sum": bank(lambda x: (frames(x, 1) * taps).sum(axis=1)),
        "NumPy: `einsum`": bank(lambda x: np.einsum("tkm,km->tm", frames(x, 1), taps)),
        "NumPy: `einsum` on I and Q as real numbers": bank(
            lambda x: np.einsum("tkm,km->tm", frames(x.view(float), 2), both).view(complex)
        ),
    }


def speed():
    core = fxadapt.load("channelizer")
    blocks = np.split(core.scene(BLOCK * BLOCKS).inputs, BLOCKS)
    runs = {"The model": core.connect(core.model())} | numpy_banks(core.config.plan.prototype, 64)
    rates = {name: [] for name in runs}
    for _ in range(ROUNDS + 1):
        for name, run in runs.items():
            began = time.process_time()
            for block in blocks:
                run(block)
            rates[name].append(BLOCK * BLOCKS / (time.process_time() - began) / 1e6)
    rows = (
        (n, np.median(r[1:]), f"{min(r[1:]):.1f} to {max(r[1:]):.1f}") for n, r in rates.items()
    )
    table(("64 bands", "MS/s", "Range"), rows)


def memory():
    def row(folder, millions):
        # A child's peak starts at its parent's, so the file is written in pieces.
        with (folder / "in.cs16").open("wb") as file:
            for seed in range(millions):
                np.random.default_rng(seed).integers(-9999, 9999, 2_000_000, "<i2").tofile(file)
        words = "run channelizer in.cs16 --rate 2e7 --set pick=1,2 -o out.npy --plot run.png"
        command = [sys.executable, "-m", "fxadapt_cli", *words.split()]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return millions, round(usage.ru_maxrss / 1024)

    with tempfile.TemporaryDirectory() as folder:
        table(("Million samples", "Peak (MiB)"), (row(Path(folder), n) for n in (1, 1, 40)))


def sizes():
    def row(case):
        config = fxadapt.load("channelizer", **dict(map(split_assignment, case.split()))).config
        used, hardware = synthesize(config, "ecp5-85k", route=False), component(config)
        timing = f"{hardware.cycles_per_sample:.3g}", hardware.latency
        return f"`{case}`", used.luts, used.ffs, used.dsps, used.brams, *timing

    heads = "Settings", "LUTs", "Flip-flops", "DSPs", "Block RAMs", "Clocks a sample", "Latency"
    table(heads, map(row, SIZES))


if __name__ == "__main__":
    # Memory comes first, while this process is still small.
    for part in (memory, quality, speed, sizes):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
