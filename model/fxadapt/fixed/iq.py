"""I/Q signals: one complex column as values, and two real fields as codes.

The fields of the I/Q signal `x` are `x_i` and then `x_q`, in one format. So ports, kernels and C
see only real words, and `fixed.convert` is the one place where the two views meet.
"""

from collections.abc import Mapping
from typing import NamedTuple

from fxadapt.fixed.format import Format


class Column(NamedTuple):
    """A signal among the fields of a beat. `field` is the place of its first."""

    format: Format
    field: int
    iq: bool


def iq_fields(name: str, form: Format, iq: bool = True) -> dict[str, Format]:
    """The fields of a signal that is I/Q, or else real."""
    return {f"{name}_i": form, f"{name}_q": form} if iq else {name: form}


def columns(fields: Mapping[str, Format]) -> dict[str, Column]:
    """The signals that these fields carry, in their order."""
    names, found, place = list(fields), {}, 0
    while place < len(names):
        name = names[place]
        stem = name.removesuffix("_i")
        iq = stem != name and names[place + 1 : place + 2] == [f"{stem}_q"]
        found[stem if iq else name] = Column(fields[name], place, iq)
        place += 1 + iq
    return found


def has_iq(fields: Mapping[str, Format]) -> bool:
    return len(columns(fields)) < len(fields)
