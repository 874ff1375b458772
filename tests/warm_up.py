"""Fill the build cache with what many tests need, each thing once and all side by side.

    python -m tests.warm_up [--slow]

From an empty cache, the workers would compile the same kernels at once, or wait for each other.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import fxadapt
from fxadapt.cache import cache_folder
from fxadapt.frame.vectors import built_in_signals
from fxadapt_cocotb.cosim import cosimulate
from fxadapt_cocotb.driver import RtlEngine
from fxadapt_rtl.synthesis.yowasp import run_yowasp
from tests import environment
from tests.small import small


def kernels(name, *variants):
    for core in (fxadapt.load(name), small(name), *(small(name, **each) for each in variants)):
        for engine in (core.model(), core.reference()):
            core.run(engine, built_in_signals(core, 64))
        core.decider()


def cocotb():
    core = small("halfband")
    cosimulate(core, built_in_signals(core, 4))


def rtl_engine():
    RtlEngine(small("halfband").config)


def yosys():
    run_yowasp("yosys", ["-V"], cache_folder(), "warming up")


# Settings that have kernels of their own.
VARIANTS = {
    "aec": [{"formats.coeff.rounding": "floor"}],
    "fap": [{"solver": "ftf"}],
    "block-fap": [{"solver": "ftf"}],
    "line": [{"method": "track", "mains_hz": 50, "rate": 1000}],
}
QUICK = [cocotb, *(partial(kernels, name, *VARIANTS.get(name, ())) for name in fxadapt.CORES)]
SLOW = [yosys, rtl_engine]

if __name__ == "__main__":
    environment.prepare()
    with ProcessPoolExecutor() as pool:
        for job in [pool.submit(each) for each in (SLOW if "--slow" in sys.argv else QUICK)]:
            job.result()
