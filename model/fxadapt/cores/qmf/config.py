"""Settings of the `qmf` core."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fxadapt.cores.qmf import design
from fxadapt.cores.qmf.design import MOST_BANDS, MOST_EQUALISER_TAPS, MOST_TAPS, PRESETS
from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.frame.config import Formats, setting, word
from fxadapt.frame.requirements import require_fit
from fxadapt.parts.banks.config import MODES, BankConfig

# Coefficient files seldom hold more digits than this.
_SYMMETRY = 1e-6


@dataclass(frozen=True, kw_only=True)
class QmfFormats(Formats):
    sample: Format = word("S1.15", "Input and output", high=24, port=True)
    band: Format = word("S2.16", "Subband samples", high=32)
    partial: Format = word("S3.15", "Polyphase sums u and v, and the equaliser's input", high=32)
    coeff: Format = word(
        "S2.16", "Prototype, equaliser and cosines, rounded to the nearest", high=32
    )


@dataclass(frozen=True, kw_only=True)
class QmfConfig(BankConfig):
    core = "qmf"

    mode: str = setting("rebuild", "Analysis then synthesis, or either alone", choices=MODES)
    bands: int = setting(4, "Number of bands", low=2, high=MOST_BANDS)
    preset: str = setting(
        "default", "The built-in design, which is used unless you give `prototype`", choices=PRESETS
    )
    taps: int = setting(
        0,
        "Length of the built-in prototype; 0 takes the preset's own length",
        low=0,
        high=MOST_TAPS,
    )
    equaliser_taps: int = setting(
        7,
        "Taps of the equaliser, unless `equaliser` gives them: an odd number, or 0 for none",
        low=0,
        high=MOST_EQUALISER_TAPS,
    )
    prototype: tuple[float, ...] = setting(
        (), "A symmetric low-pass of unit gain; empty for the preset's", low=-1, high=1, file=True
    )
    equaliser: tuple[float, ...] = setting(
        (),
        "The equaliser's taps, which are 2 x bands samples apart. Empty to have them designed",
        low=-128,
        high=128,
        file=True,
    )
    formats: QmfFormats = field(default_factory=QmfFormats)

    def check(self) -> None:
        if self.prototype:
            self._check_prototype()
        count = len(self.equaliser)
        if count and (count % 2 == 0 or count > MOST_EQUALISER_TAPS):
            raise InputError(
                f"equaliser has {count} taps; it needs an odd number up to {MOST_EQUALISER_TAPS}"
            )
        self.check_formats(self.coefficients)
        f, M = self.formats, self.bands
        terms = max(2 * M, len(self.low_pass) // M + 1, len(self.equaliser_in_use))
        for name in ("sample", "band", "partial"):
            data = f.named()[name]
            bits = data.width + f.coeff.width + terms.bit_length()
            # A result with more places than its products is moved up.
            spare = max(f.band.frac, f.partial.frac, f.sample.frac) + 1 - data.frac - f.coeff.frac
            require_fit(bits + max(spare, 0), f"formats.{name} and formats.coeff")

    def _check_prototype(self) -> None:
        h, least = np.array(self.prototype), 2 * self.bands
        if not least <= len(h) <= MOST_TAPS:
            raise InputError(
                f"prototype has {len(h)} taps; {self.bands} bands need {least} to {MOST_TAPS}"
            )
        if self.taps not in (0, len(h)):
            raise InputError(f"taps = {self.taps}, but prototype has {len(h)}; leave taps out")
        if np.abs(h - h[::-1]).max() > _SYMMETRY * np.abs(h).max():
            raise InputError("prototype must be symmetric, or the aliasing does not cancel")
        # One made for other bands would still run, and give nonsense.
        crossing = abs(h @ np.exp(0.5j * np.pi / self.bands * np.arange(len(h))))
        if not 0.3 * abs(h.sum()) < crossing < 0.95 * abs(h.sum()):
            raise InputError(
                f"prototype does not suit bands = {self.bands}: where they cross, its gain is "
                f"{crossing:.3g} against {abs(h.sum()):.3g} at DC, and should be near 0.71 of that"
            )

    @cached_property
    def low_pass(self) -> tuple[float, ...]:
        """The prototype in use."""
        spec = design.preset(self.preset, self.bands)
        spec = replace(spec, taps=self.taps or spec.taps)
        return self.prototype or design.design_prototype(self.bands, spec)

    @cached_property
    def equaliser_in_use(self) -> tuple[float, ...]:
        """The equaliser in use."""
        taps = self.equaliser_taps
        return self.equaliser or design.design_equaliser(self.bands, self.low_pass, taps)

    @property
    def scale_bits(self) -> int:
        """The stored prototype is `2**scale_bits` times as large, so that it fills its word."""
        return (self.bands - 1).bit_length()

    @cached_property
    def coefficients(self) -> tuple[float, ...]:
        """The prototype; the equaliser, with the gain that a shift cannot give; the cosines."""
        scale, h = 2**self.scale_bits, np.array(self.low_pass)
        cosines = design.modulation(self.bands, len(h), 2 * self.bands)
        parts = scale * h, np.array(self.equaliser_in_use) * self.bands / scale, cosines.ravel()
        return tuple(np.concatenate(parts).tolist())

    @property
    def subbands(self) -> dict[str, Format]:
        return {f"band{k}": self.formats.band for k in range(self.bands)}

    @property
    def delay(self) -> int:
        return len(self.low_pass) - 1 + (len(self.equaliser_in_use) - 1) * self.bands
