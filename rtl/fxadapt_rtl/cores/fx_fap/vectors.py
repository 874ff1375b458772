"""A sample's long work: the paths and the filters, and the filters' update, on one multiplier."""

from __future__ import annotations

from itertools import product
from typing import Any

from amaranth import Array, Elaboratable, Module, Mux, Signal, Value, signed

from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.fixed.format import Format
from fxadapt_rtl.component import Place, shape
from fxadapt_rtl.parts.fir.engine import DATA_STAGE, FirEngine
from fxadapt_rtl.parts.fir.program import FirProgram, Taps
from fxadapt_rtl.primitives.pipeline import delay_line, one_of, registered
from fxadapt_rtl.primitives.rounding import add_carry, round_parts
from fxadapt_rtl.primitives.vector_ram import VectorRam


class VectorUnit(Elaboratable):
    """Pulse `start` while `ready`, and hold `newest`, `steps` and `leak` until it is high again,
    `cycles` later. The results are in their registers then, and `overflow` has pulsed if need be.

    `tables` are the core's ports, served while `idle`. An instruction's tags count from 1: `newest`
    and `step` choose among those inputs, and `into` among the registers.
    """

    def __init__(self, config: FxFapConfig, tables: Any, idle: Value) -> None:
        self._config, self._tables, self._idle, f = config, tables, idle, config.formats
        J, M, N, L = config.references, config.speakers, config.microphones, config.taps
        self._fir = fir = FirProgram()
        self._word, self._u_length = (
            Format(max(f.sample.width, f.filtered.width), 0),
            L + config.order + 1,
        )
        self._x = [fir.line(max(config.path_length, L + 1)) for _ in range(J)]
        self._y = [fir.line(config.path_length) for _ in range(M * config.modified)]
        self.u = [[fir.line(self._u_length) for _ in range(J * M)] for _ in range(N)]

        def signals(name: str, form: Format, count: int) -> list[Signal]:
            return [Signal(shape(form), name=f"{name}_{i}", reset_less=True) for i in range(count)]

        self.start, self.leak, self.ready, self.overflow = (Signal() for _ in range(4))
        self.newest = signals("newest", f.sample, len(self._x + self._y))
        self.steps, self.x_leaving = signals("step", f.gain, N), signals("x_leaving", f.sample, J)
        self.u_entering = [signals(f"u_entering_{n}", f.filtered, J * M) for n in range(N)]
        self.u_leaving = [signals(f"u_leaving_{n}", f.filtered, J * M) for n in range(N)]
        # c * y, z'x and z'u.
        self.played = signals("played", f.error, N * config.modified)
        self.drives = signals("drive", f.error, M)
        self.predictions = signals("prediction", f.error, N * config.modified)

        self._registers: list[Signal] = []
        for number, age in enumerate(self._x + self._y, 1):
            fir.copy(None, self._word, age, newest=number)
        for n, index in product(range(N), range(config.filters)):
            taps = Taps(self.u[n][index] + config.order + 1, index * L, L)
            fir.update(
                taps, f.gain.frac + f.filtered.frac - f.coeff.frac, f.coeff, step=n + 1, leaks=not n
            )
        self._through_paths()
        self._through_filters()

        codes = config.path_codes.ravel().tolist()
        self._coeff = VectorRam(f.coeff, config.coefficients)
        self._paths = VectorRam(f.path, len(codes), codes)
        factor = signed(max(f.coeff.width, f.path.width, f.gain.width))
        self._engine = FirEngine(fir, shape(self._word), factor)
        # A tap is written before the next instruction reads it.
        assert self._engine.result_stage + 1 < L
        self.cycles = self._engine.cycles[0] + 1

    def _into(self, register: Signal) -> int:
        self._registers.append(register)
        return len(self._registers)

    def _through_paths(self) -> None:
        config, f, fir = self._config, self._config.formats, self._fir
        N, length, frac = config.microphones, config.path_length, f.path.frac + f.sample.frac
        for n, register in enumerate(self.played):
            parts = [Taps(age, (m * N + n) * length, length) for m, age in enumerate(self._y)]
            fir.sum(parts, frac - f.error.frac, f.error, path=1, into=self._into(register))
        for n, index in product(range(N), range(config.filters)):
            (m, j), age = divmod(index, config.references), self.u[n][index]
            taps, into = (
                Taps(self._x[j], (m * N + n) * length, length),
                self._into(self.u_entering[n][index]),
            )
            fir.sum([taps], frac - f.filtered.frac, f.filtered, age, path=1, into=into)
            fir.copy(age + config.taps, self._word, None, into=self._into(self.u_leaving[n][index]))
        for age, register in zip(self._x, self.x_leaving, strict=True):
            fir.copy(age + config.taps, self._word, None, into=self._into(register))

    def _through_filters(self) -> None:
        f, J, L = self._config.formats, self._config.references, self._config.taps
        sums = [(register, f.sample, self._x, m * J) for m, register in enumerate(self.drives)]
        sums += [
            (register, f.filtered, self.u[n], 0) for n, register in enumerate(self.predictions)
        ]
        for register, signal, ages, first in sums:
            parts = [Taps(age, index * L, L) for index, age in enumerate(ages, first)]
            shift = f.coeff.frac + signal.frac - f.error.frac
            self._fir.sum(parts, shift, f.error, coeff=1, into=self._into(register))

    def probes(self) -> dict[str, list[Place]]:
        lines = [range(age, age + self._u_length) for row in self.u for age in row]
        filtered = [place for line in lines for place in self._engine.places(line)]
        return {"coeff": self._coeff.places(), "paths": self._paths.places(), "filtered": filtered}

    def elaborate(self, platform: Any) -> Module:
        m, engine = Module(), self._engine
        m.submodules.coeff, m.submodules.paths = coeff, paths = self._coeff, self._paths
        engine.build(m)
        step, newest = (
            registered(m, Array([0, *inputs])[engine.at(DATA_STAGE - 1, name)], name)
            for name, inputs in (("step", self.steps), ("newest", self.newest))
        )
        stored = [
            (engine.at(DATA_STAGE, n), ram.data[0])
            for n, ram in (("path", paths), ("coeff", coeff))
        ]
        closed = registered(m, engine.closed(), "closed", reset=True)
        m.d.comb += [
            coeff.addresses[0].eq(engine.at(0, "factor")),
            paths.addresses[0].eq(engine.at(0, "factor")),
            engine.go.eq(self.start),
            engine.given.eq(newest),
            engine.factor.eq(one_of(stored) | step),
            engine.addend.eq(self._old_coeff(m)),
            self.ready.eq(engine.idle & ~closed & coeff.ready & paths.ready),
        ]

        m.d.sync += self.overflow.eq(engine.overflow)
        updated = registered(m, engine.closed("each"), "updated", reset=True)
        coeff.store(m, updated, engine.at(engine.result_stage + 1, "factor"), engine.held)
        into = registered(m, engine.closed("into"), "destination", reset=True)
        for number, register in enumerate(self._registers, 1):
            with m.If(into == number):
                m.d.sync += register.eq(engine.held)
        coeff.serve(m, self._tables.coeff, self._idle)
        paths.serve(m, self._tables.paths, self._idle)
        return m

    def _old_coeff(self, m: Module) -> Value:
        """What an update adds to: the stored coefficient, less its leak."""
        engine, config, stored = self._engine, self._config, self._coeff.data[0]
        old = registered(m, Mux(engine.at(DATA_STAGE, "each"), stored, 0), "old")
        lost = registered(m, Mux(self.leak & engine.at(DATA_STAGE, "leaks"), stored, 0), "leaking")
        floor, increment = round_parts(lost, config.leak_bits, config.formats.coeff.rounding)
        kept = add_carry(old, ~floor, ~increment)[: len(old)].as_signed()
        return delay_line(m, kept, engine.add_stage - DATA_STAGE - 1, "kept")[-1]
