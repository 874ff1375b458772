"""Nakanishi, Takumi, Hata and Yamada's line canceller with pole control."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter

from fxadapt.arrays import Floats
from fxadapt.cores.line.config import LineConfig
from fxadapt.cores.line.core import Line
from fxadapt.reproduce.paper import UNKNOWN, Paper, Plot, Row
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm, at_level

# At this rate a frequency in Hz is an angle in degrees.
_RATE = 360.0
_NEAR_DB, _NEAR_DEGREES, _NEAR_RADIUS = 0.5, 0.2, 0.005


class Outcome(NamedTuple):
    """Means over the last quarter, and the first draw's poles after every update."""

    mse_db: float
    degrees: Floats
    radii: Floats
    angle_history: Floats
    radius_history: Floats


@dataclass(frozen=True)
class Experiment:
    """Interferers are white noise through two poles at `line_radius`, or tones if it is 1."""

    config: LineConfig
    degrees: tuple[float, ...] = (45,)
    line_radius: float = 0.999
    snr_db: float = 0
    updates: int = 200
    draws: int = 6

    def changed(self, **settings: Any) -> Experiment:
        return replace(self, config=replace(self.config, **settings))

    def signals(self, seed: int) -> tuple[Floats, Floats]:
        """Interference and wanted signal, together at -20 dBFS."""
        rng, samples = np.random.default_rng(seed), self.updates * self.config.period
        lines, R = np.zeros(samples), self.line_radius
        for t in np.radians(self.degrees):
            if R < 1:
                line = lfilter([1], [1, -2 * R * np.cos(t), R**2], rng.standard_normal(samples))
            else:
                line = np.sin(t * np.arange(samples) + rng.uniform(0, 2 * np.pi))
            # A narrow band's power fluctuates, so it is set over the part that is judged.
            lines += line / np.std(line[samples * 3 // 4 :])
        wanted = at_level(rng.standard_normal(samples), -self.snr_db)
        gain = 0.1 / np.std(lines + wanted)
        return gain * lines, gain * wanted

    def run(self, *, fixed: bool) -> Outcome:
        core, late = Line(self.config), self.updates * 3 // 4
        errors, poles = [], []
        for seed in range(self.draws):
            lines, wanted = (each.reshape(self.updates, -1) for each in self.signals(seed))
            engine, outputs, history = core.model() if fixed else core.reference(), [], []
            for period in as_pcm(lines + wanted):
                outputs.append(engine.process_block(period[:, None])[:, 0])
                history.append(core.poles(engine))
            errors.append(reduction_db((outputs - wanted)[late:], lines[late:]))
            poles.append(history)
        degrees, radii, _ = np.mean(np.array(poles)[:, late:], axis=(0, 1))
        first = np.array(poles[0])
        return Outcome(float(np.mean(errors)), degrees, radii, first[:, 0], first[:, 1])


_PAPER = LineConfig(rate=_RATE, method="hunt")
_ANGLE = replace(_PAPER, start_hz=(40.0,), radius=0.96, adapt_radius=False)
_RADIUS = replace(_PAPER, start_hz=(45.0,), adapt_angle=False, period=1250)
_BOTH = replace(_PAPER, start_hz=(30.0,), radius=0.9, period=3000, window=2000)
TABLE_1 = Experiment(_ANGLE)
TABLE_2_RUN_1 = Experiment(_RADIUS, updates=400)
TABLE_2_RUN_2 = Experiment(
    replace(_RADIUS, radius=0.998, period=2500, window=2000), line_radius=0.9999
)
TABLE_3 = Experiment(_BOTH)
TWO_LINES = Experiment(replace(_ANGLE, start_hz=(30.0, 110.0)), degrees=(45, 95))
TWO_LINES_BOTH = Experiment(replace(_BOTH, start_hz=(30.0, 110.0)), degrees=(45, 95))
HUM = Experiment(replace(_PAPER, start_hz=(2.25,)), (2.25,), line_radius=1, updates=80)


def _rows(name: str, experiment: Experiment, best: tuple[float, float] | None) -> list[Row]:
    """`best` is the error and the radius of the best fixed sections, as we compute them."""
    config = experiment.config
    exact, fixed = (experiment.run(fixed=each) for each in (False, True))
    # The robust form and the rule for the radius are ours.
    judge = Row.variant if config.robust or config.adapt_radius else Row.trend
    rows = [Row(f"{name}: error", exact.mse_db, fixed.mse_db)]
    if best is not None:
        near = max(exact.mse_db, fixed.mse_db) < best[0] + _NEAR_DB
        row = replace(rows[0], remark=f"The best gives {best[0]}, and near is {_NEAR_DB} dB.")
        why, controls = (
            ("", []) if near else _fixed_radius_control(name, experiment, exact, best[0])
        )
        rows = [judge(row, "nears the best fixed section", near, why), *controls]
    if config.adapt_angle:
        for line, *found in zip(experiment.degrees, exact.degrees, fixed.degrees, strict=True):
            row = Row(f"{name}: angle", found[0], found[1], "deg", f"The line is at {line:g}.", 2)
            near = all(abs(each - line) < _NEAR_DEGREES for each in found)
            rows.append(judge(row, "reaches the line", near))
    if config.adapt_radius:
        row = Row(f"{name}: radius", exact.radii[0], fixed.radii[0], "", digits=3)
        if best is not None:
            near = all(abs(each.radii[0] - best[1]) < _NEAR_RADIUS for each in (exact, fixed))
            row = judge(replace(row, remark=f"The best is {best[1]}."), "nears the best", near)
        rows.append(row)
    return rows


def _fixed_radius_control(
    name: str, missed: Experiment, found: Outcome, best_db: float
) -> tuple[str, list[Row]]:
    """Why a run missed, by a control whose radius stays where that run's ended."""
    radius = round(float(found.radii[0]), 3)
    control = missed.changed(adapt_radius=False, radius=radius)
    exact, fixed = (control.run(fixed=each).mse_db for each in (False, True))
    why = (
        "The radius's steps disturb the notch; see the control."
        if exact < best_db + _NEAR_DB
        else UNKNOWN
    )
    return why, [Row(f"{name}: error, control with the radius held at {radius}", exact, fixed)]


def _dividing_start() -> Row:
    """The lowest whole start from which one section ends at the upper of two lines."""
    trial, starts = replace(TWO_LINES, updates=60, draws=1), range(58, 82)

    def found(fixed: bool) -> float:
        ends = (trial.changed(start_hz=(s,), form="basic").run(fixed=fixed) for s in starts)
        return next((s for s, end in zip(starts, ends, strict=True) if end.degrees[0] > 70), np.nan)

    exact = found(False)
    name = "One basic section, lines at 45 and 95 degrees: the start that divides them"
    return Row(name, exact, found(True), "deg", digits=0).trend("one exists", exact > starts[0])


def _plots() -> list[Plot]:
    def curves(experiment: Experiment, key: str, values: list[Any], part: str) -> Any:
        short = replace(experiment, updates=100, draws=1)
        runs = [short.changed(**{key: value}).run(fixed=True) for value in values]
        return {
            f"from {np.ravel(value)[0]:g}": (np.arange(1, 101), getattr(run, part)[:, 0])
            for value, run in zip(values, runs, strict=True)
        }

    angles = curves(TABLE_1, "start_hz", [(40,), (70,), (100,)], "angle_history")
    radii = curves(TABLE_2_RUN_1, "radius", [0.99, 0.9], "radius_history")
    return [
        Plot("Table 1: the pole angle, in fixed point", "updates", "degrees", angles),
        Plot("Table 2, run 1: the pole radius, in fixed point", "updates", "radius", radii),
    ]


def experiments(speech: Floats | None) -> Paper:
    published = [
        ("Table 1 from 100 degrees", TABLE_1.changed(start_hz=(100,)), (-11.7, 0.96)),
        ("Table 2, run 1", TABLE_2_RUN_1, (-12.0, 0.972)),
        ("Table 2, run 2", TABLE_2_RUN_2, (-17.0, 0.990)),
        ("Table 3 from 120 degrees", TABLE_3.changed(start_hz=(120,)), (-12.0, 0.972)),
        ("Two lines", TWO_LINES, None),
    ]
    rows = [
        row
        for name, experiment, best in published
        for form in ("basic", "robust")
        for row in _rows(f"{name}, {form}", experiment.changed(form=form), best)
    ]
    rows += [
        *_rows("Two lines with both controls, robust", TWO_LINES_BOTH, None),
        _dividing_start(),
    ]
    for snr_db in (-10, 10):
        noisy = replace(TABLE_3.changed(start_hz=(45,), radius=0.95), snr_db=snr_db)
        rows += _rows(f"Line {snr_db:+} dB against the noise, robust", noisy, None)[::2]
    for form in ("basic", "robust"):
        rows += _rows(f"50 Hz at 8 kHz, {form}", HUM.changed(form=form), None)[:1]
    return Paper(
        "Line canceller with pole control",
        'Nakanishi, Takumi, Hata and Yamada, "An IIR ADF for Line Canceller and Its Pole-Control '
        'Algorithm"',
        "Narrow-band noise at 45 degrees in white noise of equal power, as 16-bit samples. The "
        "error is the power of the output less the wanted signal, against the interference, over "
        "the last quarter of six draws. The paper has plots only, and claims that the poles reach "
        "the best fixed section's. That baseline is computed, not published. Its printed rule "
        "for the radius does not work and is not run; both forms use the corrected one.",
        rows,
        _plots(),
    )
