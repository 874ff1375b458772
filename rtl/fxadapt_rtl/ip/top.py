"""A core behind the ports of the exported Verilog."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, ClockDomain, DomainRenamer, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt_rtl.component import CoreComponent
from fxadapt_rtl.ip.control.bank import RegisterBank
from fxadapt_rtl.ip.ports import layout, tdata_bits
from fxadapt_rtl.primitives.rounding import resized

BUS_PREFIX = "s_axil"


class Top(wiring.Component):
    """Has the ports of the exported module, with the register bank if `control` asks for it."""

    def __init__(self, core: CoreComponent[Any]) -> None:
        self.core, config = core, core.config
        self.bank = RegisterBank(core) if config.control == "axi-lite" else None
        bus = {} if self.bank is None else self.bank.bus.signature.members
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
                **{f"{BUS_PREFIX}_{name}": member for name, member in bus.items()},
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, config = Module(), self.core.config
        m.domains.sync = sync = ClockDomain(local=True)
        m.submodules.core = core = self.core
        reset, offered, ready = self.rst, self.s_axis_tvalid, core.i.ready
        if self.bank is not None:
            self._add_bank(m, self.bank)
            reset |= self.bank.clear
            offered, ready = offered & ~self.bank.hold, ready & ~self.bank.hold
        for field in layout(config.inputs):
            m.d.comb += core.i.payload[field.name].eq(self.s_axis_tdata[field.offset :])
        outputs = [resized(core.o.payload[f.name], f.padded) for f in layout(config.outputs)]
        m.d.comb += [
            sync.clk.eq(self.clk),
            sync.rst.eq(reset),
            core.i.valid.eq(offered),
            self.s_axis_tready.eq(ready),
            self.m_axis_tdata.eq(Cat(outputs)),
            self.m_axis_tuser.eq(core.flags),
            self.m_axis_tvalid.eq(core.o.valid),
            core.o.ready.eq(self.m_axis_tready),
        ]
        return m

    def _add_bank(self, m: Module, bank: RegisterBank) -> None:
        # The same clock, but a reset that `clear` does not reach.
        m.domains.bus = domain = ClockDomain("bus", local=True)
        m.submodules.registers = DomainRenamer("bus")(bank)
        m.d.comb += [domain.clk.eq(self.clk), domain.rst.eq(self.rst)]
        for name, member in bank.bus.signature.members.items():
            outer, inner = getattr(self, f"{BUS_PREFIX}_{name}"), getattr(bank.bus, name)
            m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
