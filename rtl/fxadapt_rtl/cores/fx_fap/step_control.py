"""The step that sets itself, as steps of a `Program`."""

from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.tuning import EVIDENCE, MEAN_EVIDENCE, SHARE
from fxadapt_rtl.cores.fx_fap.levels import Levels, exceeds, quotient, towards
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, Condition, nonzero, when


class StepControl:
    def __init__(self, p: Program, config: FxFapConfig, levels: Levels) -> None:
        self._p, self._config = p, config
        self._share = quotient(p, SHARE, levels.errors, levels.noises)
        self._recent, self._usual = p.state(SHARE, 1), p.state(SHARE, 1)
        self._evidence = p.state(MEAN_EVIDENCE)

    def step_size(self, mu: Cell, eager: Condition | None) -> Cell:
        """This sample's mu."""
        part = self._p.let(mu.format, mu * self._share, None)
        if eager:
            part = self._p.let(mu.format, when(~eager, part), None)
        return self._p.let(mu.format, mu - part + part.scaled(-tuning.CAUTION_BITS), None)

    def regularisation(self, delta: Cell) -> Cell:
        """This sample's delta."""
        p, config = self._p, self._config
        recent, usual, window = self._recent, self._usual, config.level_bits
        p.set(recent, towards(recent, self._share, window + tuning.RECENT_BITS), None)
        p.set(usual, towards(usual, recent, window + tuning.USUAL_BITS), None)
        evidence = p.let(EVIDENCE, self._evidence, None).scaled(config.window_bits)
        added = p.let(config.added_format, self._recent * evidence, None)
        return p.let(config.delta_format, delta + added, None)

    def gather(self, energies: list[Cell], mu: Cell, forgets: Cell | None) -> None:
        p, config, evidence = self._p, self._config, self._evidence
        total = evidence - evidence.scaled(-config.taps_bits - tuning.MEMORY_BITS)
        weight = tuning.GROWTH_BITS - config.taps_bits - config.window_bits
        for energy in energies:
            total += when(nonzero(mu), energy.scaled(weight))
        kept = p.let(MEAN_EVIDENCE, total, None)
        if forgets:
            kept = p.let(MEAN_EVIDENCE, when(~nonzero(forgets), kept), None)
        changed = exceeds(p, self._recent, self._usual.scaled(tuning.CHANGE_BITS))
        p.set(evidence, when(~changed, kept), None)
