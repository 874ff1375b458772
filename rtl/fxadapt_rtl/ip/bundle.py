"""The files that `fxadapt verilog` writes."""

from __future__ import annotations

from pathlib import Path

from fxadapt import CORES, __version__
from fxadapt.arrays import Codes
from fxadapt.frame.engine import Beats
from fxadapt.frame.settings import as_toml
from fxadapt_rtl.ip.control.c_header import c_header
from fxadapt_rtl.ip.control.registers import RegisterMap
from fxadapt_rtl.ip.datasheet import datasheet
from fxadapt_rtl.ip.export import Export
from fxadapt_rtl.ip.ports import as_integers, output_words, pack, tdata_bits
from fxadapt_rtl.ip.templates import constraint_file, render

# What the constraint files ask for until the user puts in their own clock.
_CLOCK_MHZ = 80


def bundle(export: Export, inputs: Codes, expected: Beats) -> dict[str, str | bytes]:
    """File names with their contents. `inputs` and `expected` become the test vectors."""
    config, name = export.core.config, export.module
    sent = as_integers(pack(inputs, config.inputs))
    beat_bits = tdata_bits(config.outputs) + len(config.flags)
    facts = {
        "module": name,
        "version": __version__,
        "summary": CORES[config.core],
        "has_registers": config.control != "none",
        "clock_mhz": _CLOCK_MHZ,
        "cycles_per_sample": export.core.cycles_per_sample,
    }
    testbench = render(
        Path(__file__).with_name("testbench.v.jinja"),
        **facts,
        ports=export.ports,
        inputs=len(sent),
        outputs=len(expected.codes),
        input_bits=tdata_bits(config.inputs),
        beat_bits=beat_bits,
        patience=export.core.longest_wait,
    )
    files: dict[str, str | bytes] = {
        f"{name}.v": export.text,
        f"{name}.md": datasheet(export),
        f"{name}.toml": as_toml(config),
        f"{name}_input.hex": _hex(sent, tdata_bits(config.inputs)),
        f"{name}_expected.hex": _hex(output_words(expected, config.outputs), beat_bits),
        f"{name}_tb.v": testbench,
    }
    for kind in ("xdc", "sdc", "vlt", "core"):
        files[f"{name}.{kind}"] = render(constraint_file(f"core.{kind}.jinja"), **facts)
    if facts["has_registers"]:
        files[f"{name}.h"] = c_header(RegisterMap(config))
    return files


def _hex(words: list[int], bits: int) -> str:
    return "".join(f"{word:0{-(-bits // 4)}x}\n" for word in words)
