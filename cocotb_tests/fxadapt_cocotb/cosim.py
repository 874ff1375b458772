"""Compare Verilog with a core's model, beat by beat, in cocotb."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import sub
from pathlib import Path
from typing import Any

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.errors import InputError
from fxadapt.frame.config import Config
from fxadapt.frame.core import Core, Plant
from fxadapt.frame.framing import block, first_output, last_outputs
from fxadapt.frame.vectors import Vectors, vectors
from fxadapt.io.tools import Note, quiet
from fxadapt_cocotb.bench import TOP, bench
from fxadapt_cocotb.job import Record, Stimulus
from fxadapt_cocotb.probes import Probes
from fxadapt_cocotb.simulators import simulate
from fxadapt_cocotb.verdict import Mismatch, beat_mismatches, state_mismatches
from fxadapt_rtl.component import component
from fxadapt_rtl.ip.export import Export, export
from fxadapt_rtl.ip.header import recorded_options
from fxadapt_rtl.ip.naming import module_name
from fxadapt_rtl.ip.pace import Pace
from fxadapt_rtl.ip.ports import from_integers, input_words, output_words, packet_ends, tdata_bits

_TIMED_BEATS = 32


@dataclass(frozen=True)
class Comparison:
    samples: int
    # Wrong, missing and extra beats, and wrong stored words.
    mismatches: int
    first: Mismatch | None
    # The stored vectors that were compared at the end.
    state_compared: tuple[str, ...]
    # How many of the model's beats carried each flag.
    flagged: dict[str, int]
    # Measured at full speed; None if the input was too short to tell, or there are queues.
    cycles_per_sample: float | None
    latency: int | None
    longest_stall: int | None
    clearing: int | None
    clocks: int
    clocks_per_second: float


def cosimulate(
    core: Core[Any],
    signals: Floats,
    *,
    simulator: str = "verilator",
    verilog: str | None = None,
    waves: Path | None = None,
    seed: int = 0,
    note: Note = quiet,
    progress: Callable[[int], object] = quiet,
) -> Comparison:
    """Check `verilog`, by default the core's own export, on a column for each of `core.signals`."""
    config = core.config
    if config.outputs_after(len(signals)) == 0:
        raise InputError(f"{len(signals)} samples give no output to compare; use more")
    design = export(config) if verilog is None else _as_in_file(config, verilog)
    text, wanted = design.text if verilog is None else verilog, vectors(core, signals)
    looks_inside = verilog is None or _has_inner_names(text, design)
    if not looks_inside:
        note("The Verilog's inner names are not the expected ones, so only its ports are checked.")
    probes = Probes(design, design.core.probes() if looks_inside else {})

    plant = core.plant()
    loop = None if plant is None else _ClosedLoop(plant, signals, config)
    job = _job(design, wanted, loop, probes, looks_inside, seed)
    wrapper = bench(design, probes, own_clock=True, looks_inside=looks_inside)
    record: Record = simulate(
        {f"{design.module}.v": text, "bench.v": wrapper},
        TOP,
        "fxadapt_cocotb.stream_test",
        job,
        simulator=simulator,
        waves=waves,
        note=note,
        progress=progress,
    )
    return _judged(design, wanted, job, record, probes)


@dataclass
class _ClosedLoop:
    plant: Plant
    signals: Floats
    config: Config

    def sense(self, index: int) -> int:
        beat = self.plant.sense(self.signals[index])
        return input_words(beat[None, :], self.config.inputs)[0]

    def drive(self, word: int) -> None:
        data = word % (1 << tdata_bits(self.config.outputs))
        self.plant.drive(from_integers([data], self.config.outputs)[0])


def _as_in_file(config: Config, verilog: str) -> Export:
    """The export with the file's name and queues, which tells where to look inside it."""
    options = recorded_options(verilog)
    name = _top_module(verilog, module_name(config, options.pop("name", None)))
    if options and not Pace(**options).suits(component(config)):
        raise InputError("the Verilog was made for a pace that these settings cannot keep")
    design = replace(export(config, **options), module=name)
    if ("s_axis_tlast" in verilog) != config.tlast:
        has, cure = ("no TLAST", "false") if config.tlast else ("TLAST", "true")
        raise InputError(f"the Verilog has {has}, so it needs --set tlast={cure}")
    # Version 0.1 had no module around the generated logic.
    return design if _has_inner_names(verilog, design) else replace(design, scope=())


