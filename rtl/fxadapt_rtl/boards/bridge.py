"""The logic between I2S pins and a core's two streams."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, ClockDomain, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt.frame.config import Config
from fxadapt_rtl.boards import i2s
from fxadapt_rtl.boards.plan import FrameTiming
from fxadapt_rtl.ip.ports import layout, tdata_bits
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.primitives.rounding import resized


class Bridge(wiring.Component):
    """Its stream ports are named as the core's, to which they connect. The queues are the core's.

    The pins rest until the core has cleared its memories and `running` rises. `fault` rises,
    and stays, if an input was lost or an output was late.
    """

    def __init__(self, config: Config, plan: FrameTiming) -> None:
        self._config, self._plan = config, plan
        pins = ("mclk", "sclk", "lrck", "running", "fault")
        super().__init__(
            {
                "clk": In(1),
                "rst": In(1),
                **{name: Out(1) for name in pins},
                "data_in": In(i2s.LINES),
                "data_out": Out(i2s.LINES),
                "s_axis_tdata": Out(tdata_bits(config.inputs)),
                "s_axis_tvalid": Out(1),
                "s_axis_tready": In(1),
                "m_axis_tdata": In(tdata_bits(config.outputs)),
                "m_axis_tvalid": In(1),
                "m_axis_tready": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = link = ClockDomain(local=True)
        m.domains.start = start = ClockDomain(local=True)
        m.d.comb += [
            start.clk.eq(self.clk),
            start.rst.eq(self.rst),
            link.clk.eq(self.clk),
            link.rst.eq(~self.running),
        ]
        clearing = Signal(range(self._plan.clearing + 1), name="clearing", init=self._plan.clearing)
        m.d.start += clearing.eq(clearing - 1)
        with m.If(clearing == 0):
            m.d.start += self.running.eq(1)
        frame = i2s.Frame(m, self._plan.divider)
        m.d.sync += [self.mclk.eq(frame.mclk), self.sclk.eq(frame.sclk), self.lrck.eq(frame.lrck)]
        lost, late = self._feed(m, frame), self._play(m, frame)
        with m.If(lost | late):
            m.d.sync += self.fault.eq(1)
        return m

    def _feed(self, m: Module, frame: i2s.Frame) -> Value:
        fields = layout(self._config.inputs)
        words, complete = i2s.receive(m, frame, self.data_in, [f.format.width for f in fields])
        beat = Cat(resized(word, f.padded) for word, f in zip(words, fields, strict=True))
        m.d.comb += [self.s_axis_tdata.eq(beat), self.s_axis_tvalid.eq(complete)]
        return complete & ~self.s_axis_tready

    def _play(self, m: Module, frame: i2s.Frame) -> Value:
        plan, fields = self._plan, layout(self._config.outputs)
        beat = Cat(self.m_axis_tdata[f.offset :][: f.format.width] for f in fields)
        frames_left = Signal(
            range(max(plan.delay, plan.decimation) + 1), name="frames_left", init=plan.delay
        )
        due = frame.starting & registered(m, frames_left == 0, "is_due", reset=True)
        m.d.comb += self.m_axis_tready.eq(due)
        playing = [Signal(f.format.width, name=f"playing_{n}") for n, f in enumerate(fields)]
        with m.If(due):
            m.d.sync += [Cat(playing).eq(beat), frames_left.eq(plan.decimation - 1)]
        with m.Elif(frame.starting):
            m.d.sync += frames_left.eq(frames_left - 1)
        m.d.sync += self.data_out.eq(i2s.transmit(frame, playing))
        return due & ~self.m_axis_tvalid
