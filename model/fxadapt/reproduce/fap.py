"""The thesis's experiments on affine projection, and its fast form on speech."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fxadapt import load
from fxadapt.arrays import Floats
from fxadapt.cores.fap.reference import FapReference
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Engine
from fxadapt.reproduce.flip import FLIP, TAPS, flipped
from fxadapt.reproduce.paper import SPEECH_RATE, UNKNOWN, Paper, Plot, Row
from fxadapt.signals.measures import power_curve_db, reduction_db
from fxadapt.signals.scenes import FOURTH_ORDER, Scene, at_level, echo_scene, room, speech_like

_LEVEL_DB = -24
_POWER = 10 ** (_LEVEL_DB / 10)
_DRAWS = 12
# The thesis gives "about 6" dB for each filter length.
_SPEED, _ABOUT = 6.0, 1.0


def experiments(speech: Floats | None) -> Paper:
    rows, curves = _speeds()
    rows += _operation_rows()
    speech_rows, speech_plot = _on_speech(speech)
    plot = Plot(
        "After the path's sign flips, in fixed point", "Samples / taps", "ERLE (dB)", curves
    )
    return Paper(
        title="Fast affine projection",
        source="Masashi Tanaka, doctoral thesis on low-complexity adaptive signal processing for "
        "acoustic echo cancellers, University of Tsukuba, 2006, chapters 2 to 4",
        method=f"The speed of convergence is measured with {TAPS} taps, mu = 1, delta = 0.01 x "
        f"taps x power, and noise 40 dB down. The path's sign flips after {FLIP} filter "
        "lengths. The figure is the slope from one to three lengths after that, over "
        f"{_DRAWS} random draws. The speech is "
        f"{'a synthetic talker' if speech is None else 'your file'} at 8 kHz and -24 "
        "dBFS, with 1024 taps, mu = 0.5 and delta = 0.05 x taps x power. Its room is "
        "decaying noise, and is replaced at 15 s. The thesis's own speech and room are "
        "not available, so those rows have no published figure.",
        rows=rows + speech_rows,
        plots=[plot, speech_plot],
    )


def _residual(core: Core[Any], engine: Engine[Any], scene: Scene) -> tuple[Floats, Floats]:
    return core.residual(scene, core.run(engine, scene.inputs).output)


def _mean_curve(core: Core[Any], scenes: list[Scene], make: Any) -> Floats:
    """Echo removed over the draws, in each quarter of a filter length from the flip on."""
    echo, left = np.array([_residual(core, make(), scene) for scene in scenes]).transpose(1, 2, 0)
    after = slice(FLIP * TAPS, None)
    return power_curve_db(echo[after], TAPS // 4) - power_curve_db(left[after], TAPS // 4)


def _speeds() -> tuple[list[Row], dict[str, tuple[Floats, Floats]]]:
    rows, curves = [], {}
    base = load("fap", taps=TAPS, mu=1, delta=1e-2 * TAPS * _POWER)
    for colour, poles in (("White", (1.0,)), ("Fourth-order", FOURTH_ORDER)):
        scenes = [flipped(seed, poles, 12, decay=100 * TAPS) for seed in range(_DRAWS)]
        plain = partial(FapReference, base.changed({"delta": 1e-6}).config, exact=True)
        speed = _slope(_mean_curve(base, scenes, plain))
        rows.append(
            _speed_row(f"{colour} input, AP of order 8, delta near 0", speed).against(
                _SPEED, _ABOUT, 1
            )
        )
        for name, core in {
            "NLMS": base.changed({"order": 1}),
            "ftf, order 8": base.changed({"solver": "ftf"}),
            "gauss-seidel, order 8": base,
        }.items():
            exact, fixed = (
                _mean_curve(core, scenes, make) for make in (core.reference, core.model)
            )
            curves[f"{colour}, {name}"] = (np.arange(len(fixed)) / 4.0, fixed)
            row = _speed_row(f"{colour} input, {name}", _slope(exact), _slope(fixed))
            if core is base:
                rows.append(replace(row, remark="Not the thesis's solver."))
            elif name == "NLMS" and len(poles) > 1:
                rows.append(row.trend("slower", row.reference < _SPEED - _ABOUT))
            else:
                rows.append(row.against(_SPEED, _ABOUT, 1, _regularised(core, scenes)))
    return rows, curves


def _slope(curve: Floats) -> float:
    return float(np.polyfit(np.arange(4, 13) / 4, curve[4:13], 1)[0])


def _speed_row(conditions: str, exact: float, fixed: float | None = None) -> Row:
    return Row(conditions, exact, fixed, "dB per filter length")


def _regularised(core: Core[Any], scenes: list[Scene]) -> str:
    """Whether delta accounts for a slow filter, by a run of the same one with less."""
    control = core.changed({"delta": core.config.delta / 100})
    speed = _slope(_mean_curve(control, scenes, control.reference))
    cause = "Regularisation slows it." if speed >= _SPEED - _ABOUT else UNKNOWN
    return f"{cause} With a hundredth of delta, the same filter gains {speed:.1f}."


def _operation_rows() -> list[Row]:
    taps, order = 1024, 48
    counts = {
        "AP: (p + 1) L + p^3 / 6 + p^2": (70912, (order + 1) * taps + order**3 // 6 + order**2),
        "FAP: 2 L + 20 p": (3008, 2 * taps + 20 * order),
    }
    return [
        Row(f"L = 1024, p = 48, {name}", ours, None, "operations", digits=0).formula(published)
        for name, (published, ours) in counts.items()
    ]


def _on_speech(speech: Floats | None) -> tuple[list[Row], Plot]:
    rng, half = np.random.default_rng(0), 15 * SPEECH_RATE
    talk = (
        speech_like(rng, 2 * half, SPEECH_RATE) if speech is None else np.resize(speech, 2 * half)
    )
    far = at_level(talk, _LEVEL_DB)
    first, second = (echo_scene(rng, far, room(rng, 1024), SPEECH_RATE) for _ in range(2))
    assert first.ideal is not None
    assert second.ideal is not None
    first.inputs[half:], first.ideal[half:] = second.inputs[half:], second.ideal[half:]

    rows, curves = [], {}
    cases: dict[str, dict[str, Any]] = {
        "NLMS": {"order": 1},
        "textbook AP, order 8": {},
        "gauss-seidel, order 8": {},
        "ftf, order 8": {"solver": "ftf"},
        "ftf, order 48": {"solver": "ftf", "order": 48},
    }
    for name, settings in cases.items():
        core, textbook = load("fap", delta=0.05 * 1024 * _POWER).changed(settings), "AP" in name
        engines = (
            [FapReference(core.config, exact=True)]
            if textbook
            else [core.reference(), core.model()]
        )
        runs = [_residual(core, engine, first) for engine in engines]
        for start, stop in ((0, 2), (10, 15), (15, 17), (25, 30)):
            span = slice(start * SPEECH_RATE, stop * SPEECH_RATE)
            erle = [reduction_db(echo[span], left[span]) for echo, left in runs]
            conditions = f"Speech, {name}: echo removed from {start} to {stop} s"
            rows.append(Row(conditions, erle[0], None if textbook else erle[1]))
        echo, left = (power_curve_db(signal, SPEECH_RATE) for signal in runs[-1])
        curves[name] = (np.arange(len(echo)) + 1.0, echo - left)
    title = "Speech, with the room replaced at 15 s"
    return rows, Plot(title, "Time (s)", "ERLE (dB)", curves, dashed=["textbook AP, order 8"])