def _top_module(verilog: str, expected: str) -> str:
    bodies = dict(re.findall(r"\bmodule\s+(\w+)\s*(\(.*?)\bendmodule\b", verilog, re.DOTALL))
    if expected in bodies:
        return expected
    used = set(re.findall(r"\b(\w+)\s+\w+\s*\(", "".join(bodies.values())))
    tops = [name for name, body in bodies.items() if name not in used and "s_axis_tdata" in body]
    if len(tops) != 1:
        raise InputError(f"the Verilog has no module {expected}, nor one other with its streams")
    return str(tops[0])


def _has_inner_names(verilog: str, design: Export) -> bool:
    stores = Probes(design, design.core.probes()).stores
    paths = [design.path(design.top.idle), *(store.path for store in stores)]
    return all(_has_path(verilog, design.module, path) for path in paths)


def _has_path(verilog: str, module: str, path: str) -> bool:
    """Whether a hierarchical name leads to something, going by how the export is laid out."""
    name, _, rest = (part.strip() for part in path.partition("."))
    body = re.search(rf"\bmodule\s+{re.escape(module)}\s*\(.*?\bendmodule\b", verilog, re.DOTALL)
    if body is None or not rest:
        return body is not None and re.search(rf"\s{re.escape(name)}[\s;\[]", body[0]) is not None
    instance = re.search(rf"^\s*(\w+)\s+{re.escape(name)}\s*\(", body[0], re.MULTILINE)
    return instance is not None and _has_path(verilog, instance[1], rest)


def _job(
    design: Export, wanted: Vectors, loop: _ClosedLoop | None, probes: Probes, idle: bool, seed: int
) -> Stimulus:
    config, hardware = design.core.config, design.core
    timed = min(len(wanted.inputs), _timed_span(config) * 2 + 1)
    marks = packet_ends(config, len(wanted.inputs), timed - 1)
    long_pause = int(1.5 * hardware.cycles_per_sample) + 20
    return Stimulus(
        inputs=input_words(wanted.inputs, config.inputs, marks),
        expected=output_words(wanted.outputs, config, last_outputs(config, marks)),
        data_bits=tdata_bits(config.inputs),
        loop=loop,
        timed_beats=timed,
        timed_outputs=config.outputs_after(timed),
        long_pause=long_pause,
        timeout=design.longest_wait + 2 * long_pause,
        sees_idle=idle,
        addresses=probes.addresses,
        seed=seed,
    )


def _timed_span(config: Config) -> int:
    """Whole blocks. The core fills during one such span and is timed over the next."""
    whole = block(config)
    return whole * -(-max(_TIMED_BEATS // 2, first_output(config)) // whole)


def _judged(
    design: Export, wanted: Vectors, job: Stimulus, record: Record, probes: Probes
) -> Comparison:
    config = design.core.config
    found = (
        beat_mismatches(config, job.expected, record.throttled) if record.throttled.taken_at else []
    )
    found = found or beat_mismatches(config, job.expected[: job.timed_outputs], record.full_speed)
    found = found or beat_mismatches(config, job.expected, record.throttled)
    compared: dict[str, Codes] = {}
    if record.rows is not None and probes.stores:
        compared = wanted.final_state
        found += state_mismatches(compared, record.rows, probes)

    taken, given, span = record.full_speed.taken_at, record.full_speed.given_at, _timed_span(config)
    if design.queues is not None:
        # Beats are taken as fast as the queue fills, which says nothing of the core.
        taken = []
    completes = [
        n for n in range(len(taken)) if config.outputs_after(n + 1) > config.outputs_after(n)
    ]
    waits = [given[k] - taken[n] for n in completes if (k := config.outputs_after(n)) < len(given)]
    flags = wanted.outputs.flags
    return Comparison(
        samples=len(wanted.inputs),
        mismatches=sum(each.count for each in found),
        first=found[0] if found else None,
        state_compared=tuple(compared),
        flagged={name: int(np.sum(flags >> bit & 1)) for bit, name in enumerate(config.flags)},
        cycles_per_sample=(taken[2 * span] - taken[span]) / span if len(taken) > 2 * span else None,
        latency=None if config.tlast else max(waits, default=None),
        longest_stall=max(map(sub, taken[1:], taken), default=None),
        clearing=taken[0] - record.reset_at - 1 if taken else None,
        clocks=record.clocks,
        clocks_per_second=record.clocks / max(record.seconds, 1e-9),
    )
