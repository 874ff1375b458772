"""Compare the Verilog with the bit-accurate model in cocotb, with random idling and
back-pressure and a reset in mid-sample. Exits with 1 on any difference."""

import shlex
from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from fxadapt import InputError
from fxadapt.arrays import Floats
from fxadapt.frame.core import Core
from fxadapt.frame.settings import as_dict, as_text, flatten
from fxadapt.frame.vectors import built_in_signals, enough_samples
from fxadapt.io.output import refuse_overwrite
from fxadapt.io.text import read_text
from fxadapt_cli.console import note, progress, report
from fxadapt_cli.inputs import add_inputs, chosen_recording, files_read
from fxadapt_cli.options import add_core, chosen_core, count
from fxadapt_cocotb.cosim import Comparison, cosimulate
from fxadapt_cocotb.simulators import SIMULATORS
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
        help="how many to compare (default: all of INPUT, or about 2000 of the built-in scene)",
    )
    parser.add_argument("--sim", choices=SIMULATORS, default=SIMULATORS[0], help="the simulator")
    parser.add_argument(
        "--verilog", type=Path, metavar="FILE", help="check this file instead of a new export"
    )
    parser.add_argument("--waves", type=Path, metavar="FILE", help="write the waveform, as .vcd")
    parser.add_argument("--seed", type=int, default=0, help="of the idling and back-pressure")


def run(args: Namespace) -> int:
    if args.waves and args.waves.suffix.lower() != ".vcd":
        raise InputError(f"--waves writes VCD, so {args.waves} should end in .vcd")
    core = chosen_core(args)
    refuse_overwrite([args.waves], [*files_read(args, core), args.verilog])
    verilog = read_text(args.verilog) if args.verilog else None
    core, signals = _signals(args, core, verilog)
    with progress(args, "cosim", len(signals)) as advance:
        result = cosimulate(
            core,
            signals,
            simulator=args.sim,
            verilog=verilog,
            waves=args.waves,
            seed=args.seed,
            note=partial(note, args),
            progress=advance,
        )
    facts = {"core": args.core, "simulator": args.sim, **asdict(result)}
    facts["first_mismatch"] = facts.pop("first")
    if result.first is None:
        report(args, facts, agreement(result, args.sim))
        return 0
    lines = [f"{result.mismatches} mismatches in {result.samples} samples. The first:"]
    lines += [f"  {result.first.text}", *_other_settings(core, verilog), *_waveform(args, result)]
    report(args, facts, lines)
    return 1


def agreement(result: Comparison, simulator: str) -> list[str]:
    lines = [f"0 mismatches in {result.samples} samples: the RTL equals the model on {simulator}."]
    if result.state_compared:
        lines.append(f"Also equal at the end: {', '.join(result.state_compared)}.")
    if flagged := [f"{count} {name}" for name, count in result.flagged.items() if count]:
        lines.append(f"Flagged samples, the same in both: {', '.join(flagged)}.")
    if result.cycles_per_sample is not None:
        lines.append(f"Measured {result.cycles_per_sample:g} clocks per sample.")
    return lines


def _signals(args: Namespace, core: Core[Any], verilog: str | None) -> tuple[Core[Any], Floats]:
    if (args.samples or 0) > _MOST_SAMPLES:
        raise InputError(
            f"cosim takes at most {_MOST_SAMPLES} samples; for more, use `run --engine rtl`"
        )
    configured, recording = chosen_recording(args, core, args.samples or _MOST_SAMPLES)
    if recording is None:
        return core, built_in_signals(core, args.samples or enough_samples(core))
    if verilog is not None and configured.config != core.config:
        note(args, "The Verilog is given, so the settings stay as they were given too.")
        configured = core
    return configured, recording.read(args.samples or _MOST_SAMPLES)


def _other_settings(core: Core[Any], verilog: str | None) -> list[str]:
    recorded, ours = recorded_settings(verilog or "") or {}, dict(flatten(as_dict(core.config)))
    spelled = [(key, as_text(recorded[key]), as_text(ours[key])) for key in ours if key in recorded]
    return [
        f"The file's header says {key} = {theirs:.60}, but the model ran with {own:.60}."
        for key, theirs, own in spelled
        if theirs != own
    ]


def _waveform(args: Namespace, result: Comparison) -> list[str]:
    if args.waves:
        return [f"The waveform is in {args.waves}; the checked run follows its last reset."]
    sample = result.first.sample if result.first else None
    config, samples = chosen_core(args).config, result.samples
    if sample is not None:
        samples = next((n for n in range(samples) if config.outputs_after(n) > sample), samples)
    again = ["fxadapt", *args.words, "--samples", str(samples), "--waves", "waves.vcd"]
    return ["For the waveform up to there:", f"  {shlex.join(again)}"]
