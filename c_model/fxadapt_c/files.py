"""The files that `fxadapt c` writes."""

from __future__ import annotations

import re
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fxadapt import InputError, __version__
from fxadapt.catalogue import is_file, summary
from fxadapt.fixed.format import Format
from fxadapt.frame.core import Core
from fxadapt.frame.framing import first_output, ratio
from fxadapt.frame.settings import as_toml
from fxadapt_c.builtins import STATE_TYPE
from fxadapt_c.integers import Untranslatable, as_int, type_name
from fxadapt_c.memory import STATE, Memory, Storage, span, word_bits
from fxadapt_c.translator import translate
from fxadapt_rtl.component import component
from fxadapt_rtl.ip.control.axi_lite import bus_signature
from fxadapt_rtl.ip.header import set_options
from fxadapt_rtl.ip.naming import module_name
from fxadapt_rtl.ip.ports import layout, tdata_bits
from fxadapt_rtl.ip.templates import render

_TEMPLATES = Path(__file__).with_name("templates")
_WIDTH = 100
# The cores whose kernels are known to translate.
WITH_C = ("fap", "sftf", "aec", "fsf-bank", "fsf", "lms", "channelizer", "subband")


@dataclass(frozen=True)
class CModel:
    """A core's C. `memory` ties the fields of its state to the arrays of a Python model."""

    module: str
    memory: Memory
    facts: dict[str, Any]

    def render(self, name: str, **more: object) -> str:
        return render(_TEMPLATES / f"{name}.jinja", **self.facts, **more)

    @property
    def sources(self) -> dict[str, str]:
        return {f"{self.module}_{name}": self.render(name) for name in ("model.c", "model.h")}


def c_model(core: Core[Any], name: str | None = None) -> CModel:
    config, module = core.config, module_name(core.config, name)
    if config.core not in WITH_C and not is_file(config.core):
        raise InputError(f"{config.core} has no C model; these have: {', '.join(WITH_C)}")
    try:
        program, step = translate(core.plain_model())
    except Untranslatable as error:
        raise InputError(f"{config.core} has no C model with these settings: {error}") from None
    assert ratio(config) == 1
    memory, functions = program.memory, program.text(step, "wrapped")
    storages = list(memory.storages.values())
    fields = sorted((each for each in storages if each.written), key=lambda each: -each.bits)
    constants = [
        each for each in storages if not each.written and re.search(rf"\b{each.text}\b", functions)
    ]
    starts, first_values = _first_values(fields)
    named = "" if name is None else f" --name={module}"
    command = _commented(f"fxadapt c {set_options(config)}{named} -o DIR")
    facts = {
        "module": module,
        "prefix": f"{module}_model",
        "macro": f"{module}_model".upper(),
        "version": __version__,
        "summary": summary(config),
        "command": textwrap.wrap(command, _WIDTH - 5, break_on_hyphens=False),
        "inputs": config.inputs,
        "outputs": config.outputs,
        "flags": config.flags,
        "words": list(config.words),
        "input_type": type_name(word_bits(*config.inputs.values())),
        "output_type": type_name(word_bits(*config.outputs.values())),
        "input_ranges": [_ends(form) for form in config.inputs.values()],
        "block": first_output(config),
        "controls": [
            _described(key, each) | {"first": as_int(each.code).text}
            for key, each in config.controls.items()
        ],
        "tables": [_described(key, each) for key, each in config.tables.items()],
        "fields": fields,
        "constants": [_constant(each.text, each) for each in constants] + starts,
        "first_values": first_values,
        "functions": _wrapped_lines(functions.replace(STATE_TYPE, "state")),
        "step": step,
    }
    return CModel(module, memory, facts)


def c_files(core: Core[Any], name: str | None = None) -> dict[str, str]:
    """File names with their contents."""
    model, config = c_model(core, name), core.config
    bus = bus_signature(1).members if config.control != "none" else {}
    ports = {
        "input_layout": layout(config.inputs),
        "output_layout": layout(config.outputs),
        "input_bits": tdata_bits(config.inputs),
        "output_bits": tdata_bits(config.outputs) + len(config.flags),
        "tlast": config.tlast,
        "unused_inputs": ["s_axis_tlast"] * config.tlast
        + [f"s_axil_{port}" for port, member in bus.items() if member.flow.name == "Out"],
        "period": config.period,
        "timeout": component(config).longest_wait,
    }
    beats = model.render("beats.c", **ports)
    others = ("play.c", "dpi.c", "dpi_pkg.sv", "dpi_tb.sv")
    files = {f"{model.module}_{each}": model.render(each, beats=beats, **ports) for each in others}
    return model.sources | files | {f"{model.module}_model.toml": as_toml(config)}


def _commented(text: str) -> str:
    return text.replace("*/", "* /").replace("/*", "/ *")


def _ends(form: Format) -> tuple[str, ...]:
    return tuple(as_int(end).text for end in span(form))


def _described(name: str, register: Any) -> dict[str, Any]:
    form = register.format
    own = {"name": name, "type": type_name(word_bits(form)), "doc": _commented(register.doc)}
    return {**vars(register), **own, **dict(zip(("low", "high"), _ends(form), strict=True))}


def _constant(name: str, storage: Storage) -> dict[str, Any]:
    text = ", ".join(as_int(code).text for code in storage.source.ravel().tolist())
    rows = textwrap.fill(text, _WIDTH, initial_indent="    ", subsequent_indent="    ")
    return {"name": name, "type": storage.type, "size": storage.source.size, "rows": rows}


def _first_values(fields: list[Storage]) -> tuple[list[dict[str, Any]], list[str]]:
    """The tables and the statements that give the state what is not zero after a reset."""
    tables, lines = [], []
    for each in (each for each in fields if np.any(each.source)):
        if each.source.ndim:
            tables.append(_constant(first := f"first_{each.name}", each))
            lines.append(f"memcpy({each.text}, {first}, sizeof {first});")
        else:
            lines.append(f"{STATE}->{each.name} = {as_int(int(each.source)).text};")
    return tables, lines


def _wrapped_lines(code: str) -> str:
    """Break long statements after a comma or before an operator."""
    lines = []
    for line in code.splitlines():
        indent = " " * (len(line) - len(line.lstrip()) + 4)
        while len(line) > _WIDTH:
            gaps = [gap.start() for gap in re.finditer(r"(?<=,) | (?=[-+|&?:]+ )", line[:_WIDTH])]
            if not (gaps := [gap for gap in gaps if gap > len(indent) + 20]):
                break
            # The least deeply nested of them, and the last of those.
            cut = min(gaps, key=lambda at: (line.count("(", 0, at) - line.count(")", 0, at), -at))
            lines.append(line[:cut])
            line = indent + line[cut + 1 :]
        lines.append(line)
    return "\n".join(lines)
