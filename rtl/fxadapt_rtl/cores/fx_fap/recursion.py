"""The part of a sample's work that is `order` long, as a `Program`."""

from itertools import product

from amaranth import Signal

from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.tuning import FLAG
from fxadapt.parts.projection.config import MU
from fxadapt_rtl.cores.fx_fap.cut_out import CutOut
from fxadapt_rtl.cores.fx_fap.levels import Levels
from fxadapt_rtl.cores.fx_fap.measurement import Measurement
from fxadapt_rtl.cores.fx_fap.step_control import StepControl
from fxadapt_rtl.cores.fx_fap.vectors import VectorUnit
from fxadapt_rtl.parts.dc_blocker import without_offsets
from fxadapt_rtl.parts.projection.solver import add_gains, invert, solve
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, Expression, dot, nonzero, select, when
from fxadapt_rtl.word import word_signal


class Recursion:
    """The routine "sample" solves for the sample before, then makes this one's outputs. If the
    core `preprocesses`, the routine "preprocess" comes first and makes the references x.

    They read the registers of `vectors`, and `inputs`, `mu`, `delta` and `clipped`, the flag of the
    sample before. They give `references`, `speakers`, and the `steps` and `clears` for the next
    update. A loudspeaker's overflow is reported as "clipped".
    """

    def __init__(self, config: FxFapConfig, vectors: VectorUnit) -> None:
        self._config, self._vectors, self._words = config, vectors, config.words
        self.program = p = Program()
        J, N, order, words = config.references, config.microphones, config.order, self._words
        self.inputs = self._signals("input", "sample", J + N)
        self.references = (
            self._signals("x", "sample", J) if config.preprocesses else self.inputs[:J]
        )
        self.speakers = self._signals("speaker", "sample", config.speakers)
        self.steps = self._signals("step", "gain", N)
        self.mu, self.delta = word_signal(MU, "mu"), word_signal(words["corr"], "delta")
        self.clipped, self.clears = Signal(name="was_clipped"), Signal(name="clears")
        self._sensed = [self._input(each, "sample") for each in self.inputs]
        self._anti_noise = [self._input(each, "error") for each in vectors.anti_noise]
        self.measurement = Measurement(p, config) if config.measures else None
        self.cut_out = CutOut(p, config) if config.cut_out else None

        # Entry [n, other, lag] is u_n times the older u_other, for this sample and those before.
        self._diagonals = {
            (n, other, lag): p.delay_line(words["corr"], order + 1 - lag)
            for n, other, lag in product(range(N), range(N), range(order + 1))
            if (lag or n <= other) and (lag < order or config.modified)
        }
        self._inverses = [p.delay_line(words["inverse"], order + 1) for _ in range(N)]
        self._deltas = p.delay_line(words["corr"], order + 1)
        self.inverses = self._by_equation([line[1:] for line in self._inverses])
        self.deltas = self._by_equation([self._deltas[1:]] * N)
        self._predicted = [p.state(words["error"]) for _ in vectors.predictions]
        self.weights = self._by_equation([p.delay_line(words["gain"], order) for _ in range(N)])
        self._entering, self._leaving = (
            [[p.delay_line(words["filtered"], order + 1) for _ in row] for row in vectors.u]
            for _ in range(2)
        )
        if config.preprocesses:
            with p.routine("preprocess"):
                self._preprocess()
        with p.routine("sample", advance=True):
            levels = (
                Levels(p, config, self._sensed, self._anti_noise) if config.tracks_levels else None
            )
            mu, clears = self._supervise(levels)
            step = StepControl(p, config, levels) if levels and config.automatic else None
            if step:
                mu = step.step_size(mu, self.cut_out.full_step() if self.cut_out else None)
            self._adapt(mu)
            delta = self._input(self.delta, "corr")
            energies = self._correlate(step.regularisation(delta) if step else delta)
            if step:
                step.accumulate(energies, mu, clears)
            self._predict()
            self._drive()

    def _signals(self, name: str, word: str, count: int) -> list[Signal]:
        return [word_signal(self._words[word], f"{name}_{i}") for i in range(count)]

    def _input(self, signal: Signal, word: str) -> Cell:
        return self.program.input(signal, self._words[word])

    def _by_equation(self, lines: list[list[Cell]]) -> list[Cell]:
        """A line for each microphone, to a cell for each equation."""
        return [cell for cells in zip(*lines, strict=True) for cell in cells]

    def entry(self, a: int, b: int) -> Cell:
        """Of R + delta I for the sample before."""
        (i, n), (j, other) = (divmod(each, self._config.microphones) for each in sorted((a, b)))
        return self._diagonals[n, other, j - i][1 + i]

    def _preprocess(self) -> None:
        """Take the loudspeakers out of the references, and the offsets out of all inputs."""
        p, sample, inputs = self.program, self._words["sample"], self._sensed
        for j, register in enumerate(self._vectors.acoustic_feedback):
            inputs[j] = p.let(sample, inputs[j] + self._input(register, "error"))
        sensed = [p.output(each, sample) for each in self.references]
        sensed += [p.state(sample) for _ in self._anti_noise]
        values = without_offsets(p, inputs, self._config.offset_bits)
        self._sensed = [p.set(cell, value) for cell, value in zip(sensed, values, strict=True)]
        if self.measurement:
            self.measurement.identify(self._sensed, self._anti_noise)

    def _supervise(self, levels: Levels | None) -> tuple[Cell, Cell | None]:
        """The step in force, and whether z is to be cleared."""
        p, mu = self.program, self.program.input(self.mu, MU)
        measuring = self.measurement.measuring if self.measurement else None
        clears: Expression
        if self.cut_out and levels:
            frozen, clears = self.cut_out.update(levels, p.input(self.clipped, FLAG), measuring)
        elif measuring:
            frozen, clears = nonzero(measuring), measuring
        else:
            return mu, None
        return p.let(MU, when(~frozen, mu), None), p.set(p.output(self.clears, FLAG), clears, None)

    def _adapt(self, mu: Cell) -> None:
        p, config, words = self.program, self._config, self._words
        N = config.microphones
        errors = self._by_equation([p.delay_line(words["error"], config.order) for _ in range(N)])
        for n in range(N):
            error: Expression = self._sensed[config.references + n]
            if config.modified:
                error += self._anti_noise[n] - self._predicted[n]
            p.set(errors[n], error)
        add_gains(p, self.weights, solve(p, self, errors, mu, words["gain"], N), mu, N)
        for step, weight in zip(self.steps, self.weights[-N:], strict=True):
            p.set(p.output(step, words["gain"]), weight)

    def _slide(
        self, enters: list[Cell], leaves: list[Cell], other: int, lag: int, first: int = 0
    ) -> Cell:
        """The exact correlation of some signals with the u of the filters from `first` on."""
        exact = self.program.state(self._config.sum_format(enters[0].format))
        older = (
            [line[lag] for line in lines[other][first : first + len(enters)]]
            for lines in (self._entering, self._leaving)
        )
        return self.program.set(exact, exact + dot(enters, next(older)) - dot(leaves, next(older)))

    def _correlate(self, regularisation: Cell) -> list[Cell]:
        """Gives each u_n'u_n."""
        p, vectors, energies = self.program, self._vectors, []
        for lines, registers in (
            (self._entering, vectors.u_entering),
            (self._leaving, vectors.u_leaving),
        ):
            for n, index in product(range(len(lines)), range(self._config.filters)):
                p.set(lines[n][index][0], self._input(registers[n][index], "filtered"))
        delta = p.set(self._deltas[0], regularisation)
        for (n, other, lag), diagonal in self._diagonals.items():
            newest = ([line[0] for line in lines[n]] for lines in (self._entering, self._leaving))
            exact = self._slide(next(newest), next(newest), other, lag)
            if n == other and not lag:
                invert(p, self._inverses[n][0], p.set(diagonal[0], delta + exact))
                energies.append(exact)
            else:
                p.set(diagonal[0], exact)
        return energies

    @property
    def _pending(self) -> list[tuple[int, int]]:
        """For each weight, the lag and the microphone of the u that it belongs to."""
        config = self._config
        return list(product(range(1, config.order + 1), range(config.microphones)))

    def _predict(self) -> None:
        for n, register in enumerate(self._vectors.predictions):
            row = [self._diagonals[n, other, lag][0] for lag, other in self._pending]
            total = self._input(register, "error") + dot(row, self.weights)
            self.program.set(self._predicted[n], total)

    def _drive(self) -> None:
        p, words, J = self.program, self._words, self._config.references
        leaving = [self._input(each, "sample") for each in self._vectors.x_leaving]
        enters, leaves = (
            [p.let(words["sample"], each) for each in cells]
            for cells in (self._sensed[:J], leaving)
        )
        for m, (speaker, register) in enumerate(
            zip(self.speakers, self._vectors.drives, strict=True)
        ):
            sums = [self._slide(enters, leaves, n, lag, m * J) for lag, n in self._pending]
            row = [p.let(words["corr"], exact) for exact in sums]
            total = p.let(words["error"], self._input(register, "error") + dot(row, self.weights))
            self._output(m, p.output(speaker, words["sample"]), total)

    def _output(self, m: int, speaker: Cell, total: Cell) -> None:
        p = self.program
        if not self.cut_out and not self.measurement:
            p.set(speaker, total, "clipped")
            return
        y = p.let(speaker.format, total, "clipped")
        output: Expression = y * self.cut_out.fade if self.cut_out else y
        if self.measurement:
            probe, control = self.measurement.next_probe(m, speaker), p.let(y.format, output, None)
            output = select(nonzero(self.measurement.measuring), probe, control)
        p.set(speaker, output, None)
