"""Compare model and RTL at random sizes, word lengths, rounding and overflow rules.

    python -m benchmarks.random_settings [--draws N] [--first SEED] [CORE]...

Odd seeds run in cocotb, with stalls and a reset. Even ones run on RAMs that give the inverse of a
word while it is being written. A draw takes 5 to 20 s.
"""

import argparse
import itertools

from fxadapt import CORES, ToolError
from fxadapt_cli.options import count
from fxadapt_rtl.ip.export import export
from fxadapt_rtl.ip.header import set_options
from tests.cosim import assert_engine_matches, assert_matches
from tests.random_settings import random_core, trying_signals
from tests.sabotage import with_hostile_rams


def agrees(name, seed):
    core = random_core(name, seed)
    signals = trying_signals(core, 100, seed)
    try:
        if seed % 2:
            assert_matches(core, signals)
        else:
            assert_engine_matches(core, signals, with_hostile_rams(export(core.config).text)[0])
    except (AssertionError, ToolError) as error:
        print(f"Seed {seed} differs: {set_options(core.config)}\n{error}", flush=True)
        return False
    return True


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cores", nargs="*", metavar="CORE")
    parser.add_argument("--draws", type=count, default=8, help="for each core")
    parser.add_argument("--first", type=int, default=3, help="the tests take the seeds below 3")
    args = parser.parse_args()
    if unknown := set(args.cores) - set(CORES):
        parser.error(f"unknown core {', '.join(sorted(unknown))}")
    seeds = range(args.first, args.first + args.draws)
    results = [agrees(name, seed) for seed, name in itertools.product(seeds, args.cores or CORES)]
    print(f"{sum(results)} of {len(results)} draws agree.")
    raise SystemExit(not all(results))


if __name__ == "__main__":
    main()
