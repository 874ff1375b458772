"""Settings of the `halfband` core."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.halfband.filters import analysis_filters
from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.frame.config import Formats, setting, word
from fxadapt.frame.requirements import require_fit
from fxadapt.parts.banks.config import MODES, BankConfig, integer_bits

MOST_TAPS = 256
LARGEST_COEFFICIENT = 32767

# What `fxadapt design halfband-bank` gives by default.
# fmt: off
_A = (
    0.000185567864, -0.001997781635, 0.009927734912, -0.031062863424, 0.073547991269,
    -0.164965509927, 0.596277327189, 0.664335511753, -0.222415927934, 0.122962775184,
    -0.076702224726, 0.046321606222, -0.022846808318, 0.007955378671, -0.001684400467,
    0.000161623367,
)
_B = (
    0.000189143775, -0.001840302868, 0.008275643261, -0.024077369870, 0.056941130123,
    -0.139541523480, 0.566787377292, 0.698422034826, -0.265432092725, 0.170303953835,
    -0.118078083417, 0.081490841095, -0.057974218582, 0.040413299757, -0.023113235229,
    0.009169847393, -0.002163331361, 0.000226886174,
)
# fmt: on


@dataclass(frozen=True, kw_only=True)
class HalfbandFormats(Formats):
    sample: Format = word(
        "S1.15", "Input and output. The lifting steps use its rounding rule", high=24, port=True
    )
    coeff: Format = word("S2.16", "Coefficients of A and B, rounded to the nearest", low=2, high=36)


@dataclass(frozen=True, kw_only=True)
class HalfbandConfig(BankConfig):
    core = "halfband"

    mode: str = setting(
        "rebuild",
        "Analysis then synthesis, either alone, or only the low band as a decimator",
        choices=(*MODES, "decimate"),
    )
    a: tuple[float, ...] = setting(
        _A,
        "Lifting filter A, which makes the low band",
        low=-LARGEST_COEFFICIENT,
        high=LARGEST_COEFFICIENT,
        file=True,
    )
    b: tuple[float, ...] = setting(
        _B,
        "Lifting filter B, which makes the high band",
        low=-LARGEST_COEFFICIENT,
        high=LARGEST_COEFFICIENT,
        file=True,
    )
    k1: int = setting(6, "The low band is 2 k1 + 1 samples late", low=0, high=MOST_TAPS)
    k2: int = setting(13, "The high band is 2 k2 samples late", low=0, high=2 * MOST_TAPS)
    stopband: float = setting(
        0.6,
        "Edge at which `study` measures attenuation, as a fraction of the Nyquist frequency",
        low=0.5,
        high=1,
    )
    formats: HalfbandFormats = field(default_factory=HalfbandFormats)

    def check(self) -> None:
        for name, taps in (("a", self.a), ("b", self.b)):
            if not 1 <= len(taps) <= MOST_TAPS:
                raise InputError(f"{name} has {len(taps)} taps; the range is 1 to {MOST_TAPS}")
        self.check_formats(self.coefficients)
        longest = max(len(self.a), len(self.b))
        bits = self.band.width + self.formats.coeff.width + longest.bit_length()
        require_fit(bits, "formats.coeff, formats.sample and the gain of the filters")

    @property
    def coefficients(self) -> tuple[float, ...]:
        return self.a if self.mode == "decimate" else self.a + self.b

    def rounded_filters(self) -> Floats:
        """H1 and H2 with the coefficients that the hardware has."""
        coeff = self.formats.coeff
        a, b = (np.array([coeff.code(v) for v in taps]) * coeff.lsb for taps in (self.a, self.b))
        return analysis_filters(a, b, self.k1, self.k2)

    @cached_property
    def band(self) -> Format:
        """The lifting words s and d, with room for the worst input to the rounded filters."""
        sample, (low, high) = self.formats.sample, np.abs(self.rounded_filters()).sum(axis=1)
        # Each step's rounding adds up to a least bit, and the first passes through B.
        most = 2 * low + sample.lsb
        if self.mode != "decimate":
            most = max(most, high + (1 + np.abs(self.b).sum()) * sample.lsb)
        bits = integer_bits(most)
        require_fit(bits + sample.frac, "formats.sample and the gain of the filters")
        return Format(bits, sample.frac, rounding=sample.rounding).named("band")

    @property
    def words(self) -> dict[str, Format]:
        return self.formats.named() | {"band": self.band}

    @property
    def subbands(self) -> dict[str, Format]:
        """The low band is s with its point moved, which gives both bands unit gain."""
        return {"low": self.band.scaled(-1), "high": self.band}

    @property
    def delay(self) -> int:
        return 2 * (self.k1 + self.k2) + 1
