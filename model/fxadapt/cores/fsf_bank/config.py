"""Settings of the `fsf-bank` core."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.errors import InputError
from fxadapt.fixed.format import Format, product_bits
from fxadapt.frame.config import Config, Formats, setting, word
from fxadapt.frame.requirements import require_fit, require_unit_scale
from fxadapt.parts.fft.config import check_places, check_transform

_MOST_BLOCKS = 16


@dataclass(frozen=True, kw_only=True)
class FsfBankFormats(Formats):
    sample: Format = word("S1.15", "The signal, and the rebuilt signal", high=24, port=True)
    band: Format = word("S2.26", "The subbands on a port", port=True)
    fft: Format = word("S3.26", "Every word of the transforms")
    twiddle: Format = word("S2.22", "Cosines and sines of the transforms", high=32)
    coeff: Format = word(
        "S3.15", "The taps of your own prototype, multiplied by the number of bands", high=32
    )


@dataclass(frozen=True, kw_only=True)
class FsfBankConfig(Config):
    core = "fsf-bank"

    bands: int = setting(64, "Bands, and the decimation; a power of two", low=4, high=4096)
    mode: str = setting(
        "analysis",
        "Signal to subbands, subbands to signal, or one after the other",
        choices=("analysis", "synthesis", "rebuild"),
    )
    prototype: tuple[float, ...] = setting(
        (),
        "The analysis low-pass, as a list or a file, with taps that sum to about 1. Empty for "
        "the frequency-sampling one",
        low=-1000,
        high=1000,
        file=True,
    )
    synthesis_prototype: tuple[float, ...] = setting(
        (),
        "The synthesis low-pass, given in the same way. Empty for the least-squares inverse of "
        "the analysis",
        low=-1000,
        high=1000,
        file=True,
    )
    layout: str = setting(
        "table",
        "How analysis writes its file: a row for each block, or one column in the order of the "
        "port. Synthesis reads the latter",
        choices=("table", "stream"),
    )
    formats: FsfBankFormats = field(default_factory=FsfBankFormats)

    def check(self) -> None:
        f = self.formats
        check_transform(self.bands, f.fft, f.twiddle)
        check_places(f.named())
        require_unit_scale(f.sample)
        for name in ("prototype", "synthesis_prototype"):
            taps = getattr(self, name)
            if len(taps) > _MOST_BLOCKS * self.bands:
                raise InputError(
                    f"{name} has {len(taps)} taps; the most is {_MOST_BLOCKS} x bands = "
                    f"{_MOST_BLOCKS * self.bands}"
                )
        if self.analyses and self.prototype:
            self._check_taps("prototype", self.analysis_taps, "sample")
        if self.synthesises and self.synthesis_prototype:
            self._check_taps("synthesis_prototype", self.synthesis_taps, "fft")
        elif self.synthesises and self.prototype:
            self._check_taps("the inverse of prototype", self.synthesis_taps, "fft")

    def _check_taps(self, name: str, taps: Floats | None, signal: str) -> None:
        assert taps is not None
        coeff, peak = self.formats.coeff, float(np.abs(taps).max())
        if peak > coeff.high * coeff.lsb:
            cure = "give a synthesis_prototype" if "inverse" in name else "scale it to a sum of 1"
            raise InputError(
                f"{name} has a tap of {peak / self.bands:.4g}, which times bands is too large "
                f"for formats.coeff = {coeff}; {cure}, or add integer bits"
            )
        if not coeff.code(peak):
            raise InputError(f"every tap of {name} is zero in formats.coeff = {coeff}")
        f, form = self.formats, self.formats.named()[signal]
        frac = max(coeff.frac + form.frac, f.fft.frac, f.sample.frac)
        require_fit(
            product_bits(coeff, form, frac, len(taps)), f"formats.coeff and formats.{signal}"
        )

    @property
    def analyses(self) -> bool:
        return self.mode != "synthesis"

    @property
    def synthesises(self) -> bool:
        return self.mode != "analysis"

    @property
    def analysis_taps(self) -> Floats | None:
        """Row l weighs, place by place, the block l before the newest. None if all is as it is."""
        return self._polyphase(self.prototype)[:, ::-1] if self.prototype else None

    @property
    def synthesis_taps(self) -> Floats | None:
        """As `analysis_taps`. Each place of a block is a filter that is inverted by itself."""
        if self.synthesis_prototype:
            return self._polyphase(self.synthesis_prototype)
        taps = self.analysis_taps
        if taps is None:
            return None
        blocks = len(taps)
        convolution = np.zeros((self.bands, 2 * blocks - 1, blocks))
        for lag in range(blocks):
            convolution[:, lag : lag + blocks, lag] = taps.T
        return np.asarray(np.linalg.pinv(convolution)[:, :, blocks - 1].T)

    def _polyphase(self, prototype: tuple[float, ...]) -> Floats:
        padded = np.pad(prototype, (0, -len(prototype) % self.bands))
        return np.asarray(self.bands * padded.reshape(-1, self.bands))

    def tap_codes(self, taps: Floats) -> Codes:
        return np.asarray(np.rint(taps / self.formats.coeff.lsb), np.int64)

    @property
    def delay(self) -> int:
        """Samples by which the rebuilt signal follows the input: whole blocks."""
        if not self.synthesis_prototype:
            return max(len(self.prototype) - 1, 0) // self.bands * self.bands
        analysis = self.analysis_taps if self.prototype else np.ones((1, self.bands))
        assert analysis is not None
        through = analysis @ self._polyphase(self.synthesis_prototype).T
        gains = [np.trace(through[::-1], lag) for lag in range(1 - len(through), through.shape[1])]
        return int(np.argmax(np.abs(gains))) * self.bands

    @property
    def period(self) -> int:
        return self.bands

    @property
    def words(self) -> dict[str, Format]:
        """Without a prototype there are no taps, and a search must not narrow their word."""
        has_taps = self.prototype or (self.synthesises and self.synthesis_prototype)
        return {name: f for name, f in self.formats.named().items() if has_taps or name != "coeff"}

    @property
    def inputs(self) -> dict[str, Format]:
        return {"input": self.formats.sample} if self.analyses else {"band": self.formats.band}

    @property
    def outputs(self) -> dict[str, Format]:
        return {"output": self.formats.sample} if self.synthesises else {"band": self.formats.band}

    def outputs_after(self, beats: int) -> int:
        return beats - beats % self.bands
