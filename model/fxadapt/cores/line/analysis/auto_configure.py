"""The settings that `run` takes from a user's signal, and what it says about them."""

from __future__ import annotations

from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.line.analysis import mains, steady
from fxadapt.cores.line.analysis.spectrum import Spectrum, examine
from fxadapt.cores.line.config import (
    FEWEST_STEPS,
    LEAST_START_DEGREES,
    MOST_HARMONICS,
    MOST_SECTIONS,
    STEP,
    LineConfig,
)
from fxadapt.cores.line.tracking.plan import fold, harmonics_within
from fxadapt.signals.scenes import Scene

Taken = tuple[dict[str, Any], list[str]]

# In a coloured background a section finds a line this near, as a fraction of the rate.
_CAPTURE_RANGE = 0.002
# A peak belongs to a tracked frequency within so many hertz, or within this share of it.
_SAME_HZ, _SAME_SHARE = 1.0, 0.0022
_MOST_NAMED = 3


def auto_configure(config: LineConfig, start: Scene) -> Taken:
    rate = config.rate or start.rate
    taken, notes = _for_method(config, start.inputs[:, 0], rate)
    if rate != start.rate:
        notes.insert(
            0,
            f"Frequencies are worked out for rate = {rate:g}, but the input has {start.rate:g} Hz.",
        )
    return taken | {"rate": rate}, notes


def _for_method(config: LineConfig, signal: Floats, rate: float) -> Taken:
    if config.method == "hunt":
        return _for_hunting(config, signal, rate)
    if config.tracks and config.sections:
        return {}, _unused(config) + _untracked(config, signal, rate)
    if config.start_hz:
        return _for_sections(config, signal, rate, [])
    taken, notes = _lines(config, signal, rate)
    if not taken:
        return {"method": "track"}, notes
    if config.method == "track" or not config.notch_settings:
        return taken, notes + _unused(config)
    # Sections take single lines, and none very near to 0 Hz or to half the rate.
    lines = [taken["mains_hz"]] * ("mains_hz" in taken) + taken.get("start_hz", [])
    edge = 1.01 * rate * LEAST_START_DEGREES / 360
    starts = sorted(min(max(each, edge), rate / 2 - edge) for each in lines[:MOST_SECTIONS])
    return _for_sections(config, signal, rate, starts)


def _listed(frequencies: list[float]) -> str:
    return ",".join(f"{hertz:g}" for hertz in frequencies)


def _lines(config: LineConfig, signal: Floats, rate: float) -> Taken:
    """The mains and the steady lines, or nothing."""
    taken: dict[str, Any] = {}
    notes, peaks = [], steady.find_peaks(signal, rate)
    if hum := mains.recognise(signal, rate):
        taken["mains_hz"] = hum.hertz
        more = ""
        if hum.folded and config.harmonics == MOST_HARMONICS:
            taken |= {"harmonics": hum.folded, "folded": True}
            more = f", and harmonics={hum.folded} and folded=true for its aliases"
        notes.append(f"Found mains hum. Took mains_hz={hum.hertz:g}{more}.")
        orders = range(1, max(hum.folded, harmonics_within(hum.hertz, rate, folded=False)) + 1)
        peaks = _others(peaks, [order * hum.hertz for order in orders], rate)
    peaks = steady.without_notes(peaks)
    if lines := [peak.hertz for peak in peaks if not peak.rejection][:MOST_SECTIONS]:
        taken["start_hz"] = sorted(lines)
        notes.append(f"Took start_hz={_listed(sorted(lines))}, for steady lines in the spectrum.")
    if not taken:
        seconds = len(signal) / rate
        needed = steady.FEWEST_FRAMES * steady.frame_length(rate) / rate
        saw = f"No mains and no steady line shows in the first {seconds:.3g} s"
        if seconds < max(needed, mains.SHORTEST_SECONDS):
            saw = f"{seconds:.3g} s are too short to tell a line from the signal"
        notes.append(
            f"{saw}, so the signal is left alone. If you know one, set mains_hz or start_hz."
        )
    rejected = [peak for peak in peaks if peak.rejection][:_MOST_NAMED]
    return taken, notes + [f"Left a peak at {p.hertz:g} Hz, which {p.rejection}." for p in rejected]


def _others(peaks: list[steady.Peak], tracked: list[float], rate: float) -> list[steady.Peak]:
    return [
        peak
        for peak in peaks
        if all(
            abs(peak.hertz - fold(each, rate)) > max(_SAME_HZ, _SAME_SHARE * each)
            for each in tracked
        )
    ]


def _untracked(config: LineConfig, signal: Floats, rate: float) -> list[str]:
    orders = range(1, config.harmonics + 1) if config.mains_hz else ()
    tracked = [*config.start_hz, *(order * config.mains_hz for order in orders)]
    peaks = _others(steady.find_peaks(signal, rate), tracked, rate)
    lines = sorted([peak.hertz for peak in peaks if not peak.rejection][:MOST_SECTIONS])
    advice = "add them to start_hz, or set mains_hz for hum"
    return [f"Steady lines at {_listed(lines)} Hz are not tracked; {advice}."] if lines else []


def _unused(config: LineConfig) -> list[str]:
    names = [name for name in config.notch_settings if name != "mu" or config.mu]
    return (
        [f"The tracker does not use {', '.join(names)}; those settings are for method=hunt."]
        if names
        else []
    )


def _for_sections(config: LineConfig, signal: Floats, rate: float, starts: list[float]) -> Taken:
    """Sections that run only because one of their settings is given keep near their starts."""
    names = ", ".join(config.notch_settings)
    taken, notes = _background(config, examine(signal))
    notes.insert(
        0,
        f"The notch sections run (method=hunt), because you set {names}. method=track does less "
        "harm to the wanted signal.",
    )
    if starts:
        taken["start_hz"] = starts
        notes.append(f"Took start_hz={_listed(starts)}, for steady lines in the spectrum.")
    return taken, notes


def _for_hunting(config: LineConfig, signal: Floats, rate: float) -> Taken:
    spectrum = examine(signal)
    taken, notes = ({}, []) if _must_hunt(config, spectrum, rate) else _background(config, spectrum)
    if not config.start_hz:
        taken["start_hz"] = sorted(float(f"{rate * line:.5g}") for line in spectrum.lines)
        notes.insert(
            0,
            f"Took start_hz={_listed(taken['start_hz'])} from the spectrum."
            if spectrum.lines
            else f"No line stands out in the spectrum; one section starts at "
            f"{rate / 16:g} Hz. If you know of a line, give start_hz.",
        )
    return taken, notes


def _background(config: LineConfig, spectrum: Spectrum) -> Taken:
    if not (config.background == "auto" and config.robust and spectrum.coloured):
        return {}, []
    taken: dict[str, Any] = {"background": "coloured"}
    radius = ""
    if config.radius == LineConfig().radius:
        taken["radius"] = 1 - FEWEST_STEPS * STEP
        radius = f" and radius={taken['radius']:g}"
    return taken, [f"Took background=coloured{radius}, as the spectrum is far from flat."]


def _must_hunt(config: LineConfig, spectrum: Spectrum, rate: float) -> bool:
    """Whether lines are nearly all of the signal, and one lies far from every given start."""
    starts = np.array(config.start_hz) / rate
    if not len(starts) or sum(spectrum.shares) < 0.8:
        return False
    lines = spectrum.lines[: len(starts)]
    return any(np.abs(starts - line).min() > _CAPTURE_RANGE for line in lines)
