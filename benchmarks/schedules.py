"""Put small faults into the schedules, and count those that the tests' trials do not notice.

    python -m benchmarks.schedules faults [--longest N] [CORE]...
    python -m benchmarks.schedules search [--seconds S] [CORE]...

A fault is a condition that always or never holds, an overflow that goes unreported or to the wrong
flag, a term of the wrong sign, or a halved constant. It is put into every row of the ROM that one
place in the source makes. `search` then tries further episodes on the survivors, for so many
seconds a trial, and names those to add to tests/cases.
"""

import argparse
import itertools
import sys
import time

from benchmarks.markdown import heading, row
from fxadapt import ToolError
from tests.rtl.schedule.trials import TRIALS, excuse
from tests.rtl.schedule.watched import WatchedEngine

# For a fault in a branch, the way that the branch must go for the fault to act.
_ACTS = {"always": False, "never": True, "unreported": True, "misreported": True}


def branch_of(fault):
    kind, _, branch = fault.partition(" ")
    return (branch, _ACTS[kind]) if kind in _ACTS else None


def caught(engine, run, faults):
    if difference := engine.difference(run):
        raise SystemExit(f"model and RTL differ without any fault, in {difference}")
    seen = {None, *engine.outcomes()}

    def shows(fault):
        try:
            return engine.difference(run, fault)
        except ToolError:
            return True

    return {f for f in faults if f in engine.faults and branch_of(f) in seen and shows(f)}


def judge(name, seconds, longest):
    """All the faults that can act, and those of them that survive."""
    trials = TRIALS[name]
    engines = {label: WatchedEngine(t.core.config, mutable=True) for label, t in trials.items()}
    faults = {fault for engine in engines.values() for fault in engine.faults}
    faults = {f for f in faults if not (branch_of(f) and excuse(name, *branch_of(f)))}
    runs = [(label, t.expected(each)) for label, t in trials.items() for each in t.episodes]
    alive = set(faults)
    for label, run in sorted(runs, key=lambda pair: len(pair[1].inputs)):
        if len(run.inputs) <= longest:
            alive -= caught(engines[label], run, alive)
            print(f"{name}: {len(alive)} of {len(faults)} left", file=sys.stderr, flush=True)
    for label, trial in trials.items():
        end = time.monotonic() + seconds
        for seed in itertools.takewhile(
            lambda _, end=end: time.monotonic() < end, itertools.count()
        ):
            if found := caught(engines[label], trial.expected(seed), alive):
                print(f"{name}, {label}: episode {seed} catches {len(found)}", flush=True)
                alive -= found
    return faults, alive


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=("faults", "search"))
    parser.add_argument("cores", nargs="*", metavar="CORE", help=", ".join(TRIALS))
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--longest", type=int, default=5000, help="samples of an episode to use")
    args = parser.parse_intermixed_args()
    if unknown := set(args.cores) - set(TRIALS):
        parser.error(f"no trials for {', '.join(sorted(unknown))}")
    seconds = args.seconds * (args.task == "search")
    results = {name: judge(name, seconds, args.longest) for name in args.cores or TRIALS}
    heading("Schedule", "Faults", "Survivors")
    for name, (faults, alive) in results.items():
        row(f"`{name}`", str(len(faults)), str(len(alive)))
    for name, (_, alive) in results.items():
        for fault in sorted(alive):
            print(f"{name}: {fault}")


if __name__ == "__main__":
    main()
