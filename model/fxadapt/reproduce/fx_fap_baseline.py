"""Filtered-x LMS in float64, the baseline of the experiment on noise control."""

from collections.abc import Callable

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.parts.textbook import regressors

# From the filtered references U, a row for each equation, the filters h, the errors e and the
# rebuilt noises d, to the change of h.
Rule = Callable[[Floats, Floats, Floats, Floats], Floats]


def filtered_x_lms(config: FxFapConfig, signals: Floats, step: float) -> Floats:
    """Multiple-error filtered-x LMS: h += step x the sum over the microphones of e u."""
    return closed_loop(config, signals, 1, lambda U, h, e, d: step * e @ U)


def closed_loop(config: FxFapConfig, signals: Floats, order: int, rule: Rule) -> Floats:
    """The errors, for rows of references and then noises. Loudspeakers clip; nothing leaks."""
    known, true, L = config.known_paths, config.true_paths, config.taps
    x, noise = np.hsplit(signals, [config.references])
    # [microphone, filter, time], with zeros before the start.
    u = np.array(
        [
            [np.convolve(each, path)[: len(x)] for path in paths for each in x.T]
            for paths in known.transpose(1, 0, 2)
        ]
    )
    u = np.pad(u, ((0, 0), (0, 0), (L + order, 0)))
    windows = [regressors(each, L) for each in x.T]
    y = np.zeros((config.speakers, max(known.shape[2], true.shape[2])))
    h, errors = np.zeros(config.coefficients), np.empty_like(noise)
    for k in range(len(x)):
        drive = h.reshape(config.speakers, -1) @ np.concatenate([each[k] for each in windows])
        y = np.column_stack([np.clip(drive, -1, 1), y[:, :-1]])
        e = noise[k] - np.einsum("mnl,ml->n", true, y[:, : true.shape[2]])
        errors[k] = e = np.clip(e, -1, 1)
        d = e + np.einsum("mnl,ml->n", known, y[:, : known.shape[2]])
        starts = range(k + order, k, -1)
        U = np.concatenate([u[:, :, start + L : start : -1] for start in starts])
        h += rule(U.reshape(len(U), -1), h, e, d)
    return errors
