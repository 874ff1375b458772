"""How many faults in the exported Verilog the default `cosim` and the exported testbench catch.

Each share is given for `cosim` / the testbench.

    python -m benchmarks.faults [TEXT] [--faults N] [--seed N] [--list]

TEXT picks the rows that contain it. Results are cached, so only a first run takes long.
"""

import argparse
import json
import re
import tempfile
from pathlib import Path

import fxadapt
from benchmarks.harmless import UNREACHED, reason_for
from benchmarks.markdown import heading, row
from fxadapt.cache import cached
from fxadapt.directed import directed_vectors
from fxadapt.directed.stimuli import Stimuli
from fxadapt_rtl.ip.export import export
from tests.small import SMALL
from tests.verilog_faults import Faulty, described, drawn, wrong_limits

# These have 200 faults, and their survivors have been looked at. The others have 60.
EXPLAINED = (
    "fap taps=24 order=3",
    "fap taps=24 order=3 solver=ftf",
    "sftf taps=24",
    "fsf-bank",
    "fsf bands=64",
)
OTHERS = [
    " ".join([name, *(f"{key}={value}" for key, value in SMALL[name].items())])
    for name in fxadapt.CORES
    if name not in [each.split()[0] for each in EXPLAINED]
]


def random_episodes(core, beats):
    stimuli, episodes = Stimuli(core, seed=1), []
    while sum(map(len, episodes)) < beats:
        episodes.append(stimuli.long())
    return episodes


def outcomes(core, design, faults, episodes):
    """For each fault: whether `cosim` catches it, the testbench, and else as much random input."""

    def run(folder):
        with tempfile.TemporaryDirectory() as scratch:
            faulty = Faulty(core, design, faults, Path(scratch))
            others = random_episodes(core, sum(map(len, episodes)))
            checks = faulty.cosim_catches, faulty.testbench(episodes), faulty.testbench(others)
            if any(check(0) for check in checks):
                raise SystemExit("the design fails without a fault")
            found = []
            for number in range(1, len(faults) + 1):
                # The testbench has the same vectors and sees less, so it gets no second chance.
                cosim = checks[0](number)
                found.append((cosim, cosim and checks[1](number), not cosim and checks[2](number)))
        (folder / "outcomes.json").write_text(json.dumps(found))

    ingredients = design.text, faults, [each.tolist() for each in episodes]
    return json.loads((cached("faults", ingredients, run) / "outcomes.json").read_text())


def is_listed(core, coverage, design, width, fault):
    """Whether the data sheet says that a word of this limit's width does not get there."""
    named = "".join(re.findall(r"(\w+)_limited:", described(design.text, fault))[:1])
    written = (item for item in core.config.words.items() if item[0] not in core.read_only_words)
    words = [name for name, form in written if form.width == width]
    words = [name for name in words if name in named] or words
    return bool(words) and all(f"{name}: {fault.kind}" in coverage.untried for name in words)


def measure(settings, count, seed, listing):
    name, *pairs = settings.split()
    core = fxadapt.load(name, **dict(pair.split("=") for pair in pairs))
    design, vectors = export(core.config), directed_vectors(core)
    faults, limits = drawn(design.text, count, seed), list(wrong_limits(design.text))
    episodes = [inputs for inputs, _ in vectors.episodes]
    found = outcomes(core, design, faults + [fault for _, fault in limits], episodes)

    survivors = [fault for fault, each in zip(faults, found, strict=False) if not any(each)]
    reasons = {fault: reason_for(design.text, fault) for fault in survivors}
    unreached = sum(reason == UNREACHED for reason in reasons.values())
    harmless = sum(map(bool, reasons.values())) - unreached
    cosim, testbench, only_random = map(sum, zip(*found[:count], strict=True))
    missed = [each for each, (caught, *_) in zip(limits, found[count:], strict=True) if not caught]
    unlisted = [each for each in missed if not is_listed(core, vectors.coverage, design, *each)]

    def shares(of):
        return f"{cosim / of:.1%} / {testbench / of:.1%}"

    judged = harmless, unreached, shares(count - harmless), shares(count - harmless - unreached)
    row(
        f"`{settings}`",
        count,
        shares(count),
        only_random,
        *(judged if settings in EXPLAINED else [""] * len(judged)),
        f"{len(limits) - len(missed)} / {len(missed) - len(unlisted)} / {len(unlisted)}",
    )
    shown = [fault for fault, each in zip(faults, found, strict=False) if not each[0]]
    for fault in shown + [fault for _, fault in unlisted] if listing else ():
        told = reasons.get(fault, "A MISS") or "NO REASON"
        print(f"    {told}: {fault.kind}: {described(design.text, fault)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("text", nargs="?", default="")
    parser.add_argument("--faults", type=int)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--list", action="store_true", help="the faults that cosim misses")
    args = parser.parse_args()
    heading(
        "Core",
        "Faults",
        "Caught, of all",
        "Only random input catches",
        "Harmless",
        "Unreached",
        "Caught, without the harmless",
        "And without the unreached",
        "Wrong limits: caught / listed / neither",
    )
    for settings in (*EXPLAINED, *OTHERS):
        if args.text in f"{settings};":
            count = args.faults or (200 if settings in EXPLAINED else 60)
            measure(settings, count, args.seed, args.list)


if __name__ == "__main__":
    main()
