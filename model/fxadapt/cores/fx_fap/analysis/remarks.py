"""What a user is told when a run has ended."""

from collections.abc import Iterator

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fx_fap.analysis.auto_configure import automatic_mu
from fxadapt.cores.fx_fap.analysis.meter import METERS
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.reference import FxFapReference
from fxadapt.cores.fx_fap.tuning import REPORT
from fxadapt.frame.engine import Engine, FixedEngine

# The printed structure diverges from about twice this step with the synthetic paths.
_PRINTED_MU = 0.1
_WORTHWHILE_DB = 1.0
_GOOD_PATHS_DB = -20.0


def remarks(config: FxFapConfig, engine: Engine[FxFapConfig]) -> Iterator[str]:
    if isinstance(engine, FixedEngine):
        state, clipped = engine.state(), engine.flagged["clipped"]
        counts = list(state.get("report", ()))
        paths: Floats = np.ldexp(state["paths"], -config.path_format.frac)
    else:
        assert isinstance(engine, FxFapReference)
        counts, paths, clipped = engine.report, engine.paths, 0
    report = dict.fromkeys(REPORT, 0) | dict(zip(REPORT, counts, strict=False))
    if left := report["measuring"]:
        yield (
            f"The run ended {left:,} samples before the measurement did, so nothing was "
            "cancelled. Give longer files, or lower measure_samples."
        )
        return
    if config.measure == "at-reset":
        yield _path_error(config, paths.reshape(config.known_paths.shape))
    if config.true_feedback.any() and not config.feedback_length:
        yield "The loudspeakers reach the references: give feedback_paths, with neutralise=true."
    faults = []
    if report["cut_outs"]:
        faults.append(
            f"The controller made the noise louder and cut out {report['cut_outs']} time(s)."
        )
    elif report["pauses"]:
        yield f"The cut-out paused the loudspeakers {report['pauses']} time(s), and found no fault."
    if clipped:
        faults.append(f"A loudspeaker clipped in {clipped:,} samples.")
    removed_db = METERS[engine].removed_db if engine in METERS else np.nan
    if removed_db < -0.5:
        faults.append(f"In the end the noise was {-removed_db:.1f} dB louder than without control.")
    elif removed_db < _WORTHWHILE_DB:
        faults.append("At the end, almost no noise was removed.")
    if faults:
        yield " ".join([*faults, *_advice(config, bool(clipped))])


def _path_error(config: FxFapConfig, measured: Floats) -> str:
    true = config.true_paths
    if not true.any():
        return "The loudspeakers do not reach the error microphones, so no path was found."
    length = max(true.shape[2], measured.shape[2])
    a, b = (
        np.pad(each, ((0, 0), (0, 0), (0, length - each.shape[2]))) for each in (true, measured)
    )
    misalignment = 10 * np.log10(max(np.sum((a - b) ** 2) / np.sum(a**2), 1e-12))
    advice = " Raise probe, measure_samples or path_taps." if misalignment > _GOOD_PATHS_DB else ""
    return f"The error of the measured secondary paths is {misalignment:.1f} dB.{advice}"


def _advice(config: FxFapConfig, clipped: bool) -> Iterator[str]:
    if not config.mu:
        yield "With mu = 0 nothing is learnt."
        return
    if not config.modified and config.mu > _PRINTED_MU:
        yield f"structure=printed is seldom stable with mu above {_PRINTED_MU}."
        return
    if config.measure != "at-reset":
        yield "Check the paths, their sign and their delay, or measure them with measure=at-reset."
    if not config.automatic:
        yield f"Try step=auto with mu={automatic_mu(config)}, or a smaller mu."
    if config.taps < 2 * config.path_length and config.taps < 2048:
        yield f"Try longer filters: taps={min(4 * config.path_length, 2048)}."
    if clipped:
        yield "The loudspeakers may be too weak for this noise."
    else:
        yield (
            "The reference microphones must hear the noise, and early enough for the "
            "loudspeakers to answer it."
        )
