"""An AXI4-Lite slave that turns the five channels into one access at a time."""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt_rtl.ip.control.registers import BUS_BITS

OKAY, SLVERR = 0, 2


def bus_signature(address_bits: int) -> wiring.Signature:
    """AXI4-Lite as its master sees it."""
    channels = {
        "aw": (Out, {"addr": address_bits}),
        "w": (Out, {"data": BUS_BITS, "strb": BUS_BITS // 8}),
        "b": (In, {"resp": 2}),
        "ar": (Out, {"addr": address_bits}),
        "r": (In, {"data": BUS_BITS, "resp": 2}),
    }
    members: dict[str, wiring.Member] = {}
    for channel, (flow, fields) in channels.items():
        members |= {channel + name: flow(width) for name, width in {**fields, "valid": 1}.items()}
        members[channel + "ready"] = flow(1).flip()
    return wiring.Signature(members)


class AxiLiteSlave(wiring.Component):
    """`start` pulses for each access. `address`, `writing`, `data` and `whole` then hold until
    `done` has pulsed, which takes `failed`; `answer` must hold from then until the next `start`.

    Every output to the bus comes from a register. Reads and writes take turns when both wait.
    """

    def __init__(self, address_bits: int) -> None:
        super().__init__(
            {
                "bus": In(bus_signature(address_bits)),
                "start": Out(1),
                "address": Out(address_bits),
                "writing": Out(1),
                "data": Out(BUS_BITS),
                # Whether the write has all of its strobes.
                "whole": Out(1),
                "done": In(1),
                "failed": In(1),
                "answer": In(BUS_BITS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, bus, busy, response = Module(), self.bus, Signal(name="busy"), Signal(2, name="response")
        m.d.comb += [
            bus.wready.eq(bus.awready),
            bus.bresp.eq(response),
            bus.rresp.eq(response),
            bus.rdata.eq(self.answer),
        ]
        m.d.sync += [bus.awready.eq(0), bus.arready.eq(0), self.start.eq(0)]
        write = bus.awvalid & bus.wvalid & ~(bus.arvalid & self.writing)
        with m.If(~busy & (write | bus.arvalid)):
            m.d.sync += [
                busy.eq(1),
                self.writing.eq(write),
                bus.awready.eq(write),
                bus.arready.eq(~write),
            ]
        with m.If(bus.awready | bus.arready):
            m.d.sync += [
                self.start.eq(1),
                self.address.eq(Mux(self.writing, bus.awaddr, bus.araddr)),
            ]
        with m.If(bus.wready):
            m.d.sync += [self.data.eq(bus.wdata), self.whole.eq(bus.wstrb.all())]
        with m.If(self.done):
            m.d.sync += [
                bus.bvalid.eq(self.writing),
                bus.rvalid.eq(~self.writing),
                response.eq(Mux(self.failed, SLVERR, OKAY)),
            ]
        with m.If((bus.bvalid & bus.bready) | (bus.rvalid & bus.rready)):
            m.d.sync += [bus.bvalid.eq(0), bus.rvalid.eq(0), busy.eq(0)]
        return m
