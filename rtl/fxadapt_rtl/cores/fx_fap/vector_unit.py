"""One multiplier that works through a sample's `Runs`, a product in each clock."""

from __future__ import annotations

from typing import Any

from amaranth import Array, Elaboratable, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.memory import Memory

from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt_rtl.component import Place, shape
from fxadapt_rtl.cores.fx_fap.runs import Factor, Run, Runs
from fxadapt_rtl.primitives.multiplier import multiply, multiply_latency
from fxadapt_rtl.primitives.pipeline import delay_line, one_of, registered
from fxadapt_rtl.primitives.rounding import add_carry, round_parts, saturate
from fxadapt_rtl.primitives.vector_ram import READ_LATENCY, VectorRam

# A product has its addresses in stage 1, and its operands in registers a stage after its data.
_DATA_STAGE = 1 + READ_LATENCY


class VectorUnit(Elaboratable):
    """Pulse `start` while `ready`, and hold `newest`, `steps` and `leak` until it is high again,
    `cycles` later. The registers of `runs` are valid then, and `overflow` has pulsed if need be.

    `tables` are the core's ports, served while `idle`.
    """

    def __init__(self, config: FxFapConfig, runs: Runs, tables: Any, idle: Value) -> None:
        self._config, self._runs, self._tables, self._idle = config, runs, tables, idle
        f, codes = config.formats, config.path_codes.ravel().tolist()
        count = config.references + config.speakers * config.modified
        self.newest = [Signal(shape(f.sample), name=f"newest_{i}") for i in range(count)]
        self.steps = [Signal(shape(f.gain), name=f"step_{n}") for n in range(config.microphones)]
        self.start, self.leak, self.ready, self.overflow = (Signal() for _ in range(4))

        self._coeff = VectorRam(f.coeff, config.coefficients)
        self._paths = VectorRam(f.path, len(codes), codes)
        self._ring = VectorRam(runs.ring_format, runs.ring)
        self._pointer = Signal(range(runs.ring), name="pointer")
        self._factor_shape = signed(max(f.coeff.width, f.path.width, f.gain.width))
        latency = multiply_latency(self._factor_shape, shape(runs.ring_format))
        self._product_stage = _DATA_STAGE + 1 + latency
        # Sum, align, round, limit.
        self._write_stage = self._product_stage + 4
        assert self._write_stage < config.taps
        # A clock goes to loading each run.
        self.cycles = sum(run.length + 1 for run in runs.all) + self._write_stage + 1

        self._results = list(dict.fromkeys((run.frac, run.word) for run in runs.all))
        self._registers = list(
            {id(r): r for run in runs.all if (r := run.register) is not None}.values()
        )

    def probes(self) -> dict[str, list[Place]]:
        runs = self._runs
        ages = [range(age, age + runs.u_length) for row in runs.u for age in row]
        return {
            "coeff": self._coeff.places(),
            "paths": self._paths.places(),
            "filtered": [p for each in ages for p in self._ring.places(each, self._pointer)],
        }

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.coeff, m.submodules.paths = coeff, paths = self._coeff, self._paths
        m.submodules.ring = ring = self._ring
        # Index n of each line belongs to stage n.
        run, first, last, valid = self._step_through(m)
        m.d.comb += [
            coeff.addresses[0].eq(run[1].row),
            paths.addresses[0].eq(run[1].row),
            ring.addresses[0].eq(registered(m, run[0].age + self._pointer, "ring_row")),
        ]

        stage = self._product_stage
        total = Signal(signed(self._total_bits), reset_less=True)
        # Every product of an update is a sum of its own.
        updates = [each.factor == Factor.STEP for each in run]
        opens = registered(
            m, updates[stage - 1] | (run[stage - 1].opens & first[stage - 1]), "opens"
        )
        product = self._multiply(m, run)
        with m.If(valid[stage]):
            m.d.sync += total.eq(Mux(opens, 0, total) + product)
        stage += 2
        closes = valid[stage] & (updates[stage] | (run[stage].closes & last[stage]))
        closing, closed = delay_line(m, closes, 2, "closes", reset=True)[1:]
        result = self._fit(m, run, total, closing)

        ended = run[self._write_stage]
        target = registered(m, run[self._write_stage - 1].target + self._pointer, "target")
        ring.store(m, closed & ended.stores, target, result)
        coeff.store(m, closed & updates[-1], ended.row, result)
        for number, register in enumerate(self._registers, 1):
            with m.If(closed & (ended.register == number)):
                m.d.sync += register.eq(result)
        coeff.serve(m, self._tables.coeff, self._idle)
        paths.serve(m, self._tables.paths, self._idle)

        busy = Signal()
        m.d.comb += self.ready.eq(~busy & coeff.ready & paths.ready & ring.ready)
        with m.If(self.start):
            m.d.sync += [busy.eq(1), self._pointer.eq(self._pointer - 1)]
        with m.If(closed & ended.ends):
            m.d.sync += busy.eq(0)
        return m

    @property
    def _total_bits(self) -> int:
        config, f = self._config, self._config.formats
        sums = (
            f.coeff.width + config.window_bits,
            f.path.width + (config.speakers * config.path_length - 1).bit_length(),
            f.gain.width,
        )
        return max(sums) + self._runs.ring_format.width

    def _row(self, run: Run) -> dict[str, int]:
        numbers = {id(register): number for number, register in enumerate(self._registers, 1)}
        plain = ("factor", "row", "age", "opens", "closes", "given", "leaks")
        return {name: int(getattr(run, name)) for name in plain} | {
            "left": run.length - 1,
            "result": self._results.index((run.frac, run.word)),
            "register": numbers.get(id(run.register), 0),
            "stores": run.target is not None,
            "target": run.target or 0,
            "ends": run is self._runs.all[-1],
        }

    def _step_through(self, m: Module) -> tuple[list[Any], list[Value], list[Value], list[Value]]:
        """For each stage: the run with `row` and `age` moved on to its product, and whether that
        product is the run's first, its last, and one at all."""
        rows = [self._row(run) for run in self._runs.all]
        widths = {name: max(max(row[name] for row in rows).bit_length(), 1) for name in rows[0]}
        widths["age"] = len(self._pointer)
        widths["row"] = max(len(ram.write_address) for ram in (self._coeff, self._paths))
        layout = data.StructLayout(widths | {"factor": 2})
        init = [layout.const(row).as_bits() for row in rows]
        m.submodules.runs = rom = Memory(shape=layout.size, depth=len(rows), init=init)
        read, index = rom.read_port(), Signal(range(len(rows)))
        run = Signal(layout, reset_less=True)
        load, valid, last = Signal(), Signal(), run.left == 0

        m.d.comb += read.addr.eq(index)
        m.d.sync += load.eq(self.start | (valid & last & ~run.ends))
        with m.If(load):
            m.d.sync += [run.eq(read.data), valid.eq(1)]
            m.d.sync += index.eq(Mux(index == len(rows) - 1, 0, index + 1))
        with m.Elif(valid):
            m.d.sync += [run.row.eq(run.row + 1), run.age.eq(run.age + 1)]
            m.d.sync += [run.left.eq(run.left - 1), valid.eq(~last)]
        stages = self._write_stage
        return (
            [data.View(layout, each) for each in delay_line(m, run.as_value(), stages, "run")],
            delay_line(m, registered(m, load, "loaded"), stages, "first"),
            delay_line(m, last, stages, "last"),
            delay_line(m, valid, stages, "valid", reset=True),
        )

    def _multiply(self, m: Module, run: list[Any]) -> Value:
        early, now = run[_DATA_STAGE - 1], run[_DATA_STAGE]
        step = registered(m, Array([0, *self.steps])[early.given], "step")
        newest = registered(m, Array([0, *self.newest])[early.given], "newest")
        factor = Signal(self._factor_shape, reset_less=True)
        m.d.sync += factor.eq(
            Array([1, self._paths.data[0], self._coeff.data[0], step])[now.factor]
        )
        pushes = registered(m, (early.factor == Factor.ONE) & early.stores, "pushes")
        sample = registered(m, Mux(pushes, newest, self._ring.data[0]), "sample")
        return multiply(m, factor, sample, "product")

    def _fit(self, m: Module, run: list[Any], total: Value, closing: Value) -> Value:
        """Round the total, add it to the old coefficient in an update, and limit it."""
        stage, floors, increments, values, overflows = self._product_stage, [], [], [], []
        chosen = [
            delay_line(m, run[stage].result == index, 3, f"result_{index}")
            for index in range(len(self._results))
        ]
        for select, (frac, word) in zip(chosen, self._results, strict=True):
            floor, increment = round_parts(total, frac - word.frac, word.rounding)
            floors.append((select[1], floor))
            increments.append((select[1], increment))
        aligned = registered(m, one_of(floors), "aligned")
        carry = registered(m, one_of(increments), "carry")
        rounded = registered(m, add_carry(self._old_coeff(m, run), aligned, carry), "rounded")
        for select, (_, word) in zip(chosen, self._results, strict=True):
            value, overflow = saturate(rounded, word)
            values.append((select[3], value))
            overflows.append((select[3], overflow))
        m.d.sync += self.overflow.eq(closing & one_of(overflows))
        return registered(m, one_of(values), "result")

    def _old_coeff(self, m: Module, run: list[Any]) -> Value:
        """In the stage of the rounding: what an update adds to, or 0 in any other run."""
        now, config = run[_DATA_STAGE], self._config
        old = registered(m, Mux(now.factor == Factor.STEP, self._coeff.data[0], 0), "old")
        lost = Mux(self.leak & now.leaks, self._coeff.data[0], 0)
        floor, increment = round_parts(
            registered(m, lost, "leaking"), config.leak_bits, config.formats.coeff.rounding
        )
        kept = add_carry(old, ~floor, ~increment)[: len(old)].as_signed()
        return delay_line(m, kept, self._product_stage + 1 - _DATA_STAGE, "kept")[-1]
