"""Filters of the user's own: `random` checks the back ends, and `cost` sets one beside `fap`."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from statistics import median

import fxadapt
from benchmarks.markdown import table
from fxadapt.fixed.convert import to_codes
from fxadapt_rtl.component import component
from fxadapt_rtl.synthesis.flow import synthesize
from tests.own.examples import EXAMPLES
from tests.own.random_filters import assert_exact, random_beats, random_filter

LEAKY = EXAMPLES / "leaky_nlms.py"


def random_filters(args):
    failed = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(args.first, args.first + args.count):
            core = random_filter(seed, folder)
            try:
                assert_exact(core, random_beats(core.config, seed))
                print(f"{seed}: exact", flush=True)
            except Exception as error:
                failed += 1
                print(f"{seed}: {error!r}\n{core.config.filter_file.source}", flush=True)
    print(f"{args.count - failed} of {args.count} are exact in model, C and RTL.")
    return failed > 0


def speed(core, codes):
    model = core.model()
    model.process_codes(codes[:16])
    began = time.process_time()
    model.process_codes(codes)
    return len(codes) / (time.process_time() - began)


def first_run():
    """Processor seconds of `run`, from an empty cache."""
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "fxadapt_cli",
            "run",
            LEAKY,
            "--set=taps=1024",
            "-o",
            "e.wav",
        ]
        before, cold = os.times(), os.environ | {"FXADAPT_CACHE": folder}
        subprocess.run(command, cwd=folder, env=cold, check=True, capture_output=True)
    return sum(os.times()[2:4]) - sum(before[2:4])


def costs(args):
    """`benchmarks.synthesis` has the cells of `fap`."""
    cores = fxadapt.load(LEAKY, taps=1024), fxadapt.load("fap", order=1)
    config, codes = cores[0].config, to_codes(cores[1].scene().inputs, cores[1].config.inputs)
    placed = [synthesize(config, "ecp5-25k", seed=seed) for seed in range(1, args.seeds + 1)]
    cells = placed[0].luts, placed[0].dsps, placed[0].brams
    row = *cells, f"{component(config).cycles_per_sample:g}", [round(p.fmax_mhz) for p in placed]
    table(("LUTs", "DSPs", "Block RAMs", "Clocks per sample", "Fmax by seed (MHz)"), [row])
    own, fap = map(median, zip(*([speed(c, codes) for c in cores] for _ in range(7)), strict=True))
    print(f"\nThe model takes {own / 1e6:.2f} M samples a second, and fap's {fap / 1e6:.2f} M.")
    print(f"The first run takes {first_run():.1f} s.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("random", "cost"))
    parser.add_argument("--first", type=int, default=100, help="the first seed of `random`")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seeds", type=int, default=3, help="of the placer")
    args = parser.parse_args()
    sys.exit((random_filters if args.what == "random" else costs)(args))
