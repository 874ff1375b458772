"""A core behind the ports of the exported Verilog."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, ClockDomain, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt_rtl.component import CoreComponent
from fxadapt_rtl.fixed.rounding import resized
from fxadapt_rtl.ports import layout, tdata_bits


class Top(wiring.Component):
    def __init__(self, core: CoreComponent[Any]) -> None:
        self.core, config = core, core.config
        super().__init__(
            {
                "clk": In(1),
                "rst": In(1),
                "s_axis_tdata": In(tdata_bits(config.inputs)),
                "s_axis_tvalid": In(1),
                "s_axis_tready": Out(1),
                "m_axis_tdata": Out(tdata_bits(config.outputs)),
                "m_axis_tuser": Out(len(config.flags)),
                "m_axis_tvalid": Out(1),
                "m_axis_tready": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, config = Module(), self.core.config
        m.domains.sync = sync = ClockDomain(local=True)
        m.submodules.core = core = self.core
        for field in layout(config.inputs):
            m.d.comb += core.i.payload[field.name].eq(self.s_axis_tdata[field.offset :])
        outputs = [resized(core.o.payload[f.name], f.padded) for f in layout(config.outputs)]
        m.d.comb += [
            sync.clk.eq(self.clk),
            sync.rst.eq(self.rst),
            core.i.valid.eq(self.s_axis_tvalid),
            self.s_axis_tready.eq(core.i.ready),
            self.m_axis_tdata.eq(Cat(outputs)),
            self.m_axis_tuser.eq(core.flags),
            self.m_axis_tvalid.eq(core.o.valid),
            core.o.ready.eq(self.m_axis_tready),
        ]
        return m
