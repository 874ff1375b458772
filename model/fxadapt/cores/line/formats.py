"""The words of the `line` core, and the lengths that its arithmetic can carry."""

from __future__ import annotations

from dataclasses import dataclass

from fxadapt.errors import InputError
from fxadapt.fixed.format import Format, product_bits
from fxadapt.frame.config import Formats, word
from fxadapt.frame.requirements import require_fit, require_products

MU = Format(-2, 24, signed=False)
COUNT = Format(18, 0)
RADIUS = Format(10, 0, signed=False)


@dataclass(frozen=True, kw_only=True)
class LineFormats(Formats):
    sample: Format = word("S1.15", "Input and output", high=24, port=True)
    state: Format = word("S9.26", "Resonator states u, times 1 - r", low=12, high=44)
    coeff: Format = word("S12.23", "Coefficients c and d, divided by 1 - r", low=12, high=44)
    pole: Format = word("S2.30", "cos t, a and b; a tracker's phasors", low=12, high=40)
    error: Format = word("S3.20", "Section outputs y and errors e", low=8, high=30)
    power: Format = word("S6.42", "Power P of the scaled states", low=16, high=52)
    weight: Format = word("S2.29", "A tracker's amplitude of each harmonic", low=10, high=35)

    @property
    def gain(self) -> Format:
        return Format(14, self.coeff.frac - 2)

    @property
    def divisor(self) -> Format:
        return Format(max(self.power.integer, 0) + 2, self.power.frac - 6)

    def check(self) -> None:
        for name, least, most in (
            ("sample", 1, 1),
            ("state", 1, 16),
            ("coeff", 3, 16),
            ("pole", 2, 2),
            ("error", 1, 8),
            ("power", -8, 16),
            ("weight", 1, 3),
        ):
            form = getattr(self, name)
            if not least <= form.integer <= most:
                wanted = str(least) if least == most else f"{least} to {most}"
                raise InputError(f"formats.{name} = {form} must have {wanted} integer bits")
            if form.frac < 3:
                raise InputError(f"formats.{name} = {form} must have at least 3 fractional bits")
        require_products(
            self,
            {"gain": self.gain},
            ("state", "state", "power", 2),
            ("state", "coeff", "error", 2),
            ("state", "gain", "coeff", 1),
            ("coeff", "pole", "pole", 2),
        )
        square = product_bits(self.error, self.error, self.divisor.frac)
        require_fit(square, "formats.error and formats.power")
        step = self.error.integer + self.gain.frac + self.divisor.frac
        require_fit(step, "formats.error, formats.coeff and formats.power")
