"""Runs a `Program` from a ROM, on a register file and one multiplier."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Any, TypeVar

from amaranth import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.memory import Memory

from fxadapt_rtl.component import Place
from fxadapt_rtl.primitives.pipeline import delay_line, one_of, ram, registered
from fxadapt_rtl.primitives.rounding import add_carry, fits, overflowed, round_parts
from fxadapt_rtl.primitives.row_sweep import RowSweep
from fxadapt_rtl.schedule.functions import build_functions, unit_of
from fxadapt_rtl.schedule.microcode import BEING_WRITTEN, FORWARDED, LINE, Kind, Microcode
from fxadapt_rtl.schedule.program import BOOT, Program
from fxadapt_rtl.schedule.terms import Cell

Key = TypeVar("Key", bound=Hashable)

# Clocks from `start` to stage 0 of the first instruction: counter, ROM, its register, address.
_FETCH = 4


class Sequencer(Elaboratable):
    """The hardware for a finished program.

    start: for each routine, a signal to pulse while `ready`.
    ready: low from the clock after a start until `cycles[routine]` clocks after it, when the
        outputs are valid. Also low after a reset, for at most `boot_cycles`.
    overflows: for each `report` of the program, a pulse for every value that did not fit. The
        last comes before `ready` rises.

    An instruction addresses its operands in stage 0 and has them in registers in stage 2. After
    the function's latency come four more stages: round, add, limit and write.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        self._code = code = Microcode(program)
        self._round_stage = 2 + code.function_latency
        self._limit_stage = self._round_stage + 2
        self.cycles = {
            name: _FETCH + len(slots) + self._limit_stage + 1 for name, slots in code.slots.items()
        }
        self.boot_cycles = code.depth + self.cycles.get(BOOT, 0) + 2
        self.start = {name: Signal(name=f"start_{name}") for name in code.slots}
        self.ready = Signal()
        reports = dict.fromkeys(["saturated", *(each.report for each in code.assignments)])
        self.overflows = {name: Signal(name=f"overflow_{name}") for name in reports if name}
        self._pointer = Signal(range(max(code.ring, 2)), name="pointer")
        # A copy of the register file for each operand, so that all are read in one clock.
        self._files = {
            port: ram(shape, code.depth, [Const(each, shape).value for each in code.constants])
            for port, shape in code.port_shapes.items()
        }

    def places(self, cells: Iterable[Cell]) -> list[Place]:
        """Where a simulator finds states and delay lines that some routine reads."""
        widest = max(self._files.values(), key=lambda file: file.shape.width)
        return [
            Place(
                widest,
                cell.store.address or 0,
                cell.format.width,
                cell.format.signed,
                pointer=self._pointer if cell.store.in_line else None,
                ring=self._code.ring,
            )
            for cell in cells
        ]

    def elaborate(self, platform: Any) -> Module:
        m, code = Module(), self._code
        clear = RowSweep(code.depth, row="clear_address")
        word, running = self._fetch(m, clear)
        # Index n + 1 belongs to stage n.
        self._kinds = delay_line(
            m, Mux(running, word.kind, 0), self._limit_stage, "kind", reset=True
        )

        result = Signal(code.result_shape, reset_less=True)
        a, b = (registered(m, self._operand(m, port, word[port], 0, result), port) for port in "ab")
        addend = self._operand(m, "addend", word.addend, self._round_stage - 1, result)
        values = build_functions(m, code, a, b, partial(self._decode, m, 2))
        m.d.sync += result.eq(self._limit(m, self._add(m, values, addend)))

        stage = self._limit_stage
        target = delay_line(m, self._address(word.target), stage + 2, "target")[-1]
        writes = self._decode(m, stage, lambda kind: kind.range is not None or None, "writes")
        writing = registered(m, writes[True], "writing", reset=True)
        for port, file in self._files.items():
            m.submodules[f"file_{port}"] = file
            write = file.write_port()
            m.d.comb += [
                write.addr.eq(Mux(clear.running, clear.row, target)),
                write.data.eq(Mux(clear.running, 0, result)),
                write.en.eq(clear.running | writing),
            ]
        for store, select in self._decode(m, stage, lambda kind: kind.latch, "latches").items():
            with m.If(registered(m, select, "latch", reset=True)):
                m.d.sync += store.latch.eq(result)  # type: ignore[union-attr]
        return m

    def _fetch(self, m: Module, clear: RowSweep) -> tuple[Any, Value]:
        """Clear, boot, then step through routines. Gives the instruction a clock before stage 0."""
        code = self._code
        layout = code.layout
        m.submodules.rom = rom = Memory(
            shape=layout.size,
            depth=max(len(code.rows), 2),
            init=[layout.const(row).as_bits() for row in code.rows],
        )
        counter, running = Signal(range(rom.depth)), Signal()
        # For a simulator that watches the schedule.
        self.rom, self.counter = rom, counter
        read = rom.read_port()
        m.d.comb += read.addr.eq(counter)

        ends = [code.entries[name] + len(slots) - 1 for name, slots in code.slots.items()]
        with m.If(running & counter.matches(*ends)):
            m.d.sync += running.eq(0)
        with m.Elif(running):
            m.d.sync += counter.eq(counter + 1)
        ran = delay_line(m, running, _FETCH + self._limit_stage, "running", reset=True)
        with m.If(ran[-1] & ~ran[-2]):
            m.d.sync += self.ready.eq(1)

        if BOOT in self.start:
            clear.once(m, comb=[self.start[BOOT].eq(1)])
        else:
            clear.once(m, sync=[self.ready.eq(1)])
        for name, start in self.start.items():
            with m.If(start):
                m.d.sync += [counter.eq(code.entries[name]), running.eq(1), self.ready.eq(0)]
                if self._program.routines[name].advance:
                    m.d.sync += self._pointer.eq(self._pointer - 1)
        return data.View(layout, registered(m, read.data, "instruction")), ran[2]

    def _decode(
        self, m: Module, stage: int, key: Callable[[Kind], Key | None], name: str
    ) -> dict[Key, Value]:
        """A registered select, high during `stage`, for each value that `key` takes."""
        groups: dict[Key, list[int]] = {}
        for kind, index in self._code.kinds.items():
            if kind is not None and (value := key(kind)) is not None:
                groups.setdefault(value, []).append(index)
        return {
            value: registered(m, self._kinds[stage].matches(*kinds), f"{name}_{n}", reset=True)
            for n, (value, kinds) in enumerate(groups.items())
        }

    def _address(self, field: Any) -> Value:
        if not self._code.ring:
            return field.address
        in_ring = (field.address + self._pointer)[: len(self._pointer)]
        return Mux(field.source == LINE, in_ring, field.address)

    def _operand(self, m: Module, port: str, field: Any, stage: int, result: Value) -> Value:
        """Address an operand in `stage`; gives its value during the stage after."""
        file = self._files[port]
        read = file.read_port()
        address = delay_line(m, self._address(field), stage + 1, f"{port}_address")[-1]
        source = delay_line(m, field.source, stage + 1, f"{port}_source")[-1]
        m.d.comb += read.addr.eq(address)

        # Every other source is chosen ahead, as a block RAM's output comes late in the clock.
        outside = Signal(file.shape, name=f"{port}_outside", reset_less=True)
        choices = self._code.outside[port]
        with m.Switch(address[: (len(choices) - 1).bit_length()]):
            for store, index in choices.items():
                with m.Default() if index == len(choices) - 1 else m.Case(index):
                    m.d.sync += outside.eq(result if store is BEING_WRITTEN else store.source)
        other = outside
        if port != "addend":
            other = Mux(registered(m, source == FORWARDED, f"{port}_forwarded"), result, outside)
        value = Signal(file.shape, name=f"{port}_value")
        m.d.comb += value.eq(Mux(registered(m, source[1], f"{port}_other"), other, read.data))
        return value

    def _add(self, m: Module, values: dict[Any, Value], addend: Value) -> Value:
        """Round the function's result, then add it to the addend or to the sum so far."""
        decode = partial(self._decode, m, self._round_stage)
        bits: dict[Hashable, int] = {}
        for kind in filter(None, self._code.kinds):
            bits[_alignment(kind)] = max(kind.bits, bits.get(_alignment(kind), 0))
        floors, increments = [], []
        for alignment, select in decode(_alignment, "aligns").items():
            unit, shift, rounding = alignment
            kept, increment = round_parts(values[unit], shift, rounding)
            if len(kept) >= bits[alignment]:
                kept = kept[: bits[alignment]].as_signed()
            floors.append((select, kept))
            increments.append((select, increment))

        # Minus (floor + increment) is (not floor) + (not increment).
        negate = decode(lambda kind: kind.negative or None, "negates").get(True, Const(0))
        term = Signal(signed(max(bits.values())), reset_less=True)
        m.d.sync += term.eq(one_of(floors) ^ Cat(negate).as_signed())
        carry = registered(m, one_of(increments) ^ negate, "carry")
        uses = decode(lambda kind: kind.base == "addend" or None, "adds").get(True, Const(0))
        base = registered(m, Mux(uses, addend, 0), "base")

        total = Signal(self._code.sum_shape, reset_less=True)
        goes_on = self._decode(m, self._round_stage + 1, lambda k: k.base == "sum" or None, "sums")
        m.d.sync += total.eq(add_carry(Mux(goes_on.get(True, 0), total, base), term, carry))
        return total

    def _limit(self, m: Module, total: Value) -> Value:
        decode = partial(self._decode, m, self._limit_stage)
        ranges = decode(lambda kind: kind.range, "limits")
        overflow = one_of((select, ~fits(total, form)) for form, select in ranges.items())
        for name, select in decode(lambda kind: kind.report, "reports").items():
            m.d.sync += self.overflows[name].eq(select & overflow)
        # A sum that fits is the result in any format, so only the others depend on it. They
        # are ready long before `overflow`, which then passes through a single multiplexer.
        replaced = one_of((select, overflowed(total, form)) for form, select in ranges.items())
        return Mux(overflow, replaced, total)


def _alignment(kind: Kind) -> tuple[Any, int, str]:
    return unit_of(kind.function), kind.shift, kind.rounding
