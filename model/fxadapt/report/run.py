"""Pictures of a run, gathered in constant memory while the signals pass."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fxadapt.arrays import Floats, Samples
from fxadapt.fixed.format import Format
from fxadapt.fixed.iq import columns, has_iq
from fxadapt.frame.canceller import Canceller
from fxadapt.frame.core import Core
from fxadapt.frame.rescues import RescueLog
from fxadapt.report.constellation import Constellation
from fxadapt.report.plot import Figure, Plot
from fxadapt.report.waterfall import Waterfall
from fxadapt.signals import measures

_MOST_POINTS, _MOST_CURVES, _MOST_SYMBOLS = 400, 8, 2000
_LEVEL_SECONDS = 0.2
# Hum needs bins of about 1 Hz; a bank's bands are broad.
_LONGEST_SEGMENT, _BANK_SEGMENT = 1 << 16, 512
_DENSITY = "Density (dBFS/Hz)"


def _db(power: Floats) -> Floats:
    """Silence and a diverged run are not finite, and so leave a gap."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(10 * np.log10(power), np.float64)


def rescue_marks(log: RescueLog | None, rate: float) -> dict[str, Floats]:
    """The times of the rescues, by their cause and its word."""
    samples: dict[str, list[int]] = {}
    for each in log.rescues if log else ():
        label = f"rescue: {each.cause.replace('_', ' ')}\nin {each.word}"
        samples.setdefault(label, []).append(each.sample)
    return {label: np.array(own) / rate for label, own in samples.items()}


