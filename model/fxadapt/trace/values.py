"""Chosen vectors over chosen samples, value by value."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.errors import InputError, unknown
from fxadapt.fixed.format import Format
from fxadapt.frame.model import Stored
from fxadapt.trace.sides import Snapshot

MOST_VALUES, MOST_SAMPLES = 2_000_000, 100_000
_CHOICE = re.compile(r"(\w+)(?:\[(\d{1,9})(?::(\d{1,9}))?\])?", re.ASCII)


@dataclass
class Values:
    """Some entries of one vector: a row for each sample of the span, as it is after that sample."""

    format: Format
    entries: list[int]
    codes: Codes
    other: Floats
    against: str = ""

    def add(self, row: int, name: str, now: Snapshot) -> None:
        self.against, other = now.beside(name)
        self.codes[row], self.other[row] = (
            now.fixed[name].codes.ravel()[self.entries],
            other[self.entries],
        )


def chosen_values(
    stored: Mapping[str, Stored],
    words: Sequence[str],
    choices: Sequence[str],
    span: range,
    length: int,
) -> dict[str, Values]:
    """Room for the vectors that `choices` name, by their own names or their words'. `coeff[3]` and
    `coeff[0:8]` are some entries. Without `choices` it is all of them."""
    if not (span.step == 1 and 0 <= span.start < span.stop <= length):
        raise InputError(
            f"the span {span.start}:{span.stop} must lie within the samples 0:{length}"
        )
    entries: dict[str, set[int]] = {}
    for choice in choices or [name for name, each in stored.items() if each.codes.size]:
        for name, some in _entries(stored, words, choice).items():
            entries.setdefault(name, set()).update(some)
    count = len(span) * sum(map(len, entries.values()))
    if count > MOST_VALUES or len(span) > MOST_SAMPLES:
        raise InputError(
            f"that is {count:,} values over {len(span):,} samples, and the limits are "
            f"{MOST_VALUES:,} and {MOST_SAMPLES:,}; shorten the span, or choose words or entries "
            f"such as {max(entries, key=lambda name: len(entries[name]))}[0:4]"
        )
    shapes = {name: (len(span), len(some)) for name, some in entries.items()}
    return {
        name: Values(
            stored[name].format, sorted(entries[name]), np.zeros(shape, np.int64), np.zeros(shape)
        )
        for name, shape in shapes.items()
    }


def _entries(stored: Mapping[str, Stored], words: Sequence[str], choice: str) -> dict[str, range]:
    if not (match := _CHOICE.fullmatch(str(choice).strip())):
        raise InputError(
            f"{choice!r} is no word; write a name such as coeff, coeff[3] or coeff[0:8]"
        )
    name, start, stop = match.groups()
    sizes = {n: each.codes.size for n, each in stored.items() if each.codes.size}
    found = {n: size for n, size in sizes.items() if name in (n, stored[n].word)}
    if not found and name in words:
        raise InputError(
            f"{name} is not kept from one sample to the next, so it has no values to list; choose "
            f"from {', '.join(sizes)}"
        )
    if not found:
        raise unknown("word or vector", name, dict.fromkeys([*words, *sizes]))
    if start is None:
        return {n: range(size) for n, size in found.items()}
    wanted, most = range(int(start), int(stop or int(start) + 1)), max(found.values())
    if not wanted or wanted.stop > most:
        raise InputError(f"{choice} is outside the entries {name}[0:{most}]")
    return {
        n: some
        for n, size in found.items()
        if (some := range(wanted.start, min(wanted.stop, size)))
    }
