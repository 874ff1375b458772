"""A core inside your own Amaranth design: an echo canceller with a mute switch and a clip lamp.

Running this simulates the design against the model, and writes it to speakerphone.v.
"""

from pathlib import Path

import numpy as np
from amaranth import Module, Mux, signed
from amaranth.back import verilog
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

import fxadapt
from fxadapt_rtl.component import component


class Speakerphone(wiring.Component):
    def __init__(self, config):
        self.canceller = component(config)
        super().__init__(
            {
                "samples": In(stream.Signature(self.canceller.i.payload.shape())),
                "line": Out(stream.Signature(signed(config.formats.sample.width))),
                "mute": In(1),
                "clipped": Out(1),
            }
        )

    def elaborate(self, platform):
        m = Module()
        m.submodules.canceller = canceller = self.canceller
        wiring.connect(m, wiring.flipped(self.samples), canceller.i)
        m.d.comb += [
            self.line.payload.eq(Mux(self.mute, 0, canceller.o.payload.error)),
            self.line.valid.eq(canceller.o.valid),
            canceller.o.ready.eq(self.line.ready),
        ]
        with m.If(canceller.o.valid & canceller.flags.saturated):
            m.d.sync += self.clipped.eq(1)
        return m


def simulate(design, codes):
    """The line's samples for rows of far-end and microphone codes."""
    heard = []

    async def send(ctx):
        ctx.set(design.samples.valid, 1)
        for far, mic in codes.tolist():
            ctx.set(design.samples.payload, {"far": far, "mic": mic})
            await ctx.tick().until(design.samples.ready)
        ctx.set(design.samples.valid, 0)

    async def receive(ctx):
        ctx.set(design.line.ready, 1)
        while len(heard) < len(codes):
            heard.extend(await ctx.tick().sample(design.line.payload).until(design.line.valid))

    simulator = Simulator(design)
    simulator.add_clock(1 / 50e6)
    simulator.add_testbench(send)
    simulator.add_testbench(receive)
    simulator.run_until(len(codes) * 2 * design.canceller.cycles_per_sample / 50e6 + 1e-5)
    return heard


if __name__ == "__main__":
    core = fxadapt.load("fap", taps=16, order=2)
    far = np.random.default_rng(1).integers(-8000, 8000, 60)
    codes = np.column_stack([far, np.roll(far, 3) // 2])

    expected = core.model().process_codes(codes).codes[:, 0].tolist()
    assert simulate(Speakerphone(core.config), codes) == expected
    print(f"{len(expected)} samples equal the model's")

    Path("speakerphone.v").write_text(verilog.convert(Speakerphone(core.config), "speakerphone"))
