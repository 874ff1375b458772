"""The data sheet that goes with an exported core.

Each core has a `datasheet.md.jinja` that says what it computes, and sets `flags` to the meanings
of its flags.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from fxadapt import __version__
from fxadapt.arrays import Codes
from fxadapt.catalogue import folder_of, summary
from fxadapt.fixed.format import Format
from fxadapt.frame.config import Config
from fxadapt.frame.cost import Cost
from fxadapt.frame.framing import first_output, ratio
from fxadapt.frame.settings import as_toml
from fxadapt_rtl.component import clearing_cycles
from fxadapt_rtl.ip.control.bank import timeout
from fxadapt_rtl.ip.control.registers import RegisterMap
from fxadapt_rtl.ip.export import Export
from fxadapt_rtl.ip.interfaces import meanings
from fxadapt_rtl.ip.pace import needed_mhz, own_rate
from fxadapt_rtl.ip.ports import layout
from fxadapt_rtl.ip.templates import load, render

_SATURATED = "A word overflowed since the previous output beat, and was saturated or wrapped."


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def datasheet(
    export: Export,
    raised_flags: Codes,
    episodes: int,
    corners: Mapping[str, str],
    costs: Mapping[str, Cost],
) -> str:
    core, config = export.core, export.core.config
    folder = Path(__file__).parents[1] / "cores" / folder_of(config.core)
    own = load(folder / "datasheet.md.jinja").make_module({"config": config})
    flags = {"saturated": _SATURATED} | getattr(own, "flags", {})
    told, rate = meanings(config), own_rate(config)
    ports = [
        (f"`{p.name}`", "in" if p.is_input else "out", p.width, told[p.name]) for p in export.ports
    ]
    fields = [*_fields("s_axis_tdata", config.inputs), *_fields("m_axis_tdata", config.outputs)]
    raised = {name: np.sum(raised_flags >> bit & 1) for bit, name in enumerate(config.flags)}
    return render(
        Path(__file__).with_name("packaging") / "datasheet.md.jinja",
        table=table,
        module=export.module,
        version=__version__,
        summary=summary(config),
        computes=str(own).strip(),
        config=config,
        core=core,
        ports=ports,
        fields=fields,
        flags=[(bit, f"`{n}`", flags[n], raised[n]) for bit, n in enumerate(config.flags)],
        episodes=episodes,
        corners=corners.items(),
        first_output=first_output(config),
        ratio=ratio(config),
        clearing=clearing_cycles(config),
        rate=rate,
        needed_mhz=rate and needed_mhz(core, rate),
        queues=export.queues,
        costs=[(family, cost.brams, cost.dsps) for family, cost in costs.items()],
        registers=config.control != "none" and register_table(RegisterMap(config)),
        timeout=timeout(core),
        words=_words(config),
        settings=as_toml(config),
    )


def register_table(registers: RegisterMap) -> str:
    config = registers.config
    scaled = {config.words[name]: text for name, text in _scaled_words(config).items()}
    rows = [
        (
            f"0x{each.offset:04X}" + (f" + {each.stride} n" if each.kind == "table" else ""),
            f"`{each.name}`" + (f", n < {each.length}" if each.kind == "table" else ""),
            "read, write" if each.writable else "read",
            scaled.get(each.format, each.format) if each.kind == "control" else each.format,
            "" if each.reset is None else f"0x{each.reset % (1 << 8 * each.stride):X}",
            each.doc.replace("|", "\\|"),
        )
        for each in registers.registers.values()
    ]
    return table(("Address", "Register", "Access", "Format", "Reset", "Meaning"), rows)


def _words(config: Config) -> list[tuple[object, ...]]:
    holds = {each.name: each.metadata["doc"] for each in dataclasses.fields(config.formats)}
    scaled, derived = _scaled_words(config), "Not a setting; its format follows from the others"
    return [
        (n, scaled.get(n, form), form.width, form.rounding, form.overflow, holds.get(n, derived))
        for n, form in config.words.items()
    ]


def _scaled_words(config: Config) -> dict[str, str]:
    """The words that the settings give at another scale, as they write them and with that scale."""
    return {
        name: f"{given} x 2^{given.frac - config.words[name].frac}"
        for name, given in config.formats.named().items()
        if config.words.get(name, given) != given
    }


def _fields(port: str, fields: Mapping[str, Format]) -> list[tuple[str, str, str]]:
    return [
        (f"`{port}[{f.offset + f.format.width - 1}:{f.offset}]`", f.name, str(f.format))
        for f in layout(fields)
    ]
