"""The lifting bank in integers: the definition of the hardware's bits.

With e[m] = x[2m] and o[m] = x[2m - 1], synthesis takes away exactly the rounded sums that
analysis added, so no choice of coefficients or rounding can spoil the reconstruction.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, zero_codes
from fxadapt.cores.halfband.config import HalfbandConfig
from fxadapt.fixed.arithmetic import round_shift, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.format import Format
from fxadapt.fixed.records import Word, Words, count_overflows
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED
from fxadapt.parts.banks.model import BankModel
from fxadapt.parts.history import push


class _State(NamedTuple):
    """Newest first. `rebuilt` is e as the synthesis recovers it."""

    even: Codes
    odd: Codes
    low: Codes
    rebuilt: Codes


class _Settings(NamedTuple):
    a: Codes
    b: Codes
    k1: int
    k2: int
    analyses: bool
    synthesises: bool


class HalfbandModel(BankModel[HalfbandConfig]):
    def reset(self) -> None:
        super().reset()
        c = self.config
        longest = max(len(c.a), len(c.b), c.k1 + 1, c.k2 + 1)
        self._state = _State(**{name: zero_codes(longest) for name in _State._fields})

    def _run(self, codes: Codes, phase: int, out: Beats) -> None:
        c = self.config
        a, b = np.split(self.coeff, [len(c.a)])
        settings = _Settings(a, b, c.k1, c.k2, c.analyses, c.synthesises)
        _lift(codes, phase, out, self._state, settings, self.words)

    def state(self) -> dict[str, Codes]:
        kept = 1 if self.config.mode == "decimate" else len(self.config.b)
        return {"coeff": self.coeff.copy(), "low": self._state.low[:kept].copy()}

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        return {"low": "band"}


@inline
def _rounded_sum(taps: Codes, line: Codes, shift: int, word: Word) -> int:
    total = 0
    for n in range(len(taps)):
        total += taps[n] * line[n]
    return round_shift(total, shift, word.rounding)


@kernel
def _lift(codes: Codes, phase: int, out: Beats, lines: _State, c: _Settings, words: Words) -> None:
    output, flags = out
    sample, band, frac, beat = words.sample, words.band, words.coeff.frac, 0
    for n in range(len(codes)):
        if c.analyses and (phase + n) % 2:
            push(lines.odd, codes[n, 0])
            if c.synthesises:
                output[beat, 0] = lines.rebuilt[c.k1]
                beat += 1
            continue

        overflows, s, d = count_overflows(words), codes[n, 0], codes[n, -1]
        if c.analyses:
            push(lines.even, codes[n, 0])
            s = saturate(lines.odd[c.k1] + _rounded_sum(c.a, lines.even, frac, band), band)
        push(lines.low, s)
        update = _rounded_sum(c.b, lines.low, frac + 1, band)
        if c.analyses:
            d = saturate(lines.even[c.k2] - update, band)

        if c.synthesises:
            push(lines.rebuilt, saturate(d + update, sample))
            odd = lines.low[c.k2] - _rounded_sum(c.a, lines.rebuilt, frac, band)
            output[beat, 0] = saturate(odd, sample)
        elif output.shape[1] == 2:
            output[beat, 0], output[beat, 1] = s, d
        else:
            output[beat, 0] = saturate(round_shift(s, 1, sample.rounding), sample)
        flags[beat] = SATURATED * (count_overflows(words) != overflows)
        beat += 1
        if not c.analyses:
            output[beat, 0] = lines.rebuilt[c.k1]
            beat += 1
