"""The step that sets itself, as steps of a `Program`."""

from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.tuning import ENERGY, ENERGY_SUM, NMSE
from fxadapt_rtl.cores.fx_fap.levels import Levels, average, exceeds, quotient
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, Condition, nonzero, when


class StepControl:
    def __init__(self, p: Program, config: FxFapConfig, levels: Levels) -> None:
        self._p, self._config = p, config
        self._nmse = quotient(p, NMSE, levels.errors, levels.noises)
        self._short_term, self._long_term = p.state(NMSE, 1), p.state(NMSE, 1)
        self._energy_sum = p.state(ENERGY_SUM)

    def step_size(self, mu: Cell, full_step: Condition | None) -> Cell:
        """This sample's mu."""
        part = self._p.let(mu.format, mu * self._nmse, None)
        if full_step:
            part = self._p.let(mu.format, when(~full_step, part), None)
        return self._p.let(mu.format, mu - part + part.scaled(-tuning.MIN_STEP_BITS), None)

    def regularisation(self, delta: Cell) -> Cell:
        """This sample's delta."""
        p, config = self._p, self._config
        short_term, long_term, window = self._short_term, self._long_term, config.level_bits
        p.set(short_term, average(short_term, self._nmse, window + tuning.SHORT_TERM_BITS), None)
        p.set(long_term, average(long_term, short_term, window + tuning.LONG_TERM_BITS), None)
        energy = p.let(ENERGY, self._energy_sum, None).scaled(config.window_bits)
        added = p.let(config.added_format, self._short_term * energy, None)
        return p.let(config.delta_format, delta + added, None)

    def accumulate(self, energies: list[Cell], mu: Cell, clears: Cell | None) -> None:
        p, config, energy_sum = self._p, self._config, self._energy_sum
        total = energy_sum - energy_sum.scaled(-config.taps_bits - tuning.MEMORY_BITS)
        weight = tuning.GROWTH_BITS - config.taps_bits - config.window_bits
        for energy in energies:
            total += when(nonzero(mu), energy.scaled(weight))
        kept = p.let(ENERGY_SUM, total, None)
        if clears:
            kept = p.let(ENERGY_SUM, when(~nonzero(clears), kept), None)
        changed = exceeds(p, self._short_term, self._long_term.scaled(tuning.CHANGE_BITS))
        p.set(energy_sum, when(~changed, kept), None)
