"""Compare the Verilog with the bit-accurate model in cocotb, with random idling and
back-pressure and a reset in mid-sample. Without INPUT it plays directed vectors, which aim at
the limits of every word. Exits with 1 on any difference, and names the first wrong word."""

import shlex
from argparse import ArgumentParser, Namespace
from dataclasses import asdict, fields
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from textwrap import indent
from typing import Any

from fxadapt import InputError
from fxadapt.arrays import Floats
from fxadapt.frame.core import Core
from fxadapt.frame.framing import inputs_for
from fxadapt.frame.settings import as_dict, as_text, flatten
from fxadapt.io.output import refuse_overwrite
from fxadapt.io.text import read_text
from fxadapt_cli.console import note, pace_text, progress, report
from fxadapt_cli.inputs import add_inputs, chosen_recording, files_read
from fxadapt_cli.options import add_core, chosen_core, count
from fxadapt_cocotb.cosim import Comparison, Cosimulation
from fxadapt_cocotb.simulators import SIMULATORS
from fxadapt_cocotb.verdict import WrongWord
from fxadapt_rtl.ip.header import recorded_settings

# Every beat and its answer are held in memory, and cocotb would need days for more.
_MOST_SAMPLES = 10_000_000


def add_arguments(parser: ArgumentParser) -> None:
    add_core(parser)
    add_inputs(parser)
    parser.add_argument(
        "--samples",
        type=count,
        metavar="N",
        help="how many samples to compare (default: all of INPUT, or all the test vectors)",
    )
    parser.add_argument("--sim", choices=SIMULATORS, default=SIMULATORS[0], help="the simulator")
    parser.add_argument(
        "--verilog", type=Path, metavar="FILE", help="check this file instead of a new export"
    )
    parser.add_argument("--waves", type=Path, metavar="FILE", help="write the waveform, as .vcd")
    parser.add_argument(
        "--seed", type=int, default=0, help="seed of the random stalls of both streams"
    )


def run(args: Namespace) -> int:
    if args.waves and args.waves.suffix.lower() != ".vcd":
        raise InputError(f"--waves writes VCD, so {args.waves} should end in .vcd")
    core = chosen_core(args)
    refuse_overwrite([args.waves], [*files_read(args, core), args.verilog])
    verilog = read_text(args.verilog) if args.verilog else None
    core, signals = _signals(args, core, verilog)
    with progress(args, "vectors", None):
        cosimulation = Cosimulation(
            core,
            signals,
            samples=args.samples,
            simulator=args.sim,
            verilog=verilog,
            seed=args.seed,
            note=partial(note, args),
        )
    with progress(args, "cosim", cosimulation.samples) as advance:
        result = cosimulation.compare(args.waves, advance)
    facts = {"core": args.core, "simulator": args.sim, **asdict(result)}
    first = facts.pop("first")
    if result.first is None:
        directed = signals is None and args.samples is None
        lines = [*agreement(result, args.sim), *_untried(result, directed)]
        report(args, facts | {"first_mismatch": None}, lines)
        return 0
    first |= first.pop("cause") or dict.fromkeys(each.name for each in fields(WrongWord))
    lines = [f"{result.mismatches} mismatches in {result.samples} samples. The first:"]
    lines += [indent(result.first.text, "  ")]
    lines += [
        "The file's internal signals cannot be read, so the faulty word is not named."
    ] * result.ports_only
    lines += [*_other_settings(core, verilog), *_waveform(args, result)]
    report(args, facts | {"first_mismatch": first}, lines)
    return 1


def agreement(result: Comparison, simulator: str) -> list[str]:
    lines = [f"0 mismatches in {result.samples} samples: the RTL equals the model on {simulator}."]
    if result.state_compared:
        lines.append(f"The internal state is equal too: {', '.join(result.state_compared)}.")
    if flagged := [f"{count} {name}" for name, count in result.flagged.items() if count]:
        lines.append(f"Flagged samples, the same in both: {', '.join(flagged)}.")
    if result.cycles_per_sample is not None:
        lines.append(f"Measured {pace_text(result.cycles_per_sample)}.")
    return lines


def _untried(result: Comparison, directed: bool) -> list[str]:
    reached, untried = result.coverage.reached, result.coverage.untried
    lines = [
        "The test has passed. What follows says how thorough it was.",
        f"The input reached {len(reached)} of {len(reached + untried)} corner cases: word limits, "
        "rounding ties, flags and stability guards.",
    ]
    if untried:
        lines.append(
            "No input was found that reaches these:" if directed else "It did not reach these:"
        )
    lines += _by_word(untried)
    if masked := result.coverage.masked:
        lines.append("It reached these, but an error of one LSB there would change no output:")
        lines += _by_word(masked)
    both_ways, one_way = result.conditions.both_ways, result.conditions.one_way
    if both_ways or one_way:
        lines.append(
            f"{both_ways} of the microprogram's {both_ways + len(one_way)} conditions were both "
            "true and false."
        )
        if one_way:
            lines.append("The others, by routine and clock as in the Verilog's comments:")
        lines += [f"  {each}" for each in one_way]
    return lines


def _by_word(corners: list[str]) -> list[str]:
    groups = groupby((each.split(": ") for each in corners), itemgetter(0))
    return [f"  {name}: {', '.join(event for _, event in own)}" for name, own in groups]


def _signals(
    args: Namespace, core: Core[Any], verilog: str | None
) -> tuple[Core[Any], Floats | None]:
    if (args.samples or 0) > _MOST_SAMPLES:
        raise InputError(
            f"cosim takes at most {_MOST_SAMPLES} samples; for more, use `run --engine rtl`"
        )
    configured, recording = chosen_recording(args, core, args.samples or _MOST_SAMPLES)
    if recording is None:
        return core, None
    if verilog is not None and configured.config != core.config:
        note(args, "With --verilog, no settings are chosen from the input files.")
        configured = core
    return configured, recording.read(args.samples or _MOST_SAMPLES)


def _other_settings(core: Core[Any], verilog: str | None) -> list[str]:
    recorded, ours = recorded_settings(verilog or "") or {}, dict(flatten(as_dict(core.config)))
    spelled = [(key, as_text(recorded[key]), as_text(ours[key])) for key in ours if key in recorded]
    lines = [
        f"The file's header says {key} = {theirs:.60}, but the model ran with {own:.60}."
        for key, theirs, own in spelled
        if theirs != own
    ]
    return lines + ["Give --config the .toml file that was exported with it."] * bool(lines)


def _waveform(args: Namespace, result: Comparison) -> list[str]:
    if args.waves:
        return [f"The waveform is in {args.waves}; the checked run follows its last reset."]
    first, samples = result.first, result.samples
    if first and first.sample is not None:
        samples = inputs_for(chosen_core(args).config, first.sample, samples)
    elif first and first.cause:
        samples = first.cause.word_sample + 1
    words = _without_samples(args.words)
    again = ["fxadapt", *words, "--samples", str(samples), "--waves", "waves.vcd"]
    return ["For the waveform up to there:", f"  {shlex.join(again)}"]


def _without_samples(words: list[str]) -> list[str]:
    return [
        word
        for before, word in zip(["", *words], words, strict=False)
        if "--samples" not in (before, word.partition("=")[0])
    ]
