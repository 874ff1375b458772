"""The cosine-modulated bank in polyphase form, and its equaliser."""

from __future__ import annotations

from fxadapt.cores.qmf.config import QmfConfig
from fxadapt_rtl.component import Place
from fxadapt_rtl.parts.fir.component import DotComponent
from fxadapt_rtl.parts.fir.plan import Plan, Run


class QmfComponent(DotComponent[QmfConfig]):
    """One round is a block of `bands` samples, whose first brings nearly all of the work."""

    def __init__(self, config: QmfConfig) -> None:
        M, taps, f = config.bands, len(config.low_pass), config.formats
        plan, spread = Plan(M, len(config.outputs)), len(config.flattener)
        bands = plan.line(M)
        self._bands = range(bands, bands + M)
        if config.analyses:
            # The rest of a block's samples wait in front of x until the ring moves on.
            x = plan.line(M - 1 + taps) + M - 1
            plan.take(f.sample, x)
            _analysis(plan, config, x, bands)
        else:
            plan.take(f.band, *self._bands)
        y = _synthesis(plan, config, bands) if config.synthesises else 0
        for place in range(M):
            if config.analyses and place:
                plan.take(f.sample, x - place)
            if config.synthesises:
                run = Run(y + place, taps, spread, data_stride=2 * M)
                shift = f.coeff.frac + f.partial.frac - f.sample.frac
                plan.dot([run], shift, f.sample, None, emit=True)
        super().__init__(config, plan)

    def probes(self) -> dict[str, list[Place]]:
        return super().probes() | {"bands": self.places(self._bands)}


def _analysis(plan: Plan, config: QmfConfig, x: int, bands: int) -> None:
    M, taps, f = config.bands, len(config.low_pass), config.formats
    u, cosines = plan.line(2 * M), taps + len(config.flattener)
    for j in range(2 * M):
        run = Run(x + j, j, len(range(j, taps, 2 * M)), 2 * M, 2 * M, alternate=True)
        plan.dot([run], f.coeff.frac + f.sample.frac - f.partial.frac, f.partial, u + j)
    shift = f.coeff.frac + f.partial.frac + config.scale_bits - 1 - f.band.frac
    for k in range(M):
        run = Run(u, cosines + 2 * M * k, 2 * M)
        plan.dot([run], shift, f.band, bands + k, emit=not config.synthesises)


def _synthesis(plan: Plan, config: QmfConfig, bands: int) -> int:
    """Gives the address of the equaliser's input, which holds a block's samples in order."""
    M, taps, f = config.bands, len(config.low_pass), config.formats
    cosines = taps + len(config.flattener)
    # A block brings 2 M values of v and the ring moves by M, so v takes two lines.
    halves = [plan.line(-(-taps // M) * M) for _ in range(2)]
    v = [half + j for half in halves for j in range(M)]
    for j, target in enumerate(v):
        run = Run(bands, cosines + j, M, coeff_stride=2 * M)
        plan.dot([run], f.coeff.frac + f.band.frac - f.partial.frac, f.partial, target)
    y = plan.line((2 * len(config.flattener) - 1) * M)
    for place in range(M):
        runs = []
        for age in range(2):
            tap = taps - 1 - place - age * M
            turns, j = divmod(tap, 2 * M)
            runs.append(Run(v[j] + age * M, tap, turns + 1, 2 * M, -2 * M, turns % 2 == 1, True))
        plan.dot(runs, f.coeff.frac - 1, f.partial, y + place)
    return y
