"""The polyphase DFT bank in integers: the definition of the hardware's bits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, Floats, zero_codes
from fxadapt.cores.fsf_bank.blocks import port_order
from fxadapt.cores.fsf_bank.config import FsfBankConfig
from fxadapt.fixed.arithmetic import requantise
from fxadapt.fixed.compile import inline, kernel
from fxadapt.fixed.format import Format
from fxadapt.fixed.records import Scalars, Word, Words, count_overflows, make_word, scalars
from fxadapt.fixed.vector import convert
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model
from fxadapt.parts.fft.model import HALVE, KEEP, FftTables, fft_tables, forward, inverse


class _Polyphase(NamedTuple):
    """A short filter at each place of a block. Row l is for the block l before the newest."""

    taps: Codes
    blocks: Codes
    # Of the exact sums.
    frac: int


class _State(NamedTuple):
    first: _Polyphase
    last: _Polyphase
    work: Codes
    # The samples `taken` since the reset.
    scalars: Scalars


class _Settings(NamedTuple):
    analyses: bool
    synthesises: bool
    # For each word on the port, its place in the transform.
    order: Codes
    fft: FftTables


class FsfBankModel(Model[FsfBankConfig]):
    def reset(self) -> None:
        super().reset()
        config, f = self.config, self.config.formats
        (given,) = config.inputs.values()
        self._state = _State(
            first=self._polyphase(config.analysis_taps if config.analyses else None, given.frac),
            last=self._polyphase(config.synthesis_taps if config.synthesises else None, f.fft.frac),
            work=zero_codes(config.bands),
            scalars=scalars("taken"),
        )
        order, tables = port_order(config.bands), fft_tables(config.bands, f.twiddle)
        self._settings = _Settings(config.analyses, config.synthesises, order, tables)

    def _polyphase(self, taps: Floats | None, frac: int) -> _Polyphase:
        config = self.config
        codes = np.ones((1, config.bands), np.int64) if taps is None else config.tap_codes(taps)
        frac += 0 if taps is None else config.formats.coeff.frac
        return _Polyphase(np.ascontiguousarray(codes), zero_codes(*codes.shape), frac)

    def _step(self, codes: Codes) -> Beats:
        config, filled = self.config, int(self._state.scalars["taken"]) % self.config.bands
        out = self._new_beats(config.outputs_after(filled + len(codes)))
        result = self.words["sample" if config.synthesises else "band"]
        _filter(codes, out, self._state, self._settings, self.words, result)
        return out

    def state(self) -> dict[str, Codes]:
        """`fft` is the transform's memory, and there is a history for each filter that spans
        several blocks. A reset does not clear the hardware's `fft`; the first block fills it."""
        s, taken = self._state, int(self._state.scalars["taken"])
        filled = taken % self.config.bands
        histories = {
            "analysis_history": _history(s.first, taken),
            "synthesis_history": _history(s.last, taken - filled),
        }
        vectors = {"position": np.array([filled]), "fft": self._memory(filled)} | histories
        return {name: vector for name, vector in vectors.items() if len(vector)}

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        return {"analysis_history": "sample", "synthesis_history": "fft"}

    def _memory(self, filled: int) -> Codes:
        """A spectrum lies in order, and a signal in bit-reversed order. The hardware loads each
        sample as it comes, so a part block has overwritten some of the last block's results."""
        first, reversal = self._state.first, self._settings.fft.reversal
        memory = self._state.work[reversal if self.config.synthesises else slice(None)].copy()
        if filled:
            rows = reversal[::-1] if self.config.analyses else self._settings.order
            loaded = np.sum(first.taps * first.blocks, axis=0)[:filled]
            _requantise_all(loaded, first.frac, make_word(self.config.formats.fft))
            memory[rows[:filled]] = loaded
        return memory


def _history(polyphase: _Polyphase, taken: int) -> Codes:
    """The past blocks as a circular buffer: sample n is at n modulo its length."""
    blocks, filled = polyphase.blocks, taken % polyphase.blocks.shape[1]
    oldest_first = np.concatenate([blocks[:0:-1].ravel(), blocks[0, :filled]])[filled:]
    return np.roll(oldest_first, taken)


@kernel
def _requantise_all(codes: Codes, frac: int, word: Word) -> None:
    convert(codes, frac, codes, word)


@inline
def _filtered(polyphase: _Polyphase, place: int) -> int:
    """The filter's exact output at one place, whose samples then age by a block."""
    taps, blocks, total = polyphase.taps, polyphase.blocks, 0
    for age in range(len(taps)):
        total += taps[age, place] * blocks[age, place]
    for age in range(len(taps) - 1, 0, -1):
        blocks[age, place] = blocks[age - 1, place]
    return total


@inline
def _transform(s: _State, settings: _Settings, words: Words) -> None:
    """The newest sample of a block is the transform's first."""
    work, newest = s.work, len(s.work) - 1
    for place in range(len(work)):
        work[newest - place if settings.analyses else settings.order[place]] = _filtered(
            s.first, place
        )
    convert(work, s.first.frac, work, words.fft)
    if settings.analyses:
        forward(work, settings.fft, HALVE, words.fft)
    if settings.synthesises:
        inverse(work, settings.fft, KEEP, words.fft)
    for place in range(len(work)):
        s.last.blocks[0, place] = work[
            newest - place if settings.synthesises else settings.order[place]
        ]


@kernel
def _filter(
    codes: Codes, out: Beats, s: _State, settings: _Settings, words: Words, result: Word
) -> None:
    """An overflow in the transform is flagged on the block's first output."""
    bands, given, filled = len(s.work), 0, s.scalars.taken & (len(s.work) - 1)
    for k in range(len(codes)):
        s.first.blocks[0, filled] = codes[k, 0]
        filled = (filled + 1) & (bands - 1)
        if filled == 0:
            overflows = count_overflows(words)
            _transform(s, settings, words)
            raised = count_overflows(words) != overflows
            for place in range(bands):
                before = result.overflows
                out.codes[given + place, 0] = requantise(
                    _filtered(s.last, place), s.last.frac, result
                )
                out.flags[given + place] = SATURATED * (
                    result.overflows != before or (raised and place == 0)
                )
            given += bands
    s.scalars.taken += len(codes)
