"""The sizes, constants and words of a DFT bank, for the models and the RTL alike.

With M bands and the prototype h, frame r ends at sample t = (r + 1) hop - 1, and its band k is the
sum over n of h(t - n) x(n) exp(-j 2 pi k n / M).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.errors import InputError
from fxadapt.fixed.format import Format, product_bits
from fxadapt.frame.requirements import require_fit
from fxadapt.parts.fft.config import check_transform, cosines

# The models multiply 32-bit numbers, among them the difference of two words.
LONGEST_WORD = 31


@dataclass(frozen=True, eq=False)
class BankPlan:
    """Analysis takes `sample` through `fft` to `band`. Synthesis takes `band` through `fft` and
    `branch` to `output`. Without `iq` the signal is real; the bands are always complex."""

    bands: int
    oversample: int
    iq: bool
    # A whole number of taps for each band, at least two, with a sum of about 1.
    prototype: Floats
    sample: Format
    coeff: Format
    twiddle: Format
    fft: Format
    band: Format
    branch: Format
    output: Format

    def check(self) -> None:
        """For a core whose settings and words have the names of these fields."""
        coeff, fft = self.coeff, self.fft
        check_transform(self.bands, fft, self.twiddle)
        require_fit(fft.width + self.twiddle.width + 2, "formats.fft and formats.twiddle")
        require_fit(fft.integer + self.twiddle.frac + fft.frac + 3, "formats.fft")
        peak = float(np.abs(self.taps).max())
        if peak > coeff.high * coeff.lsb:
            raise InputError(
                f"the prototype has a tap of {peak / self.bands:.4g}, which times bands is too "
                f"large for formats.coeff = {coeff}; scale it to a sum of 1, or add integer bits"
            )
        if not coeff.code(peak):
            raise InputError(f"every tap of the prototype is zero in formats.coeff = {coeff}")
        for name, result in (("sample", fft), ("branch", self.output)):
            word = getattr(self, name)
            frac = max(coeff.frac + word.frac + 1, result.frac)
            bits = max(product_bits(coeff, word, frac, len(self.taps)), frac)
            require_fit(bits, f"formats.coeff and formats.{name}")

    @property
    def hop(self) -> int:
        """The samples from one frame to the next."""
        return self.bands // self.oversample

    @property
    def parts(self) -> int:
        """The words of a sample."""
        return 1 + self.iq

    @property
    def stages(self) -> int:
        return self.bands.bit_length() - 1

    @property
    def taps_per_band(self) -> int:
        return len(self.prototype) // self.bands

    @property
    def delay(self) -> int:
        """Samples from the input of analysis to the output of synthesis."""
        return len(self.prototype) - self.hop

    @property
    def taps(self) -> Floats:
        """The prototype times M. Row a weighs the samples that came a frames ago, in their order.
        Synthesis takes the rows from last to first."""
        return np.asarray(self.bands * self.prototype.reshape(-1, self.hop)[:, ::-1], np.float64)

    @property
    def tap_codes(self) -> Codes:
        return np.ascontiguousarray(np.rint(self.taps / self.coeff.lsb), np.int64)

    @property
    def rounded_prototype(self) -> Floats:
        return np.asarray(self.tap_codes[:, ::-1].ravel() * self.coeff.lsb / self.bands)

    @property
    def wave(self) -> Codes:
        """A period of the cosine in M codes. Twiddle n is entry n, plus j times entry n + M / 4."""
        quarter = np.array([*cosines(self.bands, self.twiddle), 0], np.int64)
        half = np.concatenate([quarter[:-1], -quarter[:0:-1]])
        return np.concatenate([half, -half])


def bit_reversal(size: int) -> Codes:
    order = np.zeros(1, np.int64)
    while len(order) < size:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order
