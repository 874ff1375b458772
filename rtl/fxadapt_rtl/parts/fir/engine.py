"""Runs a `FirProgram`: one product a clock, of a word from its ring and a factor from outside."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data

from fxadapt.fixed.format import Format
from fxadapt_rtl.component import Place
from fxadapt_rtl.parts.fir.program import IN_FLIGHT, FirProgram, Instruction
from fxadapt_rtl.primitives.listed import instruction_rom
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import delay_line, named, one_of, registered
from fxadapt_rtl.primitives.rounding import add_carry, round_parts, saturate
from fxadapt_rtl.primitives.vector_ram import READ_LATENCY, VectorRam
from fxadapt_rtl.word import described

# The stage in which the engine takes `given` and `factor`.
DATA_STAGE = READ_LATENCY
_SWITCHES = ("waits", "takes", "advances", "copies", "continues", "each", "negates", "adds")
_STEPPED = ("waits", "data", "factor", "minus", "count", "last")


class FirEngine:
    """Its user calls `build`, and then drives the inputs in the same module.

    A product is addressed in stage 0, where `at(0, "factor")` names its factor. After the
    multiplier come four stages: accumulate, round, add and saturate. The ring is written in
    the clock after those.

    go: pulse it while `idle`, to let an instruction that `takes` begin.
    valid: for each stage, whether it has a product.
    given, factor: the operands, in `DATA_STAGE`.
    addend: what an update adds to, in `add_stage`; zero for any other instruction.
    result, overflow: valid in `result_stage`, where `closed` is high.
    last_result: the result, a clock later.
    channel: with several, each has its own ring. They take their rounds in turn, from 0.
    """

    def __init__(
        self,
        program: FirProgram,
        words: Sequence[Format],
        factor: Shape,
        *,
        ring: int = 0,
        channels: int = 1,
    ) -> None:
        """The ring holds any of the `words`. `ring` is its length, by default the next power of
        two, which needs no wrap."""
        word = signed(max(each.width for each in words))
        holds = f"Delay lines of {' and '.join(dict.fromkeys(map(described, words)))}, in a ring."
        self._step, self._instructions = program.step, program.instructions
        self._channels = channels
        self._rows = ring or 1 << max(program.size - 1, 0).bit_length()
        self._ring = (
            VectorRam(Format(word.width, 0), self._rows * channels, holds=holds)
            if program.size
            else None
        )
        self._pointer = Signal(range(max(self._rows, 2)), name="pointer")
        self._roundings = list(dict.fromkeys(i.rounds for i in self._instructions if i.rounds))
        self._ranges = list(dict.fromkeys(i.range for i in self._instructions if i.range))
        self._sum_stage = DATA_STAGE + 1 + multiply_latency(word, factor)
        self.add_stage, self.result_stage = self._sum_stage + 2, self._sum_stage + 3
        assert self.result_stage + 2 <= IN_FLIGHT

        self.go, self.idle = Signal(name="go"), Signal(name="fir_idle")
        self.overflow = Signal(name="fir_overflow")
        self.given, self.factor = Signal(word, name="given"), Signal(factor, name="factor")
        widest = signed(max(form.width for form in self._ranges))
        self.addend, self.result = Signal(widest, name="addend"), Signal(widest, name="fir_result")
        self.channel = Signal(range(channels), name="channel")

    @property
    def cycles(self) -> list[int]:
        """For each `go` of a round, the clocks until the engine is idle again."""
        cycles: list[int] = []
        for each in self._instructions:
            cycles += [0] * each.takes
            cycles[-1] += each.taps.count + each.waits * (self.result_stage + 1)
        return cycles

    def places(self, addresses: range) -> list[Place]:
        assert self._ring is not None
        return self._ring.places(addresses, self._pointer)

    def row_places(self, row: int) -> list[Place]:
        """Each channel's word in a row of the ring, wherever the pointer stands."""
        assert self._ring is not None
        return self._ring.places(range(row * self._channels, (row + 1) * self._channels))

    def at(self, stage: int, name: str) -> Value:
        """A field or a tag of the instruction whose product is in that stage."""
        if name in self._constants:
            return Const(self._constants[name])
        return self._delayed(self._instruction[name], stage, name)

    def closed(self, tag: str | None = None) -> Value:
        """High beside a result; or that result's tag, and else zero."""
        closed = self._delayed(self._closes, self.result_stage, "closes", reset=True)
        return closed if tag is None else Mux(closed, self.at(self.result_stage, tag), 0)

    def build(self, m: Module) -> None:
        self._m = m
        self._lines: dict[str, list[Value]] = {}
        drained = Signal(name="drained")
        issuing, first = self._issue(drained)
        self.valid = valid = delay_line(m, issuing, self.result_stage, "valid", reset=True)
        self._closes = (
            issuing & (self.at(0, "last") | self.at(0, "each")) & self.at(0, "range").any()
        )
        self.last_result = registered(m, self.result, "last_result")
        word, ready = self.given, Const(1)
        if (ring := self._ring) is not None:
            m.submodules.ring = ring
            m.d.comb += ring.addresses[0].eq(self._in_ring(self.at(0, "data")))
            row = registered(m, self._in_ring(self.at(self.result_stage, "target")), "target_row")
            ring.store(
                m, registered(m, self.closed("stores"), "stores", reset=True), row, self.last_result
            )
            word, ready = Mux(self.at(DATA_STAGE, "given"), word, ring.data[0]), ring.ready
        m.d.comb += drained.eq(~Cat(valid[1:]).any() & ready)
        factor = Mux(self.at(DATA_STAGE, "copies"), 1, self.factor)
        product = multiply(m, registered(m, word, "word"), registered(m, factor, "by"), "product")

        stage, longest, terms = self._sum_stage, 0, 0
        for each in self._instructions:
            terms = terms * each.continues + (1 if each.each else each.taps.count)
            longest = max(longest, terms)
        exact = Signal(
            signed(len(product) + (longest - 1).bit_length()), name="exact", reset_less=True
        )
        fresh = self._delayed(first & ~self.at(0, "continues") | self.at(0, "each"), stage, "fresh")
        minus = self.at(stage, "minus")
        so_far = named(m, Mux(fresh, 0, exact), "so_far")
        signed_product = named(m, product ^ Cat(minus).as_signed(), "signed_product")
        with m.If(valid[stage]):
            m.d.sync += exact.eq(add_carry(so_far, signed_product, minus))
        self._round_and_saturate(exact)

    def _round_and_saturate(self, exact: Value) -> None:
        m, stage = self._m, self._sum_stage + 1
        rounds, negates = self.at(stage, "rounds"), self.at(stage, "negates")
        parts = [round_parts(exact, *rounding) for rounding in self._roundings]
        floor, increment = (
            one_of(zip(rounds, each, strict=True)) for each in zip(*parts, strict=True)
        )
        # Minus (floor + increment) is (not floor) + (not increment).
        term = registered(m, floor ^ Cat(negates).as_signed(), "term")
        carry = registered(m, increment ^ negates, "carry")
        total = Signal(signed(max(len(term), len(self.addend)) + 2), name="total", reset_less=True)
        base = named(m, Mux(self.at(self.add_stage, "adds"), total, self.addend), "base")
        ends = self.at(stage, "last") | self.at(stage, "each")
        with m.If(registered(m, self.valid[stage] & ends & rounds.any(), "rounded")):
            m.d.sync += total.eq(add_carry(base, term, carry))

        ranges = self.at(self.result_stage, "range")
        fitted = [_fitted(m, total, form) for form in self._ranges]
        result, overflow = (
            one_of(zip(ranges, each, strict=True)) for each in zip(*fitted, strict=True)
        )
        m.d.comb += [self.result.eq(result), self.overflow.eq(overflow & self.closed())]

    def _delayed(self, value: Value, stage: int, name: str, *, reset: bool = False) -> Value:
        line = self._lines.setdefault(name, [value])
        while len(line) <= stage:
            line.append(registered(self._m, line[-1], f"{name}_{len(line)}", reset=reset))
        return line[stage]

    def _wrapped(self, row: Value) -> Value:
        """A row below twice the ring's length, brought into the ring."""
        if self._rows.bit_count() > 1:
            row = Mux(row < self._rows, row, row - self._rows)
        return row[: (self._rows - 1).bit_length()]

    def _in_ring(self, address: Value) -> Value:
        return Cat(self.channel, self._wrapped(address + self._pointer))

    def _fields(self, each: Instruction) -> dict[str, int]:
        row = asdict(each.taps) | {name: getattr(each, name) for name in _SWITCHES} | {**each.tags}
        return row | {
            "last": each.taps.count == 1,
            "target": each.target or 0,
            "stores": each.target is not None,
            # One bit for each way of rounding and of saturating.
            "rounds": 1 << self._roundings.index(each.rounds) if each.rounds else 0,
            "range": 1 << self._ranges.index(each.range) if each.range else 0,
        }

    def _words(self) -> list[Any]:
        """The instructions as constants. A field that never changes is left out of them."""
        rows = [self._fields(each) for each in self._instructions]
        names = dict.fromkeys(name for row in rows for name in row)
        columns = {name: [int(row.get(name, 0)) for row in rows] for name in names}
        self._constants = {
            n: c[0] for n, c in columns.items() if len(set(c)) == 1 and n not in _STEPPED
        }
        widths = {
            n: max(c).bit_length() or 1 for n, c in columns.items() if n not in self._constants
        }
        last_factor = max(r["factor"] + (r["count"] - 1) * max(r["factor_stride"], 0) for r in rows)
        for name, bits in (("data", len(self._pointer)), ("factor", last_factor.bit_length() or 1)):
            widths |= {each: bits for each in (name, f"{name}_stride") if each in widths}
        layout = data.StructLayout(widths)
        return [
            layout.const({name: columns[name][n] % (1 << bits) for name, bits in widths.items()})
            for n in range(len(rows))
        ]

    def _issue(self, drained: Value) -> tuple[Value, Value]:
        """Step through the instructions. Gives whether stage 0 has a product, and one's first."""
        m, words = self._m, self._words()
        # The register starts with the first instruction, so row n holds the one after n.
        layout = words[0].shape()
        following = [{name: each[name] for name, _ in layout} for each in words[1:] + words[:1]]
        purpose = "The program, from its second instruction round to its first."
        m.submodules.instructions = rom = instruction_rom(layout, following, purpose)
        port, index = rom.read_port(), Signal(range(rom.depth), name="index")
        self._instruction = now = Signal(layout, init=words[0], name="instruction")
        first, takes = Signal(name="first", init=1), self.at(0, "takes")

        m.d.comb += [self.idle.eq(now.waits & takes & drained), port.addr.eq(index)]
        with m.If(now.waits):
            with m.If(Mux(takes, self.go, drained)):
                m.d.sync += now.waits.eq(0)
                with m.If(self.at(0, "advances") & (self.channel == 0)):
                    m.d.sync += self._pointer.eq(
                        self._wrapped(self._pointer + self._rows - self._step)
                    )
        with m.Elif(now.last):
            m.d.comb += port.addr.eq(Mux(index == len(words) - 1, 0, index + 1))
            m.d.sync += [now.eq(port.data), index.eq(port.addr), first.eq(1)]
        with m.Else():
            m.d.sync += [
                now.data.eq(now.data + self.at(0, "data_stride")),
                now.factor.eq(now.factor + self.at(0, "factor_stride")),
                now.minus.eq(now.minus ^ self.at(0, "alternate")),
                now.count.eq(now.count - 1),
                now.last.eq(now.count == 2),
                first.eq(0),
            ]
        return ~now.waits, first


def _fitted(m: Module, total: Value, form: Format) -> tuple[Value, Value]:
    """The words of one width share their limits, wherever their points lie."""
    name = f"s{form.width}" + "_wrap" * (form.overflow == "wrap")
    result, overflow = saturate(total, form)
    return named(m, result, f"{name}_limited"), named(m, overflow, f"{name}_overflow")
