"""Fast affine projection in integers: the definition of the hardware's bits."""

from __future__ import annotations

from fxadapt.arrays import Codes
from fxadapt.cores.fap.config import FapConfig
from fxadapt.fixed.compile import in_place_kernel
from fxadapt.fixed.records import Words, count_overflows
from fxadapt.fixed.vector import add_and_filter
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import RESCUED, SATURATED
from fxadapt.parts.dc_blocker.model import block_pair
from fxadapt.parts.projection.ftf_model import Copies
from fxadapt.parts.projection.model import ProjectionModel, Settings, State, project, subtract


class FapModel(ProjectionModel[FapConfig]):
    def _step(self, codes: Codes) -> Beats:
        far, mic = self._far.extend(codes[:, 0]), codes[:, 1].copy()
        out = self._new_beats(len(codes))
        _filter(far, mic, out, self._state, self._copies, self._settings, self.words)
        return out


@in_place_kernel
def _filter(
    far: Codes,
    mic: Codes,
    out: Beats,
    s: State,
    copies: Copies | None,
    settings: Settings,
    words: Words,
) -> None:
    sample, coeff, weights = words.sample, words.coeff, s.projection.weights
    for k in range(len(mic)):
        overflows, x = count_overflows(words), far[len(mic) - 1 - k :]
        block_pair(s.blocker, x, mic[k:], s.pair, sample)
        old, frac = x[len(weights) + 1 :], words.gain.frac + sample.frac
        echo = add_and_filter(s.z, weights[-1], old, frac, coeff, x, sample)
        stable = project(x, s, copies, settings, words)
        out.codes[k, 0] = subtract(echo, coeff.frac + sample.frac, mic[k], s, words)
        out.flags[k] = SATURATED * (count_overflows(words) != overflows) + RESCUED * (not stable)
