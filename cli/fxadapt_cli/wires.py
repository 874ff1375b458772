"""The names that the exported Verilog has for a model's stored vectors."""

from __future__ import annotations

from typing import Any

from amaranth import Shape
from amaranth.lib.memory import Memory

from fxadapt.frame.core import Core
from fxadapt.trace.sides import OUTPUT
from fxadapt.trace.waves import Wire
from fxadapt_rtl.component import Place
from fxadapt_rtl.export import export
from fxadapt_rtl.ip.ports import layout, tdata_bits


def wires(core: Core[Any]) -> dict[str, list[Wire]]:
    """For each entry of each vector, as a simulator of the exported module would name it."""
    design, paths = export(core.config), dict[int, list[str]]()

    def path(store: Any) -> list[str]:
        if id(store) not in paths:
            paths[id(store)] = [design.module, *design.path(store).split(".")]
        return paths[id(store)]

    def wire(place: Place) -> Wire:
        *scopes, name = path(place.store)
        if isinstance(place.store, Memory):
            # The row of a ring moves with its pointer, which a model does not have.
            moving = "" if place.pointer is None else f"{path(place.pointer)[-1]}+"
            name, width = f"{name}[{moving}{place.row}]", Shape.cast(place.store.shape).width
        else:
            width = len(place.store)
        return Wire((*scopes, name + _bits(place.offset, place.width, width)), place.width)

    found = {name: [*map(wire, places)] for name, places in design.core.probes().items()}
    if core.plant() is None and core.results == core.config.outputs:
        total, found[OUTPUT] = tdata_bits(core.results), []
        for field in layout(core.results):
            width = field.format.width
            name = "m_axis_tdata" + _bits(field.offset, width, total)
            found[OUTPUT].append(Wire((design.module, name), width))
    return found


def _bits(offset: int, width: int, total: int) -> str:
    return "" if width == total else f"[{offset + width - 1}:{offset}]"
