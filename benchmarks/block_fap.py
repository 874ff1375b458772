"""The figures of docs/cores/block-fap.md: `python -m benchmarks.block_fap [PART...]`."""

import sys
import time

import numpy as np

import fxadapt
from fxadapt.frame.core import Result
from fxadapt.reproduce.baselines import block_affine_projection, block_lms
from fxadapt_rtl.synthesis.flow import synthesize
from tests.data import speech_in_room
from tests.rtl.cores.block_fap.multiplications import counted


def blocks(taps, n1, n2, leaf=4):
    return fxadapt.load(
        "block-fap", taps=taps, filter_block=n1, update_block=n2, leaf=leaf, delta=0.8
    )


def hardware():
    print("Order 8. Multiplications and clocks a sample in Verilator; ECP5 cells before routing")
    for taps, choices in {
        2048: [(16, 16, 4), (32, 32, 4), (128, 128, 8)],
        8192: [(256, 256, 8)],
    }.items():
        for choice in [None, *choices]:
            core = blocks(taps, *choice) if choice else fxadapt.load("fap", taps=taps, delta=0.8)
            products, clocks = counted(core, max(core.config.period, 16))
            cells = synthesize(core.config, route=False)
            print(
                f"  {taps} {choice or 'fap'}: {products:.0f} multiplications, {clocks:.0f} clocks, "
                f"{cells.dsps} DSPs, {cells.brams} block RAMs, {cells.luts} LUTs",
                flush=True,
            )


def quality():
    print("Speech in three measured rooms: ERLE in the first 2 s / in the second half")
    scenes, plain = [speech_in_room(index) for index in range(3)], fxadapt.load("fap")

    def modelled(name, **settings):
        core = fxadapt.load(name, **settings)
        return lambda signals: core.run(core.model(), signals).output

    def baseline(function, *arguments):
        return lambda signals: function(*signals.T, 1024, *arguments)[0][:, None]

    narrow = {"formats": {"coeff": "S3.13"}}
    for label, run in {
        "fap": modelled("fap"),
        "block-fap": modelled("block-fap"),
        "fap, S3.13": modelled("fap", **narrow),
        "block-fap, S3.13": modelled("block-fap", **narrow),
        "block AP": baseline(block_affine_projection, 8, 32, 1.0, 0.8),
        **{f"block LMS, {mu}": baseline(block_lms, 32, mu) for mu in (0.03, 0.1, 0.3)},
    }.items():
        early, late = [], []
        for scene in scenes:
            with np.errstate(all="ignore"):
                output = run(scene.inputs)
                echo, left = (np.sum(each[:32000] ** 2) for each in plain.residual(scene, output))
                early.append(10 * np.log10(echo / left))
                late.append(plain.quality(scene, Result(output, None)))
        print(f"  {label:20}{np.mean(early):6.1f} /{np.mean(late):5.1f}", flush=True)


def speed():
    print("Samples a CPU second at the defaults")
    core = fxadapt.load("block-fap")
    signals = core.scene().inputs
    for make in (core.model, core.reference):
        core.run(make(), signals[:64])
        began = time.process_time()
        core.run(make(), signals)
        print(f"  {make.__name__}: {len(signals) / (time.process_time() - began):,.0f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (hardware, quality, speed)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
