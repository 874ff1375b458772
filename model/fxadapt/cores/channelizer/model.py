"""The channelizer in integers: the definition of the hardware's bits, in both builds."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, aligned_codes, zero_codes
from fxadapt.cores.channelizer.config import ChannelizerConfig
from fxadapt.fixed.compile import in_place_kernel, inline
from fxadapt.fixed.format import Format
from fxadapt.fixed.iq import iq_fields
from fxadapt.fixed.records import Scalars, Word, scalars
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model
from fxadapt.parts.dft_bank.model import (
    Bank,
    analyse,
    analysis_history,
    make_bank,
    synthesis_history,
    synthesise,
)

_FRAME_START = 2
_WORDS = {"analysis_history": "sample", "synthesis_history": "branch"}


class _State(NamedTuple):
    analysis_history: Codes
    synthesis_history: Codes
    bands: Codes
    samples: Codes
    # The `frame` in the histories' rings, and the `place` of the next beat in it.
    scalars: Scalars


class _Settings(NamedTuple):
    analyses: bool
    synthesises: bool


class ChannelizerModel(Model[ChannelizerConfig]):
    def reset(self) -> None:
        super().reset()
        config, plan = self.config, self.config.plan
        self._bank, self._settings = make_bank(plan), _Settings(config.analyses, config.synthesises)
        self._state = _State(
            analysis_history(plan),
            synthesis_history(plan),
            aligned_codes(2 * plan.bands),
            zero_codes(plan.parts * plan.hop),
            scalars("frame place"),
        )

    def _step(self, codes: Codes) -> Beats:
        config, words = self.config, self.words
        out = self._new_beats(config.outputs_after(int(self._state.scalars["place"]) + len(codes)))
        # Any word may stand in for one that the mode lacks, so one compilation serves all modes.
        sample = words["sample" if config.analyses else "coeff"]
        branch = words["branch" if config.synthesises else "coeff"]
        output = words["output" if config.synthesises else "coeff"]
        fft, band = words["fft"], words["band"]
        _filter(
            codes, out, self._state, self._settings, self._bank, sample, fft, band, branch, output
        )
        return out

    def state(self) -> dict[str, Codes]:
        """What the filters keep beyond their first tap: the newest sample, or frame, first."""
        s, config = self._state, self.config
        frame, place = int(s.scalars["frame"]), int(s.scalars["place"])
        frames = len(self._bank.taps) - config.oversample
        histories = {}
        if config.analyses:
            ages = frame * config.period + place - 1 - np.arange(frames * config.period)
            histories["analysis_history"] = s.analysis_history.reshape(config.plan.parts, -1)[
                :, ages
            ]
        if config.synthesises:
            histories["synthesis_history"] = s.synthesis_history[:, frame - 1 - np.arange(frames)]
        return {
            part: words.ravel()
            for name, parts in histories.items()
            for part, words in zip(self._parts(name), parts, strict=True)
        }

    def _parts(self, name: str) -> list[str]:
        return list(iq_fields(name, self.config.formats.sample, self.config.complex))

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        return {part: word for name, word in _WORDS.items() for part in self._parts(name)}


@inline
def _offset(field: int, bands: int) -> int:
    """Where a field of a frame's first beat lies among the bands."""
    return (field & 1) * bands + (field >> 1) * (bands // 2)


@inline
def _copy_column(result: Codes, beats: Codes, field: int) -> None:
    for k in range(len(beats)):
        result[k] = beats[k, field]


@inline
def _fill_column(beats: Codes, field: int, words: Codes, count: int) -> None:
    for k in range(count):
        beats[k, field] = words[k]


@in_place_kernel
def _filter(
    codes: Codes,
    out: Beats,
    s: _State,
    settings: _Settings,
    bank: Bank,
    sample: Word,
    fft: Word,
    band: Word,
    branch: Word,
    output: Word,
) -> None:
    """An overflow in a frame's work is flagged on its last beat."""
    M, hop, taken, given = len(bank.reversal), len(bank.taps[0]), 0, 0
    while taken < len(codes):
        frame, place = s.scalars.frame, s.scalars.place
        beats = codes[taken : taken + hop - place]
        for field in range(len(codes[0])):
            if settings.analyses:
                _copy_column(s.analysis_history[field, frame][place:], beats, field)
            else:
                _copy_column(s.bands[_offset(field, M) + place :], beats, field)
        taken += len(beats)
        s.scalars.place = (place + len(beats)) & (hop - 1)
        if s.scalars.place == 0:
            before = fft.overflows + band.overflows + branch.overflows + output.overflows
            if settings.analyses:
                analyse(bank, s.analysis_history, frame, s.bands, sample, fft, band)
            if settings.synthesises:
                history = s.synthesis_history
                synthesise(bank, history, frame, s.bands, s.samples, band, fft, branch, output)
            for column in range(len(out.codes[0])):
                if settings.synthesises:
                    _fill_column(out.codes[given:], column, s.samples[column * hop :], hop)
                else:
                    _fill_column(out.codes[given:], column, s.bands[_offset(column, M) :], hop)
            flags = out.flags[given:]
            for k in range(hop):
                flags[k] = 0
            flags[0] = 0 if settings.synthesises else _FRAME_START
            after = fft.overflows + band.overflows + branch.overflows + output.overflows
            flags[hop - 1] = SATURATED * (after != before)
            s.scalars.frame = frame + 1 if frame + 1 < len(bank.taps) else 0
            given += hop
