"""The cocotb test behind `fxadapt cosim`. It runs inside the simulator.

First a few beats go through at full speed, which measures the clocks per sample. A reset then
cuts into the next sample, and the input follows with random idling and back-pressure; so for each
episode. Now and then the source waits until the core is idle, and the stored words are compared
by their checksum.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from random import Random
from typing import Any

import cocotb
from cocotb.triggers import Event, select

from fxadapt_cocotb import mailbox
from fxadapt_cocotb.job import Capture, Loop, Pass, Record, Stimulus
from fxadapt_cocotb.streams import (
    Pauses,
    checksum,
    clock,
    no_pauses,
    pause,
    peek,
    random_pauses,
    receive,
    reset,
    send,
)

_FAULTS = {1: "hung", 2: "unstable"}
# How long a core that calls itself idle is watched for a beat too many.
_DRAIN_CLOCKS = 64
_PROGRESS_BEATS = 64


@dataclass
class _Traffic:
    """One pass of beats through the core, checked as they come."""

    bench: Any
    job: Stimulus
    beats: Pass
    run: Capture
    idle: Pauses = no_pauses
    stall: Pauses = no_pauses
    # The beats of earlier passes, if this one reports its progress.
    done: int | None = None
    answered: Event = field(default_factory=Event)
    stopped: Event = field(default_factory=Event)

    async def flow(self) -> bool:
        """Whether all outputs came and were right, and nothing stopped the run."""
        loop = self.beats.new_loop()
        source = cocotb.start_soon(self._source(loop))
        if await select(self._sink(loop), self.stopped.wait()) != (0, True):
            source.cancel()
            return False
        # From here on, any beat is one too many.
        self.bench.m_axis_tready.value = 1
        if (await select(source, self.bench.given.value_change))[0]:
            self.run.fault = "extra"
        return self.run.fault is None and not self.stopped.is_set()

    async def _source(self, loop: Loop | None) -> None:
        beats, bits = len(self.beats.inputs), self.job.data_bits
        for index, word in enumerate(self.beats.inputs):
            if loop is not None:
                word = word >> bits << bits | loop.sense(index)
            await send(self.bench, word, self.idle())
            self.run.taken_at.append(clock())
            if self.done is not None and (index % _PROGRESS_BEATS == 0 or index == beats - 1):
                mailbox.tell_progress(self.done + index + 1)
            if loop is not None:
                await self._outputs(index + 1)
            if index + 1 in self.beats.checksums and self.run.wrong_from is None:
                outputs, wanted = self.beats.checksums[index + 1]
                await self._outputs(outputs)
                if await checksum(self.bench) == wanted:
                    self.run.right_until = index + 1
                    continue
                self.run.wrong_from = index + 1
                if self.job.stops_early:
                    return self.stopped.set()

    async def _outputs(self, count: int) -> None:
        while len(self.run.outputs) < count:
            self.answered.clear()
            await self.answered.wait()

    async def _sink(self, loop: Loop | None) -> bool:
        right = True
        for expected in self.beats.expected:
            word = await receive(self.bench, self.stall())
            self.run.outputs.append(word)
            self.run.given_at.append(clock())
            right &= word == expected or not self.beats.judges_outputs
            if not right and (word is None or self.job.stops_early):
                return False
            if loop is not None and word is not None:
                loop.drive(word)
            self.answered.set()
        return right


async def _settle(bench: Any, job: Stimulus) -> None:
    waited = 0
    while bench.idle.value != 1 and (job.sees_idle or waited < job.timeout // 2):
        await pause(_DRAIN_CLOCKS)
        waited += _DRAIN_CLOCKS
    await pause(_DRAIN_CLOCKS)


async def _exercise(bench: Any, job: Stimulus, record: Record) -> None:
    await pause(2)
    await reset(bench)
    record.reset_at, bench.timeout.value = clock(), job.timeout
    right = await _Traffic(bench, job, job.full_speed, record.full_speed).flow()
    if record.full_speed.fault or (job.stops_early and not right):
        return

    rng, done = Random(job.seed), 0
    for beats in job.throttled:
        record.throttled.append(run := Capture())
        bench.m_axis_tready.value = 0
        await send(bench, beats.inputs[-1] ^ 1)
        await pause(rng.randint(1, job.long_pause // 2 + 1))
        await reset(bench)
        idle, stall = (random_pauses(rng.getrandbits(32), job.long_pause) for _ in range(2))
        if await _Traffic(bench, job, beats, run, idle, stall, done).flow():
            if (await select(_settle(bench, job), bench.given.value_change))[0]:
                run.fault = "extra"
                return
        elif not (job.stops_early and run.wrong_from):
            return
        if run.wrong_from:
            break
        done += len(beats.inputs)
    record.rows = [await peek(bench, *address) for address in job.addresses]


@cocotb.test()
async def compare_with_model(bench: Any) -> None:
    job, record, started = mailbox.job(), Record(), time.process_time()
    await pause(1)
    if (await select(_exercise(bench, job, record), bench.fault.value_change))[0]:
        [record.full_speed, *record.throttled][-1].fault = _FAULTS[int(bench.fault.value)]
    for index, rows in enumerate(job.gated_rows):
        seen, bits = (
            getattr(bench, f"seen_{index}"),
            [2 * row + way for row in rows for way in (0, 1)],
        )
        record.seen.append(sum(1 << bit for bit in bits if seen[bit].value == 1))
    record.clocks, record.seconds = clock(), time.process_time() - started
    mailbox.answer(record)
