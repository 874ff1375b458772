"""The manual's timing diagrams, drawn from a simulation of a small `fap`."""

from itertools import groupby
from pathlib import Path

import schemdraw
from amaranth.sim import Simulator
from schemdraw.logic import TimingDiagram

import fxadapt
from fxadapt_rtl.component import component
from fxadapt_rtl.ip.top import Top

IMAGES = Path(__file__).parents[1] / "docs" / "images"
CONFIG = fxadapt.load("fap", taps=16, order=1, control="axi-lite").config
MU_ADDRESS, QUARTER = 0x100, round(0.25 / CONFIG.controls["mu"].format.lsb)
STREAMS = ("s_axis_tvalid", "s_axis_tready", "s_axis_tdata")
STREAMS += ("m_axis_tvalid", "m_axis_tready", "m_axis_tdata")


class Trace:
    """Drives the ports, and keeps their values at each rising edge."""

    def __init__(self, ctx, top):
        self.ctx, self.top, self.clocks = ctx, top, []

    def set(self, **values):
        for name, value in values.items():
            self.ctx.set(getattr(self.top, name), value)

    def tick(self, clocks=1):
        for _ in range(clocks):
            names = self.top.signature.members
            self.clocks.append({name: self.ctx.get(getattr(self.top, name)) for name in names})
            self.set(clk=1)
            self.set(clk=0)

    def until(self, name):
        """Up to the clock in which a port is high, and through it."""
        self.tick()
        while not self.clocks[-1][name]:
            self.tick()

    def send(self, channel, **payload):
        self.set(**{channel + name: value for name, value in (payload | {"valid": 1}).items()})
        self.until(f"{channel}ready")
        self.set(**{f"{channel}valid": 0})

    def take(self):
        clocks, self.clocks = self.clocks, []
        return clocks


def reset(trace):
    trace.send("s_axis_t", data=0x0100_0200)
    trace.until("m_axis_tvalid")
    trace.take()
    trace.tick(2)
    trace.set(rst=1)
    trace.tick()
    trace.set(rst=0)
    trace.until("s_axis_tready")
    trace.tick()
    return ("rst", "s_axis_tready", "m_axis_tvalid", "m_axis_tready")


def streams(trace):
    trace.set(m_axis_tready=1)
    trace.tick()
    trace.send("s_axis_t", data=0x0100_0200)
    trace.until("m_axis_tvalid")
    trace.set(m_axis_tready=0)
    trace.tick()
    trace.send("s_axis_t", data=0x0180_0300)
    trace.until("m_axis_tvalid")
    trace.tick()
    trace.set(m_axis_tready=1)
    trace.tick(2)
    return STREAMS


def registers(trace):
    trace.set(s_axil_bready=1, s_axil_rready=1, s_axil_wstrb=0xF)
    trace.tick()
    trace.set(s_axil_wvalid=1, s_axil_wdata=QUARTER)
    trace.send("s_axil_aw", addr=MU_ADDRESS)
    assert trace.clocks[-1]["s_axil_wready"]
    trace.set(s_axil_wvalid=0)
    trace.until("s_axil_bvalid")
    trace.send("s_axil_ar", addr=MU_ADDRESS)
    trace.until("s_axil_rvalid")
    trace.tick()
    names = "awvalid awready awaddr wvalid wready wdata bvalid bresp"
    names += " arvalid arready araddr rvalid rdata"
    return (*(f"s_axil_{name}" for name in names.split()), "s_axis_tready")


def shown(clock, name):
    """A bit, the text on a bus, or `None` for a bus that is not valid."""
    if name[-4:] not in ("data", "addr", "resp"):
        return clock[name]
    return f"{clock[name]:X}" if clock[name[:-4] + "valid"] else None


def wave_json(clocks, names):
    """A stretch without any change is cut short, with a gap."""
    columns = []
    for state, run in groupby([shown(clock, name) for name in names] for clock in clocks):
        length = len(list(run))
        columns += [state] * length if length < 4 else [state, "|"]
    signals = [{"name": "clk", "wave": "p" + "".join(".|"[c == "|"] for c in columns[1:])}]
    for index, name in enumerate(names):
        wave, texts, last = "", [], ()
        for column in columns:
            if column == "|" or column[index] == last:
                wave += "|" if column == "|" else "."
                continue
            last = column[index]
            wave += "x" if last is None else "3" if isinstance(last, str) else str(last)
            texts += [last] * isinstance(last, str)
        signals.append({"name": name, "wave": wave, "data": texts})
    return {"signal": signals, "config": {"hscale": 1.3}}


def diagrams():
    """The text of each SVG file, by its name."""
    top, waves = Top(component(CONFIG)), {}

    async def testbench(ctx):
        trace = Trace(ctx, top)
        for story in (reset, streams, registers):
            names = story(trace)
            waves[story.__name__] = wave_json(trace.take(), names)

    simulator = Simulator(top)
    simulator.add_testbench(testbench)
    simulator.run()
    pictures = {}
    for name, wave in waves.items():
        drawing = schemdraw.Drawing(canvas="svg", show=False)
        drawing.config(bgcolor="white", margin=0.4)
        drawing.add(TimingDiagram(wave, ygap=0.25, fontsize=11, datafontsize=9))
        pictures[f"{name}.svg"] = drawing.get_imagedata("svg").decode()
    return pictures
