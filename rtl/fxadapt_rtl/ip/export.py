"""From settings to one self-contained Verilog-2005 file."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

from amaranth import Fragment, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In

from fxadapt.arguments import checking_kinds
from fxadapt.errors import InputError
from fxadapt.frame.config import Config
from fxadapt_rtl.component import CoreComponent, component
from fxadapt_rtl.ip.header import header
from fxadapt_rtl.ip.interfaces import Port, meanings
from fxadapt_rtl.ip.naming import module_name
from fxadapt_rtl.ip.pace import Pace, Queues, plan_queues
from fxadapt_rtl.ip.templates import render
from fxadapt_rtl.ip.top import Top
from fxadapt_rtl.ip.verilog.design import Verilog

# The instance of the generated logic inside the top module.
GENERATED = "generated"
# What Verilator warns of by default, under names that all of its versions know. The exact
# waivers, with their reasons, are in constraints/core.vlt.jinja.
_LINT_OFF = """\
/* verilator lint_save */
/* verilator lint_off WIDTH */
"""
_LINT_ON = "/* verilator lint_restore */\n"


@dataclass(frozen=True)
class Export:
    top: Top
    module: str
    text: str
    ports: list[Port]
    # The generated logic.
    logic: Verilog
    # The instances between the top module and the generated logic.
    scope: tuple[str, ...] = (GENERATED,)

    @property
    def core(self) -> CoreComponent[Any]:
        return self.top.core

    @property
    def prepared(self) -> Any:
        """Amaranth's elaborated design."""
        return self.logic.prepared

    @property
    def queues(self) -> Queues | None:
        return self.top.queues

    @property
    def interfaces(self) -> dict[str, list[Port]]:
        return _interfaces(self.ports)

    @property
    def longest_wait(self) -> int:
        """The core's, and the time in which it works off a full queue without a handshake."""
        queued = self.queues.inputs if self.queues else 0
        return self.core.longest_wait + math.ceil(queued * self.core.cycles_per_sample)

    def path(self, store: Memory | Signal) -> str:
        """A memory's or a signal's hierarchical name below the top module."""
        return ".".join([*self.scope, *self.logic.path(store)])


@checking_kinds
def export(
    config: Config,
    *,
    name: str | None = None,
    rate: float | None = None,
    clock_mhz: float | None = None,
) -> Export:
    """Generate a core's Verilog. The result has the file as `text`, and its top `module`'s name.

    Give `rate` and `clock_mhz` to add the FIFOs for a source that cannot wait. The same arguments
    always give the same bytes.
    """
    module, core = module_name(config, name), component(config)
    if rate is not None and clock_mhz is not None:
        queues = plan_queues(core, Pace(rate, clock_mhz))
    elif rate is None and clock_mhz is None:
        queues = None
    else:
        raise InputError(
            "the depth of the FIFOs depends on both the rate and the clock, so give both"
        )
    top, inner = Top(core, queues), f"{module}__{GENERATED}"
    text, ports, logic = convert(top, inner, module)
    interfaces = _interfaces(ports)
    wrapper = render(
        Path(__file__).with_name("module.v.jinja"),
        module=module,
        inner=inner,
        instance=GENERATED,
        ports=ports,
        interfaces=interfaces,
        buses=[each for each in interfaces if each not in ("clk", "rst")],
        meanings=meanings(config),
    )
    return Export(top, module, header(core, module, queues) + wrapper + text, ports, logic)


def convert(
    top: wiring.Component, module: str, prefix: str = ""
) -> tuple[str, list[Port], Verilog]:
    """The text for a component whose members are all plain ports; those; and its names.

    The names of its submodules start with `prefix`, by default `module`.
    """
    members = top.signature.members
    ports = [Port(n, len(getattr(top, n)), member.flow == In) for n, member in members.items()]
    signals = [(port.name, getattr(top, port.name), None) for port in ports]
    design = Fragment.get(top, None).prepare(ports=signals, hierarchy=(module,))
    logic = Verilog(design, module, prefix or module)
    return _LINT_OFF + logic.text + _LINT_ON, ports, logic


def _interfaces(ports: list[Port]) -> dict[str, list[Port]]:
    return {name: list(members) for name, members in groupby(ports, lambda port: port.interface)}
