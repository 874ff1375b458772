"""Bounds on what is given as settings, within which parsing and messages stay quick and small."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from fxadapt.errors import InputError

MAX_DEPTH = 16
# Enough for any float64 without an exponent.
MAX_DIGITS = 400
# The longest paths of `fx-fap` are 400,000 numbers, which may each stand on a line.
MAX_ENTRIES = 1 << 20

_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"\.(?:{_PART}\.){{{MAX_DEPTH - 1}}}")
_LONG_NUMBER = re.compile(rf"(?<![\d_])(?:\d_?){{{MAX_DIGITS + 1}}}")


def parse_toml(text: str, owner: str) -> dict[str, Any]:
    """`tomllib.loads` within the limits. `owner` names the text in a refusal."""
    if text.count(",") + text.count("\n") > MAX_ENTRIES:
        raise InputError(f"{owner} has more than the limit of {MAX_ENTRIES} lines and values")
    # The parser's time and memory grow with the square of a key's parts.
    if _DEEP_KEY.search(text):
        raise _too_deep(owner)
    require_digits(text, owner)
    try:
        stored = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(owner) from None
    require_small(stored, owner)
    return stored


def require_digits(text: str, owner: str) -> None:
    if _LONG_NUMBER.search(text):
        raise _too_long(owner)


def require_small(value: Any, owner: str = "a setting", depth: int = 0) -> None:
    """Refuse plain data that is nested too deeply, or holds a number too long to print."""
    if depth > MAX_DEPTH:
        raise _too_deep(owner)
    if isinstance(value, Mapping):
        for key, item in value.items():
            require_small(item, owner, depth + 1 + str(key).count("."))
    elif isinstance(value, list | tuple):
        for item in value:
            if not isinstance(item, float):
                require_small(item, owner, depth + 1)
    elif isinstance(value, int) and abs(value) >= 10**MAX_DIGITS:
        raise _too_long(owner)


def _too_deep(owner: str) -> InputError:
    return InputError(f"{owner} has brackets or dotted keys beyond the limit of {MAX_DEPTH} levels")


def _too_long(owner: str) -> InputError:
    return InputError(f"{owner} has a number beyond the limit of {MAX_DIGITS} digits")
