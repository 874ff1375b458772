"""The lifting bank: two inner products for analysis, and the same two again for synthesis."""

from __future__ import annotations

from fxadapt.cores.halfband.config import HalfbandConfig
from fxadapt_rtl.component import Place
from fxadapt_rtl.parts.fir.bank import BankComponent, BankProgram
from fxadapt_rtl.parts.fir.program import Taps


class HalfbandComponent(BankComponent[HalfbandConfig]):
    """One round is two samples, and the even one brings nearly all of the work."""

    def __init__(self, config: HalfbandConfig) -> None:
        fir, sample, band = BankProgram(config, 1), config.formats.sample, config.band
        taps_a, taps_b, k1, k2 = len(config.a), len(config.b), config.k1, config.k2
        decimates, frac = config.mode == "decimate", config.formats.coeff.frac
        low = fir.delay_line(1 if decimates else max(taps_b, config.synthesises * k2 + 1))
        self._low, high = range(low, low + (1 if decimates else taps_b)), fir.delay_line(1)
        through_b = [Taps(low, taps_a, taps_b)]

        if config.analyses:
            # The odd sample comes at the end of the round before, so it is one place older.
            even, odd = fir.delay_line(max(taps_a, k2 + 1)), fir.delay_line(k1 + 2)
            fir.input(sample, even)
            emit = config.mode == "analysis"
            fir.sum(
                [Taps(even, 0, taps_a)], frac, band, low, addend=odd + k1 + 1, **fir.output(emit)
            )
            if decimates:
                fir.copy(low, sample, None, shift=1, **fir.output())
            else:
                fir.sum(
                    through_b,
                    frac + 1,
                    band,
                    high,
                    addend=even + k2,
                    negate=True,
                    **fir.output(emit),
                )
        else:
            fir.input(band, low, high)

        if config.synthesises:
            rebuilt = fir.delay_line(max(taps_a, k1 + 1))
            fir.sum(through_b, frac + 1, sample, rebuilt, addend=high)
            through_a = [Taps(rebuilt, 0, taps_a)]
            fir.sum(through_a, frac, sample, None, addend=low + k2, negate=True, **fir.output())
        if config.analyses:
            fir.input(sample, odd)
        if config.synthesises:
            fir.copy(rebuilt + k1, sample, None, **fir.output())
        super().__init__(config, fir)

    def probes(self) -> dict[str, list[Place]]:
        return super().probes() | {"low": self._engine.places(self._low)}
