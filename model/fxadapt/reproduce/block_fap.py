"""The thesis's operation counts, block lengths and convergence of block-exact projection."""

from __future__ import annotations

import numpy as np

from fxadapt import load
from fxadapt.arrays import Floats
from fxadapt.cores.block_fap.cost import Cost, fap_operations, fap_taps, longest_filter
from fxadapt.reproduce.baselines import block_affine_projection, block_lms
from fxadapt.reproduce.paper import SPEECH_RATE, UNKNOWN, Paper, Plot, Row
from fxadapt.signals.measures import power_curve_db, reduction_db
from fxadapt.signals.scenes import at_level, echo_scene, room, speech_like

# Taps and block length, to the operations of FAP and of its block-exact form at order 8.
_TABLE = {
    (128, 16): (416, 389),
    (512, 64): (1184, 782),
    (1024, 128): (2208, 1177),
    (2048, 256): (4256, 1833),
}
_BUDGET, _ORDER, _TAPS, _BLOCK = 2160, 8, 1024, 8
_LEVEL_DB, _SECONDS = -24, 10


def experiments(speech: Floats | None) -> Paper:
    rows, plot = _on_speech(speech)
    return Paper(
        title="Block-exact fast affine projection",
        source="Masashi Tanaka, doctoral thesis on low-complexity adaptive signal processing for "
        "acoustic echo cancellers, University of Tsukuba, 2006, chapter 5",
        method=f"Operations and delays come from the thesis's formulas. Convergence: "
        f"{'a synthetic talker' if speech is None else 'your file'} at 8 kHz and -24 dBFS in a "
        f"synthetic room, {_TAPS} taps, order {_ORDER}, blocks of {_BLOCK}, mu = 0.5, noise 40 dB "
        "down.",
        rows=_operations() + _choices() + rows,
        plots=[plot],
    )


def _operations() -> list[Row]:
    rows = []
    for (taps, block), published in _TABLE.items():
        counts = fap_operations(taps, _ORDER), Cost(taps, _ORDER, block, block).total
        for name, ours, theirs in zip(
            ("FAP", f"Blocks of {block}"), counts, published, strict=True
        ):
            conditions = f"{name}, {taps} taps, order {_ORDER}"
            rows.append(Row(conditions, ours, None, "operations").formula(theirs, 1))
    return rows


def _choices() -> list[Row]:
    rows, plain = [], fap_taps(_BUDGET, _ORDER)
    remark = "Blocks of 8 and 16 come near the published pair of figures; see their rows."
    for n1, n2, more, delay in ((8, 32, 20, 16), (8, 16, None, None), (128, 128, 100, None)):
        cost = longest_filter(_BUDGET, _ORDER, n1, n2)
        assert cost is not None
        setting = f"{_BUDGET} operations, blocks of {n1} and {n2}"
        why = remark if delay else UNKNOWN
        for name, ours, theirs, unit in (
            ("more taps than FAP", 100 * (cost.taps / plain - 1), more, "%"),
            ("delay", cost.delay, delay, "samples"),
        ):
            row = Row(f"{setting}: {name}", ours, None, unit)
            rows.append(row if theirs is None else row.formula(theirs, theirs / 10, why))
    return rows


def _on_speech(speech: Floats | None) -> tuple[list[Row], Plot]:
    rng, samples = np.random.default_rng(0), _SECONDS * SPEECH_RATE
    talk = speech_like(rng, samples, SPEECH_RATE) if speech is None else np.resize(speech, samples)
    scene = echo_scene(rng, at_level(talk, _LEVEL_DB), room(rng, _TAPS), SPEECH_RATE)
    (far, mic), delta = scene.inputs.T, 0.05 * _TAPS * 10 ** (_LEVEL_DB / 10)
    plain = load("fap", taps=_TAPS, order=_ORDER, delta=delta)
    block = load("block-fap", taps=_TAPS, order=_ORDER, delta=delta).changed(
        {"filter_block": _BLOCK, "update_block": _BLOCK}
    )
    outputs = {
        name: [core.run(make(), scene.inputs).output for make in (core.reference, core.model)]
        for name, core in (("FAP", plain), ("Block-exact FAP", block))
    }
    ordinary = block_affine_projection(far, mic, _TAPS, _ORDER, _BLOCK, 0.5, delta)[0]
    outputs["Ordinary block AP"] = [ordinary[:, None]]
    # Stable however loud any stretch of the speech is.
    loudest = np.convolve(far**2, np.ones(_TAPS + _BLOCK)).max()
    outputs["Block LMS"] = [block_lms(far, mic, _TAPS, _BLOCK, 1 / loudest)[0][:, None]]

    erle, curves, span = {}, {}, slice(SPEECH_RATE, 3 * SPEECH_RATE)
    for name, runs in outputs.items():
        pairs = [plain.residual(scene, output) for output in runs]
        erle[name] = [reduction_db(echo[span], left[span]) for echo, left in pairs]
        echo, left = (power_curve_db(signal, SPEECH_RATE // 2) for signal in pairs[-1])
        curves[name] = ((np.arange(len(echo)) + 1) / 2, echo - left)
    behind = {name: erle["FAP"][0] - each[0] for name, each in erle.items()}
    rows = []
    for name, (exact, *fixed) in erle.items():
        row = Row(f"{name}: echo removed from 1 to 3 s", exact, fixed[0] if fixed else None)
        if name == "Block-exact FAP":
            row = row.trend("as FAP", abs(behind[name]) < 1e-6)
        elif name == "Ordinary block AP":
            row = row.trend("less than FAP", behind[name] > 0)
        rows.append(row)
    return rows, Plot("Convergence on speech", "Time (s)", "ERLE (dB)", curves, dashed=["FAP"])
