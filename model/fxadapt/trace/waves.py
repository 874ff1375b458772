"""Chosen values as a VCD file, with one unit of time for each sample."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from vcd import VCDWriter

from fxadapt.trace.values import Values


class Wire(NamedTuple):
    """Where the Verilog keeps one entry: its name with the scopes above it, and its bits."""

    path: tuple[str, ...]
    width: int


def write_vcd(
    path: Path, chosen: Mapping[str, Values], span: range, wires: Mapping[str, Sequence[Wire]]
) -> None:
    """The codes stand under the Verilog's names. The scopes `fixed` and `float` have what they
    mean, as real numbers under the model's names."""
    about = "One microsecond stands for one sample. Each value is that after the sample."
    with (
        path.open("w", encoding="utf-8") as file,
        VCDWriter(file, date="", comment=about, init_timestamp=span.start) as writer,
    ):
        columns, taken = [], set()
        for name, each in chosen.items():
            for column, entry in enumerate(each.entries):
                label, codes = f"{name}({entry})", each.codes[:, column]
                wire = (
                    wires[name][entry]
                    if name in wires
                    else Wire(("model", label), each.format.width)
                )
                # Two vectors may share a place in the hardware.
                if wire.path not in taken:
                    variable = writer.register_var(wire.path[:-1], wire.path[-1], "reg", wire.width)
                    columns.append(
                        (variable, [code % (1 << wire.width) for code in codes.tolist()])
                    )
                taken.add(wire.path)
                reals = {"fixed": codes * each.format.lsb, each.against: each.other[:, column]}
                for scope, numbers in reals.items():
                    variable = writer.register_var(scope.replace(" ", "_"), label, "real")
                    columns.append((variable, numbers.tolist()))
        for row, sample in enumerate(span):
            for variable, series in columns:
                writer.change(variable, sample, series[row])
        writer.flush(span.stop)
