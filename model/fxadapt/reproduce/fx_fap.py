"""The thesis's experiment on multichannel noise control, in synthetic rooms."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.reproduce.fx_fap_trials import (
    WINDOW,
    Controller,
    draw,
    in_fixed_point,
    in_float,
    learning_curve,
    lms,
    samples_to,
)
from fxadapt.reproduce.paper import Paper, Plot, Row

_SAMPLES, _DRAWS = 6000, 10
_STEPS = {"modified": (0.25, 0.5, 1.0, 1.5), "printed": (0.05, 0.1, 0.2)}
_LMS_STEPS = (0.1, 0.2, 0.3)
# Samples to 20 dB for 1-2-1, by order.
_PUBLISHED = {1: 2000, 4: 1000}

Rooms = list[tuple[FxFapConfig, Floats]]


def experiments(speech: Floats | None) -> Paper:
    """The noise is not speech, so that is not used."""
    rows, plots = [], []
    for speakers, microphones in ((2, 1), (6, 2)):
        name, curves = f"1-{speakers}-{microphones}", {}
        config = FxFapConfig(
            speakers=speakers, microphones=microphones, delta=0.001 * speakers, cut_out=False
        )
        rooms = [draw(config, seed, _SAMPLES) for seed in range(_DRAWS)]
        for structure in _STEPS:
            for order in _PUBLISHED:
                mu, exact, fixed = _at_best_step(rooms, structure, order)
                label = f"{structure}, order {order}, mu = {mu:g}"
                curves[label] = fixed
                row = _row(f"{name}, {label}", samples_to(exact), samples_to(fixed))
                rows.append(_compared(row, structure, order) if speakers == 2 else row)
        step, curve = _best({s: lms(s) for s in _LMS_STEPS}, rooms)
        curves[f"LMS, mu = {step:g}, float"] = curve
        rows.append(_row(f"{name}, filtered-x LMS, mu = {step:g}", samples_to(curve), None))
        time = np.arange(0, len(curve), 20)
        points = {label: (time + WINDOW / 2, each[time]) for label, each in curves.items()}
        plots.append(Plot(f"{name}, in fixed point", "Samples", "Noise removed (dB)", points))
    return Paper(
        title="Filtered-x fast affine projection",
        source="Masashi Tanaka, doctoral thesis on low-complexity adaptive signal processing for "
        "acoustic echo cancellers, University of Tsukuba, 2006, chapter 6",
        method=f"The figure is the number of samples until the noise, averaged over {WINDOW} "
        f"samples, is 20 dB lower. It is taken over {_DRAWS} synthetic rooms, and each "
        "controller has the best of a few step sizes. The sample rate is 1 kHz. The filters "
        "have 60 taps, and so do the paths, which pass 80 to 400 Hz. The noise is white "
        "noise through 1 / [1, -0.9, 0.9]. The thesis measured a real room, which is not "
        "available, so a figure within a quarter of the published one agrees. The thesis's "
        "algorithm is the printed structure; the modified one is ours.",
        rows=rows,
        plots=plots,
    )


def _best(controllers: dict[float, Controller], rooms: Rooms) -> tuple[float, Floats]:
    """The step that is first to 20 dB, or else ends highest, and its curve."""
    curves = {step: learning_curve(each, rooms) for step, each in controllers.items()}
    return min(curves.items(), key=lambda item: (samples_to(item[1]), -item[1][-1]))


def _at_best_step(rooms: Rooms, structure: str, order: int) -> tuple[float, Floats, Floats]:
    def using(controller: Controller, mu: float) -> Controller:
        return lambda config, signals: controller(
            replace(config, structure=structure, order=order, mu=mu), signals
        )

    mu, exact = _best({mu: using(in_float, mu) for mu in _STEPS[structure]}, rooms)
    return mu, exact, learning_curve(using(in_fixed_point, mu), rooms)


def _row(conditions: str, exact: float, fixed: float | None) -> Row:
    if np.isinf(exact):
        return Row(conditions, _SAMPLES, None, "samples", "20 dB was not reached.", 0)
    return Row(conditions, exact, fixed, "samples", digits=0)


def _compared(row: Row, structure: str, order: int) -> Row:
    published = _PUBLISHED[order]
    if structure == "modified":
        return row.variant(str(published), row.reference <= 1.25 * published)
    why = "The modified rows take the paths' delay out of the loop, and change nothing else."
    return row.against(published, published / 4, -1, why)
