"""Block-exact fast affine projection in integers: the definition of the hardware's bits.

The short recursion is `fap`'s own. A weight that `fap` would add to z waits here for the end of
its block. Until then its echo is added to x'z exactly, before the one rounding of that sum.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, zero_codes
from fxadapt.cores.block_fap.config import BlockFapConfig
from fxadapt.cores.block_fap.fast_fir import hankel_product
from fxadapt.fixed.arithmetic import widen
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.format import Format
from fxadapt.fixed.records import Scalars, Words, count_overflows, scalars
from fxadapt.fixed.vector import add_scaled
from fxadapt.fixed.wide import Wide, wide_add, wide_left, wide_product
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import RESCUED, SATURATED
from fxadapt.parts.dc_blocker.model import block_pair
from fxadapt.parts.history import History, push
from fxadapt.parts.projection.ftf_model import Copies
from fxadapt.parts.projection.model import ProjectionModel, Settings, State, project, subtract

# Coefficients too wide for x'z to fit an int64 are filtered in two parts, cut at this bit.
_SPLIT = 24


class _Blocks(NamedTuple):
    fap: State
    # The latest final weights, newest first, and the correlation at the lag of each.
    finals: Codes
    sums: Codes
    # `position`: samples since z was last seen afresh. `flagged`: overflows that have been.
    scalars: Scalars
    filter_block: int
    filter_levels: int
    update_block: int
    update_levels: int
    echo_frac: int
    in_two_parts: bool


class BlockFapModel(ProjectionModel[BlockFapConfig]):
    """Samples wait until their block is whole, and meet the controls as they are then."""

    def reset(self) -> None:
        super().reset()
        config, formats = self.config, self.config.formats
        self._far = History(config.taps + config.order + config.period)
        self._waiting = np.empty((0, 2), np.int64)
        self._blocks = _Blocks(
            fap=self._state,
            finals=zero_codes(config.period),
            sums=zero_codes(config.period),
            scalars=scalars("position flagged"),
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
        far, mic = self._far.extend(codes[:, 0]), codes[:, 1].copy()
        out = self._new_beats(len(codes))
        _filter(far, mic, out, self._blocks, self._copies, self._settings, self.words)
        return out

    def state(self) -> dict[str, Codes]:
        blocks = self._blocks
        return super().state() | {
            "finals": blocks.finals.copy(),
            "sums": blocks.sums[1:].copy(),
            "position": np.array([blocks.scalars["position"]]),
        }

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        return {**super()._stored_as, "finals": "gain", "sums": self.config.sum_format}


@kernel
def _echoes(x: Codes, z: Codes, rows: int, levels: int, in_two_parts: bool) -> tuple[Codes, Codes]:
    """x'z for a block, newest first, as a low part and one that counts from bit `_SPLIT`."""
    if not in_two_parts:
        return hankel_product(x, z, rows, levels), np.zeros(rows, np.int64)
    low, high = np.empty_like(z), np.empty_like(z)
    for tap in range(len(z)):
        low[tap], high[tap] = z[tap] & ((1 << _SPLIT) - 1), z[tap] >> _SPLIT
    return hankel_product(x, low, rows, levels), hankel_product(x, high, rows, levels)


@inline
def _corrected(block_echo: Wide, x: Codes, blocks: _Blocks, words: Words) -> Wide:
    """Add the echo of the final weights that `block_echo`, the block's x'z, lacks."""
    taps, order = len(blocks.fap.z), len(blocks.fap.projection.weights)
    sums, correction = blocks.sums, (0, 0)
    for j in range(1, len(sums)):
        sums[j] += x[0] * x[order + j] - x[taps] * x[taps + order + j]
    for j in range(1, blocks.scalars.position + 1):
        correction = wide_add(correction, wide_product(blocks.finals[j], sums[j]))
    places = blocks.echo_frac - words.sample.frac
    return wide_add(
        wide_left(block_echo, places - words.coeff.frac),
        wide_left(correction, places - words.gain.frac - words.sample.frac),
    )


@kernel
def _filter(
    far: Codes,
    mic: Codes,
    out: Beats,
    blocks: _Blocks,
    copies: Copies | None,
    settings: Settings,
    words: Words,
) -> None:
    fap, s, finals = blocks.fap, blocks.scalars, blocks.finals
    N1, N2 = blocks.filter_block, blocks.update_block
    z, weights = fap.z, fap.projection.weights
    for start in range(0, len(mic), N1):
        for k in range(start, start + N1):
            block_pair(fap.blocker, far[len(mic) - 1 - k :], mic[k:], fap.pair, words.sample)
        low, high = _echoes(
            far[len(mic) - start - N1 :], z, N1, blocks.filter_levels, blocks.in_two_parts
        )
        for k in range(start, start + N1):
            x, age = far[len(mic) - 1 - k :], start + N1 - 1 - k
            stable = project(x, fap, copies, settings, words)
            push(finals, weights[-1])

            block_echo = wide_add(widen(low[age]), wide_left(widen(high[age]), _SPLIT))
            echo = _corrected(block_echo, x, blocks, words)
            out.codes[k, 0] = subtract(echo, blocks.echo_frac, mic[k], fap, words)
            overflows = count_overflows(words)
            out.flags[k] = SATURATED * (overflows != s.flagged) + RESCUED * (not stable)
            s.flagged, s.position = overflows, (s.position + 1) % len(finals)
            if s.position % N2 == 0:
                change = hankel_product(
                    x[len(weights) :], finals[:N2], len(z), blocks.update_levels
                )
                add_scaled(z, 1, change, words.gain.frac + words.sample.frac, words.coeff)
