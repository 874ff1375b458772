"""The measurement of the paths: its noise generator, and its steps of a `Program`."""

from typing import Any

from amaranth import Cat, Const, Module, Signal

from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.tuning import COUNT, FLAG, MIC, PATH_STEP, POWER, PROBE_SHAPE
from fxadapt.fixed.format import Format
from fxadapt.parts.prbs.config import SEED
from fxadapt_rtl.cores.fx_fap.levels import exceeds
from fxadapt_rtl.parts.prbs import next_prbs
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.reciprocal import reciprocal
from fxadapt_rtl.schedule.terms import Cell, nonzero, select, when
from fxadapt_rtl.word import word_signal

_SIGN = Format(2, 0)


class Measurement:
    """Gives the vectors the `steps` of the paths' updates, the `excitations` that they multiply,
    and `filling`, during which the paths are zeroed. `measuring` counts the samples left."""

    def __init__(self, p: Program, config: FxFapConfig) -> None:
        self._p, self._config = p, config
        self._sample = Format(1, config.formats.sample.frac)
        self._prbs = Signal(32, init=SEED, name="prbs")
        self._probe = word_signal(config.probe_format, "probe")
        self._starts, self.filling = Signal(name="starts"), Signal(name="filling")
        self.status = {"measuring": word_signal(COUNT, "measuring")}
        self.measuring = p.output(self.status["measuring"], COUNT)
        self.excitations = [
            word_signal(self._sample, f"excitation_{m}") for m in range(config.speakers)
        ]
        sensors = config.microphones + config.references * bool(config.feedback_length)
        self.steps = [word_signal(PATH_STEP, f"path_step_{i}") for i in range(sensors)]
        self._level = p.state(self._sample)
        self._pole, self._white_level = (p.constant(v, PROBE_SHAPE) for v in config.probe_shape)

    def take(self, m: Module, controls: Any) -> None:
        """In the clock in which a beat is taken."""
        last_request = Signal.like(controls.measure, name="last_request")
        due = Signal(init=self._config.measure == "at-reset", name="measurement_due")
        m.d.sync += [
            self._prbs.eq(next_prbs(self._prbs)),
            self._starts.eq(due | (last_request != controls.measure)),
            last_request.eq(controls.measure),
            due.eq(0),
            self._probe.eq(controls.probe),
        ]

    def identify(self, sensed: list[Cell], anti_noise: list[Cell]) -> None:
        p, J = self._p, self._config.references
        gain = self._gain()
        rebuilt = [p.let(MIC, x, None) for x in sensed[: len(self.steps) - len(anti_noise)]]
        rebuilt += [p.let(MIC, e + a, None) for e, a in zip(sensed[J:], anti_noise, strict=True)]
        for step, now in zip(self.steps, rebuilt, strict=True):
            before = p.state(MIC)
            error = p.let(MIC, before * self._pole - now, None)
            p.set(before, now, None)
            p.set(p.output(step, PATH_STEP), error * gain, None)

    def _gain(self) -> Cell:
        """Count down. Gives 1 / the white noise's energy so far, or 0 for no update."""
        p, config, left, level = self._p, self._config, self.measuring, self._level
        length, one = config.measure_length, p.constant(1, FLAG)
        whole, less = p.constant(config.measure_total, COUNT), p.let(COUNT, left - one, None)
        p.set(left, select(nonzero(p.input(self._starts, FLAG)), whole, less), None)
        filling = exceeds(p, left, p.constant(length, COUNT))
        p.set(p.output(self.filling, FLAG), when(filling, one), None)

        p.set(level, p.input(self._probe, config.probe_format) * self._white_level, None)
        last = p.constant(length + config.step_offset, COUNT)
        samples = p.let(COUNT, when(nonzero(left), last) - left, None)
        samples = p.let(COUNT, when(~filling, samples), None)
        energy = p.let(tuning.PROBE_ENERGY, p.let(POWER, level * level, None) * samples, None)
        inverse = reciprocal(p, energy, tuning.QUOTIENT_BITS)
        return p.let(tuning.PROBE_INVERSE, inverse.denormalise(inverse.mantissa), None)

    def next_probe(self, m: int, before: Cell) -> Cell:
        """The probe's next sample for loudspeaker m, which has just played `before`."""
        p, sign = self._p, Cat(Const(1, 1), self._prbs[m]).as_signed()
        white = p.output(self.excitations[m], self._sample)
        p.set(white, self._level * p.input(sign, _SIGN), None)
        return p.let(self._sample, white + before * self._pole, None)
