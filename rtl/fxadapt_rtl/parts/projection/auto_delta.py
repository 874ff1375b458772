"""The projection's delta, when it sets itself."""

from dataclasses import replace

from fxadapt.fixed.format import Format
from fxadapt.parts.projection.config import (
    CLIP_SHIFT,
    ENVELOPE_SHIFT,
    NOISE_SHARE_SHIFT,
    PEAK_SHIFT,
    START,
    START_POWER,
    START_TIME,
    WEIGHT_SHIFT,
    ProjectionConfig,
)
from fxadapt.parts.regulariser.config import POWER
from fxadapt_rtl.parts.regulariser import Regulariser
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, Expression, nonzero, select, when


class AutoDelta:
    """`delta` is the control `given`, or while that is 0, what the levels call for."""

    def __init__(self, p: Program, config: ProjectionConfig, given: Cell) -> None:
        self._p, self._config, self._given, self._is_auto = p, config, given, ~nonzero(given)
        self._levels = Regulariser(p, config.formats.sample, config.settling)
        self._mic, self.delta = p.state(config.formats.sample), p.state(config.corr_format)

    @property
    def limit(self) -> Cell:
        """Where `gauss-seidel` clips the next error."""
        return self._levels.error_envelope.scaled(CLIP_SHIFT)

    @property
    def stored(self) -> dict[str, list[Cell]]:
        return self._levels.levels | {"delta": [self.delta]}

    def update(self, fars: list[Cell], energy: Cell, error: Cell, next_mic: Cell) -> Expression:
        """Observe the sample before. Gives the part of its error to solve for."""
        clipped = None if self._config.solver == "ftf" else self._clipped(error)
        self.observe(fars, energy, error, next_mic)
        return clipped or self._weighted(error)

    def observe(self, fars: list[Cell], energy: Cell, error: Cell, next_mic: Cell) -> None:
        p, config, levels, bits = self._p, self._config, self._levels, self._config.window_bits
        levels.observe(fars, self._mic, error, energy.scaled(-bits))
        p.set(self._mic, next_mic)

        settled = levels.peak.scaled(-config.settled_shift) * levels.settled
        power = levels.peak.scaled(-PEAK_SHIFT) + settled
        if config.solver == "ftf":
            power += levels.input_envelope.scaled(-ENVELOPE_SHIFT - bits)
            power += levels.noise.scaled(-NOISE_SHARE_SHIFT)
        else:
            start = p.state(START, START_POWER)
            power += p.set(start, start - start.scaled(-START_TIME), None) + levels.noise
        capped = p.let(replace(POWER, integer=-2), power, None)
        least = p.constant(config.least_delta, config.corr_format)
        from_levels = p.let(config.corr_format, least + capped.scaled(config.delta_bits), None)
        p.set(self.delta, self._given + when(self._is_auto, from_levels), None)

    def _clipped(self, error: Cell) -> Expression:
        p, form = self._p, error.format
        magnitude = Format(form.integer, form.frac, signed=False, rounding="floor")
        over = p.let(magnitude, error - self.limit, None)
        under = p.let(magnitude, -error - self.limit, None)
        return error - when(self._is_auto, over) + when(self._is_auto, under)

    def _weighted(self, error: Cell) -> Expression:
        weighted = self._p.let(error.format, error * self._levels.weight(WEIGHT_SHIFT), None)
        return select(self._is_auto, weighted, error)
