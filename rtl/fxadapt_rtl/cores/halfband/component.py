"""The lifting bank: two inner products for analysis, and the same two again for synthesis."""

from __future__ import annotations

from fxadapt.cores.halfband.config import HalfbandConfig
from fxadapt_rtl.component import Place
from fxadapt_rtl.parts.fir.component import DotComponent
from fxadapt_rtl.parts.fir.plan import Plan, Run


class HalfbandComponent(DotComponent[HalfbandConfig]):
    """One round is two samples, and the even one brings nearly all of the work."""

    def __init__(self, config: HalfbandConfig) -> None:
        plan, sample, band = Plan(1, len(config.outputs)), config.formats.sample, config.band
        taps_a, taps_b, k1, k2 = len(config.a), len(config.b), config.k1, config.k2
        decimates, frac = config.mode == "decimate", config.formats.coeff.frac
        low = plan.line(1 if decimates else max(taps_b, config.synthesises * k2 + 1))
        self._low, high = range(low, low + (1 if decimates else taps_b)), plan.line(1)
        through_b = [Run(low, taps_a, taps_b)]

        if config.analyses:
            # The odd sample comes at the end of the round before, so it is one place older.
            even, odd = plan.line(max(taps_a, k2 + 1)), plan.line(k1 + 2)
            plan.take(sample, even)
            emit = config.mode == "analysis"
            plan.dot([Run(even, 0, taps_a)], frac, band, low, addend=odd + k1 + 1, emit=emit)
            if decimates:
                plan.copy(low, sample, None, shift=1, emit=True)
            else:
                plan.dot(through_b, frac + 1, band, high, addend=even + k2, negate=True, emit=emit)
        else:
            plan.take(band, low, high)

        if config.synthesises:
            rebuilt = plan.line(max(taps_a, k1 + 1))
            plan.dot(through_b, frac + 1, sample, rebuilt, addend=high)
            through_a = [Run(rebuilt, 0, taps_a)]
            plan.dot(through_a, frac, sample, None, addend=low + k2, negate=True, emit=True)
        if config.analyses:
            plan.take(sample, odd)
        if config.synthesises:
            plan.copy(rebuilt + k1, sample, None, emit=True)
        super().__init__(config, plan)

    def probes(self) -> dict[str, list[Place]]:
        return super().probes() | {"low": self.places(self._low)}
