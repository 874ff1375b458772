"""The regularisation that grows as the filters settle, as steps of a `Program`."""

from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.tuning import EVIDENCE, MEAN_EVIDENCE, SHARE
from fxadapt_rtl.cores.fx_fap.levels import Levels, exceeds, quotient, towards
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, nonzero, when


class StepControl:
    def __init__(self, p: Program, config: FxFapConfig, levels: Levels) -> None:
        self._p, self._config, self._levels = p, config, levels
        self._recent, self._usual = p.state(SHARE, 1), p.state(SHARE, 1)
        self._evidence = p.state(MEAN_EVIDENCE)

    def regularisation(self, delta: Cell) -> Cell:
        """This sample's delta."""
        p, config = self._p, self._config
        share = quotient(p, SHARE, self._levels.errors, self._levels.noises)
        for mean, bits in ((self._recent, tuning.RECENT_BITS), (self._usual, tuning.USUAL_BITS)):
            p.set(mean, towards(mean, share, config.level_bits + bits), None)
        evidence = p.let(EVIDENCE, self._evidence, None).scaled(config.window_bits)
        added = p.let(config.added_format, self._recent * evidence, None)
        return p.let(config.delta_format, delta + added, None)

    def gather(self, energies: list[Cell], forgets: Cell | None) -> None:
        p, config, evidence = self._p, self._config, self._evidence
        total = evidence - evidence.scaled(-config.taps_bits - tuning.MEMORY_BITS)
        for energy in energies:
            total += energy.scaled(tuning.GROWTH_BITS - config.taps_bits - config.window_bits)
        kept = p.let(MEAN_EVIDENCE, total, None)
        if forgets:
            kept = p.let(MEAN_EVIDENCE, when(~nonzero(forgets), kept), None)
        changed = exceeds(p, self._recent, self._usual.scaled(tuning.CHANGE_BITS))
        p.set(evidence, when(~changed, kept), None)
