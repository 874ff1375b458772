"""The points of a sweep: every combination of the values given."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

from fxadapt.errors import InputError, unknown
from fxadapt.fixed.format import Format
from fxadapt.frame.core import Core
from fxadapt.frame.settings import as_dict, changed, flatten, keys
from fxadapt.study.words import words_in_use

MAX_VALUES, MAX_POINTS = 1000, 1_000_000
# `formats.coeff.width` changes the fractional bits and keeps the range.
PARTS = ("integer", "frac", "width")

_RULES = ("formats.rounding", "formats.overflow")

Settings = dict[str, Any]

_NUMBER = r"\s*(-?\d{1,18}(?:\.\d{1,18})?(?:e[-+]?\d{1,2})?)\s*"
_RANGE = re.compile(rf"{_NUMBER}\.\.{_NUMBER}(?::{_NUMBER})?", re.ASCII)


class Grid:
    """`axes` gives each key's values as the core holds them. Points are made only on demand."""

    def __init__(self, core: Core[Any], sweep: Mapping[str, str | Iterable[Any]]) -> None:
        self._core = core
        self.axes: dict[str, list[Any]] = {}
        for given, values in sweep.items():
            key = given.removesuffix(".format")
            self._check_key(key)
            self.axes[key] = _listed(key, values)
        if len(self) > MAX_POINTS:
            raise InputError(f"the sweep has {len(self):,} points; the limit is {MAX_POINTS:,}")
        self._settle_values()

    def __len__(self) -> int:
        return min(math.prod(map(len, self.axes.values())), 1 << 62)

    def __iter__(self) -> Iterator[Settings]:
        for values in itertools.product(*self.axes.values()):
            yield dict(zip(self.axes, values, strict=True))

    def _check_key(self, key: str) -> None:
        config = self._core.config
        parts = [f"formats.{name}.{part}" for name in config.formats.named() for part in PARTS]
        if key not in (known := keys(config) + parts):
            near = [name for name in known if name.count(".") <= max(1, key.count("."))]
            raise unknown(f"{config.core} setting", key, near)
        word = word_of(key)
        sizes = {f"formats.{word}.frac", f"formats.{word}.width"}
        if key in self.axes or (key in sizes and sizes & self.axes.keys()):
            raise InputError(f"{key} is swept twice; give all its values in one list")

    def _settle_values(self) -> None:
        """A value that no combination accepts is a mistake. A refused combination is a result."""
        for key, values in self.axes.items():
            settled = [self._settled(key, value) for value in values]
            self.axes[key] = list(dict.fromkeys(settled))

    def _settled(self, key: str, value: Any) -> Any:
        choices = {**self.axes, key: [value]}
        first, unused = None, None
        combinations = itertools.islice(itertools.product(*choices.values()), MAX_VALUES)
        for values in combinations:
            try:
                core = applied(self._core, dict(zip(choices, values, strict=True)))
            except InputError as error:
                first = first or error
                continue
            if word_of(key) in (None, *words_in_use(core.config)):
                is_rule = key in _RULES
                return str(value).strip().lower() if is_rule else value_of(core, key)
            unused = InputError(f"these settings do not use formats.{word_of(key)}")
        raise InputError(f"cannot sweep {key}: {unused or first}")


def applied(core: Core[Any], settings: Mapping[str, Any]) -> Core[Any]:
    """`core.changed`, for which a word's `integer`, `frac` and `width` are keys too."""
    plain = {key: value for key, value in settings.items() if not _part(key)}
    for key in sorted(filter(_part, settings), key=lambda key: PARTS.index(_part(key))):
        owner, part = key.rsplit(".", 1)
        own = core.config.formats.named()[owner.removeprefix("formats.")]
        form, bits = Format.parse(str(plain.get(owner, own))), _whole(key, settings[key])
        integer = bits if part == "integer" else form.integer
        frac = {"frac": bits, "width": bits - integer}.get(part, form.frac)
        plain[owner] = str(Format(integer, frac, form.signed))
    # A rule for every word comes before one word's own.
    general = {key: value for key, value in plain.items() if word_of(key) is None}
    special = {key: value for key, value in plain.items() if key not in general}
    return type(core)(changed(core.config, general, special))


def value_of(core: Core[Any], key: str) -> Any:
    """The value that a sweep's key has in these settings; for a rule, that of most words."""
    if part := _part(key):
        return getattr(core.config.formats.named()[key.split(".")[1]], part)
    if key in _RULES:
        rule = key.removeprefix("formats.")
        rules = [getattr(form, rule) for form in core.config.formats.named().values()]
        return max(rules, key=rules.count)
    return dict(flatten(as_dict(core.config)))[key]


def word_of(key: str) -> str | None:
    """The word that a key belongs to."""
    path = key.split(".")
    is_word = path[0] == "formats" and len(path) > 1 and path[1] not in ("rounding", "overflow")
    return path[1] if is_word else None


def is_length(key: str) -> bool:
    """Whether the key changes the length of a word."""
    return word_of(key) is not None and (key.count(".") == 1 or bool(_part(key)))


def _part(key: str) -> str:
    last = key.rsplit(".", 1)[-1]
    return last if key.count(".") == 2 and last in PARTS else ""


def _whole(key: str, value: Any) -> int:
    if not re.fullmatch(r"\s*-?\d{1,3}\s*", str(value), re.ASCII):
        raise InputError(f"{key} must be a whole number of bits, not {value!r}")
    return int(value)


def _listed(key: str, values: str | Iterable[Any]) -> list[Any]:
    if isinstance(values, str):
        # A comma inside brackets belongs to a setting that is itself a list.
        items = re.findall(r"(?:\[(?:[^][]|\[[^][]*\])*\]|[^,])+", values)
        values = (each for item in items if item.strip() for each in _expanded(key, item))
    if not isinstance(values, Iterable):
        raise InputError(f"the sweep of {key} needs a list of values, not {values!r}")
    listed = list(itertools.islice(values, MAX_VALUES + 1))
    if not 1 <= len(listed) <= MAX_VALUES:
        raise InputError(f"the sweep of {key} needs 1 to {MAX_VALUES} values")
    return listed


def _expanded(key: str, item: str) -> Iterator[str]:
    """`8..16:4` is 8, 12 and 16."""
    match = _RANGE.fullmatch(item)
    if match is None:
        yield item.strip()
        return
    first, last, step = (Decimal(text) for text in match.groups("1"))
    if step <= 0:
        raise InputError(f"the step of {key}={item} must be above zero")
    for index in range(int(abs(last - first) / step) + 1):
        yield format(first + index * step.copy_sign(last - first), "f")
