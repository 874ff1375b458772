"""Runs a `Plan`: one product a clock, from a ring of words and a table of coefficients."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, TypeVar

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.memory import Memory

from fxadapt.parts.banks.config import BankConfig
from fxadapt_rtl.component import CoreComponent, Place, shape
from fxadapt_rtl.parts.fir.plan import Job, Plan
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import delay_line, one_of, ram, registered
from fxadapt_rtl.primitives.rounding import add_carry, round_parts, saturate

AnyBank = TypeVar("AnyBank", bound=BankConfig)

_SWITCHES = "waits takes advances copies from_input continues negates adds emits offers"
_OPERAND_STAGE = 3


class DotComponent(CoreComponent[AnyBank]):
    """Takes a beat when its work is done and all its output has gone.

    A product is issued in stage 0, addressed in 1, read in 2 and has its operands in 3. After the
    multiplier come four stages: accumulate, round, add, and limit with the write.
    """

    def __init__(self, config: AnyBank, plan: Plan) -> None:
        super().__init__(config)
        self._plan, self._jobs = plan, plan.jobs
        self._aligns = list(dict.fromkeys(job.rounds for job in plan.jobs if job.rounds))
        self._ranges = list(dict.fromkeys(job.limits for job in plan.jobs if job.limits))
        self._word = signed(max(form.width for form in self._ranges))
        self._coeff = shape(config.words["coeff"])
        self._sum_stage = _OPERAND_STAGE + multiply_latency(self._word, self._coeff)
        self._write_stage = self._sum_stage + 3
        self._ring = ram(self._word, 1 << (plan.size - 1).bit_length())
        self._pointer = Signal(range(self._ring.depth), name="pointer")
        self._rom = Memory(shape=self._coeff, depth=max(len(config.codes), 2), init=config.codes)
        self._table = ram(self._coeff, self._rom.depth) if config.tables else self._rom
        # A beat that brings several lets them wait in a queue, so that the work never stalls.
        self._burst = config.outputs_after(1)

    @property
    def latency(self) -> int:
        return max(self._beat_cycles()) - 1

    @property
    def cycles_per_sample(self) -> float:
        cycles = self._beat_cycles()
        return round(sum(cycles) / len(cycles), 2)

    def probes(self) -> dict[str, list[Place]]:
        rows = range(len(self.config.codes))
        return {"coeff": [Place(self._table, row, self._coeff.width) for row in rows]}

    def places(self, addresses: Iterable[int]) -> list[Place]:
        ring, pointer = self._ring, self._pointer
        return [
            Place(ring, a, self._word.width, pointer=pointer, ring=ring.depth) for a in addresses
        ]

    def _beat_cycles(self) -> list[int]:
        """For each input beat of a round, the clocks until the next can be taken."""
        cycles: list[int] = []
        for job, after in zip(self._jobs, self._jobs[1:] + self._jobs[:1], strict=True):
            cycles += [0] * job.takes
            cycles[-1] += job.run.count + after.waits * (self._write_stage + 1)
            if job.offers and after.takes:
                cycles[-1] += 3 if self._burst > 1 else 1
        return cycles

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.ring = self._ring
        read, write = self._ring.read_port(), self._ring.write_port()
        clearing, clear_row = Signal(init=1), Signal(range(max(self._ring.depth, self._rom.depth)))
        with m.If(clearing):
            m.d.sync += [clear_row.eq(clear_row + 1), clearing.eq(~clear_row.all())]

        issuing, drained, delivered = Signal(), Signal(), Signal()
        job, first = self._issue(m, issuing, drained & ~clearing, delivered)
        valid = delay_line(m, issuing, self._write_stage, "valid", reset=True)
        m.d.comb += drained.eq(~Cat(valid[1:]).any())

        def at(stage: int, value: Value, name: str) -> Value:
            return delay_line(m, value, stage, name)[-1]

        def ends(stage: int, value: Value, name: str) -> Value:
            """What a job says of its end, in that stage of its last product; else 0."""
            line = delay_line(m, Mux(issuing & job.last, value, 0), stage, name, reset=True)
            return line[-1]

        m.d.comb += read.addr.eq(at(1, self._in_ring(job.data), "data_address"))
        from_input = at(2, issuing & job.from_input, "from_input") & valid[2]
        word, coeff = Signal(self._word, reset_less=True), Signal(self._coeff, reset_less=True)
        stored = self._coefficients(m, job.coeff, clearing, clear_row)
        m.d.sync += [
            word.eq(Mux(from_input, self._next_field(m, from_input), read.data)),
            coeff.eq(Mux(at(2, issuing & job.copies, "copies"), 1, stored)),
        ]
        if self.config.tables:
            m.d.comb += self.tables.coeff.read_data.eq(coeff)
        product, stage = multiply(m, word, coeff, "product"), self._sum_stage

        longest = 2 * max(each.run.count for each in self._jobs)
        exact = Signal(signed(len(product) + longest.bit_length()), reset_less=True)
        minus, fresh = at(stage, job.minus, "minus"), at(stage, first & ~job.continues, "fresh")
        with m.If(valid[stage]):
            signed_product = product ^ Cat(minus).as_signed()
            m.d.sync += exact.eq(add_carry(Mux(fresh, 0, exact), signed_product, minus))

        aligns, negates = ends(stage + 1, job.align, "align"), at(stage + 1, job.negates, "negates")
        parts = [round_parts(exact, *align) for align in self._aligns]
        floor, increment = (
            one_of(zip(aligns, each, strict=True)) for each in zip(*parts, strict=True)
        )
        # Minus (floor + increment) is (not floor) + (not increment).
        term = registered(m, floor ^ Cat(negates).as_signed(), "term")
        carry = registered(m, increment ^ negates, "carry")
        total = Signal(signed(len(term) + 2), reset_less=True)
        base = Mux(at(stage + 2, job.adds, "adds"), total, 0)
        with m.If(registered(m, aligns.any(), "rounded")):
            m.d.sync += total.eq(add_carry(base, term, carry))

        stage = self._write_stage
        ranges, limited = (
            ends(stage, job.range, "range"),
            [saturate(total, f) for f in self._ranges],
        )
        result, overflow = (
            one_of(zip(ranges, each, strict=True)) for each in zip(*limited, strict=True)
        )
        m.d.comb += [
            write.addr.eq(Mux(clearing, clear_row, at(stage, self._in_ring(job.target), "target"))),
            # No range is selected while clearing, so this is zero then.
            write.data.eq(result),
            write.en.eq(clearing | ends(stage, job.writes, "writes")),
        ]
        emits, offers = ends(stage, job.emits, "emits"), ends(stage, job.offers, "offers")
        m.d.comb += delivered.eq(self._deliver(m, result, overflow, emits, offers))
        return m

    def _in_ring(self, address: Value) -> Value:
        return (address + self._pointer)[: len(self._pointer)]

    def _row(self, job: Job) -> dict[str, int]:
        row = asdict(job.run) | {name: getattr(job, name) for name in _SWITCHES.split()}
        return row | {
            "last": job.run.count == 1,
            "target": job.target or 0,
            "writes": job.target is not None,
            # One bit for each way of rounding and of limiting.
            "align": 1 << self._aligns.index(job.rounds) if job.rounds else 0,
            "range": 1 << self._ranges.index(job.limits) if job.limits else 0,
        }

    def _issue(
        self, m: Module, issuing: Signal, done: Value, delivered: Value
    ) -> tuple[Any, Value]:
        """Step through the jobs. Gives the one in stage 0, and whether this is its first clock."""
        in_ring, in_table = len(self._pointer), (self._rom.depth - 1).bit_length()
        rows = [self._row(job) for job in self._jobs]
        widths = {name: max(int(row[name]) for row in rows).bit_length() or 1 for name in rows[0]}
        widths |= dict.fromkeys(("data", "data_stride", "target"), in_ring)
        widths |= dict.fromkeys(("coeff", "coeff_stride"), in_table)
        layout = data.StructLayout(widths)
        words = [layout.const({n: v % (1 << widths[n]) for n, v in r.items()}) for r in rows]
        # The register starts with the first job, so row n holds the one after job n.
        following = [each.as_bits() for each in words[1:] + words[:1]]
        m.submodules.jobs = rom = Memory(shape=layout.size, depth=len(rows), init=following)
        port, index = rom.read_port(), Signal(range(len(rows)))
        job, first = Signal(layout, init=words[0], name="job"), Signal(init=1)

        m.d.comb += [
            issuing.eq(~job.waits),
            self.idle.eq(job.waits & job.takes & done),
            self.i.ready.eq(self.idle & delivered),
            port.addr.eq(index),
        ]
        with m.If(job.waits):
            with m.If(Mux(job.takes, self.i.valid & self.i.ready, done)):
                m.d.sync += job.waits.eq(0)
                with m.If(job.advances):
                    m.d.sync += self._pointer.eq(self._pointer - self._plan.step)
        with m.Elif(job.last):
            m.d.comb += port.addr.eq(Mux(index == len(rows) - 1, 0, index + 1))
            m.d.sync += [job.eq(port.data), index.eq(port.addr), first.eq(1)]
        with m.Else():
            m.d.sync += [
                job.data.eq(job.data + job.data_stride),
                job.coeff.eq(job.coeff + job.coeff_stride),
                job.minus.eq(job.minus ^ job.alternate),
                job.count.eq(job.count - 1),
                job.last.eq(job.count == 2),
                first.eq(0),
            ]
        return job, first

    def _coefficients(self, m: Module, address: Value, clearing: Value, clear_row: Value) -> Value:
        """A coefficient, in stage 2. A loadable table is filled from the ROM after a reset."""
        m.submodules.rom = self._rom
        source = read = self._rom.read_port()
        if self.config.tables:
            m.submodules.table = self._table
            port, read, write = self.tables.coeff, self._table.read_port(), self._table.write_port()
            address = Mux(self.idle, port.address, address)
            filling = registered(m, clearing & (clear_row < self._rom.depth), "filling")
            m.d.comb += [
                source.addr.eq(clear_row),
                write.addr.eq(Mux(filling, registered(m, clear_row, "fill_row"), port.address)),
                write.data.eq(Mux(filling, source.data, port.write_data)),
                write.en.eq(filling | port.write),
            ]
        m.d.comb += read.addr.eq(registered(m, address, "coeff_address"))
        return read.data

    def _next_field(self, m: Module, used: Value) -> Value:
        """The input beat's fields in turn, which are all equally wide."""
        beat = Signal(len(Value.cast(self.i.payload)), name="input_beat", reset_less=True)
        width = len(beat) // len(self.config.inputs)
        with m.If(self.idle):
            m.d.sync += beat.eq(self.i.payload)
        with m.Elif(used):
            m.d.sync += beat.eq(beat[width:])
        return beat[:width].as_signed()

    def _deliver(
        self, m: Module, field: Value, overflow: Value, emits: Value, offers: Value
    ) -> Value:
        """Gather output beats and hand them over. Gives whether none is left."""
        beat = Signal(len(Value.cast(self.o.payload)), name="output_beat", reset_less=True)
        width = len(beat) // len(self.config.outputs)
        full, leaves, saturated = Signal(), Signal(), Signal()
        with m.If(emits):
            m.d.sync += beat.eq(Cat(beat[width:], field[:width]))
        m.d.sync += [full.eq(offers | full & ~leaves), saturated.eq(overflow | saturated & ~leaves)]
        outside = Cat(self.o.payload, self.flags)
        if self._burst == 1:
            m.d.comb += [
                outside.eq(Cat(beat, saturated)),
                self.o.valid.eq(full),
                leaves.eq(full & self.o.ready),
            ]
            return ~full
        m.submodules.queue = queue = SyncFIFOBuffered(width=len(outside), depth=self._burst + 1)
        m.d.comb += [
            queue.w_data.eq(Cat(beat, saturated)),
            queue.w_en.eq(full),
            leaves.eq(full),
            outside.eq(queue.r_data),
            self.o.valid.eq(queue.r_rdy),
            queue.r_en.eq(self.o.ready),
        ]
        return ~full & (queue.level == 0)
