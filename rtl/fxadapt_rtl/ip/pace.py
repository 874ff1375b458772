"""The queues with which a core keeps up with a converter, which cannot wait."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

from fxadapt.errors import InputError
from fxadapt.frame.config import Config
from fxadapt.frame.framing import block, first_output, ratio
from fxadapt.frame.settings import changed
from fxadapt_rtl.component import CoreComponent, clearing_cycles, component

# Clocks that a beat spends in registers and queues on either side of the core.
HANDOVER = 8
_RATES, _CLOCKS_MHZ = (1e-3, 1e9), (1e-6, 1e4)


@dataclass(frozen=True)
class Pace:
    """Input beats come at `rate` Hz, and the core runs at `clock_mhz`."""

    rate: float
    clock_mhz: float

    def __post_init__(self) -> None:
        for name, value, (low, high), unit in (
            ("rate", self.rate, _RATES, "Hz"),
            ("clock", self.clock_mhz, _CLOCKS_MHZ, "MHz"),
        ):
            if not low <= value <= high:
                raise InputError(
                    f"a {name} of {value:g} {unit} is outside {low:g} to {high:g} {unit}"
                )

    @property
    def clocks(self) -> float:
        """From one input beat to the next."""
        return self.clock_mhz * 1e6 / self.rate

    def suits(self, core: CoreComponent[Any]) -> bool:
        # A clock that was worked out from the rate may be short by its last place.
        return core.cycles_per_sample <= self.clocks * (1 + 1e-12)


@dataclass(frozen=True)
class Queues:
    """Depths in beats. A sink that starts `delay` input beats after the source, and keeps the
    same pace, always finds its beat; `clearing` more if the source starts with the reset."""

    pace: Pace
    inputs: int
    outputs: int
    delay: int
    clearing: int


def plan_queues(core: CoreComponent[Any], pace: Pace) -> Queues:
    config, clocks = core.config, pace.clocks
    if not pace.suits(core):
        raise InputError(_too_slow(core, pace))
    clearing, first, share = clearing_cycles(config), first_output(config), ratio(config)
    # The beat that is arriving, and one more for a source that is up to a beat early.
    inputs = math.floor((clearing + core.burst + HANDOVER) / clocks) + 2
    # How many beats an output's last input can come after the output's own place in time.
    lag = max(n - config.outputs_after(n) / share for n in range(first + 2 * block(config)))
    # With TLAST a decimator's output waits for the rest of its group.
    lag += (share.denominator - 1) * config.tlast
    # An input is complete within its beat, but perhaps only at the very end.
    delay = math.ceil(lag) + 1 + math.ceil((core.burst + core.latency + HANDOVER) / clocks)
    late = math.ceil(clearing / clocks)
    outputs = math.ceil((delay + late + 1) * share) + 1
    return Queues(pace, inputs, outputs, delay, late)


def own_rate(config: Config) -> float | None:
    """The sample rate that the settings are for, if they name one."""
    return getattr(config, "rate", None) or None


def needed_mhz(core: CoreComponent[Any], rate: float) -> float:
    """The slowest clock that keeps up, rounded up to five digits."""
    exact = core.cycles_per_sample * rate / 1e6
    places = 4 - math.floor(math.log10(exact))
    return round(math.ceil(exact * 10.0**places - 1e-9) / 10.0**places, places)


def _too_slow(core: CoreComponent[Any], pace: Pace) -> str:
    cures = [f"a clock of {needed_mhz(core, pace.rate):g} MHz or more"]
    faster = next((each for each in _with_more_lanes(core) if pace.suits(each)), None)
    if faster is not None:
        cures.insert(0, f"lanes={faster.config.lanes}")
    has_lanes = hasattr(core.config, "lanes")
    return (
        f"{core.config.core} takes {core.cycles_per_sample:g} clocks per sample, and "
        f"{pace.rate:.9g} Hz at {pace.clock_mhz:g} MHz leaves {pace.clocks:g}. "
        f"It keeps up with {', or with '.join(cures)}"
        + ("; more lanes alone are not enough" if has_lanes and faster is None else "")
    )


def _with_more_lanes(core: CoreComponent[Any]) -> Iterator[CoreComponent[Any]]:
    for each in fields(core.config):
        if each.name == "lanes":
            for lanes in range(core.config.lanes + 1, each.metadata["high"] + 1):
                with suppress(InputError):
                    yield component(changed(core.config, {"lanes": lanes}))
