"""The polyphase bank in integers: the definition of the hardware's bits.

Every sum is exact and is rounded once. Synthesis is the transpose of analysis on the same rounded
numbers, so its filters are exactly the reversed ones and the phase stays linear.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.cores.qmf.config import QmfConfig, QmfFormats
from fxadapt.fixed.arithmetic import Word, Words, count_overflows, rescale, saturate
from fxadapt.fixed.compile import inline, kernel
from fxadapt.frame.model import SATURATED
from fxadapt.parts.banks.model import BankModel
from fxadapt.parts.history import extended

SAMPLE, BAND, PARTIAL, COEFF = map(QmfFormats.index, ("sample", "band", "partial", "coeff"))


class _Filters(NamedTuple):
    # The prototype with the sign that the cosines change every 2 M taps.
    signed: Codes
    equaliser: Codes
    cosines: Codes
    scale_bits: int


class _Lines(NamedTuple):
    bands: Codes
    u: Codes
    # A row for each block, newest first.
    v: Codes
    y: Codes


class QmfModel(BankModel[QmfConfig]):
    def reset(self) -> None:
        super().reset()
        M, taps = self.config.bands, len(self.config.low_pass)
        self._history = np.zeros(taps, np.int64)
        shapes = M, 2 * M, (-(-taps // M), 2 * M), (2 * len(self.config.flattener) - 1, M)
        self._lines = _Lines(*(np.zeros(shape, np.int64) for shape in shapes))

    def _run(self, codes: Codes, phase: int, output: Codes, flags: Codes) -> None:
        c, taps = self.config, len(self._history)
        h, equaliser, cosines = np.split(self.coeff, [taps, taps + len(c.flattener)])
        signs = 1 - 2 * (np.arange(taps) // (2 * c.bands) % 2)
        filters = _Filters(h * signs, equaliser, cosines.reshape(c.bands, -1), c.scale_bits)
        x = extended(self._history, codes[:, 0])
        sides = c.analyses, c.synthesises
        _bank(codes, x, phase, output, flags, filters, self._lines, self.words, *sides)
        self._history = x[:taps].copy()

    def state(self) -> dict[str, Codes]:
        return {"coeff": self.coeff.copy(), "bands": self._lines.bands.copy()}


@inline
def _store(total: int, frac: int, word: Word) -> int:
    return saturate(rescale(total, frac, word), word)


@inline
def _age(rows: Codes) -> None:
    for i in range(len(rows) - 1, 0, -1):
        for j in range(rows.shape[1]):
            rows[i, j] = rows[i - 1, j]


@inline
def _analyse(x: Codes, f: _Filters, lines: _Lines, words: Words) -> None:
    u, partial, frac = lines.u, words[PARTIAL], words[COEFF].frac
    for j in range(len(u)):
        total = 0
        for n in range(j, len(f.signed), len(u)):
            total += f.signed[n] * x[n]
        u[j] = _store(total, frac + words[SAMPLE].frac, partial)
    for k in range(len(lines.bands)):
        total = 0
        for j in range(len(u)):
            total += f.cosines[k, j] * u[j]
        lines.bands[k] = _store(total, frac + partial.frac + f.scale_bits - 1, words[BAND])


@inline
def _synthesise(f: _Filters, lines: _Lines, words: Words) -> None:
    partial, frac, M = words[PARTIAL], words[COEFF].frac, len(lines.bands)
    _age(lines.v)
    for j in range(2 * M):
        total = 0
        for k in range(M):
            total += f.cosines[k, j] * lines.bands[k]
        lines.v[0, j] = _store(total, frac + words[BAND].frac, partial)
    _age(lines.y)
    for place in range(M):
        total = 0
        for age, n in enumerate(range(len(f.signed) - 1 - place, -1, -M)):
            total += f.signed[n] * lines.v[age, n % (2 * M)]
        lines.y[0, place] = _store(total, frac + partial.frac - 1, partial)


@inline
def _equalise(place: int, f: _Filters, lines: _Lines, words: Words) -> int:
    total = 0
    for i in range(len(f.equaliser)):
        total += f.equaliser[i] * lines.y[2 * i, place]
    return _store(total, words[COEFF].frac + words[PARTIAL].frac, words[SAMPLE])


@kernel
def _bank(
    codes: Codes,
    x: Codes,
    phase: int,
    output: Codes,
    flags: Codes,
    f: _Filters,
    lines: _Lines,
    words: Words,
    analyses: bool,
    synthesises: bool,
) -> None:
    M, beat = len(lines.bands), 0
    # One turn for each sample at the full rate, whether it comes in, goes out or both.
    for n in range(len(codes) if analyses else M * len(codes)):
        overflows, place = count_overflows(words), (phase + n) % M
        if place == 0:
            if analyses:
                _analyse(x[len(codes) - 1 - n :], f, lines, words)
            else:
                for k in range(M):
                    lines.bands[k] = codes[n // M, k]
            if synthesises:
                _synthesise(f, lines, words)
        if synthesises:
            output[beat, 0] = _equalise(place, f, lines, words)
        elif place == 0:
            for k in range(M):
                output[beat, k] = lines.bands[k]
        else:
            continue
        flags[beat] = SATURATED * (count_overflows(words) != overflows)
        beat += 1
