"""Compare Verilog with a core's model, beat by beat, in cocotb."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import sub
from pathlib import Path
from typing import Any

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.directed.coverage import Coverage, coverage
from fxadapt.directed.vectors import directed_inputs
from fxadapt.errors import InputError
from fxadapt.frame.core import Core
from fxadapt.frame.framing import inputs_for
from fxadapt.frame.vectors import Vectors, answered, built_in_signals, port_codes, vectors
from fxadapt.io.tools import Note, quiet
from fxadapt_cocotb.bench import TOP, bench
from fxadapt_cocotb.conditions import Conditions, conditions, gates
from fxadapt_cocotb.given_file import as_in_file, has_path, visible_vectors
from fxadapt_cocotb.job import Pass, Record, Stimulus
from fxadapt_cocotb.passes import checkpoints, checksums, one_pass, timed_beats, timed_span
from fxadapt_cocotb.probes import Probes
from fxadapt_cocotb.simulators import require_simulator, simulate
from fxadapt_cocotb.verdict import Mismatch, beat_mismatches, state_mismatches, with_cause
from fxadapt_rtl.ip.export import export
from fxadapt_rtl.ip.ports import tdata_bits


@dataclass(frozen=True)
class Comparison:
    samples: int
    # Wrong, missing and extra beats, and wrong stored words.
    mismatches: int
    first: Mismatch | None
    # The stored vectors that were compared, on the way and at the end.
    state_compared: tuple[str, ...]
    # Whether the Verilog's inner names are unknown, so that no stored word could be compared.
    ports_only: bool
    # How many of the model's beats carried each flag.
    flagged: dict[str, int]
    coverage: Coverage
    conditions: Conditions
    # Measured at full speed; None if the input was too short to tell, or there are queues.
    cycles_per_sample: float | None
    latency: int | None
    longest_stall: int | None
    clearing: int | None
    clocks: int
    clocks_per_second: float


def cosimulate(
    core: Core[Any],
    signals: Floats | None = None,
    *,
    waves: Path | None = None,
    progress: Callable[[int], object] = quiet,
    **options: Any,
) -> Comparison:
    """`options` are those of `Cosimulation`."""
    return Cosimulation(core, signals, **options).compare(waves, progress)


class Cosimulation:
    """Checks `verilog`, by default the core's own export, on a column for each of `core.signals`.

    Without signals it plays the directed vectors. `samples` then cuts them short, or lengthens
    them with the built-in scene.
    """

    def __init__(
        self,
        core: Core[Any],
        signals: Floats | None = None,
        *,
        samples: int | None = None,
        simulator: str = "verilator",
        verilog: str | None = None,
        seed: int = 0,
        note: Note = quiet,
    ) -> None:
        self._core, self._simulator, self._note, config = core, simulator, note, core.config
        length = samples if signals is None else len(core.port_block(signals))
        if length is not None and config.outputs_after(length) == 0:
            raise InputError(f"{length} samples give no output to compare; use more")
        require_simulator(simulator)
        self._design = design = export(config) if verilog is None else as_in_file(config, verilog)
        visible = design.core.probes() if verilog is None else visible_vectors(verilog, design)
        if not visible:
            note(
                "The Verilog's internal names differ from those of an export, so only its ports "
                "are checked."
            )
        self._probes = probes = Probes(design, visible)
        self._text = design.text if verilog is None else verilog
        self._gates = gates(
            design, lambda path: verilog is None or has_path(verilog, design.module, path)
        )

        self._episodes = (
            [vectors(core, signals)]
            if signals is not None
            else [answered(core, inputs) for inputs in _directed(core, samples)]
        )
        self.samples = sum(len(each.inputs) for each in self._episodes)
        # A rescue can take less time than the work that it replaces, so ordinary input is timed.
        timed = min(self.samples, timed_beats(config))
        first = built_in_signals(core, timed) if signals is None else signals[:timed]
        long_pause = int(1.5 * design.core.cycles_per_sample) + 20
        self.job = Stimulus(
            full_speed=one_pass(core, vectors(core, first), first),
            throttled=[
                self._checked(each, signals, checkpoints(design, each, probes))
                for each in self._episodes
            ],
            data_bits=tdata_bits(config.inputs),
            long_pause=long_pause,
            timeout=design.longest_wait + 2 * long_pause,
            sees_idle=bool(visible),
            addresses=probes.addresses,
            gated_rows=[list(gate.lines) for gate in self._gates],
            seed=seed,
        )

    def compare(
        self, waves: Path | None = None, progress: Callable[[int], object] = quiet
    ) -> Comparison:
        record = self.play(self.job, waves, progress)
        found = self.mismatches(record)
        config = self._core.config
        flags = np.concatenate([each.outputs.flags for each in self._episodes])
        return Comparison(
            samples=self.samples,
            mismatches=sum(each.count for each in found),
            first=self._diagnosed(found[0], record) if found else None,
            state_compared=() if record.rows is None else tuple(self._probes.vectors),
            ports_only=not self.job.sees_idle,
            flagged={name: int(np.sum(flags >> bit & 1)) for bit, name in enumerate(config.flags)},
            coverage=coverage(self._core, [each.inputs for each in self._episodes]),
            conditions=conditions(self._gates, record.seen),
            clocks=record.clocks,
            clocks_per_second=record.clocks / max(record.seconds, 1e-9),
            **self._timing(record),
        )

    def play(
        self, job: Stimulus, waves: Path | None = None, progress: Callable[[int], object] = quiet
    ) -> Record:
        wrapper = bench(
            self._design,
            self._probes,
            own_clock=True,
            looks_inside=job.sees_idle,
            gates=self._gates,
        )
        record: Record = simulate(
            {f"{self._design.module}.v": self._text, "bench.v": wrapper},
            TOP,
            "fxadapt_cocotb.stream_test",
            job,
            simulator=self._simulator,
            clocked=True,
            waves=waves,
            note=self._note,
            progress=progress,
        )
        return record

    def mismatches(self, record: Record) -> list[Mismatch]:
        config, job = self._core.config, self.job
        timed = beat_mismatches(config, job.full_speed.expected, record.full_speed)
        if not record.throttled:
            return timed
        index, run = len(record.throttled) - 1, record.throttled[-1]
        beats, before = job.throttled[index], self._beats_before(index)
        found = beat_mismatches(config, beats.expected, run, config.outputs_after(before))
        found = (found or timed) if run.taken_at else (timed or found)
        if record.rows is not None and self._probes.stores:
            found += self._wrong_words(index, len(beats.inputs), record.rows)
        if run.wrong_from and not found:
            found = [
                Mismatch(f"the stored words differ after sample {before + run.wrong_from - 1}")
            ]
        return found

    def _beats_before(self, episode: int) -> int:
        return sum(len(each.inputs) for each in self._episodes[:episode])

    def _checked(self, wanted: Vectors, signals: Floats | None, beats: list[int]) -> Pass:
        sums = checksums(self._core, wanted.inputs, beats, self._probes)
        return replace(one_pass(self._core, wanted, signals), checksums=sums)

    def _wrong_words(self, episode: int, beats: int, rows: list[int | None]) -> list[Mismatch]:
        model, sample = self._core.model(), self._beats_before(episode) + beats - 1
        model.process_codes(self._episodes[episode].inputs[:beats])
        return state_mismatches(model.stored(), rows, self._probes, sample)

    def _diagnosed(self, first: Mismatch, record: Record) -> Mismatch:
        """Play the episode again, and compare the stored words after every beat in question."""
        if not (self._probes.stores and record.throttled and record.throttled[-1].taken_at):
            return first
        core, job, index, run = (
            self._core,
            self.job,
            len(record.throttled) - 1,
            record.throttled[-1],
        )
        inputs = self._episodes[index].inputs
        last = run.wrong_from or len(inputs)
        if first.sample is not None:
            needed = inputs_for(core.config, first.sample, self.samples) - self._beats_before(index)
            last = min(last, needed) if needed > 0 else last
        checked = (n for n in job.throttled[index].checksums if n < last and n <= run.right_until)
        beats = range(max(checked, default=0) + 1, last + 1)
        again = self._checked(
            answered(core, inputs[:last]), None, [*filter(core.config.outputs_after, beats)]
        )
        # A wrong output must not stop this run before the checksum that explains it.
        timed, again = (replace(each, judges_outputs=False) for each in (job.full_speed, again))
        replay = self.play(replace(job, full_speed=timed, throttled=[again], stops_early=True))
        if replay.rows is None:
            return first
        wrong = self._wrong_words(index, replay.throttled[0].wrong_from or last, replay.rows)
        return with_cause(first, wrong[0] if wrong else None, core.config)

    def _timing(self, record: Record) -> dict[str, Any]:
        config, given = self._core.config, record.full_speed.given_at
        # With queues, beats are taken as fast as one fills, which says nothing of the core.
        taken = record.full_speed.taken_at if self._design.queues is None else []
        after, span = config.outputs_after, timed_span(config)
        completes = [n for n in range(len(taken)) if after(n + 1) > after(n)]
        waits = [given[k] - taken[n] for n in completes if (k := after(n)) < len(given)]
        has_span = len(taken) > 2 * span
        return {
            "cycles_per_sample": (taken[2 * span] - taken[span]) / span if has_span else None,
            "latency": None if config.tlast else max(waits, default=None),
            "longest_stall": max(map(sub, taken[1:], taken), default=None),
            "clearing": taken[0] - record.reset_at - 1 if taken else None,
        }


def _directed(core: Core[Any], samples: int | None) -> list[Codes]:
    """The directed episodes, with so many beats in all."""
    episodes = directed_inputs(core)
    inputs, resets = (
        np.concatenate(episodes),
        np.cumsum([len(each) for each in episodes[:-1]], dtype=int),
    )
    if samples is not None and samples > len(inputs):
        model = core.model()
        model.process_codes(episodes[-1])
        more = port_codes(core, model, built_in_signals(core, samples - len(inputs)))
        inputs = np.concatenate([inputs, more])
    inputs = inputs[:samples]
    # What is too short to give an output stays with the episode before.
    return np.split(
        inputs, [n for n in resets if core.config.outputs_after(max(len(inputs) - n, 0))]
    )
