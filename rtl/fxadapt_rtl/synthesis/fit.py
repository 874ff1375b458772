"""What to say of a core that is too large for its device."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from fxadapt.errors import InputError
from fxadapt.frame.config import Config
from fxadapt.frame.settings import changed
from fxadapt_rtl.component import component
from fxadapt_rtl.synthesis.estimate import estimate, netlist
from fxadapt_rtl.synthesis.targets import RESOURCES, TARGETS, Family, Target

# A setting is worth naming if lowering it saves this much of the resource.
_WORTHWHILE = 0.03


class DoesNotFit(InputError):
    """The device has too little of a resource."""


def require_room(config: Config, target: Target, used: Mapping[str, int]) -> None:
    short = [name for name, limit in target.capacity.items() if used[name] > limit]
    if not short:
        return
    needs = [
        f"{used[name]} {RESOURCES[name]} where there are {target.capacity[name]}" for name in short
    ]
    text = f"{config.core} does not fit {target.name}: it needs {', and '.join(needs)}."
    for name, keys in _settings_to_lower(config, target.family, short).items():
        if keys:
            text += f" For fewer {RESOURCES[name]}, lower {' or '.join(keys)}."
    for other in TARGETS.values():
        if other.family is target.family and all(used[n] <= other.capacity[n] for n in used):
            raise DoesNotFit(f"{text} The target {other.name} has room.")
    raise DoesNotFit(text)


def _settings_to_lower(config: Config, family: Family, short: list[str]) -> dict[str, list[str]]:
    """For each resource, the settings that save most of it, found by trying each one."""
    now, trials = estimate(netlist(component(config)), family), {}
    for key, value in _lowered(config):
        if key not in trials:
            with suppress(InputError):
                trials[key] = estimate(netlist(component(changed(config, {key: value}))), family)
    advice = {}
    for name in short:
        left = sorted((used[name], used["stored_bits"], key) for key, used in trials.items())
        advice[name] = [key for need, _, key in left if need < now[name] * (1 - _WORTHWHILE)][:3]
    return advice


def _lowered(config: Config) -> Iterator[tuple[str, Any]]:
    """Lower values to try, the lowest of each setting first."""
    for each in fields(config):
        value = getattr(config, each.name)
        if type(value) is int and value > 0:
            yield from ((each.name, lower) for lower in (value // 2, value - 1))
    for name, form in config.formats.named().items():
        for fewer in (form.width // 3, 4, 2):
            yield f"formats.{name}", f"{'US'[form.signed]}{form.integer}.{form.frac - fewer}"
