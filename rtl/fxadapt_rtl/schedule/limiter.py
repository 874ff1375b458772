"""Saturates or wraps a sum into whichever of a program's ranges the instruction names."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from amaranth import Cat, Const, Module, Mux, Value

from fxadapt.fixed.format import Format
from fxadapt_rtl.primitives.pipeline import named, one_of, registered
from fxadapt_rtl.primitives.rounding import resized


def limit(
    m: Module, total: Value, ranges: Mapping[Format, Value], width: int
) -> tuple[Value, Value]:
    """The low `width` bits of the limited sum, and whether it overflowed.

    A range's select comes a clock before the sum. That clock turns it into a mask, so that one
    shallow test serves all ranges.
    """

    def among(forms: Iterable[Format], name: str) -> Value:
        return registered(m, Cat(ranges[form] for form in forms).any(), name)

    bits, sign = resized(total, max(len(total), width)), total[-1]
    # High where a sum that fits has only copies of its sign.
    masks: list[Value] = [Const(0)]
    for place in range(len(bits)):
        if any(_bits(form) == place for form in ranges):
            masks.append(among((form for form in ranges if _bits(form) <= place), f"above_{place}"))
        else:
            masks.append(masks[-1])
    above = named(m, Cat(masks[1:]), "above")
    unsigned = among((form for form in ranges if not form.signed), "is_unsigned")
    too_wide = ((bits[1:] ^ bits[:-1]) & above[:-1]).any()
    overflow = named(m, too_wide | (unsigned & sign), "overflow")

    low, fill = (~sign).replicate(len(bits)), sign & ~unsigned
    if wrapping := [form for form in ranges if form.overflow == "wrap"]:
        wraps = among(wrapping, "wraps")
        tops = [
            (among([form], f"wraps_{form.width}"), bits[form.width - 1])
            for form in wrapping
            if form.signed
        ]
        low, fill = Mux(wraps, bits, low), named(m, Mux(wraps, one_of(tops), fill), "fill")
    replaced = named(m, (above & fill.replicate(len(bits))) | (~above & low), "replacement")
    return Mux(overflow, replaced, bits)[:width], overflow


def _bits(form: Format) -> int:
    """Its bits, less the sign."""
    return form.width - form.signed
