"""The figures and pictures of docs/cores/lms.md.

python -m benchmarks.lms
"""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import padasip
from scipy.signal import lfilter

import fxadapt
from benchmarks.markdown import heading, row
from fxadapt.cores.lms.scenes import delayed
from fxadapt.signals.scenes import at_level
from fxadapt_cli.main import main as command
from tests import data
from tests.model.cores.lms import tasks

IMAGES = Path(__file__).parents[1] / "docs" / "images"


def cancelling():
    """A name, the references, the primary signal, what is wanted of it if known, the settings."""
    x, d, tone = tasks.tone_in_noise()
    yield "A tone under white noise", [x], d, tone, {"taps": 4}
    speech = at_level(data.speech(0), -26)
    x = at_level(data.read("noise/cleaner.wav")[: len(speech)], -26)
    heard = at_level(lfilter(tasks.noise(20, 0) * 0.8 ** np.arange(20), 1, delayed(x, 4)), -26)
    yield "Speech under a vacuum cleaner", [x], speech + heard, speech, {"taps": 32}
    ecg = data.read("noise/ecg_mitbih208.wav", 360)[: 60 * 360]
    ecg, phase = at_level(ecg - ecg.mean(), -26), 2 * np.pi * 50 / 360 * np.arange(len(ecg))
    hum = 0.05 * np.cos(phase + 2)
    yield "An ECG under 50 Hz mains", [np.cos(phase) / 2], ecg + hum, ecg, {"taps": 2, "rate": 360}
    leads = np.loadtxt(data.data_path("noise/foetal_ecg.dat")).T / 1024
    yield "A mother's ECG, from 3 leads", leads[6:], leads[2], None, {"taps": 4, "rate": 250}
    paths = (data.data_path(f"radio/amplifier_{side}.csv") for side in ("in", "out"))
    x, d = (at_level(np.loadtxt(p, delimiter=",", skiprows=1) @ [1, 1j], -12) for p in paths)
    yield "A measured amplifier, I/Q", [x], delayed(d, 8), None, {"taps": 16}
    x, d = tasks.full_duplex()
    yield "A simulated full-duplex radio, I/Q", [x], d, None, {"taps": 16}


def cancelling_table():
    heading("Task", "Taps", "Step chosen", "`lms` (dB)", "Best fixed filter (dB)")
    for name, references, primary, wanted, settings in cancelling():
        output, config, _ = tasks.as_run(*references, primary, **settings)
        rows = [tasks.windows(x, config.taps) for x in references]
        rows = np.hstack(rows + [np.ones((len(primary), 1))] * (config.offset_bits > 0))
        best = primary - rows @ np.linalg.lstsq(rows, primary)[0]
        signal, wanted = (primary - primary.mean(), 0) if wanted is None else (wanted, wanted)
        figures = (tasks.settled_db(signal, each - wanted) for each in (output, best))
        row(name, config.taps, f"1/{1 / config.mu:.0f}", *figures)


def equalising_table():
    heading("Symbols", "Trained on 1000 (dB)", "Blind (dB)", "Best fixed filter (dB)")
    for kind in ("bpsk", "qpsk", "16qam"):
        received, sent = tasks.link(kind, (0.3, 1, 0.4j, -0.1), symbols=30000)
        settings = {"mode": "equalise", "taps": 15, "constellation": kind}
        outputs = [tasks.as_run(received, sent, training=n, **settings)[0] for n in (1000, 0)]
        outputs.append(tasks.least_squares(received, delayed(sent, 8), 15))
        row(f"`{kind}`", *(tasks.symbols_db(each, sent) for each in outputs))


def speed():
    core = fxadapt.load("lms", taps=32)
    x, d = core.scene(1 << 19).inputs.T
    rows, ratios = tasks.windows(x[:20000], 32), []

    def rate(run, samples):
        began = time.process_time()
        run()
        return samples / (time.process_time() - began)

    core.model().process(x[:9], d[:9])
    for _ in range(5):
        ours = rate(lambda: core.model().process(x, d), len(x))
        theirs = rate(lambda: padasip.filters.FilterNLMS(32, 0.02).run(d[:20000], rows), len(rows))
        ratios.append(ours / theirs)
    print(f"\nAt 32 taps, {ours:,.0f} samples a second, and padasip's NLMS {theirs:,.0f}.")
    print(f"Ratio: {statistics.median(ratios):.0f} ({min(ratios):.0f} to {max(ratios):.0f}).")


def pictures():
    equaliser = "mode=equalise", "complex=true", "constellation=16qam", "taps=11", "mu=0.03"
    with tempfile.TemporaryDirectory() as folder:
        for name, settings in (("lms", ()), ("lms-equaliser", equaliser)):
            words = ["run", "lms", "-o", f"{folder}/out.npy", "--plot", f"{IMAGES / name}.png"]
            command([*words, *(word for each in settings for word in ("--set", each))])


if __name__ == "__main__":
    cancelling_table()
    equalising_table()
    speed()
    pictures()
