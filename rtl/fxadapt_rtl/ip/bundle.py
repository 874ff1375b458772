"""The files that `fxadapt verilog` writes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate, chain
from pathlib import Path

import numpy as np

from fxadapt import __version__
from fxadapt.arrays import Codes
from fxadapt.catalogue import summary
from fxadapt.frame.cost import Cost
from fxadapt.frame.engine import Beats
from fxadapt.frame.framing import last_outputs, ratio
from fxadapt.frame.settings import as_toml
from fxadapt_rtl.ip.control.c_header import c_header
from fxadapt_rtl.ip.control.registers import RegisterMap
from fxadapt_rtl.ip.datasheet import datasheet
from fxadapt_rtl.ip.export import Export
from fxadapt_rtl.ip.interfaces import Port, meanings
from fxadapt_rtl.ip.pace import needed_mhz, own_rate
from fxadapt_rtl.ip.ports import input_words, output_words, packet_ends, tdata_bits
from fxadapt_rtl.ip.templates import constraint_file, render

# What the constraint files ask for until the user puts in their own clock.
_CLOCK_MHZ = 80
_PACKAGING = Path(__file__).with_name("packaging")
# What follows the module's name in a file's name, and the template for it.
_TEMPLATES = {
    ".xdc": constraint_file("core.xdc.jinja"),
    ".sdc": constraint_file("core.sdc.jinja"),
    ".vlt": constraint_file("core.vlt.jinja"),
    ".core": _PACKAGING / "core.core.jinja",
    **{
        f"_{name}": _PACKAGING / f"{name}.jinja"
        for name in ("tb.v", "launch.sh", "vivado.tcl", "hw.tcl", "pkg.vhd")
    },
}


def bundle(
    export: Export,
    episodes: Sequence[tuple[Codes, Beats]],
    corners: Mapping[str, str],
    costs: Mapping[str, Cost],
) -> dict[str, str | bytes]:
    """File names with their contents. The inputs and outputs of `episodes` are the test vectors,
    `corners` says which corner cases they reach, and `costs` are the blocks that the design
    takes in each family of devices."""
    core, config, name = export.core, export.core.config, export.module
    given, answers = [], []
    for inputs, outputs in episodes:
        marks = packet_ends(config, len(inputs))
        given.append(input_words(inputs, config.inputs, marks))
        answers.append(output_words(outputs, config, last_outputs(config, marks)))
    # The first episode has files of its own, which a bench that never resets can play.
    hexes = {"": slice(1)} | ({"_more": slice(1, None)} if len(episodes) > 1 else {})
    input_bits = tdata_bits(config.inputs) + config.tlast
    beat_bits = tdata_bits(config.outputs) + len(config.flags) + config.tlast
    facts = {
        "module": name,
        "version": __version__,
        "summary": summary(config),
        "ports": export.ports,
        "interfaces": export.interfaces,
        "meanings": meanings(config),
        "prot": [Port(f"s_axil_{channel}prot", 3, True) for channel in ("aw", "ar")],
        "has_registers": config.control != "none",
        "tlast": config.tlast,
        "queues": export.queues,
        "ratio": ratio(config),
        "clock_mhz": _clock_mhz(export),
        "cycles_per_sample": core.cycles_per_sample,
        "inputs": list(accumulate(map(len, given))),
        "outputs": list(accumulate(map(len, answers))),
        "hexes": list(hexes),
        "input_bits": input_bits,
        "beat_bits": beat_bits,
        "timeout": export.longest_wait,
        "drain": core.latency + 16,
    }
    flags = np.concatenate([outputs.flags for _, outputs in episodes])
    files: dict[str, str | bytes] = {
        f"{name}.v": export.text,
        f"{name}.md": datasheet(export, flags, len(episodes), corners, costs),
        f"{name}.toml": as_toml(config),
    }
    for part, which in hexes.items():
        files[f"{name}{part}_input.hex"] = _hex(chain(*given[which]), input_bits)
        files[f"{name}{part}_expected.hex"] = _hex(chain(*answers[which]), beat_bits)
    files |= {name + ending: render(template, **facts) for ending, template in _TEMPLATES.items()}
    if facts["has_registers"]:
        files[f"{name}.h"] = c_header(RegisterMap(config), name)
        files[f"{name}_prot.v"] = render(_PACKAGING / "prot.v.jinja", **facts)
    return files


def _clock_mhz(export: Export) -> float:
    if export.queues is not None:
        return export.queues.pace.clock_mhz
    rate = own_rate(export.core.config)
    return max(_CLOCK_MHZ, math.ceil(needed_mhz(export.core, rate)) if rate else 0)


def _hex(words: Iterable[int], bits: int) -> str:
    return "".join(f"{word:0{-(-bits // 4)}x}\n" for word in words)
