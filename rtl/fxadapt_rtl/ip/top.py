"""A core behind the ports of the exported Verilog."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, ClockDomain, DomainRenamer, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt_rtl.component import CoreComponent
from fxadapt_rtl.ip.control.bank import RegisterBank
from fxadapt_rtl.ip.pace import Queues
from fxadapt_rtl.ip.ports import layout, tdata_bits
from fxadapt_rtl.ip.streams import Link, carry_last, gated, queued
from fxadapt_rtl.primitives.rounding import resized

BUS_PREFIX = "s_axil"


class Top(wiring.Component):
    """The streams pass the queues, the register bank's hold and TLAST's logic, where the settings
    ask for them. The whole is `idle` when the core is, and nothing waits in a queue.
    """

    def __init__(self, core: CoreComponent[Any], queues: Queues | None = None) -> None:
        self.core, self.queues, config = core, queues, core.config
        self.bank = RegisterBank(core) if config.control == "axi-lite" else None
        self.idle = core.idle if queues is None else Signal(name="drained")
        bus = {} if self.bank is None else self.bank.bus.signature.members
        super().__init__(
            {
                "clk": In(1),
                "rst": In(1),
                "s_axis_tdata": In(tdata_bits(config.inputs)),
                **({"s_axis_tlast": In(1)} if config.tlast else {}),
                "s_axis_tvalid": In(1),
                "s_axis_tready": Out(1),
                "m_axis_tdata": Out(tdata_bits(config.outputs)),
                "m_axis_tuser": Out(len(config.flags)),
                **({"m_axis_tlast": Out(1)} if config.tlast else {}),
                "m_axis_tvalid": Out(1),
                "m_axis_tready": In(1),
                **{f"{BUS_PREFIX}_{name}": member for name, member in bus.items()},
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, config, bank = Module(), self.core.config, self.bank
        m.domains.sync = sync = ClockDomain("sync", local=True)
        sync.rst.name = "core_rst"
        m.submodules.core = core = self.core
        m.d.comb += [
            sync.clk.eq(self.clk),
            sync.rst.eq(self.rst if bank is None else self.rst | bank.clear),
        ]
        if bank is not None or self.queues is not None:
            # The same clock, but a reset that `clear` does not reach.
            m.domains.bus = domain = ClockDomain("bus", local=True)
            m.d.comb += [domain.clk.eq(self.clk), domain.rst.eq(self.rst)]

        given = [self.s_axis_tdata[f.offset :][: f.format.width] for f in layout(config.inputs)]
        given += [self.s_axis_tlast] if config.tlast else []
        into = Link(Cat(given), self.s_axis_tvalid, self.s_axis_tready)
        out = Link(Cat(core.o.payload, core.flags), core.o.valid, core.o.ready)
        if self.queues is not None:
            into, no_input = queued(m, into, self.queues.inputs, "input_queue", "bus")
        if bank is not None:
            self._add_bank(m, bank)
            into = gated(m, into, ~bank.hold, "unheld")
        if config.tlast:
            into, out = carry_last(m, config, into, out, int(core.latency / core.cycles_per_sample))
        if bank is not None:
            m.d.comb += bank.output_waiting.eq(core.o.valid | out.valid)
        if self.queues is not None:
            out, no_output = queued(m, out, self.queues.outputs, "output_queue", "bus")
            m.d.comb += self.idle.eq(core.idle & no_input & no_output)

        m.d.comb += [
            core.i.payload.eq(into.data),
            core.i.valid.eq(into.valid),
            into.ready.eq(core.i.ready),
        ]
        self._give(m, out)
        return m

    def _give(self, m: Module, out: Link) -> None:
        config, payload = self.core.config, self.core.o.payload.shape()
        beat, beside = payload(out.data[: payload.size]), [self.m_axis_tuser]
        beside += [self.m_axis_tlast] if config.tlast else []
        m.d.comb += [
            self.m_axis_tdata.eq(
                Cat(resized(beat[f.name], f.padded) for f in layout(config.outputs))
            ),
            Cat(beside).eq(out.data[payload.size :]),
            self.m_axis_tvalid.eq(out.valid),
            out.ready.eq(self.m_axis_tready),
        ]

    def _add_bank(self, m: Module, bank: RegisterBank) -> None:
        m.submodules.registers = DomainRenamer("bus")(bank)
        for name, member in bank.bus.signature.members.items():
            outer, inner = getattr(self, f"{BUS_PREFIX}_{name}"), getattr(bank.bus, name)
            m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
