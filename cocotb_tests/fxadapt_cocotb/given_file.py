"""Finding the way around a Verilog file that the user gives in place of a new export."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import cache, partial

from fxadapt.errors import InputError
from fxadapt.frame.config import Config
from fxadapt_cocotb.probes import Probes
from fxadapt_rtl.component import Place, component
from fxadapt_rtl.ip.export import Export, export
from fxadapt_rtl.ip.header import recorded_options
from fxadapt_rtl.ip.naming import module_name
from fxadapt_rtl.ip.pace import Pace


def as_in_file(config: Config, verilog: str) -> Export:
    """The export with the file's name and queues, which tells where to look inside it."""
    options = recorded_options(verilog)
    name = _top_module(verilog, module_name(config, options.pop("name", None)))
    if options and not Pace(**options).suits(component(config)):
        raise InputError(
            "the Verilog's FIFOs were made for a sample rate that these settings cannot keep up "
            "with"
        )
    design = replace(export(config, **options), module=name)
    if ("s_axis_tlast" in verilog) != config.tlast:
        has, cure = ("no TLAST", "false") if config.tlast else ("TLAST", "true")
        raise InputError(f"the Verilog has {has}, so it needs --set tlast={cure}")
    # Version 0.1 had no module around the generated logic.
    return design if visible_vectors(verilog, design) else replace(design, scope=())


def _top_module(verilog: str, expected: str) -> str:
    bodies = dict(re.findall(r"\bmodule\s+(\w+)\s*(\(.*?)\bendmodule\b", verilog, re.DOTALL))
    if expected in bodies:
        return expected
    used = set(re.findall(r"\b(\w+)\s+\w+\s*\(", "".join(bodies.values())))
    tops = [name for name, body in bodies.items() if name not in used and "s_axis_tdata" in body]
    if len(tops) != 1:
        raise InputError(
            f"the Verilog has no module {expected}, and no single other module with the core's "
            "stream ports"
        )
    return str(tops[0])


def visible_vectors(verilog: str, design: Export) -> dict[str, list[Place]]:
    """Those of the core's `probes()` that the file has under their names."""
    has = cache(partial(has_path, verilog, design.module))
    return {
        name: places
        for name, places in design.core.probes().items()
        if has(design.path(design.top.idle))
        and all(has(store.path) for store in Probes(design, {name: places}).stores)
    }


def has_path(verilog: str, module: str, path: str) -> bool:
    """Whether a hierarchical name leads to something, going by how the export is laid out."""
    name, _, rest = (part.strip() for part in path.partition("."))
    body = re.search(rf"\bmodule\s+{re.escape(module)}\s*\(.*?\bendmodule\b", verilog, re.DOTALL)
    if body is None or not rest:
        return body is not None and re.search(rf"\s{re.escape(name)}[\s;\[]", body[0]) is not None
    instance = re.search(rf"^\s*(\w+)\s+{re.escape(name)}\s*\(", body[0], re.MULTILINE)
    return instance is not None and has_path(verilog, instance[1], rest)
