"""The channelizer: an analysis bank, a synthesis bank, or one after the other."""

from __future__ import annotations

from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from fxadapt.cores.channelizer.config import ChannelizerConfig
from fxadapt.fixed.iq import iq_fields
from fxadapt_rtl.component import CoreComponent, Place
from fxadapt_rtl.parts.dft_bank.base import BankComponent
from fxadapt_rtl.parts.dft_bank.shared import SharedBank
from fxadapt_rtl.parts.dft_bank.streaming import StreamingBank


class ChannelizerComponent(CoreComponent[ChannelizerConfig]):
    """A frame's output beats come once all of its input beats have gone in."""

    def __init__(self, config: ChannelizerConfig) -> None:
        super().__init__(config)
        build = StreamingBank if config.build == "streaming" else SharedBank
        wanted = {"analysis": config.analyses, "synthesis": config.synthesises}
        self._banks: dict[str, BankComponent] = {
            name: build(config.plan, name == "analysis") for name in wanted if wanted[name]
        }
        banks, beats = list(self._banks.values()), config.period - 1
        self._first, self._last = first, last = banks[0], banks[-1]
        self._frame_cycles, self._latency = first.frame_cycles, first.latency
        if first is not last:
            # The bands pass at the pace of the slower side, and frames at that of the slower bank.
            pace = max(first.give_cycles, last.take_cycles)
            self._frame_cycles = max(
                first.frame_cycles + beats * (pace - first.give_cycles),
                last.frame_cycles + beats * (pace - last.take_cycles),
            )
            self._latency += beats * pace + last.latency + self._frame_cycles - first.frame_cycles

    @property
    def cycles_per_sample(self) -> float:
        return self._frame_cycles / self.config.period

    @property
    def latency(self) -> int:
        return self._latency

    @property
    def longest_stall(self) -> int:
        return self._frame_cycles - (self.config.period - 1) * self._first.take_cycles

    @property
    def burst(self) -> float:
        return self.longest_stall - 1

    def probes(self) -> dict[str, list[Place]]:
        form, iq = self.config.formats.sample, self.config.complex
        return {
            part: places
            for name, bank in self._banks.items()
            for part, places in zip(
                iq_fields(f"{name}_history", form, iq), bank.history, strict=True
            )
        }

    def elaborate(self, platform: Any) -> Module:
        m, first, last = Module(), self._first, self._last
        for name, bank in self._banks.items():
            m.submodules[name] = bank
        for source, sink in ((self.i, first.i), (last.o, self.o)):
            m.d.comb += sink.payload.as_value().eq(source.payload.as_value())
            m.d.comb += [sink.valid.eq(source.valid), source.ready.eq(sink.ready)]
        m.d.comb += self.flags.saturated.eq(last.overflow)
        if not self.config.synthesises:
            m.d.comb += self.flags.frame_start.eq(last.first)
        if first is last:
            m.d.comb += self.idle.eq(first.idle)
        else:
            wiring.connect(m, first.o, last.i)
            m.d.comb += last.overflowed.eq(first.overflow)
            m.d.comb += self.idle.eq(first.idle & ~first.o.valid & last.idle)
        return m
