"""The Verilog around a simulated core. It does whatever must happen on every clock."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files

from jinja2 import StrictUndefined, Template

from fxadapt_cocotb.conditions import Gate
from fxadapt_cocotb.probes import MULTIPLIER, Probes
from fxadapt_rtl.ip.export import Export

TOP = "fxadapt_bench"


def bench(
    export: Export,
    probes: Probes,
    *,
    own_clock: bool,
    looks_inside: bool = True,
    gates: Sequence[Gate] = (),
) -> str:
    """With `own_clock`, for cocotb; else with the core's ports as its own, for the driver.

    TLAST rides on top of the bench's `s_axis_tdata` and `m_axis_tuser`.
    """
    text = files("fxadapt_cocotb").joinpath("bench.v.jinja").read_text()
    widths = {port.name: port.width for port in export.ports}
    links = {name: name for name in widths}
    for last, carrier in (("s_axis_tlast", "s_axis_tdata"), ("m_axis_tlast", "m_axis_tuser")):
        if widths.pop(last, 0):
            bits = widths[carrier]
            links |= {last: f"{carrier}[{bits}]", carrier: f"{carrier}[{bits - 1}:0]"}
            widths[carrier] += 1
    template = Template(text, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    rendered: str = template.render(
        top=TOP,
        module=export.module,
        ports=[replace(p, width=widths[p.name]) for p in export.ports if p.name in widths],
        links=links,
        beat_bits=widths["m_axis_tdata"] + widths["m_axis_tuser"],
        stores=probes.stores,
        gates=gates,
        runs=probes.runs,
        multiplier=MULTIPLIER,
        window_bits=8 * probes.window_bytes,
        idle=export.path(export.top.idle) if looks_inside else None,
        own_clock=own_clock,
    )
    return rendered
