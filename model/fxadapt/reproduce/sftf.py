"""What Tanaka's thesis says of RLS and the fast transversal filters."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.catalogue import load
from fxadapt.cores.sftf.config import SftfConfig
from fxadapt.cores.sftf.model import SftfModel
from fxadapt.cores.sftf.reference import SftfReference
from fxadapt.frame.core import Core
from fxadapt.reproduce.baselines import rls
from fxadapt.reproduce.flip import FLIP, TAPS, flipped
from fxadapt.reproduce.paper import SPEECH_RATE, UNKNOWN, Paper, Plot, Row
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import (
    FOURTH_ORDER,
    Scene,
    at_level,
    coloured_noise,
    echo_scene,
    room,
    speech_like,
)

_RUNS = 40
_RATE, _LONG = SPEECH_RATE, 40 * SPEECH_RATE
_WHITE = (1.0,)
# Fixed, so that the published recursion is left to itself.
_DELTA = 0.1
_CONTROL_RUNS, _SPEED_UNIT = 8, "dB per L samples"


def noise_scene(samples: int, taps: int = 1024, seed: int = 0) -> Scene:
    """Fourth-order noise at -24 dBFS through a room, with noise 40 dB below the echo."""
    rng = np.random.default_rng(seed)
    return echo_scene(rng, at_level(coloured_noise(rng, samples), -24), room(rng, taps) / 2, _RATE)


def error_growth(samples: int) -> Plot:
    """The two backward errors' difference on noise, with and without feedback, never rescued."""
    blocks = noise_scene(samples).inputs[: samples // 4096 * 4096].reshape(-1, 32, 128, 2)
    curves = {}
    for name, feedback in (("Plain FTF", False), ("SFTF", True)):
        config = SftfConfig(feedback=feedback, rescue=False, delta=_DELTA)
        engines: dict[str, SftfModel | SftfReference] = {
            "default words": SftfModel(config),
            "float64": SftfReference(config),
        }
        for words, engine in engines.items():
            sizes = np.empty(blocks.shape[:2])
            for index in np.ndindex(sizes.shape):
                engine.process_block(blocks[index])
                sizes[index] = engine.health()["backward_difference"]
            with np.errstate(all="ignore"):
                level = 20 * np.log10(np.median(sizes, axis=1))
            # Once the error is as large as the signal, the curve has nothing more to tell.
            level = np.where(np.logical_and.accumulate(level < -30), level, np.nan)
            curves[f"{name}, {words}"] = (4.096 * np.arange(1, len(level) + 1), level)
    title = "Rounding error in the recursion: 1024 taps, fourth-order noise, no rescue"
    return Plot(title, "Thousands of samples", "Difference of the backward errors (dBFS)", curves)


def experiments(speech: Floats | None) -> Paper:
    """Without `speech`, a speech-like signal stands in."""
    rows, curves = _tracking()
    return Paper(
        title="RLS and the stabilised fast transversal filter",
        source="Masashi Tanaka, doctoral thesis on low-complexity adaptive signal processing for "
        "acoustic echo cancellers, University of Tsukuba, 2006, chapter 2",
        method=f"Tracking is measured with {TAPS} taps and noise 40 dB down. The path's sign flips "
        f"after {FLIP} filter lengths. Each figure is the mean of {_RUNS} runs, or of "
        f"{_CONTROL_RUNS} for textbook RLS. The sftf core gives the same result as RLS, and "
        "stands in for it. Stability is measured with 1024 taps, for 40 s at 8 kHz and -24 "
        "dBFS. Lambda is 1 - 1/(3L) unless a row says otherwise, and the speech is from "
        f"{'a synthetic talker' if speech is None else 'your file'}. The thesis has no "
        "fixed-point results.",
        rows=[*rows, *_stability(speech)],
        plots=[curves, error_growth(_LONG)],
    )


def _learning_curves(
    core: Core[Any], poles: tuple[float, ...], runs: int = _RUNS, *, textbook: bool = False
) -> Floats:
    """Echo left in dB for every eighth of a filter length: a row for float and one for fixed,
    or else one for textbook RLS."""
    config, powers = core.config, np.zeros((2 - textbook, 2 * FLIP * TAPS))
    for seed in range(runs):
        scene = flipped(seed, poles, FLIP, gain=0.5)
        if textbook:
            x, d = scene.inputs.T
            outputs = [rls(x, d, TAPS, config.forgetting, config.delta)[0][:, None]]
        else:
            outputs = [
                each.process_block(scene.inputs) for each in (core.reference(), core.model())
            ]
        for power, output in zip(powers, outputs, strict=True):
            echo, left = core.residual(scene, output)
            power += left**2 / np.mean(echo**2) / runs
    return np.asarray(10 * np.log10(powers.reshape(len(powers), -1, TAPS // 8).mean(axis=2)))


def _speed(curve: Floats) -> Floats:
    """From two to eight filter lengths after the flip."""
    return np.asarray(curve[:, 8 * (FLIP + 2)] - curve[:, 8 * (FLIP + 8)]) / 6


def _best_speed(fast: Core[Any]) -> list[Row]:
    """The fast filter at the shortest memory that its feedback is stable for, and controls."""
    stable, shorter = (fast.changed({"memory": memory}) for memory in (2.2, 1.25))
    name = "Speed after the flip, white input, lambda = 1 - 1/({}L)".format
    row = _row(name(2.2), _speed(_learning_curves(stable, _WHITE)), _SPEED_UNIT)
    same, best = (
        float(_speed(_learning_curves(core, _WHITE, _CONTROL_RUNS, textbook=True))[0])
        for core in (stable, shorter)
    )
    memory = (
        "Lambda sets the speed, not the fast form; see the controls. The feedback is stable only "
        "for lambda above 1 - 1/(2L)."
    )
    why = memory if abs(same - row.reference) < 0.5 and best >= 5 else UNKNOWN
    beyond = _row(
        f"{name(1.25)}, control: the fast filter",
        _speed(_learning_curves(shorter, _WHITE)),
        _SPEED_UNIT,
    )
    return [
        row.against(6, 1, 1, why),
        Row(f"{name(2.2)}, control: textbook RLS", same, None, _SPEED_UNIT),
        Row(f"{name(1.25)}, control: textbook RLS", best, None, _SPEED_UNIT),
        beyond,
    ]


def _tracking() -> tuple[list[Row], Plot]:
    fast = load("sftf", taps=TAPS, memory=3, delta=1e-3)
    nlms = load("fap", taps=TAPS, order=1, mu=1 / 3, delta=1e-3)
    curves = {
        "RLS, white": _learning_curves(fast, _WHITE),
        "RLS, fourth-order": _learning_curves(fast, FOURTH_ORDER),
        "NLMS, white": _learning_curves(nlms, _WHITE),
        "NLMS, fourth-order": _learning_curves(nlms, FOURTH_ORDER),
    }

    def settled(curve: Floats) -> Floats:
        return np.asarray(curve[:, -32:].mean(axis=1))

    white, coloured, by_nlms, _ = curves.values()
    alike = "RLS at lambda = 1 - 1/(3L) less NLMS at mu = 1/3, white input"
    colour = "RLS, speed on fourth-order input less that on white"
    rows = _best_speed(fast)
    for name, values, unit, near in (
        (f"{alike}: speed", _speed(white) - _speed(by_nlms), _SPEED_UNIT, 0.7),
        (f"{alike}: echo left", settled(white) - settled(by_nlms), "dB", 1.5),
        (colour, _speed(coloured) - _speed(white), _SPEED_UNIT, 0.5),
    ):
        row = replace(_row(name, values, unit), remark=f"Alike is within {near}.")
        rows.append(row.trend("alike", bool(np.all(np.abs(values) < near))))
    lengths = np.arange(white.shape[1]) / 8
    plot = Plot(
        "Tracking a flipped path in float64, with mu = L (1 - lambda) = 1/3",
        "Filter lengths",
        "Echo left (dB)",
        {name: (lengths, curve[0]) for name, curve in curves.items()},
    )
    return rows, plot


def _row(conditions: str, values: Floats, unit: str) -> Row:
    return Row(conditions, float(values[0]), float(values[1]), unit)


def _stability(speech: Floats | None) -> Iterator[Row]:
    rng = np.random.default_rng(0)
    far = speech_like(rng, _LONG, _RATE) if speech is None else speech
    talk = echo_scene(rng, at_level(np.resize(far, _LONG), -24), room(rng, 1024) / 2, _RATE)
    noise = noise_scene(_LONG)
    short = {"formats.predictor": "S5.20", "formats.gain": "S8.12"}
    cases: list[tuple[str, Scene, dict[str, Any]]] = [
        ("Fourth-order noise, SFTF", noise, {}),
        ("Fourth-order noise, plain FTF", noise, {"feedback": False}),
        ("Fourth-order noise, predictors S5.20, gain S8.12", noise, short),
        ("Fourth-order noise, the same without the hold", noise, short | {"hold": False}),
        ("Speech, SFTF", talk, {}),
        ("Speech, lambda = 1 - 1/(8L)", talk, {"memory": 8}),
    ]
    for name, scene, settings in cases:
        core = load("sftf", memory=3, delta=_DELTA).changed(settings)
        exact, fixed = SftfReference(core.config), SftfModel(core.config)
        residuals = (
            core.residual(scene, each.process_block(scene.inputs)) for each in (exact, fixed)
        )
        erle = [reduction_db(a[_LONG // 2 :], b[_LONG // 2 :]) for a, b in residuals]
        yield Row(f"{name}: echo removed, 20 to 40 s", erle[0], erle[1])
        yield Row(f"{name}: rescues", exact.rescues, fixed.rescues, unit="", digits=0)
