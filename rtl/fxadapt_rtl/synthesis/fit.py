"""What to say of a core that is too large for its device."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from amaranth.back import rtlil

from fxadapt.errors import InputError
from fxadapt.frame.config import Config
from fxadapt.frame.settings import changed
from fxadapt_rtl.component import component
from fxadapt_rtl.synthesis.targets import RESOURCES, TARGETS, Family, Target

# A setting is worth naming if lowering it saves this much of the resource.
_WORTHWHILE = 0.03
_MEMORY = re.compile(r"^ *memory width (\d+) size (\d+)", re.MULTILINE)
_CELL = re.compile(r"^ *cell \$(\w+) .*\n((?: *parameter .*\n)*)", re.MULTILINE)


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
    now, trials = _demand(config, family), {}
    for key, value in _lowered(config):
        if key not in trials:
            with suppress(InputError):
                trials[key] = _demand(changed(config, {key: value}), family)
    advice = {}
    for name in short:
        left = sorted((demand[name], key) for key, demand in trials.items())
        advice[name] = [key for need, key in left if need < now[name] * (1 - _WORTHWHILE)][:3]
    return advice


def _lowered(config: Config) -> Iterator[tuple[str, Any]]:
    """Lower values to try, the boldest of each setting first."""
    for each in fields(config):
        value = getattr(config, each.name)
        if type(value) is int and value > 0:
            yield from ((each.name, lower) for lower in (value // 2, value - 1))
    for name, form in config.formats.named().items():
        for fewer in (form.width // 3, 4, 2):
            yield f"formats.{name}", f"{'US'[form.signed]}{form.integer}.{form.frac - fewer}"


def _demand(config: Config, family: Family) -> dict[str, float]:
    """Rough measures of each resource from the unmapped design, good only for comparing."""
    text = rtlil.convert(component(config), emit_src=False)
    demand = dict.fromkeys(RESOURCES, 0.0)
    for width, depth in ((int(a), int(b)) for a, b in _MEMORY.findall(text)):
        demand["brams"] += width * depth
        demand["luts"] += width * depth / 4 if depth <= 64 else 0
    for kind, parameters in _CELL.findall(text):
        widths = [int(bits) for bits in re.findall(r"\\(?:[AB]_)?WIDTH (\d+)", parameters)]
        if kind == "mul":
            (a, b), (wide, narrow) = sorted(widths, reverse=True), family.dsp_bits
            demand["dsps"] += -(-a // wide) * -(-b // narrow)
        elif widths:
            demand["ffs" if "dff" in kind else "luts"] += max(widths)
    return demand
