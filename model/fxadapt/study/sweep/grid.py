"""The points of a sweep: every combination of the values given."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

from fxadapt.errors import InputError, unknown
from fxadapt.frame.core import Core
from fxadapt.frame.settings import keys
from fxadapt.study.keys import PARTS, RULES, Settings, applied, value_of, word_of
from fxadapt.study.words import words_in_use

MAX_VALUES, MAX_POINTS = 1000, 1_000_000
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
        for key, values in self.axes.items():
            self.axes[key] = list(dict.fromkeys(self._normalised(key, each) for each in values))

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

    def _normalised(self, key: str, value: Any) -> Any:
        """A value that no combination accepts is a mistake. A refused combination is a result."""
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
                is_rule = key in RULES
                return str(value).strip().lower() if is_rule else value_of(core, key)
            unused = InputError(f"these settings do not use formats.{word_of(key)}")
        raise InputError(f"cannot sweep {key}: {unused or first}")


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
