"""The tables in docs/cores/fsf-bank.md.

python -m benchmarks.fsf_bank
"""

import numpy as np
from scipy.signal import firwin

import fxadapt
from benchmarks.markdown import table
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm
from fxadapt_rtl.component import component

SAMPLES = 1 << 18
SIZES = (4, 64, 1024, 4096)
NOISE = as_pcm(np.random.default_rng(0).uniform(-1, 1, SAMPLES))


def transform_row(bits, twiddle):
    words = {"fft": f"S2.{bits - 2}", "band": f"S2.{bits - 2}", "twiddle": f"S2.{twiddle - 2}"}
    cells = []
    for bands in SIZES:
        core = fxadapt.load("fsf-bank", bands=bands, formats=words)
        exact = core.reference().process(NOISE)
        error = reduction_db(core.model().process(NOISE) - exact, exact)
        cells.append(error if error > -250 else "exact")
    return bits, twiddle, *cells


def default_row(bands):
    signs = np.where(NOISE < 0, -1, 1 - 2**-15)
    rebuild = fxadapt.load("fsf-bank", bands=bands, mode="rebuild")
    errors = [np.abs(rebuild.model().process(x) - x).max() * 2**15 for x in (NOISE, signs)]
    analysis = rebuild.changed({"mode": "analysis"})
    tone = as_pcm(0.9 * np.cos(2 * np.pi * np.arange(8 * bands) / bands + 1))
    leaks = [
        np.abs(np.delete(engine.process(tone).reshape(-1, bands).mean(axis=0), [1, 2])).max()
        for engine in (analysis.model(), analysis.reference())
    ]
    clocks = [float(component(core.config).cycles_per_sample) for core in (analysis, rebuild)]
    return bands, int(max(errors)), *(f"{leak * 2**15:.3f}" for leak in leaks), *clocks


def prototype_row(blocks):
    prototype = firwin(64 * blocks, 1 / 64)
    core = fxadapt.load("fsf-bank", mode="rebuild", prototype=prototype, formats={"coeff": "S6.15"})
    scene = core.scene()
    return 64 * blocks, core.config.delay, core.quality(scene, core.run(core.model(), scene.inputs))


if __name__ == "__main__":
    pairs = ((12, 12), (16, 16), (18, 18), (24, 18), (24, 24), (28, 18), (28, 24), (32, 28))
    headings = ("`fft` bits", "`twiddle` bits", *(f"{bands} bands" for bands in SIZES))
    table(headings, (transform_row(*pair) for pair in pairs))
    headings = ("Bands", "Rebuilt: largest error", "Tone: largest other band", "The same in float")
    table((*headings, "Clocks a sample", "With `rebuild`"), map(default_row, SIZES))
    table(("Taps", "Delay", "Signal to error (dB)"), map(prototype_row, (1, 2, 4, 16)))
