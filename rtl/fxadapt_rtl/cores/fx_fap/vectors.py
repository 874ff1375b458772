"""A sample's long work: the paths and the filters, and the filters' update, on one multiplier."""

from itertools import product
from typing import Any

from amaranth import Array, Cat, Elaboratable, Module, Mux, Signal, Value, signed

from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.tuning import PATH_STEP
from fxadapt.fixed.format import Format
from fxadapt_rtl.component import Place
from fxadapt_rtl.parts.fir.engine import DATA_STAGE, FirEngine
from fxadapt_rtl.parts.fir.program import FirProgram, Taps
from fxadapt_rtl.primitives.pipeline import delay_line, one_of, registered
from fxadapt_rtl.primitives.rounding import add_carry, round_parts
from fxadapt_rtl.primitives.vector_ram import VectorRam
from fxadapt_rtl.word import word_signal


class VectorUnit(Elaboratable):
    """A sample takes one pass, or two if the core `preprocesses`: the first then makes only the
    sums over y. For each, pulse `start` while `ready`, and hold the inputs until it is high again,
    `cycles` later. The results are in their registers then, and `overflow` has pulsed if need be.

    `tables` are the core's ports, served while `idle`. An instruction's tags count from 1: `newest`
    and `step` choose among those inputs, `into` among the registers, and `reads` and `rewrites`
    among the tables.
    """

    def __init__(self, config: FxFapConfig, tables: Any, idle: Value) -> None:
        self._config, self._tables, self._idle, f = config, tables, idle, config.formats
        J, M, N, L = config.references, config.speakers, config.microphones, config.taps
        self._fir = fir = FirProgram()
        self._word, self._u_length = (
            Format(max(f.sample.width, f.filtered.width), 0),
            L + config.order + 1,
        )
        self._x = [fir.delay_line(max(config.path_length, L + 1)) for _ in range(J)]
        self._y = [fir.delay_line(config.longest_path) for _ in range(M * config.rebuilds)]
        self._v = [fir.delay_line(config.longest_path) for _ in range(M * config.measures)]
        self.u = [[fir.delay_line(self._u_length) for _ in range(J * M)] for _ in range(N)]
        self._rams = {"coeff": VectorRam(f.coeff, config.coefficients)}
        for name, codes in (("paths", config.path_codes), ("feedback", config.feedback_codes)):
            if codes.size:
                self._rams[name] = VectorRam(config.path_format, codes.size, codes.ravel().tolist())

        def signals(name: str, form: Format, count: int) -> list[Signal]:
            return [word_signal(form, f"{name}_{i}", reset_less=True) for i in range(count)]

        self.start, self.ready = Signal(name="start"), Signal(name="ready")
        self.overflow = Signal(name="overflow")
        # What an update does to the old words first.
        self.leak, self.clear = Signal(name="leak"), Signal(name="clear")
        self.clear_paths = Signal(name="clear_paths")
        # Of x, y and the probe's white noise v.
        self.newest = signals("entering", f.sample, len(self._x + self._y + self._v))
        # For z, and then for the paths to each input that has any.
        self.steps = signals("gain_step", f.gain, N)
        self.steps += signals("path_step", PATH_STEP, len(self._sensors) * config.measures)
        self.x_leaving = signals("x_leaving", f.sample, J)
        self.u_entering = [signals(f"u_entering_{n}", f.filtered, J * M) for n in range(N)]
        self.u_leaving = [signals(f"u_leaving_{n}", f.filtered, J * M) for n in range(N)]
        # f * y, c * y, z'x and z'u.
        self.acoustic_feedback = signals("acoustic_feedback", f.error, len(self._sensors) - N)
        self.anti_noise = signals("anti_noise", f.error, N * config.rebuilds)
        self.drives = signals("drive", f.error, M)
        self.predictions = signals("prediction", f.error, N * config.modified)

        self._registers: list[Signal] = []
        self._write_program()
        factor = signed(max(f.coeff.width, config.path_format.width, *map(len, self.steps)))
        self._engine = FirEngine(fir, [f.sample, f.filtered], factor)
        # A tap is written before the next instruction reads it.
        assert self._engine.result_stage + 1 < L
        self.cycles = [each + 1 for each in self._engine.cycles]

    def _write_program(self) -> None:
        config, f, fir, L = self._config, self._config.formats, self._fir, self._config.taps
        for number, age in enumerate(self._y + self._v, len(self._x) + 1):
            fir.copy(None, self._word, age, newest=number)
        if config.preprocesses:
            self._from_speakers()
            fir.take()
        for number, age in enumerate(self._x, 1):
            fir.copy(None, self._word, age, newest=number)
        shift, table = f.gain.frac + f.filtered.frac - f.coeff.frac, self._number("coeff")
        for n, index in product(range(config.microphones), range(config.filters)):
            taps = Taps(self.u[n][index] + config.order + 1, index * L, L)
            fir.update(taps, shift, f.coeff, step=n + 1, rewrites=table, leaks=not n)
        if config.rebuilds and not config.preprocesses:
            self._from_speakers()
        self._through_paths()
        self._through_filters()
        if config.measures:
            self._update_paths()

    def _into(self, register: Signal) -> int:
        self._registers.append(register)
        return len(self._registers)

    def _number(self, table: str) -> int:
        return list(self._rams).index(table) + 1

    @property
    def _sensors(self) -> list[tuple[str, int, int, int]]:
        """For each input with paths to it: their table and length, where the first begins, and
        how far apart they lie."""
        config = self._config
        return [
            (table, length, index * length, count * length)
            for table, length, count in (
                ("feedback", config.feedback_length, config.references),
                ("paths", config.path_length, config.microphones),
            )
            for index in range(count if length else 0)
        ]

    def _from_speakers(self) -> None:
        f = self._config.formats
        shift = self._config.path_format.frac + f.sample.frac - f.error.frac
        for (table, length, first, stride), register in zip(
            self._sensors, self.acoustic_feedback + self.anti_noise, strict=True
        ):
            parts = [Taps(age, first + m * stride, length) for m, age in enumerate(self._y)]
            reads, into = self._number(table), self._into(register)
            self._fir.sum(parts, shift, f.error, reads=reads, into=into)

    def _update_paths(self) -> None:
        config, form = self._config, self._config.path_format
        shift = PATH_STEP.frac + config.formats.sample.frac - form.frac
        for step, sensor in enumerate(self._sensors, config.microphones + 1):
            table, length, first, stride = sensor
            for m, age in enumerate(self._v):
                taps = Taps(age, first + m * stride, length)
                self._fir.update(taps, shift, form, step=step, rewrites=self._number(table))

    def _through_paths(self) -> None:
        config, f, fir = self._config, self._config.formats, self._fir
        N, length, reads = config.microphones, config.path_length, self._number("paths")
        shift = config.path_format.frac + f.sample.frac - f.filtered.frac
        for n, index in product(range(N), range(config.filters)):
            (m, j), age = divmod(index, config.references), self.u[n][index]
            taps, into = (
                Taps(self._x[j], (m * N + n) * length, length),
                self._into(self.u_entering[n][index]),
            )
            fir.sum([taps], shift, f.filtered, age, reads=reads, into=into)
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
            reads, into = self._number("coeff"), self._into(register)
            self._fir.sum(parts, shift, f.error, reads=reads, into=into)

    def probes(self) -> dict[str, list[Place]]:
        lines = [range(age, age + self._u_length) for row in self.u for age in row]
        filtered = [place for line in lines for place in self._engine.places(line)]
        return {name: ram.places() for name, ram in self._rams.items()} | {"filtered": filtered}

    def elaborate(self, platform: Any) -> Module:
        m, engine, rams = Module(), self._engine, self._rams
        engine.build(m)
        step, newest = (
            registered(m, Array([0, *inputs])[engine.at(DATA_STAGE - 1, name)], f"chosen_{name}")
            for name, inputs in (("step", self.steps), ("newest", self.newest))
        )
        stored = [(self._chosen(m, "reads", name), ram.data[0]) for name, ram in rams.items()]
        closed = registered(m, engine.closed(), "closed", reset=True)
        m.d.comb += [
            engine.go.eq(self.start),
            engine.given.eq(newest),
            engine.factor.eq(one_of(stored) | step),
            engine.addend.eq(self._old_word(m)),
            self.ready.eq(engine.idle & ~closed & Cat(ram.ready for ram in rams.values()).all()),
        ]

        m.d.sync += self.overflow.eq(engine.overflow)
        into = registered(m, engine.closed("into"), "destination", reset=True)
        for number, register in enumerate(self._registers, 1):
            with m.If(into == number):
                m.d.sync += register.eq(engine.last_result)
        for name, ram in rams.items():
            m.submodules[name] = ram
            m.d.comb += ram.addresses[0].eq(engine.at(0, "factor"))
            if name in self._rewritten:
                done = engine.closed("rewrites") == self._number(name)
                updated = registered(m, done, f"updated_{name}", reset=True)
                ram.store(
                    m, updated, engine.at(engine.result_stage + 1, "factor"), engine.last_result
                )
            ram.serve(m, getattr(self._tables, name), self._idle, name)
        return m

    @property
    def _rewritten(self) -> list[str]:
        return list(self._rams) if self._config.measures else ["coeff"]

    def _chosen(self, m: Module, tag: str, table: str, unless: Value | int = 0) -> Value:
        """Whether that tag names the table, in the stage in which its data comes."""
        named = self._engine.at(DATA_STAGE - 1, tag) == self._number(table)
        return registered(m, named & (unless == 0), f"{tag}_{table}")

    def _old_word(self, m: Module) -> Value:
        """What an update adds to: the stored word less its leak, unless it is to be cleared."""
        engine, config, coeff = self._engine, self._config, self._rams["coeff"].data[0]
        first = engine.at(DATA_STAGE - 1, "leaks")
        stored = []
        for name in self._rewritten:
            cleared = self.clear & first if name == "coeff" else self.clear_paths
            stored.append((self._chosen(m, "rewrites", name, cleared), self._rams[name].data[0]))
        old = registered(m, one_of(stored), "old")
        leaks = registered(m, self.leak & ~self.clear & first, "leaks")
        lost = registered(m, Mux(leaks, coeff, 0), "leaking")
        floor, increment = round_parts(lost, config.leak_bits, config.formats.coeff.rounding)
        kept = add_carry(old, ~floor, ~increment)[: len(old)].as_signed()
        return delay_line(m, kept, engine.add_stage - DATA_STAGE - 1, "kept")[-1]
