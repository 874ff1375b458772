"""One unit of a sequencer: a ROM, and a datapath around one multiplier."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial, reduce
from operator import or_
from typing import Any, TypeVar

from amaranth import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from fxadapt.fixed.format import Format
from fxadapt_rtl.primitives.listed import ListedMemory
from fxadapt_rtl.primitives.pipeline import delay_line, named, one_of, registered
from fxadapt_rtl.primitives.rounding import add_carry, round_parts
from fxadapt_rtl.primitives.row_sweep import RowSweep
from fxadapt_rtl.schedule.functions import build_functions, circuit_of
from fxadapt_rtl.schedule.limiter import limit
from fxadapt_rtl.schedule.listing import rom_listing
from fxadapt_rtl.schedule.microcode import PORTS, Kind, Microcode
from fxadapt_rtl.schedule.operands import OperandPort, Results, bank_row
from fxadapt_rtl.schedule.terms import Function, Location
from fxadapt_rtl.schedule.timetable import OPERAND_STAGE

Key = TypeVar("Key", bound=Hashable)

# A longer program is kept in banks, which are joined after their registers. A block RAM's output
# leaves no time for a multiplexer.
_BANK_ROWS = 2048


class Unit(Elaboratable):
    """Runs the row that `counter` named two clocks ago, if `valid`. While `clear` runs, it
    writes zeros to its bank. `results` has those of every unit, and `pointer` turns the ring.

    An instruction has its operands in registers in stage 2. After the function's latency come
    four more stages: round, add, limit and write. The datapath carries every word, each in its low
    bits. The ROM's listing gives each instruction's word.
    """

    def __init__(
        self, code: Microcode, results: Sequence[Results], counter: Value, pointer: Value
    ) -> None:
        self._code, self._timetable = code, code.timetable
        self._results, self._counter, self._pointer = results, counter, pointer
        self.valid = Signal(name="valid")
        self.clear = RowSweep(code.timetable.depths[code.unit], row="clear_row", running="clearing")
        self.ports = {name: OperandPort(code, name) for name in PORTS}
        reports = dict.fromkeys(each.report for each in code.assignments)
        self.overflows = {name: Signal(name=f"overflow_{name}") for name in reports if name}

    def elaborate(self, platform: Any) -> Module:
        m, timetable = Module(), self._timetable
        word = self._fetch(m)
        # Index n + 1 belongs to stage n.
        self._kinds = delay_line(
            m, Mux(self.valid, word.kind, 0), timetable.limit_stage, "kind", reset=True
        )

        def operand(name: str, stage: int) -> Value:
            return self.ports[name].build(m, word[name], self._pointer, self._results, stage)

        a, b = (registered(m, operand(name, OPERAND_STAGE - 1), name) for name in "ab")
        values = build_functions(m, self._code, a, b, partial(self._decode, m, OPERAND_STAGE))
        total = self._add(m, values, operand("addend", timetable.round_stage))
        self._write(m, self._limit(m, total), word.target)
        return m

    def _fetch(self, m: Module) -> Any:
        """The instruction, a clock before stage 0."""
        layout, rows = self._code.layout, self._code.rows
        codes, words = [layout.const(row).as_bits() for row in rows], []
        banks = [range(len(codes))[n : n + _BANK_ROWS] for n in range(0, len(codes), _BANK_ROWS)]
        self.roms = [
            ListedMemory(
                partial(rom_listing, self._code, bank),
                shape=layout.size,
                depth=max(len(bank), 2),
                init=codes[bank.start : bank.stop],
            )
            for bank in banks or [range(0)]
        ]
        for index, rom in enumerate(self.roms):
            m.submodules[f"bank_{index}_rom" if index else "rom"] = rom
            read = rom.read_port()
            m.d.comb += read.addr.eq(self._counter)
            word = read.data
            if len(banks) > 1:
                chosen = registered(m, self._counter // _BANK_ROWS == index, f"bank_{index}")
                word = Mux(chosen, word, 0)
            words.append(registered(m, word, f"bank_{index}_word" if banks[1:] else "instruction"))
        joined = named(m, reduce(or_, words), "instruction") if banks[1:] else words[0]
        return data.View(layout, joined)

    def _decode(
        self, m: Module, stage: int, key: Callable[[Kind], Key | None], name: str
    ) -> dict[Key, Value]:
        """A registered select, high during `stage`, for each value that `key` takes."""
        groups: dict[Key, list[int]] = {}
        for kind, index in self._code.kinds.items():
            if kind is not None and (value := key(kind)) is not None:
                groups.setdefault(value, []).append(index)
        return {
            value: registered(
                m, self._kinds[stage].matches(*kinds), name + _label(value), reset=True
            )
            for value, kinds in groups.items()
        }

    def _add(self, m: Module, values: dict[Any, Value], addend: Value) -> Value:
        """Round the function's result, then add it to the addend or to the sum so far."""
        decode = partial(self._decode, m, self._timetable.round_stage)
        bits: dict[Hashable, int] = {}
        for kind in filter(None, self._code.kinds):
            bits[_alignment(kind)] = max(kind.bits, bits.get(_alignment(kind), 0))
        floors, increments = [], []
        for (circuit, shift), select in decode(_alignment, "aligns").items():
            kept = values[circuit].shift_right(shift)
            if kept.shape().signed and len(kept) > bits[circuit, shift]:
                kept = Cat(kept[: bits[circuit, shift] - 1], kept[-1]).as_signed()
            floors.append((select, kept))
        for (circuit, shift, rounding), select in decode(_rounding, "rounds").items():
            increments.append((select, round_parts(values[circuit], shift, rounding)[1]))

        # Minus (floor + increment) is (not floor) + (not increment).
        negate = decode(lambda kind: kind.negative or None, "negates").get(True, Const(0))
        term = Signal(signed(max(bits.values(), default=1)), name="term", reset_less=True)
        m.d.sync += term.eq(one_of(floors) ^ Cat(negate).as_signed())
        carry = registered(m, one_of(increments) ^ negate, "carry")
        uses = decode(lambda kind: kind.base == "addend" or None, "adds").get(True, Const(0))
        base = registered(m, Mux(uses, addend, 0), "base")

        total = Signal(self._code.sum_shape, name="total", reset_less=True)
        goes_on = self._decode(
            m, self._timetable.round_stage + 1, lambda k: k.base == "sum" or None, "sums"
        )
        so_far = named(m, Mux(goes_on.get(True, 0), total, base), "so_far")
        m.d.sync += total.eq(add_carry(so_far, term, carry))
        return total

    def _limit(self, m: Module, total: Value) -> Value:
        stage = self._timetable.limit_stage
        ranges = self._decode(m, stage - 1, lambda kind: kind.range, "limits")
        result, overflow = limit(m, total, ranges, self._code.result_shape.width)
        for name, select in self._decode(m, stage, lambda kind: kind.report, "reports").items():
            m.d.sync += self.overflows[name].eq(select & overflow)
        return result

    def _write(self, m: Module, limited: Value, target: Any) -> None:
        results, clear = self._results[self._code.unit], self.clear
        stage, (result, before) = self._timetable.limit_stage, results.values
        m.d.sync += [result.eq(Mux(clear.running, 0, limited)), before.eq(result)]
        row = delay_line(m, bank_row(target, self._pointer), stage + 2, "target")[-1]
        writes = self._decode(m, stage, lambda kind: kind.range is not None or None, "writes")
        writing = registered(m, writes.get(True, Const(0)), "writing", reset=True)
        m.d.comb += [
            results.row.eq(Mux(clear.running, clear.row, row)),
            results.write.eq(clear.running | writing),
        ]
        for store, select in self._decode(m, stage, lambda kind: kind.latch, "latches").items():
            with m.If(registered(m, select, f"latching{_label(store)}", reset=True)):
                m.d.sync += store.latch.eq(result)  # type: ignore[union-attr]


def _label(key: Hashable) -> str:
    """The end of a select's name."""
    if isinstance(key, tuple):
        return "".join(map(_label, key))
    if isinstance(key, Format):
        return f"_{'s' if key.signed else 'u'}{key.width}" + "_wrap" * (key.overflow == "wrap")
    if isinstance(key, Function):
        return f"_{key.name.lower()}"
    if isinstance(key, Location):
        return f"_{key.latch.name}"  # type: ignore[union-attr]
    if isinstance(key, int):
        return "" if key is True else f"_up_{-key}" if key < 0 else f"_{key}"
    return f"_{key}"


def _alignment(kind: Kind) -> tuple[Any, int]:
    return circuit_of(kind.function), kind.shift


def _rounding(kind: Kind) -> tuple[Any, int, str] | None:
    return None if kind.rounding == "floor" else (*_alignment(kind), kind.rounding)
