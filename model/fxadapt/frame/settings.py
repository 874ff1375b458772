"""Settings as users give them: dotted keys, text values and TOML files."""

from __future__ import annotations

import re
import textwrap
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import Field, fields, replace
from pathlib import Path
from typing import Any, TypeVar

import tomlkit

from fxadapt.errors import InputError, unknown
from fxadapt.fixed.format import OVERFLOWS, ROUNDINGS, Format
from fxadapt.frame.config import Config, range_text
from fxadapt.frame.settings_limits import parse_toml, require_digits, require_small
from fxadapt.io.text import read_text

FILE_VERSION = 2

AnyConfig = TypeVar("AnyConfig", bound=Config)
_RULES = ("rounding", "overflow")
_TRUTH = {"true": True, "on": True, "yes": True, "1": True}
_TRUTH |= {"false": False, "off": False, "no": False, "0": False}


def flatten(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested tables as dotted keys. `formats.coeff.format` is another name for `formats.coeff`."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}".removesuffix(".format"), value


def changed(config: AnyConfig, *layers: Mapping[str, Any]) -> AnyConfig:
    """`config` with other values, which may be text. Later layers win; all are checked together.

    `formats.coeff.rounding` sets one word's rule, and `formats.rounding` that of every word.
    """
    for layer in layers:
        require_small(layer)
    plain = {each.name: each for each in _plain_fields(config)}
    values: dict[str, Any] = {}
    words = config.formats.named()
    for key, value in (pair for layer in layers for pair in flatten(layer)):
        if key in plain:
            values[key] = _from_text(plain[key], value) if isinstance(value, str | Path) else value
        elif key in keys(config):
            try:
                words |= _changed_words(words, key.split(".")[1:], value)
            except InputError as error:
                raise InputError(f"{key}: {error}") from None
        else:
            names = [name for name in keys(config) if name.count(".") <= max(1, key.count("."))]
            raise unknown(f"{config.core} setting", key, names)
    return replace(config, formats=replace(config.formats, **words), **values)


def keys(config: Config) -> list[str]:
    """Every key that `changed` takes."""
    words = [f"formats.{name}" for name in config.formats.named()]
    rules = [f"{owner}.{rule}" for owner in ("formats", *words) for rule in _RULES]
    return [each.name for each in _plain_fields(config)] + words + rules


def as_dict(config: Config) -> dict[str, Any]:
    """All settings as plain data, in the layout of a settings file."""
    words = {
        name: {"format": str(form), "rounding": form.rounding, "overflow": form.overflow}
        for name, form in config.formats.named().items()
    }
    values = {each.name: getattr(config, each.name) for each in _plain_fields(config)}
    return {"version": FILE_VERSION, "core": config.core, **values, "formats": words}


def differences(config: Config, other: Config | None = None) -> dict[str, Any]:
    """The dotted keys that turn `other`, or else the defaults, into `config`."""
    base = dict(flatten(as_dict(other or type(config)())))
    return {key: value for key, value in flatten(as_dict(config)) if value != base[key]}


def as_text(value: Any) -> str:
    """A value as it is written after `--set KEY=`."""
    return value if isinstance(value, str) else tomlkit.item(value).as_string().replace(" ", "")


def as_toml(config: Config) -> str:
    """A settings file with every setting, each under its explanation."""
    data = as_dict(config)
    lines = [f"# Settings of the fxadapt core {config.core}. Use them with --config FILE."]
    lines += [tomlkit.dumps({key: data[key] for key in ("version", "core")})]
    for each in _plain_fields(config):
        lines += [*_comment(explain(each)), tomlkit.dumps({each.name: data[each.name]})]
    lines += _comment(
        "S3.21 is a signed word with 3 integer bits, of which one is the sign, and 21 fractional "
        f"bits. U3.21 is unsigned. Rounding: {', '.join(ROUNDINGS)}. Overflow: "
        f"{', '.join(OVERFLOWS)}. "
        "Single letters are the symbols of the core's equations in the manual."
    )
    lines += ["[formats]"]
    for each in fields(config.formats):
        table = tomlkit.inline_table()
        table.update(data["formats"][each.name])
        lines += [*_comment(explain(each)), f"{each.name} = {table.as_string()}"]
    return "\n".join(lines) + "\n"


def explain(each: Field[Any]) -> str:
    """A setting's meaning and range."""
    about = each.metadata
    if about.get("choices"):
        return f"{about['doc']} (one of {', '.join(about['choices'])})"
    if about["low"] is None:
        return str(about["doc"])
    unit = " bits" if isinstance(each.default, Format) else ""
    return f"{about['doc']} ({range_text(about)}{unit})"


def read_settings(path: Path, default: Config) -> dict[str, Any]:
    """The settings in a TOML file. Coefficient files that it names lie relative to it."""
    core = default.core
    try:
        stored = parse_toml(read_text(path).replace("\N{NO-BREAK SPACE}", " "), str(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put words in quotes and use a decimal point; "
            f"`fxadapt config {core}` prints a file to start from"
        ) from None
    if not stored:
        raise InputError(f"{path} holds no settings; `fxadapt config {core}` prints some to edit")
    version = stored.pop("version", _unstated_version(stored, default))
    if str(version) not in map(str, range(1, FILE_VERSION + 1)):
        raise InputError(
            f"{path} has version = {version!r}, and this fxadapt reads 1 to {FILE_VERSION}"
        )
    if (owner := str(stored.pop("core", core)).lower()) != core.lower():
        raise InputError(f"{path} holds settings for the core {owner!r}, not {core!r}")
    for each in fields(default):
        if each.metadata.get("file") and isinstance(stored.get(each.name), str):
            stored[each.name] = path.parent / stored[each.name]
    return earlier_defaults(default, int(version)) | stored


def stated_core(path: Path) -> str:
    """The core that a settings file names."""
    with suppress(tomllib.TOMLDecodeError, KeyError):
        return str(parse_toml(read_text(path), str(path))["core"]).lower()
    raise InputError(f'{path} is not valid TOML with a line such as core = "fap"')


def earlier_defaults(config: Config, version: int) -> dict[str, Any]:
    """What stands in for the defaults in a file of that version."""
    found = {}
    for each in _plain_fields(config):
        earlier = each.metadata["earlier"]
        if covering := [last for last in earlier if last >= version]:
            found[each.name] = earlier[min(covering)]
    return found


def _unstated_version(stored: Mapping[str, Any], config: Config) -> int:
    """The latest version of which the file is a complete one, and else today's."""
    missing = {each.name for each in _plain_fields(config)} - set(stored)
    versions = range(1, FILE_VERSION + 1)
    complete = [each for each in versions if missing <= set(earlier_defaults(config, each))]
    return max(complete, default=FILE_VERSION)


def _plain_fields(config: Config) -> list[Field[Any]]:
    own = [each for each in fields(config) if each.name != "formats"]
    return sorted(own, key=lambda each: each.name in ("control", "tlast"))


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, 96, break_on_hyphens=False)]


