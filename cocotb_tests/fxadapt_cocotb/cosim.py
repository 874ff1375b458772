"""Compare Verilog with a core's model, beat by beat, in cocotb."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.errors import InputError
from fxadapt.frame.config import Config
from fxadapt.frame.core import Core, Plant
from fxadapt.frame.vectors import Vectors, vectors
from fxadapt.io.tools import Note, quiet
from fxadapt_cocotb.bench import TOP, bench
from fxadapt_cocotb.job import Record, Stimulus
from fxadapt_cocotb.probes import Probes
from fxadapt_cocotb.simulators import simulate
from fxadapt_cocotb.verdict import Mismatch, beat_mismatches, state_mismatches
from fxadapt_rtl.ip.export import Export, export
from fxadapt_rtl.ip.ports import as_integers, from_integers, output_words, pack, tdata_bits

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
    # Measured at full speed; None if the input was too short to tell.
    cycles_per_sample: float | None
    latency: int | None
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
    design, wanted = export(config), vectors(core, signals)
    text = design.text if verilog is None else verilog
    if not re.search(rf"\bmodule\s+{design.module}\b", text):
        raise InputError(f"the Verilog has no module {design.module}")
    probes = Probes(design, design.core.probes())
    paths = [design.path(design.core.idle), *(store.path for store in probes.stores)]
    looks_inside = verilog is None or all(_has_path(text, design.module, path) for path in paths)
    if not looks_inside:
        note("The Verilog's inner names are not the expected ones, so only its ports are checked.")
        probes = Probes(design, {})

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
    return _judged(config, wanted, job, record, probes)


@dataclass
class _ClosedLoop:
    plant: Plant
    signals: Floats
    config: Config

    def sense(self, index: int) -> int:
        beat = self.plant.sense(self.signals[index])
        return as_integers(pack(beat[None, :], self.config.inputs))[0]

    def drive(self, word: int) -> None:
        data = word % (1 << tdata_bits(self.config.outputs))
        self.plant.drive(from_integers([data], self.config.outputs)[0])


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
    long_pause = int(1.5 * hardware.cycles_per_sample) + 20
    return Stimulus(
        inputs=as_integers(pack(wanted.inputs, config.inputs)),
        expected=output_words(wanted.outputs, config.outputs),
        loop=loop,
        timed_beats=timed,
        timed_outputs=config.outputs_after(timed),
        long_pause=long_pause,
        patience=hardware.longest_wait + 2 * long_pause,
        sees_idle=idle,
        addresses=probes.addresses,
        seed=seed,
    )


def _timed_span(config: Config) -> int:
    """Whole blocks. The core fills during one such span and is timed over the next."""
    first = next(n for n in range(1, 1 << 24) if config.outputs_after(n))
    given = config.outputs_after(first)
    block = next(n for n in range(1, 1 << 24) if config.outputs_after(first + n) > given)
    block = math.lcm(block, config.period)
    return block * -(-max(_TIMED_BEATS // 2, first) // block)


def _judged(
    config: Config, wanted: Vectors, job: Stimulus, record: Record, probes: Probes
) -> Comparison:
    found = (
        beat_mismatches(config, job.expected, record.hindered) if record.hindered.taken_at else []
    )
    found = found or beat_mismatches(config, job.expected[: job.timed_outputs], record.unhindered)
    found = found or beat_mismatches(config, job.expected, record.hindered)
    compared: dict[str, Codes] = {}
    if record.rows is not None and probes.stores:
        compared = wanted.final_state
        found += state_mismatches(compared, record.rows, probes)

    taken, given, span = record.unhindered.taken_at, record.unhindered.given_at, _timed_span(config)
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
        latency=max(waits, default=None),
        clocks=record.clocks,
        clocks_per_second=record.clocks / max(record.seconds, 1e-9),
    )
