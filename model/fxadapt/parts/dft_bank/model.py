"""One frame of the DFT bank in integers, as kernels that another kernel can call.

A `Bank` holds only constants and working space, so one serves any number of channels. Each channel
has a history of its own, which is a ring of frames: `frame` counts modulo `len(bank.taps)`.
A vector of bands has all the I parts, in natural order, and then all the Q parts.

Sums and products are exact. The filters' sums are rounded once, and each word once in each
radix-2 stage. The stages halve in analysis, and do not in synthesis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, aligned_codes, zero_codes
from fxadapt.fixed.compile import in_place_kernel, inline
from fxadapt.fixed.records import Word
from fxadapt.fixed.vector import clear, convert, narrow_product
from fxadapt.parts.dft_bank.config import BankPlan, bit_reversal


class Bank(NamedTuple):
    taps: Codes
    # A row of twiddles for each stage.
    twiddle_i: Codes
    twiddle_q: Codes
    reversal: Codes
    work: Codes
    sums: Codes
    oversample: int
    coeff_frac: int
    twiddle_frac: int


def make_bank(plan: BankPlan) -> Bank:
    M, stages = plan.bands, np.arange(plan.stages)[:, None]
    turns = np.arange(M // 2) >> stages << stages
    tables = plan.tap_codes, plan.wave[turns], plan.wave[turns + M // 4], bit_reversal(M)
    scratch = aligned_codes(2 * M), aligned_codes(2 * M)
    return Bank(*tables, *scratch, plan.oversample, plan.coeff.frac, plan.twiddle.frac)


def analysis_history(plan: BankPlan) -> Codes:
    """Indexed by part, frame and place. The caller stores each new sample in it."""
    return zero_codes(plan.parts, *plan.taps.shape)


def synthesis_history(plan: BankPlan) -> Codes:
    """Indexed by part, frame and place."""
    return zero_codes(plan.parts, len(plan.taps), plan.bands)


@in_place_kernel
def analyse(
    bank: Bank, history: Codes, frame: int, bands: Codes, sample: Word, fft: Word, band: Word
) -> None:
    """The bands of the frame whose samples have just been stored."""
    M, hop, sums = len(bank.reversal), len(bank.taps[0]), bank.sums
    clear(sums)
    for part in range(len(history)):
        for age in range(len(bank.taps)):
            past = _earlier(frame, age, len(bank.taps))
            first = part * M + (past & (bank.oversample - 1)) * hop
            _accumulate(sums[first:], bank.taps[age], history[part, past])
    convert(sums, bank.coeff_frac + sample.frac, bank.work, fft)
    _transform(bank, 1, fft)
    _gather(bank, 0)
    convert(sums, fft.frac, bands, band)


@in_place_kernel
def synthesise(
    bank: Bank,
    history: Codes,
    frame: int,
    bands: Codes,
    samples: Codes,
    band: Word,
    fft: Word,
    branch: Word,
    output: Word,
) -> None:
    """The frame's samples: all the I parts, and then any Q parts."""
    M, hop, sums, odd = len(bank.reversal), len(bank.taps[0]), bank.sums, bank.oversample - 1
    # Exchanging I and Q, before and after, turns the transform into its inverse.
    convert(bands[M:], band.frac, bank.work, fft)
    convert(bands[:M], band.frac, bank.work[M:], fft)
    _transform(bank, 0, fft)
    _gather(bank, ((frame + 1) & odd) * hop)
    for part in range(len(history)):
        convert(sums[(1 - part) * M :][:M], fft.frac, history[part, frame], branch)
    clear(sums)
    for part in range(len(history)):
        for age in range(len(bank.taps)):
            past = history[part, _earlier(frame, age, len(bank.taps))]
            taps = bank.taps[len(bank.taps) - 1 - age]
            _accumulate(sums[part * hop :], taps, past[(age & odd) * hop :])
    convert(sums[: len(history) * hop], bank.coeff_frac + branch.frac + odd, samples, output)


@inline
def _earlier(frame: int, age: int, frames: int) -> int:
    return frame - age + (frames if age > frame else 0)


@inline
def _accumulate(sums: Codes, taps: Codes, samples: Codes) -> None:
    for i in range(len(taps)):
        sums[i] += narrow_product(taps[i], samples[i])


@inline
def _gather(bank: Bank, rotation: int) -> None:
    """From `work`, in bit-reversed order, to `sums`."""
    work_q, sums_q = bank.work[len(bank.reversal) :], bank.sums[len(bank.reversal) :]
    for i in range(len(bank.reversal)):
        # Unsigned indices spare Numba's test for a negative one.
        place = np.uint64(bank.reversal[np.uint64(i ^ rotation)])
        bank.sums[i], sums_q[i] = bank.work[place], work_q[place]


@inline
def _transform(bank: Bank, halve: int, fft: Word) -> None:
    """Decimation in frequency, from natural to bit-reversed order. Every stage joins the words
    j and j + M / 2 into 2 j and 2 j + 1, so its loop is a long one."""
    M, work, frac = len(bank.reversal), bank.work, bank.twiddle_frac
    for stage in range(len(bank.twiddle_i)):
        w_i, w_q = bank.twiddle_i[stage], bank.twiddle_q[stage]
        _butterflies(bank.sums, work, work[M:], w_i, w_q, -1, frac)
        _butterflies(bank.sums[M:], work[M:], work, w_i, w_q, 1, frac)
        convert(bank.sums, fft.frac + frac + halve, work, fft)


@inline
def _butterflies(
    sums: Codes, own: Codes, other: Codes, w_i: Codes, w_q: Codes, sign: int, frac: int
) -> None:
    """The I parts or the Q parts of a stage, exactly. A loop that made both would not vectorise."""
    own_lower, other_lower = own[len(w_i) :], other[len(w_i) :]
    for j in range(len(w_i)):
        a, b = own[j], own_lower[j]
        crossed = narrow_product(other[j] - other_lower[j], w_q[j])
        turned = narrow_product(a - b, w_i[j]) + sign * crossed
        sums[np.uint64(2 * j)], sums[np.uint64(2 * j + 1)] = (a + b) << frac, turned
