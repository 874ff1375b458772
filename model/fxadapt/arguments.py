"""Refusing an argument of the wrong kind before it fails somewhere deep inside."""

import inspect
import operator
import os
import reprlib
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from types import NoneType, SimpleNamespace, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from fxadapt.errors import InputError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_WORDS = {int: "a whole number", float: "a number", str: "text", Path: "a path", range: "a range"}
_WORDS |= {NoneType: "None"}
_WIDER: dict[type, type] = {Path: os.PathLike, Sequence: Iterable}


def checking_kinds(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a public function: raise `InputError` for an argument that is not of its annotation's
    kind. Any type of number will do, such as NumPy's, or 1e6 for a whole one."""
    signature = inspect.signature(function)

    @cache
    def hint(name: str) -> Any:
        one = SimpleNamespace(__annotations__={name: function.__annotations__.get(name, Any)})
        # A name that is imported for the type checker alone is not known here.
        with suppress(NameError):
            return get_type_hints(one, function.__globals__)[name]
        return Any

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            bound = signature.bind(*args, **kwargs)
        except TypeError:
            # The call itself gives the better message.
            return function(*args, **kwargs)
        for name, value in bound.arguments.items():
            if signature.parameters[name].kind is inspect.Parameter.VAR_KEYWORD:
                value = {key: _as_kind(key, each, hint(name)) for key, each in value.items()}
            else:
                value = _as_kind(name, value, hint(name))
            bound.arguments[name] = value
        return function(*bound.args, **bound.kwargs)

    return call


def _as_kind(name: str, value: Any, hint: Any) -> Any:
    options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    kinds = [get_origin(each) or getattr(each, "__bound__", each) for each in options]
    for kind, option in zip(kinds, options, strict=True):
        if kind in (int, float):
            if (number := _number(value, whole=kind is int)) is not None:
                return number
        elif _is_a(value, kind):
            if get_args(option)[:1] == (str,) and isinstance(value, list | tuple | set | dict):
                for each in value:
                    _as_kind(f"each name in {name}", each, str)
            return value
    words = [_WORDS.get(kind) or f"of the type {kind.__name__}" for kind in kinds]
    raise InputError(f"{name} must be {' or '.join(words)}, not {reprlib.repr(value)}")


def _number(value: Any, *, whole: bool) -> int | float | None:
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, str | bytes | complex):
            number = float(value)
            with suppress(TypeError):
                return operator.index(value)
            if not whole or number.is_integer():
                return int(number) if whole else number
    return None


def _is_a(value: Any, kind: Any) -> bool:
    if kind is Any or kind is bool or not isinstance(kind, type):
        return True
    if getattr(kind, "_is_protocol", False):
        return all(hasattr(value, member) for member in vars(kind) if not member.startswith("_"))
    return isinstance(value, _WIDER.get(kind, kind))
