"""The C on an emulated Cortex-M4, and against the model at random settings.

    python -m benchmarks.c_model cost [--cmsis DIR]
    python -m benchmarks.c_model random [--draws N]

DIR is CMSIS-DSP's source: `pip download --no-deps --no-binary cmsisdsp cmsisdsp==1.10.3`, unpacked.
"""

import argparse
import shlex
from pathlib import Path

import numpy as np

import fxadapt
from benchmarks.markdown import heading, row
from fxadapt.fixed.convert import to_codes
from fxadapt.frame.vectors import built_in_signals
from fxadapt_c.engine import CEngine, state_layout
from fxadapt_c.files import WITH_C, c_model
from fxadapt_cli.options import split_assignment
from tests.c_model.cortex_m4 import Machine, instructions_per_sample
from tests.c_model.test_bits import differences, trying_codes
from tests.random_settings import random_core

SAMPLES, TAPS = 256, 256
CASES = [
    "fap taps=256 order=1",
    "fap taps=256 order=8",
    "fap taps=256 order=8 solver=ftf",
    "sftf taps=256",
    "aec",
    "fsf-bank",
    "fsf bands=256",
]
_CMSIS = f"""
#include "FilteringFunctions/arm_lms_norm_q31.c"
#include "FilteringFunctions/arm_lms_norm_init_q31.c"
#include "CommonTables/arm_common_tables.c"
q31_t far[{SAMPLES}], mic[{SAMPLES}], echo[{SAMPLES}], error[{SAMPLES}];
q31_t taps[{TAPS}], history[{TAPS + SAMPLES - 1}];
arm_lms_norm_instance_q31 filter;
void start(void) {{ arm_lms_norm_init_q31(&filter, {TAPS}, taps, history, 1 << 30, {SAMPLES}, 0); }}
void run(uint32_t beats) {{ arm_lms_norm_q31(&filter, far, mic, echo, error, beats); }}
"""


def cmsis(folder):
    """Instructions a sample, with the library's unrolled loops."""
    paths = [
        f"-I{shlex.quote(str(folder.resolve() / n))}"
        for n in ("Include", "PrivateInclude", "Source")
    ]
    machine = Machine(
        {"nlms.c": _CMSIS}, " ".join(["-D__GNUC_PYTHON__ -DARM_MATH_LOOPUNROLL", *paths])
    )
    signals = built_in_signals(fxadapt.load("fap", taps=TAPS), SAMPLES)
    for name, signal in zip(("far", "mic"), signals.T, strict=True):
        machine.write(name, (signal * 2**31).astype(np.int32))
    machine.call("run", SAMPLES)
    return machine.instructions("run", SAMPLES) / SAMPLES


def cost(args):
    baseline = cmsis(args.cmsis) if args.cmsis else None
    heading("Core and settings", "Instructions a sample", "Over CMSIS", "State", "Stack", "Flash")
    if baseline:
        row("CMSIS-DSP's `arm_lms_norm_q31`, 256 taps", f"{baseline:.0f}", "1", "", "", "")
    for case in CASES:
        name, *settings = case.split()
        core = fxadapt.load(name, **dict(map(split_assignment, settings)))
        model, codes = c_model(core), to_codes(built_in_signals(core, SAMPLES), core.config.inputs)
        count, machine = instructions_per_sample(model, codes)
        share = f"{count / baseline:.2f}" if baseline and "256" in case else ""
        sizes = state_layout(model.facts).itemsize, machine.stack, machine.flash
        row(f"`{case}`", f"{count:.0f}", share, *map(str, sizes))


def random(args):
    for name in WITH_C:
        for seed in range(args.draws):
            core = random_core(name, seed)
            if found := differences(CEngine(core), core.model(), trying_codes(core, 200, seed)):
                raise SystemExit(f"{name}, seed {seed}: {', '.join(found)} differ")
        print(f"{name}: {args.draws} draws agree", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=("cost", "random"))
    parser.add_argument("--cmsis", type=Path, metavar="DIR")
    parser.add_argument("--draws", type=int, default=40)
    arguments = parser.parse_args()
    {"cost": cost, "random": random}[arguments.task](arguments)
