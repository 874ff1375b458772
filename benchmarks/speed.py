"""Samples a second of the fap model and of other ways to do its job, and the simulators' clocks.

    python -m benchmarks.speed

All at 1024 taps, in one process, in CPU time, as the best of three runs.
"""

import time

import apytypes
import numpy as np
import padasip
from fxpmath import Fxp

import fxadapt
from fxadapt.reproduce.baselines import regressors
from fxadapt_cocotb.cosim import cosimulate
from fxadapt_cocotb.driver import RtlEngine

TAPS, MU, DELTA = 1024, 0.5, 0.8
SIGNALS = fxadapt.load("fap").scene().inputs


def rate(job, samples):
    far, mic = SIGNALS[-samples:].T
    job(far[:20], mic[:20])
    times = []
    for _ in range(3):
        began = time.process_time()
        job(far, mic)
        times.append(time.process_time() - began)
    return samples / min(times)


def ours(engine, **settings):
    core = fxadapt.load("fap", **settings)
    return lambda far, mic: getattr(core, engine)().process(far, mic)


def padasip_ap(far, mic):
    """Sample by sample: `run` would also copy the coefficients each time, and be slower."""
    theirs = padasip.filters.FilterAP(TAPS, order=8, mu=MU, ifc=DELTA, w="zeros")
    for x, d in zip(regressors(far, TAPS), mic, strict=True):
        theirs.adapt(d, x)


def apytypes_nlms(far, mic):
    array, half_up = apytypes.APyFixedArray, apytypes.QuantizationMode.RND
    saturate = apytypes.OverflowMode.SAT
    past = array.from_float(np.pad(far, (TAPS, 0))[::-1], int_bits=1, frac_bits=15)
    wanted = array.from_float(mic, int_bits=1, frac_bits=15)
    h = array.from_float(np.zeros(TAPS), int_bits=3, frac_bits=21)
    power = apytypes.APyFixed.from_float(DELTA, int_bits=12, frac_bits=30)
    for k in range(len(mic)):
        start = len(mic) - 1 - k
        x, old = past[start : start + TAPS], past[start + TAPS]
        power = (power + x[0] * x[0] - old * old).cast(12, 30)
        e = (wanted[k] - h @ x).cast(4, 24, half_up, saturate)
        step = ((e >> 1) / power).cast(8, 24, half_up, saturate)
        h = (h + x * step).cast(3, 21, half_up, saturate)


def numpy_nlms(far, mic):
    past = np.rint(np.pad(far, (TAPS, 0))[::-1] * 2**15).astype(np.int64)
    h, power = np.zeros(TAPS, np.int64), int(DELTA * 2**30)
    for k, d in enumerate(np.rint(mic * 2**15).astype(int).tolist()):
        start = len(mic) - 1 - k
        x = past[start : start + TAPS]
        power += int(x[0]) ** 2 - int(past[start + TAPS]) ** 2
        e = (d << 9) - (int(h @ x) + 2**11 >> 12)
        h += (x * ((e << 29) // power) + 2**17) >> 18
        np.clip(h, -(2**23), 2**23 - 1, out=h)


def fxpmath_nlms(far, mic):
    h = Fxp(np.zeros(TAPS), dtype="S3.21", rounding="around")
    for row, d in zip(regressors(far, TAPS), mic, strict=True):
        x = Fxp(row, dtype="S1.15")
        e = Fxp(d - np.dot(h, x)(), dtype="S4.24")
        h.set_val(h + x * Fxp(MU * e() / (row @ row + DELTA), dtype="S8.24"))


def main():
    rates = {
        "Model, order 8": rate(ours("model"), 128_000),
        "Model, order 1": rate(ours("model", order=1), 128_000),
        "Float reference, order 8": rate(ours("reference"), 128_000),
        "padasip float AP, order 8": rate(padasip_ap, 4000),
        "APyTypes NLMS": rate(apytypes_nlms, 4000),
        "NumPy int64 NLMS": rate(numpy_nlms, 10_000),
        "fxpmath NLMS": rate(fxpmath_nlms, 50),
    }
    core = fxadapt.load("fap")
    engine = RtlEngine(core.config)
    cocotb = cosimulate(core, SIGNALS[:4000])
    clocks = {
        "cocotb on Verilator": cocotb.clocks_per_second,
        "`rtl` engine": rate(engine.process, 3000) * cocotb.cycles_per_sample,
    }
    for unit, figures in (("Samples", rates), ("Clocks", clocks)):
        print(f"| Engine | {unit} a second |\n|---|---|")
        print(
            *(f"| {name} | {float(f'{value:.3g}'):,.0f} |" for name, value in figures.items()),
            sep="\n",
        )
    over_padasip = rates["Model, order 8"] / rates["padasip float AP, order 8"]
    over_apytypes = rates["Model, order 1"] / rates["APyTypes NLMS"]
    print(f"The model is {over_padasip:.0f} times padasip and {over_apytypes:.0f} times APyTypes.")


if __name__ == "__main__":
    main()
