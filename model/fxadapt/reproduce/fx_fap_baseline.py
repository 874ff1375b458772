"""Filtered-x LMS in float64, the baseline of the experiment on noise control."""

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.parts.textbook import regressors


def filtered_x_lms(config: FxFapConfig, signals: Floats, step: float) -> Floats:
    """The errors, for rows of references and then noises: h += step x the sum over the
    microphones of e u. Loudspeakers clip at full scale; nothing leaks."""
    paths, L = config.true_paths, config.taps
    x, noise = np.hsplit(signals, [config.references])
    # For each microphone, the regressors of each filter.
    u = [
        [regressors(np.convolve(each, path)[: len(x)], L) for path in known for each in x.T]
        for known in config.known_paths.transpose(1, 0, 2)
    ]
    windows = [regressors(each, L) for each in x.T]
    y = np.zeros((config.speakers, paths.shape[2]))
    h, errors = np.zeros(config.coefficients), np.empty_like(noise)
    for k in range(len(x)):
        drive = h.reshape(config.speakers, -1) @ np.concatenate([each[k] for each in windows])
        y = np.column_stack([np.clip(drive, -1, 1), y[:, :-1]])
        errors[k] = np.clip(noise[k] - np.einsum("mnl,ml->n", paths, y), -1, 1)
        h += step * errors[k] @ np.array([np.concatenate([each[k] for each in row]) for row in u])
    return errors
