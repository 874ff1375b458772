"""The keys that a point can change: every setting, and the parts of a word's format."""

import re
from collections.abc import Mapping
from typing import Any

from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.frame.core import Core
from fxadapt.frame.settings import as_dict, changed, flatten

# `formats.coeff.width` changes the fractional bits and keeps the range.
PARTS = ("integer", "frac", "width")
RULES = ("formats.rounding", "formats.overflow")

Settings = dict[str, Any]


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
    if key in RULES:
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
