"""Find the cheapest word lengths that lose at most --max-loss against float, confirm them on other
signals and in a soak run, and write a settings file for --config. Exits with 1 if none will do."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fxadapt_cli.commands.study import add_runs, chosen_scenes, run_options
from fxadapt_cli.console import note, progress, report
from fxadapt_cli.inputs import files_read
from fxadapt_cli.options import chosen_core, count
from fxadapt_rtl.synthesis.targets import DEFAULT_TARGET, TARGETS

if TYPE_CHECKING:
    from fxadapt.frame.core import Core
    from fxadapt.signals.scenes import Scene

_DESIGNS = {"uniform_32": "32-bit words", "given": "as given", "result": "result"}


def add_arguments(parser: ArgumentParser) -> None:
    add_runs(parser, "the loss of quality against float that you accept")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="the settings file to write",
    )
    parser.add_argument(
        "--target",
        default=DEFAULT_TARGET,
        help=f"device whose blocks to count: {', '.join(TARGETS)} (default: {DEFAULT_TARGET})",
    )
    parser.add_argument(
        "--confirm",
        action="append",
        nargs="+",
        type=Path,
        default=[],
        metavar="FILE",
        help="another recording on which to check the result, read like INPUT (repeatable; "
        "default: the last third of INPUT, or other seeds)",
    )
    parser.add_argument(
        "--headroom",
        type=int,
        default=2,
        metavar="BITS",
        help="integer bits to keep above each word's peak (default: 2)",
    )
    parser.add_argument(
        "--soak-samples", type=count, metavar="N", help="length of the soak run (default: 2e6)"
    )
    parser.add_argument(
        "--resume", type=Path, metavar="FILE", help="keep finished runs here, and reuse them"
    )


def run(args: Namespace) -> int:
    from fxadapt.io.output import refuse_overwrite
    from fxadapt.study.optimize.optimiser import SOAK_SAMPLES, fixed_bits, optimize, uniform
    from fxadapt.study.words import words_in_use
    from fxadapt_rtl.cost import pricing
    from fxadapt_rtl.synthesis.flow import synthesize

    core, cost_of = chosen_core(args), cache(pricing(args.target))
    others = [path for paths in args.confirm for path in paths]
    refuse_overwrite([args.output, args.resume], [*files_read(args, core), *others])
    core, scenes = chosen_scenes(args, core)
    confirm = dict(_recording(args, core, paths) for paths in args.confirm)
    notify = partial(note, args)
    with progress(args, f"optimize {args.core}", None, "runs") as advance:
        found = optimize(
            core,
            args.output,
            cost=cost_of,
            scenes=scenes,
            confirm=confirm or None,
            headroom=args.headroom,
            soak_samples=args.soak_samples or SOAK_SAMPLES,
            synthesis=partial(synthesize, target=args.target, route=False, note=notify),
            resume=args.resume,
            progress=advance,
            note=notify,
            **run_options(args),
        )
    configs = (uniform(core).config, core.config, found.core.config)
    facts = {
        "core": args.core,
        "target": args.target,
        "output": None if found.failure else args.output,
        "failure": found.failure,
        "max_loss_db": args.max_loss,
        "loss_db": found.loss_db,
        "confirmed_db": found.confirmed_db,
        "regulariser_db": found.regulariser_db,
        "soak": found.soak and {n: getattr(found.soak, n) for n in ("samples", "divergences")},
        "notes": found.notes,
        "fixed_bits": fixed_bits(core, cost_of),
    }
    for name, config in zip(_DESIGNS, configs, strict=True):
        cost = cost_of(config)
        facts[name] = {key: getattr(cost, key) for key in ("stored_bits", "brams", "dsps")}
        facts[name]["formats"] = {word: str(form) for word, form in words_in_use(config).items()}
    facts["uniform_32"] |= {"loss_db": found.uniform_loss_db, "failure": found.uniform_failure}
    notes = [text.replace("`", "") for text in found.notes]
    if found.failure:
        lines = [f"{found.failure} Nothing was written.", *notes]
    else:
        wrote = f"Wrote {args.output}; give it to verilog, cosim or synth with --config."
        lines = [*_lines(facts), *notes, wrote]
    report(args, facts, lines)
    return 1 if found.failure else 0


def _recording(args: Namespace, core: Core[Any], paths: list[Path]) -> tuple[str, Scene]:
    """The core stays as it was configured for INPUT."""
    _, scenes = chosen_scenes(Namespace(**vars(args) | {"inputs": paths}), core)
    assert scenes is not None
    (scene,) = scenes.values()
    return " and ".join(map(str, paths)), scene


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    designs = [facts[name] for name in _DESIGNS]
    rows = [["", *_DESIGNS.values()]]
    rows += [[word, *(each["formats"][word] for each in designs)] for word in designs[0]["formats"]]
    stored = [each["stored_bits"] for each in designs]
    inner = [max(bits - facts["fixed_bits"], 0) for bits in stored]
    counts = {"stored bits": stored, "  of internal words": inner}
    for key, label in {"brams": "block RAMs", "dsps": "DSP blocks"}.items():
        counts[label] = [each[key] for each in designs]
    rows += [[label, *(f"{n:,}" for n in numbers)] for label, numbers in counts.items()]
    yield from _aligned(rows)
    for label, index in (("your settings", 1), ("32-bit words", 0)):
        overall, share = (_change(bits[2], bits[index]) for bits in (stored, inner))
        yield f"Compared with {label}: {overall} stored bits in all, and {share} in internal words."
    if failure := designs[0]["failure"]:
        yield (
            "32-bit words are too short here, so the result may cost more than they do. They "
            f"{failure}."
        )
    else:
        yield f"32-bit words meet the limit too, with a loss of {designs[0]['loss_db']:z.2f} dB."
    yield f"The blocks are estimates for {facts['target']}; `fxadapt synth` counts them."
    yield f"Loss against float (the limit is {facts['max_loss_db']:g} dB):"
    losses = {"the signals used in the search": facts["loss_db"], **facts["confirmed_db"]}
    yield from (f"  {loss:z6.2f} dB on {name}" for name, loss in losses.items())
    if soak := facts["soak"]:
        yield f"Soak run: {soak['divergences']} divergences in {soak['samples']:,} samples."


def _change(after: int, before: int) -> str:
    if after == before:
        return "as many"
    return f"{abs(after - before) / max(before, 1):.1%} {'fewer' if after < before else 'more'}"


def _aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    first = max(len(row[0]) for row in rows)
    for name, *cells in rows:
        yield f"{name:<{first}}" + "".join(f"{cell:>14}" for cell in cells)
