"""The cocotb test that plays a `bus.Script`. It runs inside the simulator, on the bare module.

Both streams idle at random, and so do all five channels of cocotbext-axi's master.
"""

from __future__ import annotations

from collections.abc import Iterator
from random import Random
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, Event, RisingEdge, Timer, select
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp

from fxadapt_cocotb import mailbox
from fxadapt_cocotb.streams import PERIOD_NS, random_pauses
from tests.rtl.ip.control.bus import Access, Answer, Script, Transcript

# How many beats the input may run ahead of an access that is due, so that the two compete.
_LEAD = 2


class _Session:
    def __init__(self, dut: Any, script: Script) -> None:
        self.dut, self.script, self.transcript = dut, script, Transcript()
        self.taken, self.moved = 0, Event()
        self._rng = Random(script.seed)
        self._master = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk)

    @property
    def progress(self) -> int:
        return self.taken + len(self.transcript.outputs) + len(self.transcript.answers)

    @property
    def _pending(self) -> Access | None:
        done = len(self.transcript.answers)
        return self.script.accesses[done] if done < len(self.script.accesses) else None

    async def play(self) -> None:
        source = cocotb.start_soon(self._source())
        cocotb.start_soon(self._sink())
        for access in self.script.accesses:
            while self.taken < access.after:
                await self.moved.wait()
            await self._clocks(self._rng.randint(0, self.script.long_pause // 8))
            self.transcript.answers.append(await self._access(access))
            self._tell()
        await source
        seen = -1
        while seen != self.progress or self.dut.m_axis_tvalid.value:
            seen = self.progress
            await self._clocks(2 * self.script.long_pause)

    async def _access(self, access: Access) -> Answer:
        master, reading = self._master, access.data is None
        write, read = master.write_if, master.read_if
        channels = [write.aw_channel, write.w_channel, write.b_channel]
        channels += [read.ar_channel, read.r_channel]
        stutter = cocotb.start_soon(self._stutter(channels))
        position = cocotb.start_soon(self._position(reading))
        if access.data is None:
            reply = await master.read(access.address, 4)
        else:
            data = access.data.to_bytes(4, "little")[: access.size]
            reply = await master.write(access.address, data)
        stutter.cancel()
        value = int.from_bytes(reply.data, "little") if reading else None
        return Answer(reply.resp != AxiResp.OKAY, value, await position)

    async def _position(self, reading: bool) -> int:
        await RisingEdge(self.dut.s_axil_rvalid if reading else self.dut.s_axil_bvalid)
        return self.taken

    async def _stutter(self, channels: list[Any]) -> None:
        for gap in _gaps(self._rng):
            for channel in channels:
                channel.pause = self._rng.random() < 0.4
            await self._clocks(gap)

    async def _source(self) -> None:
        dut, pauses = self.dut, random_pauses(self.script.seed + 1, self.script.long_pause)
        for word in self.script.inputs:
            while self._pending and self.taken >= self._pending.after + _LEAD:
                await self.moved.wait()
            await self._clocks(pauses())
            dut.s_axis_tdata.value, dut.s_axis_tvalid.value = word, 1
            await self._handshake(dut.s_axis_tready)
            dut.s_axis_tvalid.value = 0
            self.taken += 1
            self._tell()

    async def _sink(self) -> None:
        dut, pauses = self.dut, random_pauses(self.script.seed + 2, self.script.long_pause)
        while True:
            await self._clocks(pauses())
            if (due := self._pending) and due.blocks_output:
                await self._handshake(dut.m_axis_tvalid)
                while self._pending is due and self.taken >= due.after:
                    await self.moved.wait()
            dut.m_axis_tready.value = 1
            await self._handshake(dut.m_axis_tvalid)
            dut.m_axis_tready.value = 0
            self.transcript.outputs.append(
                int(f"{dut.m_axis_tuser.value}{dut.m_axis_tdata.value}", 2)
            )

    async def _handshake(self, other: Any) -> None:
        """Until a rising edge of the clock finds `other` high; asleep while it is low."""
        await RisingEdge(self.dut.clk)
        while not other.value:
            await RisingEdge(other)
            await RisingEdge(self.dut.clk)

    async def _clocks(self, count: int) -> None:
        if count:
            await Timer(count * PERIOD_NS - 1, "ns")
            await RisingEdge(self.dut.clk)

    def _tell(self) -> None:
        moved, self.moved = self.moved, Event()
        moved.set()


def _gaps(rng: Random) -> Iterator[int]:
    """Short at first, then ever longer, so that a long wait does not wake Python every clock."""
    longest = 2.0
    while True:
        yield rng.randint(1, int(longest))
        longest *= 1.3


async def _watchdog(session: _Session) -> None:
    seen = -1
    while seen != session.progress:
        seen = session.progress
        await Timer(session.script.timeout * PERIOD_NS, "ns")


@cocotb.test()
async def play_script(dut: Any) -> None:
    dut.rst.value, dut.s_axis_tvalid.value, dut.m_axis_tready.value = 1, 0, 0
    Clock(dut.clk, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    await ClockCycles(dut.clk, 2)
    session = _Session(dut, mailbox.job())
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0
    hung, _ = await select(session.play(), _watchdog(session))
    assert not hung, (
        f"hung after {session.taken} beats and {len(session.transcript.answers)} answers"
    )
    mailbox.answer(session.transcript)
