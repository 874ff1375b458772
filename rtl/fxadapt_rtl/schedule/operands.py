"""Where a unit's operands come from: the register file, recent results, and outside."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from amaranth import Const, Module, Mux, Signal, Value

from fxadapt_rtl.primitives.pipeline import delay_line, one_of, ram, registered
from fxadapt_rtl.schedule.microcode import FORWARDED, LINE, OUTSIDE, Microcode, Recent
from fxadapt_rtl.schedule.terms import holding


class Results:
    """What one unit gives to all: `values[n]` is its result of n clocks ago. The newest goes
    into `row` of its bank if `write` is high."""

    def __init__(self, code: Microcode) -> None:
        self.values = [
            Signal(code.result_shape, name="result"),
            Signal(code.result_shape, name="result_before", reset_less=True),
        ]
        self.row = Signal(range(code.timetable.depths[code.unit]), name="write_row")
        self.write = Signal(name="write")


def bank_row(field: Any, pointer: Value) -> Value:
    """The row that an operand's or a target's field names."""
    if not len(pointer):
        return field.address
    return Mux(field.source == LINE, (field.address + pointer)[: len(pointer)], field.address)


def _spare_rows(rows: int) -> int:
    """So many more steer synthesis to block RAM, and to blocks of the whole depth: there is no
    time for a multiplexer between shallow ones."""
    return -rows % (2048 if rows > 1024 else 128)


class OperandPort:
    """It has its own copy of each bank that it reads, so that all ports read in one clock."""

    def __init__(self, code: Microcode, name: str) -> None:
        self._code, self._name, self.files = code, name, {}
        for bank, cells in code.file_reads[name].items():
            shape = holding(cells)
            local = code.constants[name] if bank == code.unit else {}
            depth, constants = code.timetable.depths[bank], [Const(c, shape).value for c in local]
            if constants or 1024 < depth <= 2048:
                constants += [0] * _spare_rows(depth + len(constants))
            holds = f"Operand {name}'s copy of bank {bank}, which unit_{bank}'s `rom` lists."
            holds += f" Constants follow from row {depth} on." * bool(local)
            self.files[bank] = ram(shape, depth, constants, holds)

    def build(
        self, m: Module, field: Any, pointer: Value, results: Sequence[Results], stage: int
    ) -> Value:
        """The operand during `stage`, given its `field` a clock before stage 0."""
        code, name = self._code, self._name
        value = Signal(code.port_shapes[name], name=f"{name}_value")
        # In both lines, index n + 1 belongs to stage n.
        rows = delay_line(m, bank_row(field, pointer), stage, f"{name}_row")
        fields = delay_line(m, field.as_value(), stage, f"{name}_field")
        early, late = (field.shape()(each) for each in fields[-2:])

        def select(condition: Value, role: str) -> Value:
            return registered(m, condition, f"{name}_{role}")

        # Each way gives 0 unless it is chosen, so that the last step is hardly more than an OR.
        outside, choices = Signal.like(value, name=f"{name}_outside", reset_less=True), []
        for source, index in code.outside[name].items():
            chosen = select((early.source == OUTSIDE) & (early.address == index), f"takes_{index}")
            if isinstance(source, Recent):
                choices.append((chosen, results[source.unit].values[source.age]))
            else:
                choices.append((chosen, Value.cast(source.source)))
        m.d.sync += outside.eq(one_of(choices))
        joined: Value = outside
        for unit in sorted(code.forwarded[name]):
            chosen = select((late.source == FORWARDED) & (late.unit == unit), f"forwards_{unit}")
            joined |= Mux(chosen, results[unit].values[0], 0)
        for bank, file in self.files.items():
            m.submodules[f"file_{name}_{bank}"] = file
            read, write, writer = file.read_port(), file.write_port(), results[bank]
            latency = code.timetable.read_latency(bank)
            m.d.comb += [
                read.addr.eq(rows[stage + 1 - latency]),
                write.addr.eq(writer.row),
                write.data.eq(writer.values[0]),
                write.en.eq(writer.write),
            ]
            named = late if latency == 1 else early
            chosen = select((named.source <= LINE) & (named.unit == bank), f"reads_{bank}")
            stored = Mux(chosen, read.data, 0)
            joined |= delay_line(m, stored, latency - 1, f"{name}_stored_{bank}")[-1]
        m.d.comb += value.eq(joined)
        return value
