"""Settings of the `channelizer` core."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.fixed.iq import iq_fields
from fxadapt.frame.config import Config, Formats, setting, word
from fxadapt.frame.requirements import require_unit_scale
from fxadapt.parts.dft_bank.config import LONGEST_WORD, BankPlan
from fxadapt.parts.dft_bank.prototype import LEAST_TAPS, MOST_TAPS, design_prototype
from fxadapt.parts.fft.config import check_places, check_transform

LEAST_BANDS, MOST_BANDS = 4, 4096
_MOST_GIVEN_TAPS = 32


@dataclass(frozen=True, kw_only=True)
class ChannelizerFormats(Formats):
    sample: Format = word("S1.15", "The input signal", high=24, port=True)
    coeff: Format = word(
        "S2.16", "The prototype filter's taps, multiplied by the number of bands", high=LONGEST_WORD
    )
    twiddle: Format = word("S2.16", "Cosines and sines of the FFT", high=LONGEST_WORD)
    fft: Format = word("S2.22", "The FFT's input, and each of its stages", high=LONGEST_WORD)
    band: Format = word("S2.22", "The bands", port=True)
    branch: Format = word("S2.16", "The values that the synthesis filters store", high=LONGEST_WORD)
    output: Format = word("S2.15", "The output of synthesis", port=True)


@dataclass(frozen=True, kw_only=True)
class ChannelizerConfig(Config):
    core = "channelizer"

    bands: int = setting(64, "Bands; a power of two", low=LEAST_BANDS, high=MOST_BANDS)
    oversample: int = setting(
        2,
        "A band's sample rate divided by the spacing of the bands; rebuilding needs 2",
        low=1,
        high=2,
    )
    taps: int = setting(
        8, "Taps for each band of the built-in prototype", low=LEAST_TAPS, high=MOST_TAPS
    )
    prototype: tuple[float, ...] = setting(
        (),
        "Your own prototype low-pass, as a list or a file, with taps that sum to about 1. Empty "
        "for the built-in one",
        low=-1000,
        high=1000,
        file=True,
    )
    complex: bool = setting(True, "Whether the signal is I/Q; else it is real")
    mode: str = setting(
        "analysis",
        "Signal to bands, bands to signal, or one after the other",
        choices=("analysis", "synthesis", "rebuild"),
    )
    pick: tuple[float, ...] = setting(
        (),
        "The bands that run writes, or reads for synthesis; -1 is the band below 0; empty for all",
        low=-MOST_BANDS,
        high=MOST_BANDS,
    )
    build: str = setting(
        "streaming",
        "Whether the hardware takes a sample in every clock, or shares its multipliers. The "
        "output is the same",
        choices=("streaming", "time-shared"),
    )
    formats: ChannelizerFormats = field(default_factory=ChannelizerFormats)

    def check(self) -> None:
        f, bands = self.formats, self.bands
        check_transform(bands, f.fft, f.twiddle)
        check_places(f.named())
        require_unit_scale(f.sample)
        if len(self.prototype) > _MOST_GIVEN_TAPS * bands:
            raise InputError(
                f"prototype has {len(self.prototype)} taps; the most is {_MOST_GIVEN_TAPS} x bands "
                f"= {_MOST_GIVEN_TAPS * bands}"
            )
        self.plan.check()
        for band in self.pick:
            if band % 1 or not -bands // 2 <= band < bands:
                raise InputError(
                    f"pick has {band:g}; the bands are whole numbers from 0 to {bands - 1}, "
                    f"and those below 0 Hz are also {-bands // 2} to -1"
                )
        if len(set(self.picked)) < len(self.pick):
            raise InputError("pick names a band twice")
        if self.pick and self.mode == "rebuild":
            raise InputError(
                "mode = rebuild keeps every band; use pick with analysis, and then with synthesis"
            )

    @cached_property
    def plan(self) -> BankPlan:
        if given := len(self.prototype):
            length = max(given + -given % self.bands, LEAST_TAPS * self.bands)
            prototype = np.pad(self.prototype, (0, length - given))
        else:
            prototype = design_prototype(self.bands, self.taps)
        return BankPlan(
            self.bands, self.oversample, self.complex, prototype, **self.formats.named()
        )

    @property
    def picked(self) -> list[int]:
        """The bands of a run's columns."""
        return [int(band) % self.bands for band in self.pick or range(self.bands)]

    @property
    def analyses(self) -> bool:
        return self.mode != "synthesis"

    @property
    def synthesises(self) -> bool:
        return self.mode != "analysis"

    @property
    def period(self) -> int:
        return self.bands // self.oversample

    @property
    def words(self) -> dict[str, Format]:
        unused = {"analysis": ("branch", "output"), "synthesis": ("sample",)}.get(self.mode, ())
        return {name: form for name, form in self.formats.named().items() if name not in unused}

    @property
    def _band_fields(self) -> dict[str, Format]:
        """Beat k of a frame has band k and, if twice oversampled, also band k + bands / 2."""
        band = self.formats.band
        if self.oversample == 1:
            return iq_fields("band", band)
        return iq_fields("lower", band) | iq_fields("upper", band)

    @property
    def inputs(self) -> dict[str, Format]:
        signal = iq_fields("input", self.formats.sample, self.complex)
        return signal if self.analyses else self._band_fields

    @property
    def outputs(self) -> dict[str, Format]:
        signal = iq_fields("output", self.formats.output, self.complex)
        return signal if self.synthesises else self._band_fields

    @property
    def flags(self) -> tuple[str, ...]:
        return "saturated", *self.marks

    @property
    def marks(self) -> tuple[str, ...]:
        return () if self.synthesises else ("frame_start",)

    def outputs_after(self, beats: int) -> int:
        return beats - beats % self.period
