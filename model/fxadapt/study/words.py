"""The words of a core whose lengths can be chosen."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.frame.config import Config
from fxadapt.frame.core import Core
from fxadapt.frame.cost import Cost
from fxadapt.frame.model import Model

# A study narrows words by this many bits at a time, then bit by bit where the limit is crossed.
STRIDE = 4
# Where formats fall short, words grow by this many bits, at most so many times.
GROWTH, GROWTHS = 4, 4


def words_in_use(config: Config) -> dict[str, Format]:
    """The words of `formats` that these settings use."""
    return {name: form for name, form in config.formats.named().items() if name in config.words}


def inner_words(config: Config) -> dict[str, Format]:
    """`words_in_use`, less those that are part of a stream."""
    ports = {each.name for each in fields(config.formats) if each.metadata["port"]}
    return {name: form for name, form in words_in_use(config).items() if name not in ports}


def broke_down(model: Model[Any]) -> bool:
    """Whether an inner word overflowed or the model was rescued. A last bit turns its decisions by
    chance, but these by the words' fault, and float on such decisions would hide the loss."""
    return bool(model.rescues or any(model.saturations[name] for name in inner_words(model.config)))


def port_word(config: Config, form: Format) -> str | None:
    """The word of a stream's field: a port's if one has this format, else any that has."""
    words = [name for name, each in config.words.items() if each == form]
    return min(words, key=inner_words(config).__contains__, default=None)


def resized(core: Core[Any], name: str, *, integer: int = 0, frac: int = 0) -> Core[Any] | None:
    """The core with so many more bits, or fewer, in one word; None if it refuses them."""
    form = core.config.formats.named()[name]
    try:
        wanted = replace(form, integer=form.integer + integer, frac=form.frac + frac)
        return core.changed({f"formats.{name}": wanted})
    except InputError:
        return None


def resized_clamped(core: Core[Any], name: str, *, integer: int = 0, frac: int = 0) -> Core[Any]:
    """`resized`, by as many of the bits as the core accepts."""
    for part, bits in (("integer", integer), ("frac", frac)):
        for step in range(bits, 0, -1 if bits > 0 else 1):
            if (nearest := resized(core, name, **{part: step})) is not None:
                core = nearest
                break
    return core


def widened(core: Core[Any], integer: Mapping[str, int] | int = 0, frac: int = 0) -> Core[Any]:
    """With more bits in every inner word, as far as the core takes them."""
    for name in inner_words(core.config):
        more = integer if isinstance(integer, int) else integer.get(name, 0)
        core = resized_clamped(core, name, integer=more, frac=frac)
    return core


def at_least_default(core: Core[Any], *, ports: bool = False) -> Core[Any]:
    """With no inner word, or no word at all, shorter at either end than it is by default."""
    defaults = type(core.config.formats)().named()
    # Twice, as a core may let one word grow only after another has.
    for name in 2 * list((words_in_use if ports else inner_words)(core.config)):
        now, default = core.config.formats.named()[name], defaults[name]
        integer, frac = max(default.integer - now.integer, 0), max(default.frac - now.frac, 0)
        core = resized_clamped(core, name, integer=integer, frac=frac)
    return core


def longest(core: Core[Any]) -> Core[Any]:
    """In steps, as words that share a product also share a limit."""
    for step in range(GROWTHS):
        core = widened(core, 2 * (step == 0), GROWTH)
    return core


def bits_needed(form: Format, least: int, most: int) -> int:
    """The width that holds these codes, sign included; 0 if they are only zero."""
    if least == most == 0:
        return 0
    return max(most, -least - 1, 0).bit_length() + form.signed


def word_bits(config: Config) -> Cost:
    """For want of a device: each word counts once."""
    return Cost(0.0, sum(form.width for form in inner_words(config).values()))
