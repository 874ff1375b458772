"""Cells and speed of every core, written into the table of docs/synthesis.md.

    python -m benchmarks.synthesis [--seeds N] [TEXT]...

With TEXT, only the rows whose first two cells contain one of them are made again. All rows take
about an hour and a half of one processor; unchanged ones come from the build cache.
"""

import argparse
import re
from pathlib import Path
from statistics import median

import fxadapt
from fxadapt.io.output import write_text
from fxadapt_cli.options import count, split_assignment
from fxadapt_rtl.ip.datasheet import table
from fxadapt_rtl.synthesis.fit import DoesNotFit
from fxadapt_rtl.synthesis.flow import synthesize

PAGE = Path(__file__).parents[1] / "docs" / "synthesis.md"
ECP5 = ("ecp5-25k", "ecp5-45k", "ecp5-85k")
LISTED_APART = ("fap", "channelizer", "lms", "subband")
# The core with its settings; the targets, of which the first with room is used; the seeds.
ROWS = [
    ("fap", ECP5[:1], 3),
    ("fap order=1", ECP5[:1], 3),
    ("fap lanes=4", ECP5[:1], 3),
    ("fap lanes=16", ECP5[2:], 3),
    ("fap order=48 solver=ftf", ECP5[:1], 3),
    ("fap control=axi-lite", ECP5[:1], 1),
    ("fap", ("ice40-up5k",), 1),
    ("fap order=4", ("ice40-up5k",), 3),
    ("fap", ("xc7",), 1),
    *((name, ECP5, 3) for name in fxadapt.CORES if name not in LISTED_APART),
    ("channelizer", ECP5[2:], 3),
    ("channelizer bands=16 build=time-shared", ECP5[:1], 3),
    ("channelizer build=time-shared mode=rebuild complex=false", ("ice40-up5k",), 1),
    ("lms taps=7 complex=true", ECP5[2:], 3),
    ("lms taps=11 complex=true mode=equalise constellation=16qam known_input=false", ECP5[2:], 1),
    ("lms taps=32", ECP5[2:], 1),
    ("lms taps=16 complex=true lanes=8", ECP5[2:], 1),
    ("lms taps=3", ("ice40-up5k",), 1),
    ("lms taps=1024 lanes=2", ("ice40-up5k",), 1),
    ("subband speakers=2 microphones=2", ECP5[:1], 1),
    ("subband speakers=4 microphones=2 lanes=2", ECP5[2:], 1),
    ("aec rate=48000 taps=6144 lanes=8", ECP5[2:], 1),
    ("fsf bands=2048", ECP5[:1], 1),
    ("fsf mode=paper filter=false", ECP5[:1], 1),
    ("line mains_hz=50 rate=1000 harmonics=10", ECP5[:1], 1),
]
HEADS = ("Core and settings", "Target", "LUTs", "Flip-flops", "DSPs", "Block RAMs")
HEADS += ("Clocks per sample", "Fmax (MHz)", "By seed", "Highest rate (kHz)")


def measure(case, targets, seeds):
    name, *settings = case.split()
    config = fxadapt.load(name, **dict(map(split_assignment, settings))).config
    for target in targets:
        try:
            runs = [synthesize(config, target, seed=seed + 1) for seed in range(seeds)]
            break
        except DoesNotFit:
            if target == targets[-1]:
                raise
    first = runs[0]
    cells = [f"`{case}`", target, first.luts, first.ffs, first.dsps, first.brams]
    cells.append(f"{first.cycles_per_sample:.5g}")
    if first.timing is None:
        return [*cells, "", "", ""]
    each = ", ".join(f"{run.fmax_mhz:.1f}" for run in runs)
    rate = median(run.max_sample_rate_hz for run in runs) / 1000
    return [*cells, f"{median(run.fmax_mhz for run in runs):.1f}", each, f"{rate:.1f}"]


def place(row):
    return next(
        n
        for n, (case, targets, _) in enumerate(ROWS)
        if row[0] == f"`{case}`" and row[1] in targets
    )


def store(row):
    """After each row, so that an interrupted run loses nothing."""
    page = PAGE.read_text()
    old = re.search(rf"^\| {HEADS[0]} .*\n.*\n((?:\|.*\n)*)", page, re.MULTILINE)
    kept = [[cell.strip() for cell in line.split("|")[1:-1]] for line in old[1].splitlines()]
    rows = {place(each): each for each in (*kept, row)}
    write_text(PAGE, page.replace(old[0], table(HEADS, (rows[n] for n in sorted(rows)))))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("texts", nargs="*", metavar="TEXT")
    parser.add_argument("--seeds", type=count, help="in place of each row's own number")
    args = parser.parse_args()
    for case, targets, seeds in ROWS:
        label = f"`{case}` {' '.join(targets)}"
        if not args.texts or any(text in label for text in args.texts):
            row = measure(case, targets, args.seeds or seeds)
            print(*row, sep=" | ", flush=True)
            store(row)


if __name__ == "__main__":
    main()
