"""The files that `fxadapt verilog` writes."""

from __future__ import annotations

from fxadapt.arrays import Codes
from fxadapt.engine import Beats
from fxadapt.settings import as_toml
from fxadapt_rtl.datasheet import datasheet
from fxadapt_rtl.export import Export
from fxadapt_rtl.ports import as_integers, output_words, pack, tdata_bits


def bundle(export: Export, inputs: Codes, expected: Beats) -> dict[str, str | bytes]:
    """File names with their contents. `inputs` and `expected` become the test vectors."""
    config, name = export.core.config, export.module
    sent = as_integers(pack(inputs, config.inputs))
    beat_bits = tdata_bits(config.outputs) + len(config.flags)
    return {
        f"{name}.v": export.text,
        f"{name}.md": datasheet(export),
        f"{name}.toml": as_toml(config),
        f"{name}_input.hex": _hex(sent, tdata_bits(config.inputs)),
        f"{name}_expected.hex": _hex(output_words(expected, config.outputs), beat_bits),
    }


def _hex(words: list[int], bits: int) -> str:
    return "".join(f"{word:0{-(-bits // 4)}x}\n" for word in words)
