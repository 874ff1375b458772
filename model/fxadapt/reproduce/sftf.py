"""What Tanaka's thesis says of RLS and the fast transversal filters."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.catalogue import load
from fxadapt.cores.sftf.config import SftfConfig
from fxadapt.cores.sftf.model import SftfModel
from fxadapt.cores.sftf.reference import SftfReference
from fxadapt.frame.core import Core
from fxadapt.reproduce.paper import SPEECH_RATE, Paper, Plot, Row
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

_TAPS, _FLIP, _RUNS = 128, 32, 40
_RATE, _LONG = SPEECH_RATE, 40 * SPEECH_RATE
_WHITE = (1.0,)


def noise_scene(samples: int, taps: int = 1024, seed: int = 0) -> Scene:
    """Fourth-order noise at -24 dBFS through a room, with noise 40 dB below the echo."""
    rng = np.random.default_rng(seed)
    return echo_scene(rng, at_level(coloured_noise(rng, samples), -24), room(rng, taps) / 2, _RATE)


def error_growth(samples: int) -> Plot:
    """The two backward errors' difference on noise, with and without feedback, never rescued."""
    blocks = noise_scene(samples).inputs[: samples // 4096 * 4096].reshape(-1, 32, 128, 2)
    curves = {}
    for name, feedback in (("Plain FTF", False), ("SFTF", True)):
        config = SftfConfig(feedback=feedback, rescue=False)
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
        method=f"Tracking: {_TAPS} taps, noise 40 dB down, the path's sign flipped after "
        f"{_FLIP} filter lengths, the mean of {_RUNS} runs. The sftf core stands for RLS, which "
        "it equals. Stability: 1024 taps, 40 s at 8 kHz and -24 dBFS, "
        f"lambda = 1 - 1/(3L) unless stated, "
        f"speech from {'a synthetic talker' if speech is None else 'your file'}. "
        "The thesis has no fixed-point results.",
        rows=[*rows, *_stability(speech)],
        plots=[curves, error_growth(_LONG)],
    )


def _learning_curves(core: Core[Any], poles: tuple[float, ...]) -> Floats:
    """Echo left in dB for every eighth of a filter length: a row for float and one for fixed."""
    powers = np.zeros((2, 2 * _FLIP * _TAPS))
    for seed in range(_RUNS):
        rng = np.random.default_rng(seed)
        far = at_level(coloured_noise(rng, powers.shape[1], poles), -24)
        scene = echo_scene(rng, far, room(rng, _TAPS) / 2, _RATE)
        assert scene.ideal is not None
        scene.inputs[_FLIP * _TAPS :, 1] *= -1
        scene.ideal[_FLIP * _TAPS :] *= -1
        for power, engine in zip(powers, (core.reference(), core.model()), strict=True):
            echo, left = core.residual(scene, engine.process_block(scene.inputs))
            power += left**2 / np.mean(echo**2) / _RUNS
    return np.asarray(10 * np.log10(powers.reshape(2, -1, _TAPS // 8).mean(axis=2)))


def _tracking() -> tuple[list[Row], Plot]:
    fast = load("sftf", taps=_TAPS, memory=3, delta=1e-3)
    fastest = fast.changed({"memory": 2.2})
    nlms = load("fap", taps=_TAPS, order=1, mu=1 / 3, delta=1e-3)
    curves = {
        "RLS, white": _learning_curves(fast, _WHITE),
        "RLS, fourth-order": _learning_curves(fast, FOURTH_ORDER),
        "NLMS, white": _learning_curves(nlms, _WHITE),
        "NLMS, fourth-order": _learning_curves(nlms, FOURTH_ORDER),
    }

    def speed(curve: Floats) -> Floats:
        """From two to eight filter lengths after the flip."""
        return np.asarray(curve[:, 8 * (_FLIP + 2)] - curve[:, 8 * (_FLIP + 8)]) / 6

    def settled(curve: Floats) -> Floats:
        return np.asarray(curve[:, -32:].mean(axis=1))

    white, coloured, by_nlms, _ = curves.values()
    best, unit = speed(_learning_curves(fastest, _WHITE)), "dB per L samples"
    alike = "RLS at lambda = 1 - 1/(3L) less NLMS at mu = 1/3, white input"
    rows = [
        _row(
            "Speed after the flip, white input, lambda = 1 - 1/(2.2L)",
            "about 6 at best",
            best,
            lambda value: value > 5,
            unit,
            "The feedback is stable only for lambda above 1 - 1/(2L), which keeps the fast "
            "filter from the best speed of RLS.",
        ),
        _row(f"{alike}: speed", "0", speed(white) - speed(by_nlms), lambda v: abs(v) < 0.7, unit),
        _row(f"{alike}: echo left", "0", settled(white) - settled(by_nlms), lambda v: abs(v) < 1.5),
        _row(
            "RLS, speed on fourth-order input less that on white",
            "0",
            speed(coloured) - speed(white),
            lambda value: abs(value) < 0.5,
            unit,
        ),
    ]
    lengths = np.arange(white.shape[1]) / 8
    plot = Plot(
        "Tracking a flipped path in float64, with mu = L (1 - lambda) = 1/3",
        "Filter lengths",
        "Echo left (dB)",
        {name: (lengths, curve[0]) for name, curve in curves.items()},
    )
    return rows, plot


def _row(
    conditions: str,
    published: str,
    values: Floats,
    bears_out: Callable[[float], bool],
    unit: str = "dB",
    excuse: str = "",
) -> Row:
    exact, fixed = values.tolist()
    agrees = bears_out(exact) and bears_out(fixed)
    return Row(conditions, published, exact, fixed, unit, agrees, "" if agrees else excuse)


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
        core = load("sftf", memory=3).changed(settings)
        exact, fixed = SftfReference(core.config), SftfModel(core.config)
        residuals = (
            core.residual(scene, each.process_block(scene.inputs)) for each in (exact, fixed)
        )
        removed = [reduction_db(a[_LONG // 2 :], b[_LONG // 2 :]) for a, b in residuals]
        yield Row(f"{name}: echo removed, 20 to 40 s", "", removed[0], removed[1])
        yield Row(f"{name}: rescues", "", exact.rescues, fixed.rescues, unit="", digits=0)
