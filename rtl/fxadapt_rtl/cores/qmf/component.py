"""The cosine-modulated bank in polyphase form, and its equaliser."""

from __future__ import annotations

from fxadapt.cores.qmf.config import QmfConfig
from fxadapt_rtl.component import Place
from fxadapt_rtl.parts.fir.bank import BankComponent, BankProgram
from fxadapt_rtl.parts.fir.program import Taps


class QmfComponent(BankComponent[QmfConfig]):
    """One round is a block of `bands` samples, whose first brings nearly all of the work."""

    def __init__(self, config: QmfConfig) -> None:
        M, taps, f = config.bands, len(config.low_pass), config.formats
        fir, equaliser_taps = BankProgram(config, M), len(config.equaliser_in_use)
        bands = fir.delay_line(M)
        self._bands = range(bands, bands + M)
        if config.analyses:
            # The rest of a block's samples wait in front of x until the ring moves on.
            x = fir.delay_line(M - 1 + taps) + M - 1
            fir.input(f.sample, x)
            _analysis(fir, config, x, bands)
        else:
            fir.input(f.band, *self._bands)
        y = _synthesis(fir, config, bands) if config.synthesises else 0
        for place in range(M):
            if config.analyses and place:
                fir.input(f.sample, x - place)
            if config.synthesises:
                part = Taps(y + place, taps, equaliser_taps, data_stride=2 * M)
                shift = f.coeff.frac + f.partial.frac - f.sample.frac
                fir.sum([part], shift, f.sample, None, **fir.output())
        super().__init__(config, fir)

    def probes(self) -> dict[str, list[Place]]:
        return super().probes() | {"bands": self._engine.places(self._bands)}


def _analysis(fir: BankProgram, config: QmfConfig, x: int, bands: int) -> None:
    M, taps, f = config.bands, len(config.low_pass), config.formats
    u, cosines = fir.delay_line(2 * M), taps + len(config.equaliser_in_use)
    for j in range(2 * M):
        part = Taps(x + j, j, len(range(j, taps, 2 * M)), 2 * M, 2 * M, alternate=True)
        fir.sum([part], f.coeff.frac + f.sample.frac - f.partial.frac, f.partial, u + j)
    shift = f.coeff.frac + f.partial.frac + config.scale_bits - 1 - f.band.frac
    for k in range(M):
        part = Taps(u, cosines + 2 * M * k, 2 * M)
        fir.sum([part], shift, f.band, bands + k, **fir.output(not config.synthesises))


def _synthesis(fir: BankProgram, config: QmfConfig, bands: int) -> int:
    """Gives the address of the equaliser's input, which holds a block's samples in order."""
    M, taps, f = config.bands, len(config.low_pass), config.formats
    cosines = taps + len(config.equaliser_in_use)
    # A block brings 2 M values of v and the ring moves by M, so v takes two lines.
    halves = [fir.delay_line(-(-taps // M) * M) for _ in range(2)]
    v = [half + j for half in halves for j in range(M)]
    for j, target in enumerate(v):
        part = Taps(bands, cosines + j, M, factor_stride=2 * M)
        fir.sum([part], f.coeff.frac + f.band.frac - f.partial.frac, f.partial, target)
    y = fir.delay_line((2 * len(config.equaliser_in_use) - 1) * M)
    for place in range(M):
        parts = []
        for age in range(2):
            tap = taps - 1 - place - age * M
            turns, j = divmod(tap, 2 * M)
            parts.append(Taps(v[j] + age * M, tap, turns + 1, 2 * M, -2 * M, turns % 2 == 1, True))
        fir.sum(parts, f.coeff.frac - 1, f.partial, y + place)
    return y