def _changed_words(words: dict[str, Format], path: list[str], value: Any) -> dict[str, Format]:
    if path[-1] in _RULES:
        rule: dict[str, Any] = {path[-1]: str(value).strip().lower()}
        return {name: replace(words[name], **rule) for name in path[:-1] or words}
    if isinstance(value, Format):
        return {path[0]: value}
    old = words[path[0]]
    return {path[0]: Format.parse(str(value), old.rounding, old.overflow)}


def _from_text(each: Field[Any], given: str | Path) -> Any:
    """The value that the text spells, or else the text itself, for `Config` to refuse."""
    text = str(given).strip()
    if isinstance(each.default, str):
        return text.lower()
    if isinstance(each.default, bool):
        return _TRUTH.get(text.lower(), text)
    require_digits(text, each.name)
    if not isinstance(each.default, tuple):
        return _number(text)
    if text.startswith("["):
        try:
            return parse_toml(f"{each.name} = {text}", each.name)[each.name]
        except tomllib.TOMLDecodeError:
            return text
    numbers = [_number(item) for item in re.split(r"[,\s]+", text) if item]
    if each.metadata["file"] and any(isinstance(item, str) for item in numbers):
        return _from_file(each, Path(given))
    return numbers


def _number(text: str) -> int | float | str:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _from_file(each: Field[Any], path: Path) -> Any:
    from fxadapt.io.files import read_coefficients

    if (values := read_coefficients(path)).dtype.kind == "c":
        raise InputError(f"{path} is I/Q (complex), and {each.name} takes real numbers")
    columns = values.T.tolist()
    if str(each.type).count("tuple") > 1:
        return columns
    if len(columns) != 1:
        raise InputError(f"{each.name} takes one column of numbers; {path} has {len(columns)}")
    return columns[0]
