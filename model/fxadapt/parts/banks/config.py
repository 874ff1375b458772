"""The ports of a maximally decimated FIR bank, in each of its modes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.frame.config import Config, Table
from fxadapt.frame.requirements import require_unit_scale

MODES = ("rebuild", "analysis", "synthesis")


@dataclass(frozen=True, kw_only=True)
class BankConfig(Config):
    """A subclass makes `mode` a setting, and has the formats `sample` and `coeff`."""

    mode: str

    @property
    def subbands(self) -> dict[str, Format]:
        """A field for each band; their number is also the decimation factor."""
        raise NotImplementedError

    @property
    def delay(self) -> int:
        """Samples from the input to the rebuilt signal."""
        raise NotImplementedError

    @property
    def coefficients(self) -> tuple[float, ...]:
        """The contents of the table `coeff`, before rounding."""
        raise NotImplementedError

    @property
    def codes(self) -> list[int]:
        return [self.formats.named()["coeff"].code(value) for value in self.coefficients]

    @property
    def factor(self) -> int:
        return len(self.subbands)

    @property
    def analyses(self) -> bool:
        return self.mode != "synthesis"

    @property
    def synthesises(self) -> bool:
        return self.mode in ("rebuild", "synthesis")

    @property
    def period(self) -> int:
        return self.factor if self.analyses else 1

    @property
    def inputs(self) -> dict[str, Format]:
        return {"input": self.formats.named()["sample"]} if self.analyses else self.subbands

    @property
    def outputs(self) -> dict[str, Format]:
        sample = self.formats.named()["sample"]
        return self.subbands if self.mode == "analysis" else {"output": sample}

    @property
    def tables(self) -> dict[str, Table]:
        """Without a register bank the coefficients are a ROM."""
        if self.control == "none":
            return {}
        doc = "The filters' coefficients; a reset restores the configured ones"
        return {"coeff": Table(self.formats.named()["coeff"], len(self.coefficients), doc)}

    def outputs_after(self, beats: int) -> int:
        if self.mode == "rebuild":
            return beats
        return -(-beats // self.factor) if self.analyses else beats * self.factor

    def check_formats(self, values: Iterable[float]) -> None:
        """Refuse a coefficient word that cannot hold these values, or a sample that is not one."""
        words = self.formats.named()
        require_unit_scale(words["sample"])
        for name, form in words.items():
            if form.frac < 0 or form.integer < -8:
                raise InputError(
                    f"formats.{name} = {form} must have at least 0 fractional and -8 integer bits"
                )
        largest = max(values, key=abs)
        if (bits := integer_bits(largest)) > words["coeff"].integer:
            raise InputError(
                f"formats.coeff = {words['coeff']} cannot hold the coefficient {largest:.4g}; "
                f"it needs {bits} integer bits"
            )


AnyBank = TypeVar("AnyBank", bound=BankConfig)


def integer_bits(value: float) -> int:
    """Integer bits, sign included, of the narrowest word that holds a value and its negative."""
    return math.frexp(value)[1] + 1
