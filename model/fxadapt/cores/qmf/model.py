"""The polyphase bank in integers: the definition of the hardware's bits.

Every sum is exact and is rounded once. Synthesis is the transpose of analysis on the same rounded
numbers, so its filters are exactly the reversed ones and the phase stays linear.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, zero_codes
from fxadapt.cores.qmf.config import QmfConfig
from fxadapt.fixed.arithmetic import requantise
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.format import Format
from fxadapt.fixed.records import Words, count_overflows
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED
from fxadapt.parts.banks.model import BankModel
from fxadapt.parts.history import History


class _Settings(NamedTuple):
    # The prototype with the sign that the cosines change every 2 M taps.
    signed: Codes
    equaliser: Codes
    cosines: Codes
    scale_bits: int
    analyses: bool
    synthesises: bool


class _State(NamedTuple):
    bands: Codes
    u: Codes
    # A row for each block, newest first.
    v: Codes
    y: Codes


class QmfModel(BankModel[QmfConfig]):
    def reset(self) -> None:
        super().reset()
        M, taps = self.config.bands, len(self.config.low_pass)
        self._x = History(taps)
        self._state = _State(
            bands=zero_codes(M),
            u=zero_codes(2 * M),
            v=zero_codes(-(-taps // M), 2 * M),
            y=zero_codes(2 * len(self.config.equaliser_in_use) - 1, M),
        )

    def _run(self, codes: Codes, phase: int, out: Beats) -> None:
        c, taps = self.config, len(self._x.samples)
        h, equaliser, cosines = np.split(self.coeff, [taps, taps + len(c.equaliser_in_use)])
        signs = 1 - 2 * (np.arange(taps) // (2 * c.bands) % 2)
        settings = _Settings(
            signed=h * signs,
            equaliser=equaliser,
            cosines=cosines.reshape(c.bands, -1),
            scale_bits=c.scale_bits,
            analyses=c.analyses,
            synthesises=c.synthesises,
        )
        _bank(codes, self._x.extend(codes[:, 0]), phase, out, self._state, settings, self.words)

    def state(self) -> dict[str, Codes]:
        return {"coeff": self.coeff.copy(), "bands": self._state.bands.copy()}

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        return {"bands": "band"}


@inline
def _age(rows: Codes) -> None:
    for i in range(len(rows) - 1, 0, -1):
        for j in range(rows.shape[1]):
            rows[i, j] = rows[i - 1, j]


@inline
def _analyse(x: Codes, f: _Settings, lines: _State, words: Words) -> None:
    u, partial, frac = lines.u, words.partial, words.coeff.frac
    for j in range(len(u)):
        total = 0
        for n in range(j, len(f.signed), len(u)):
            total += f.signed[n] * x[n]
        u[j] = requantise(total, frac + words.sample.frac, partial)
    for k in range(len(lines.bands)):
        total = 0
        for j in range(len(u)):
            total += f.cosines[k, j] * u[j]
        lines.bands[k] = requantise(total, frac + partial.frac + f.scale_bits - 1, words.band)


@inline
def _synthesise(f: _Settings, lines: _State, words: Words) -> None:
    partial, frac, M = words.partial, words.coeff.frac, len(lines.bands)
    _age(lines.v)
    for j in range(2 * M):
        total = 0
        for k in range(M):
            total += f.cosines[k, j] * lines.bands[k]
        lines.v[0, j] = requantise(total, frac + words.band.frac, partial)
    _age(lines.y)
    for place in range(M):
        total = 0
        for age, n in enumerate(range(len(f.signed) - 1 - place, -1, -M)):
            total += f.signed[n] * lines.v[age, n % (2 * M)]
        lines.y[0, place] = requantise(total, frac + partial.frac - 1, partial)


@inline
def _equalise(place: int, f: _Settings, lines: _State, words: Words) -> int:
    total = 0
    for i in range(len(f.equaliser)):
        total += f.equaliser[i] * lines.y[2 * i, place]
    return requantise(total, words.coeff.frac + words.partial.frac, words.sample)


@kernel
def _bank(
    codes: Codes, x: Codes, phase: int, out: Beats, lines: _State, f: _Settings, words: Words
) -> None:
    output, flags = out
    M, beat = len(lines.bands), 0
    # One turn for each sample at the full rate, whether it comes in, goes out or both.
    for n in range(len(codes) if f.analyses else M * len(codes)):
        overflows, place = count_overflows(words), (phase + n) % M
        if place == 0:
            if f.analyses:
                _analyse(x[len(codes) - 1 - n :], f, lines, words)
            else:
                for k in range(M):
                    lines.bands[k] = codes[n // M, k]
            if f.synthesises:
                _synthesise(f, lines, words)
        if f.synthesises:
            output[beat, 0] = _equalise(place, f, lines, words)
        elif place == 0:
            for k in range(M):
                output[beat, k] = lines.bands[k]
        else:
            continue
        flags[beat] = SATURATED * (count_overflows(words) != overflows)
        beat += 1
