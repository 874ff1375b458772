"""The cocotb test behind `fxadapt cosim`. It runs inside the simulator.

First a few beats go through at full speed, which measures the clocks per sample. A reset then
cuts into the next sample, and the whole input follows with random idling and back-pressure.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from random import Random
from typing import Any

import cocotb
from cocotb.triggers import Event, select

from fxadapt_cocotb import mailbox
from fxadapt_cocotb.job import Capture, Loop, Record, Stimulus
from fxadapt_cocotb.streams import (
    Pauses,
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
    run: Capture
    idle: Pauses = no_pauses
    stall: Pauses = no_pauses
    reports_progress: bool = False
    answered: Event = field(default_factory=Event)

    async def flow(self, beats: int, outputs: int) -> bool:
        """Whether all `outputs` came and were right."""
        loop = self.job.new_loop()
        source = cocotb.start_soon(self._source(beats, loop))
        if not await self._sink(outputs, loop):
            source.cancel()
            return False
        # From here on, any beat is one too many.
        self.bench.m_axis_tready.value = 1
        if (await select(source, self.bench.given.value_change))[0]:
            self.run.fault = "extra"
        return self.run.fault is None

    async def _source(self, beats: int, loop: Loop | None) -> None:
        for index in range(beats):
            word, bits = self.job.inputs[index], self.job.data_bits
            if loop is not None:
                word = word >> bits << bits | loop.sense(index)
            self.answered.clear()
            await send(self.bench, word, self.idle())
            self.run.taken_at.append(clock())
            if self.reports_progress and (index % _PROGRESS_BEATS == 0 or index == beats - 1):
                mailbox.tell_progress(index + 1)
            if loop is not None:
                await self.answered.wait()

    async def _sink(self, outputs: int, loop: Loop | None) -> bool:
        right = True
        for expected in self.job.expected[:outputs]:
            word = await receive(self.bench, self.stall())
            self.run.outputs.append(word)
            self.run.given_at.append(clock())
            right &= word == expected
            if word is None:
                return False
            if loop is not None:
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
    await _Traffic(bench, job, record.full_speed).flow(job.timed_beats, job.timed_outputs)
    if record.full_speed.fault:
        return

    record.current = record.throttled
    rng = Random(job.seed)
    bench.m_axis_tready.value = 0
    await send(bench, job.inputs[len(job.inputs) // 2] ^ 1)
    await pause(rng.randint(1, job.long_pause // 2 + 1))
    await reset(bench)
    idle, stall = (random_pauses(rng.getrandbits(32), job.long_pause) for _ in range(2))
    traffic = _Traffic(bench, job, record.throttled, idle, stall, reports_progress=True)
    if not await traffic.flow(len(job.inputs), len(job.expected)):
        return
    if (await select(_settle(bench, job), bench.given.value_change))[0]:
        record.throttled.fault = "extra"
        return
    record.rows = [await peek(bench, *address) for address in job.addresses]


@cocotb.test()
async def compare_with_model(bench: Any) -> None:
    job, record, started = mailbox.job(), Record(), time.process_time()
    await pause(1)
    if (await select(_exercise(bench, job, record), bench.fault.value_change))[0]:
        record.current.fault = _FAULTS[int(bench.fault.value)]
    record.clocks, record.seconds = clock(), time.process_time() - started
    mailbox.answer(record)
