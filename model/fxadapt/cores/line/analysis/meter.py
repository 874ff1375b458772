"""What a run did to each line and to the rest of the signal, from its input and output alone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.line.analysis.mains import NOMINAL_HZ
from fxadapt.cores.line.analysis.readout import poles
from fxadapt.cores.line.config import LineConfig
from fxadapt.cores.line.tracking.plan import combs, fold
from fxadapt.frame.engine import Engine

_SEGMENT_SECONDS, _LONGEST_SEGMENT = 4.0, 1 << 18
# In steps of a hertz, or of four bins if that is more: how far from its frequencies a line is
# sought, where its floor is taken, and where the rest of the signal begins.
_LINE, _FLOOR, _REST = 0.5, (1.0, 5.0), 2.0
# A line is reported if it stood this far above its floor, and counts as lowered by the second.
_PROMINENT_DB, _LOWERED_DB = 6.0, 3.0
# These are worth a warning: a line that is left, and a change in the rest.
_LEFT_DB, _REST_CHANGE_DB = 12.0, -20.0


class LineLevels(NamedTuple):
    hertz: float
    before_db: float
    after_db: float

    @property
    def reduction_db(self) -> float:
        return self.before_db - self.after_db


class LineMeter:
    """Welch spectra of input, output and their difference, in constant memory."""

    def __init__(self, config: LineConfig, length: int) -> None:
        self._config, rate = config, config.sample_rate
        size = max(min(round(_SEGMENT_SECONDS * rate), _LONGEST_SEGMENT, length), 2)
        self._window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
        self._hertz = np.fft.rfftfreq(size, 1 / rate)
        self._step = max(1.0, 4 * rate / size)
        self._waiting, self._power = np.empty((2, 0)), np.zeros((3, len(self._hertz)))
        self._changed, self.step = False, length

    def add(self, signals: Floats, results: Floats, engine: Engine[LineConfig]) -> None:
        # A fixed-point engine rounds its input, which is none of the filter's doing.
        self._changed |= bool(
            np.any(abs(results - signals) > 0.75 * self._config.formats.sample.lsb)
        )
        size = len(self._window)
        waiting = np.hstack([self._waiting, np.hstack([signals, results]).T])
        while waiting.shape[1] >= size:
            segment = waiting[:, :size] - waiting[:, :size].mean(axis=1, keepdims=True)
            before, after = np.fft.rfft(segment * self._window)
            self._power += np.abs([before, after, after - before]) ** 2
            waiting = waiting[:, size // 2 :]
        self._waiting = waiting

    def findings(self, engine: Engine[LineConfig]) -> tuple[dict[str, Any], list[str]]:
        distances = [self._distance(*span) for span in self._spans(engine)]
        rest = self._hertz > 0.5
        for distance in distances:
            rest &= distance > _REST
        before, _, change = self._power[:, rest].sum(axis=1)
        rest_db = _db(change, before) if self._changed else -math.inf
        found = {line.hertz: line for line in map(self._line, distances) if line}
        lines = [line for _, line in sorted(found.items()) if line.before_db >= _PROMINENT_DB]
        facts = [line._asdict() | {"reduction_db": line.reduction_db} for line in lines]
        return {"lines": facts, "rest_changed_db": rest_db}, list(self._sentences(lines, rest_db))

    def _spans(self, engine: Engine[LineConfig]) -> Iterator[tuple[float, float]]:
        """For each line, two frequencies between which it has been."""
        config, ends = self._config, poles(self._config, engine)[0]
        if not config.tracks:
            yield from ((end, end) for end in ends)
            return
        for comb, end in zip(combs(config), ends, strict=True):
            for order in comb.orders:
                yield (
                    fold(order * comb.hertz, config.sample_rate),
                    fold(order * end, config.sample_rate),
                )

    def _distance(self, one: float, other: float) -> Floats:
        beyond = np.abs(self._hertz - (one + other) / 2) - abs(one - other) / 2
        return beyond / self._step

    def _line(self, distance: Floats) -> LineLevels | None:
        own, around = distance <= _LINE, (distance > _FLOOR[0]) & (distance < _FLOOR[1])
        before, after, _ = self._power
        if not (own.any() and around.any() and (floor := float(np.median(before[around]))) > 0):
            return None
        hertz = float(self._hertz[own][before[own].argmax()])
        return LineLevels(hertz, _db(before[own].max(), floor), _db(after[own].max(), floor))

    def _sentences(self, lines: list[LineLevels], rest_db: float) -> Iterator[str]:
        config = self._config
        lowered = [line for line in lines if line.reduction_db >= _LOWERED_DB]
        if lowered:
            each = (f"{line.hertz:.5g} Hz by {line.reduction_db:.0f} dB" for line in lowered)
            yield f"Lowered {', '.join(each)}."
        elif config.sections:
            yield "No peak in the spectrum was lowered. If there is a line, check its frequency."
        yield (
            f"The rest of the signal changed by {rest_db:.0f} dB."
            if self._changed
            else "The output is the same as the input."
        )
        if rest_db > _REST_CHANGE_DB:
            advice = "" if config.tracks else " Set method=track, which removes only the lines."
            yield f"Warning: that is a large change, and may harm the wanted signal.{advice}"
        if left := [f"{line.hertz:.5g}" for line in lines if line.after_db >= _LEFT_DB]:
            advice = "If it moves fast, try method=hunt." if config.tracks else "Try method=track."
            yield f"A peak of {_LEFT_DB:g} dB or more is left at {', '.join(left)} Hz. {advice}"
        for nominal in () if config.mains_hz else NOMINAL_HZ:
            hum = self._line(self._distance(nominal, nominal))
            if hum and hum.after_db >= _LEFT_DB:
                stands = f"{nominal:g} Hz stands {hum.after_db:.0f} dB above the output around it"
                yield f"{stands}. If that is hum, set mains_hz={nominal:g}."


def _db(power: float, other: float) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(10 * np.log10(np.float64(power) / other))
