"""Block-exact fast affine projection in integers: the definition of the hardware's bits.

The short recursion is `fap`'s own. A weight that `fap` would add to z waits here for the end of
its block. Until then its echo is added to x'z exactly, before the one rounding of that sum.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.cores.block_fap.config import BlockFapConfig
from fxadapt.cores.block_fap.fast_fir import hankel_product
from fxadapt.fixed.arithmetic import Words, count_overflows, widen
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.vector import add_scaled
from fxadapt.fixed.wide import Wide, wide_add, wide_left, wide_product
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import RESCUED, SATURATED
from fxadapt.parts.history import extended, push
from fxadapt.parts.projection.ftf_model import Copies, adapt_with_ftf
from fxadapt.parts.projection.model import FapModel, adapt_with_gauss_seidel
from fxadapt.parts.projection.steps import COEFF, GAIN, SAMPLE, Projection, subtract

# Coefficients too wide for x'z to fit an int64 are filtered in two parts, cut at this bit.
_CUT = 24
# Entries of `_Blocks.counters`: samples since z was last seen afresh, and overflows flagged.
_POSITION, _FLAGGED = 0, 1


class _Blocks(NamedTuple):
    # The latest final weights, newest first, and the correlation at the lag of each.
    finals: Codes
    sums: Codes
    counters: Codes
    filter_block: int
    filter_levels: int
    update_block: int
    update_levels: int
    echo_frac: int
    in_two_parts: bool


class BlockFapModel(FapModel[BlockFapConfig]):
    """Samples wait until their block is whole, and meet the controls as they are then."""

    def reset(self) -> None:
        super().reset()
        config, formats = self.config, self.config.formats
        self._history = np.zeros(config.taps + config.order + config.period, np.int64)
        self._waiting = np.empty((0, 2), np.int64)
        self._blocks = _Blocks(
            finals=np.zeros(config.period, np.int64),
            sums=np.zeros(config.period, np.int64),
            counters=np.zeros(2, np.int64),
            filter_block=config.filter_block,
            filter_levels=config.levels(config.filter_block),
            update_block=config.update_block,
            update_levels=config.levels(config.update_block),
            echo_frac=config.echo_frac,
            in_two_parts=formats.coeff.width + formats.sample.width + config.window_bits > 63,
        )

    def _step(self, codes: Codes) -> Beats:
        codes = np.concatenate([self._waiting, codes])
        codes, self._waiting = np.split(codes, [self.config.outputs_after(len(codes))])
        far, mic = extended(self._history, codes[:, 0]), codes[:, 1].copy()
        mu = 0 if self.controls["freeze"] else self.controls["mu"]
        output, flags = np.empty_like(mic), np.empty_like(mic)
        state = self.coeff, self._blocks, self._short, self.words, mu, self.controls["delta"]
        if self.config.solver == "ftf":
            _filter(far, mic, output, flags, *state, None, self._copies)
        else:
            _filter(far, mic, output, flags, *state, (self._matrix, self._deltas), None)
        self._history = far[: len(self._history)].copy()
        return Beats(output[:, None], flags)

    def state(self) -> dict[str, Codes]:
        blocks = self._blocks
        return super().state() | {
            "finals": blocks.finals.copy(),
            "sums": blocks.sums[1:].copy(),
            "position": blocks.counters[[_POSITION]],
        }


@kernel
def _echoes(x: Codes, z: Codes, blocks: _Blocks) -> tuple[Codes, Codes]:
    """x'z for a block, newest first, as a low part and one that counts from bit `_CUT`."""
    rows, levels = blocks.filter_block, blocks.filter_levels
    if not blocks.in_two_parts:
        return hankel_product(x, z, rows, levels), np.zeros(rows, np.int64)
    low, high = np.empty_like(z), np.empty_like(z)
    for tap in range(len(z)):
        low[tap], high[tap] = z[tap] & ((1 << _CUT) - 1), z[tap] >> _CUT
    return hankel_product(x, low, rows, levels), hankel_product(x, high, rows, levels)


@inline
def _corrected(held: Wide, x: Codes, taps: int, order: int, blocks: _Blocks, words: Words) -> Wide:
    """Add the echo of the final weights that the `held` x'z lacks."""
    sums, correction = blocks.sums, (0, 0)
    for j in range(1, len(sums)):
        sums[j] += x[0] * x[order + j] - x[taps] * x[taps + order + j]
    for j in range(1, blocks.counters[_POSITION] + 1):
        correction = wide_add(correction, wide_product(blocks.finals[j], sums[j]))
    places = blocks.echo_frac - words[SAMPLE].frac
    return wide_add(
        wide_left(held, places - words[COEFF].frac),
        wide_left(correction, places - words[GAIN].frac - words[SAMPLE].frac),
    )


@kernel
def _filter(
    far: Codes,
    mic: Codes,
    output: Codes,
    flags: Codes,
    z: Codes,
    blocks: _Blocks,
    short: Projection,
    words: Words,
    mu: int,
    delta: int,
    sliding: tuple[Codes, Codes] | None,
    copies: Copies | None,
) -> None:
    """One of the last two is None, so that only the solver in use is compiled."""
    L, p, N1, N2 = len(z), len(short.weights), blocks.filter_block, blocks.update_block
    counters, finals, left = blocks.counters, blocks.finals, np.empty_like(short.errors)
    for start in range(0, len(mic), N1):
        low, high = _echoes(far[len(mic) - start - N1 :], z, blocks)
        for k in range(start, start + N1):
            x, age, sound = far[len(mic) - 1 - k :], start + N1 - 1 - k, True
            if sliding is not None:
                adapt_with_gauss_seidel(x, L, short, words, mu, delta, sliding[0], sliding[1], left)
            if copies is not None:
                sound = adapt_with_ftf(x, L, short, words, mu, delta, copies)
            push(finals, short.weights[p - 1])

            held = wide_add(widen(low[age]), wide_left(widen(high[age]), _CUT))
            echo = _corrected(held, x, L, p, blocks, words)
            output[k] = subtract(echo, blocks.echo_frac, mic[k], short, words)
            overflows = count_overflows(words)
            flags[k] = SATURATED * (overflows != counters[_FLAGGED]) + RESCUED * (not sound)
            counters[_FLAGGED] = overflows

            counters[_POSITION] = (counters[_POSITION] + 1) % len(finals)
            if counters[_POSITION] % N2 == 0:
                change = hankel_product(x[p:], finals[:N2], L, blocks.update_levels)
                add_scaled(z, 1, change, words[GAIN].frac + words[SAMPLE].frac, words[COEFF])
