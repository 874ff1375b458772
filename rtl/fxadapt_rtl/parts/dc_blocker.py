"""The DC blocker, as steps of a `Program`."""

from dataclasses import replace

from fxadapt.fixed.format import Format
from fxadapt.parts.dc_blocker.config import mean_format
from fxadapt_rtl.schedule.program import Program
from fxadapt_rtl.schedule.terms import Cell, Expression, bit_length, shifted


def without_offsets(p: Program, samples: list[Cell], bits: int) -> list[Expression]:
    """Each sample less its running mean, to be assigned to a word like the sample's own.

    With `bits` of 0 these are the samples themselves.
    """
    if not bits:
        return list(samples)
    age = p.state(Format(bits, 0, signed=False))
    places = p.let(Format(bits.bit_length(), 0, signed=False), bit_length(age), None)
    p.set(age, age + p.constant(1, age.format), None)
    blocked: list[Expression] = []
    for sample in samples:
        form = mean_format(sample.format, bits)
        mean = p.state(form)
        gap = p.let(replace(form, integer=form.integer + 1), sample - mean, None)
        blocked.append(sample - p.set(mean, mean + shifted(gap, places, bits), None))
    return blocked
