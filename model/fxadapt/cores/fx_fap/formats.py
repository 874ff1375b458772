"""The formats that follow from those of the settings, and the checks of all words."""

import math
from dataclasses import replace

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.paths import Paths
from fxadapt.cores.fx_fap.settings import FxFapFormats
from fxadapt.errors import InputError
from fxadapt.fixed.convert import quantise
from fxadapt.fixed.format import Format
from fxadapt.frame.requirements import (
    require_fit,
    require_places,
    require_products,
    require_step,
)
from fxadapt.parts.projection.config import INVERSE_BITS, MU


class WordFormats(Paths):
    @property
    def path_format(self) -> Format:
        """`formats.path`, with what a measurement needs."""
        form = self.formats.path
        if not self.measures:
            return form
        integer, frac = form.integer + tuning.PATH_HEADROOM, form.frac + tuning.PATH_GUARD
        return replace(form, integer=integer, frac=frac).named("path")

    @property
    def probe_format(self) -> Format:
        return Format(0, self.formats.sample.frac, signed=False)

    @property
    def added_format(self) -> Format:
        """What step control adds to delta. It leaves room for R."""
        corr = self.corr_format
        return Format(corr.integer - 2, corr.frac, signed=False, rounding="floor")

    @property
    def delta_format(self) -> Format:
        """Their sum."""
        return replace(self.corr_format, rounding="floor", overflow="saturate")

    @property
    def _product_integer(self) -> int:
        """Integer bits of u times u or x, with room for delta."""
        return 2 * max(self.formats.filtered.integer, 1)

    @property
    def corr_format(self) -> Format:
        """`formats.corr` at the true scale of R."""
        return self.formats.corr.scaled(self.window_bits).named("corr")

    def sum_format(self, other: Format) -> Format:
        """The exact running correlation of u with a signal of that format."""
        frac = self.formats.filtered.frac + other.frac
        return Format(self._product_integer + self.window_bits, frac)

    @property
    def inverse_format(self) -> Format:
        """1 / (R + delta): 8 bits at the greatest R, and room for the least delta."""
        frac = self.window_bits + self._product_integer - 2 + INVERSE_BITS
        needed = math.ceil(-math.log2(self.delta)) + 2
        return Format(min(max(needed, 33 - frac), 62 - frac), frac, False, "floor").named("inverse")

    @property
    def words(self) -> dict[str, Format]:
        derived = {"corr": self.corr_format, "inverse": self.inverse_format}
        return self.formats.named() | derived | {"path": self.path_format}

    @property
    def path_codes(self) -> Codes:
        return quantise(self.known_paths, self.path_format)

    @property
    def feedback_codes(self) -> Codes:
        return quantise(self.known_feedback, self.path_format)

    def _widen_path_format(self) -> None:
        """The default word of the paths grows to hold them; any other must."""
        form = self.formats.path
        peak = max(np.abs(each).max(initial=0) for each in (self.known_paths, self.known_feedback))
        if peak <= (form.high + 1) * form.lsb:
            return
        wider = replace(form, integer=math.ceil(math.log2(peak)) + 1)
        if str(form) != str(FxFapFormats.path):
            raise InputError(
                f"the paths reach {peak:g}, beyond formats.path = {form}; "
                f"give it {wider.integer} integer bits"
            )
        object.__setattr__(self, "formats", replace(self.formats, path=wider))

    def _check_words(self) -> None:
        f = self.formats
        if f.corr.integer < (least := self._product_integer):
            raise InputError(
                f"formats.corr = {f.corr} needs {least} integer bits to hold the square of "
                f"formats.filtered = {f.filtered}"
            )
        require_places(f)
        require_step(self.mu, MU)
        if not self.corr_format.lsb <= self.delta <= self.coefficients / 2:
            raise InputError(
                f"delta = {self.delta:g} must lie between one LSB of formats.corr "
                f"({self.corr_format.lsb:.3g}) and half the number of coefficients "
                f"({self.coefficients / 2:g})"
            )
        self._check_products()

    def _check_products(self) -> None:
        f, words = self.formats, self.words
        bits = self._product_integer + self.window_bits + 2 * max(f.filtered.frac, f.sample.frac)
        require_fit(bits, "formats.filtered, formats.sample and the number of coefficients")
        # Factors, result, and how many products are summed.
        sums = (
            ("gain", "filtered", "coeff", 1),
            ("path", "sample", "filtered", self.path_length),
            ("path", "sample", "error", self.speakers * self.longest_path),
            ("coeff", "sample", "error", self.coefficients),
            ("coeff", "filtered", "error", self.coefficients),
            ("gain", "corr", "error", 4 * self.equations),
            ("error", "inverse", "gain", 1),
        )
        require_products(f, words, *sums)
        for a, b, _, _ in sums:
            if b in ("sample", "filtered"):
                require_fit(words[a].width + words[b].width, f"formats.{a} and formats.{b}")
