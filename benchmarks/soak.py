"""Long soaks of the models, as rows of the table in docs/soak.md.

    python -m benchmarks.soak [--samples N] [--signals all|ordinary|noise] [CORE[,KEY=VALUE...]]...

Without names, every adaptive filter of `CASES` runs for 10^8 samples.
"""

import argparse
import time

import fxadapt
from benchmarks.markdown import heading, row
from fxadapt.study.soak.run import SIGNALS, soak
from fxadapt_cli.engines import counted
from fxadapt_cli.options import count, split_assignment

CASES = ("fap", "fap,solver=ftf", "sftf")
HEADINGS = ("Core", "Samples", "Divergences", "Rescues", "Quality (dB)", "Loudest second (dB)")
HEADINGS += ("Saturations", "CPU (s)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--samples", type=count, default=10**8)
    parser.add_argument("--signals", choices=SIGNALS, default="all")
    args = parser.parse_args()

    heading(*HEADINGS)
    events = []
    for case in args.cases:
        name, *settings = case.split(",")
        core, began = (
            fxadapt.load(name, **dict(map(split_assignment, settings))),
            time.process_time(),
        )
        found = soak(core, args.samples, signals=args.signals)
        cells = [
            f"`{case}`",
            f"{found.samples:,}",
            found.divergences,
            f"{found.rescues:,}",
            f"{found.quality_db.least:.1f} to {found.quality_db.most:.1f}",
            f"{found.loudest_db:+.1f}",
            counted(found.saturations),
            f"{time.process_time() - began:.0f}",
        ]
        row(*cells)
        events += [f"{case}: {event}" for event in found.events]
    print(*events, sep="\n")
    return 1 if events else 0


if __name__ == "__main__":
    raise SystemExit(main())