class PowerCurve:
    """The mean of a power in equal parts of a run."""

    def __init__(self, length: int, rate: float) -> None:
        brief = min(round(_LEVEL_SECONDS * rate), length // 20)
        self._part, self._rate, self._taken = max(brief, -(-length // _MOST_POINTS), 1), rate, 0
        self._sums = np.zeros(max(length // self._part, 1))

    def add(self, power: Floats) -> None:
        parts = (self._taken + np.arange(len(power))) // self._part
        self._sums += np.bincount(parts, power, len(self._sums))[: len(self._sums)]
        self._taken += len(power)

    @property
    def seconds(self) -> Floats:
        return (np.arange(len(self._sums)) + 0.5) * self._part / self._rate

    @property
    def mean(self) -> Floats:
        return self._sums / self._part


class Spectra:
    """Welch's estimate for each column. Several subbands may take `turns` in one column.

    That of I/Q is two-sided, from minus half the rate up.
    """

    def __init__(
        self, fields: Mapping[str, Format], turns: int, length: int, rate: float, segment: int
    ) -> None:
        self.names = list(columns(fields)) if turns == 1 else [f"word {n}" for n in range(turns)]
        self.rate, self.iq = rate / turns, has_iq(fields)
        self._size = max(min(segment, length // turns // 4), 1) if self.are_few else 1
        self._waiting, self._segments = np.empty(0, complex if self.iq else float), 0
        self._sums = np.zeros((len(self.hertz), len(self.names)))

    @property
    def are_few(self) -> bool:
        """Of many columns, only the powers are kept."""
        return len(self.names) <= _MOST_CURVES

    def add(self, rows: Samples) -> None:
        from scipy.signal import welch

        size, width, hop = self._size, len(self.names), self._size - self._size // 2
        values = np.concatenate([self._waiting, rows.ravel()])
        whole = values[: len(values) - len(values) % width].reshape(-1, width)
        count = max((len(whole) - size) // hop + 1, 0)
        if count:
            window = "hann" if size > 2 else "boxcar"
            _, density = welch(
                whole, self.rate, window, size, detrend=False, return_onesided=not self.iq, axis=0
            )
            self._sums += count * (np.fft.fftshift(density, 0) if self.iq else density)
        self._waiting, self._segments = values[count * hop * width :], self._segments + count

    @property
    def hertz(self) -> Floats:
        if self.iq:
            return np.asarray(np.fft.fftshift(np.fft.fftfreq(self._size, 1 / self.rate)), float)
        return np.asarray(np.fft.rfftfreq(self._size, 1 / self.rate), np.float64)

    @property
    def density(self) -> Floats:
        return self._sums / max(self._segments, 1)


class LevelMonitor:
    """For a core that learns a response."""

    def __init__(self, core: Core[Any], length: int, rate: float) -> None:
        self.core, self.rate = core, rate
        self.source, self.before, self.after = (PowerCurve(length, rate) for _ in range(3))

    def __call__(self, signals: Floats, results: Floats, powers: Floats) -> None:
        self.source.add(measures.powers(signals[:, 0]))
        self.before.add(powers[0])
        self.after.add(powers[1])

    def plots(self, response: Floats, log: RescueLog | None) -> list[Figure]:
        echo = isinstance(self.core, Canceller) or self.core.quality_name == Canceller.quality_name
        names = ("Far end", "Microphone", "Output") if echo else ("Reference", "Before", "After")
        seconds, courses = self.before.seconds, (self.source, self.before, self.after)
        levels = {
            name: (seconds, _db(each.mean)) for name, each in zip(names, courses, strict=True)
        }
        with np.errstate(invalid="ignore"):
            removed = {"": (seconds, _db(self.before.mean) - _db(self.after.mean))}
        title = (
            "ERLE: microphone power over output power"
            if echo
            else self.core.quality_name.capitalize()
        )
        filters = response.reshape(len(response), -1).T
        lags = 1000 * np.arange(len(response)) / self.rate
        taps = {
            f"Filter {n}" if len(filters) > 1 else "": (lags, each)
            for n, each in enumerate(filters[:_MOST_CURVES], 1)
        }
        shown = f", {len(taps)} of {len(filters)} filters" if len(taps) < len(filters) else ""
        if np.iscomplexobj(response):
            taps = {
                f"{label} {name}".strip(): (lags, part)
                for label, (_, each) in taps.items()
                for name, part in (("I", each.real), ("Q", each.imag))
            }
        return [
            Plot("Levels", "Time (s)", "Level (dBFS)", levels),
            Plot(title, "Time (s)", "Removed (dB)", removed, marks=rescue_marks(log, self.rate)),
            Plot(f"Response at the end{shown}", "Lag (ms)", "Coefficient", taps),
        ]


class SymbolMonitor(LevelMonitor):
    """For an equaliser, whose two powers are those of the nearest symbols and of the error."""

    def __init__(self, core: Core[Any], length: int, rate: float, points: Samples) -> None:
        super().__init__(core, length, rate)
        self.points, self.last = points, np.empty(0)

    def __call__(self, signals: Samples, results: Samples, powers: Floats) -> None:
        super().__call__(signals, results, powers)
        self.last = np.concatenate([self.last, results[:, 0]])[-_MOST_SYMBOLS:]

    def plots(self, response: Floats, log: RescueLog | None) -> list[Figure]:
        evm = {"": (self.before.seconds, _db(self.after.mean) - _db(self.before.mean))}
        return [
            Constellation(f"The last {len(self.last):,} outputs", self.last, self.points),
            Plot("EVM, against the nearest symbols", "Time (s)", "EVM (dB)", evm),
            super().plots(response, log)[-1],
        ]


class SpectrumMonitor:
    """For a filter bank, or a canceller of lines."""

    def __init__(self, core: Core[Any], length: int, rate: float) -> None:
        self.core, (first, second) = core, core.turns
        segment = min(max(round(rate), 1024), _LONGEST_SEGMENT) if core.adaptive else _BANK_SEGMENT
        rows = core.result_length(length)
        self.before = Spectra(core.signals, first, length, rate, segment)
        self.after = Spectra(core.results, second, rows, core.result_rate(rate), segment)

    def __call__(self, signals: Floats, results: Floats, powers: Floats) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            self.before.add(signals)
            self.after.add(results)


class BandMonitor:
    """For a bank whose results are bands at baseband."""

    def __init__(self, core: Core[Any], length: int, rate: float, centres: Floats) -> None:
        self.before = Spectra(core.signals, 1, length, rate, _BANK_SEGMENT)
        self.after = Waterfall(centres * rate, core.result_length(length), core.result_rate(rate))

    def __call__(self, signals: Samples, results: Samples, powers: Floats) -> None:
        self.before.add(signals)
        self.after.add(results)


Monitor = LevelMonitor | SpectrumMonitor | BandMonitor


def new_monitor(core: Core[Any], length: int, rate: float) -> Monitor:
    if core.centres is not None:
        return BandMonitor(core, length, rate, core.centres)
    if core.constellation is not None:
        return SymbolMonitor(core, length, rate, core.constellation)
    learns = core.adaptive and core.response(core.model()) is not None
    return (LevelMonitor if learns else SpectrumMonitor)(core, length, rate)


def run_plots(
    monitors: Sequence[Monitor],
    response: Floats | None,
    log: RescueLog | None = None,
) -> Sequence[Figure]:
    """Of several channels, each with its monitor, the spectra are averaged."""
    first = monitors[0]
    if isinstance(first, LevelMonitor):
        assert response is not None
        return first.plots(response, log)
    if isinstance(first, BandMonitor):
        return [_side("Input", first.before, first.before.density), first.after]
    sides = [(each.before, each.after) for each in monitors if isinstance(each, SpectrumMonitor)]
    before, after = (
        np.mean([each.density for each in side], axis=0) for side in zip(*sides, strict=True)
    )
    if before.shape[1] > 1 or after.shape[1] > 1 or first.before.iq != first.after.iq:
        return [_side("Before", first.before, before), _side("After", first.after, after)]
    # Lines are mostly low, so their axis is logarithmic and has no place for DC.
    low = int(first.core.adaptive and not first.before.iq and len(before) > 2)
    curves = {
        "Before": (first.before.hertz[low:], _db(before[low:, 0])),
        "After": (first.after.hertz[low:], _db(after[low:, 0])),
    }
    title = "Spectra" + f", the mean of {len(monitors)} channels" * (len(monitors) > 1)
    dashed = () if first.core.adaptive else ("After",)
    return [Plot(title, "Frequency (Hz)", _DENSITY, curves, log_x=bool(low), dashed=dashed)]


def _side(when: str, spectra: Spectra, density: Floats) -> Plot:
    if not spectra.are_few:
        levels = {"": (np.arange(len(spectra.names)), _db(density[0] * spectra.rate))}
        return Plot(f"{when}: the level of each subband word", "Word", "Level (dBFS)", levels)
    named = zip(spectra.names, density.T, strict=True)
    curves = {name: (spectra.hertz, _db(each)) for name, each in named}
    return Plot(f"{when}, at {spectra.rate:g} samples a second", "Frequency (Hz)", _DENSITY, curves)
