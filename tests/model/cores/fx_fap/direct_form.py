"""Filtered-x affine projection with no fast form, to check the reference against."""

import numpy as np

from fxadapt.reproduce.baselines import regressors
from tests.model.cores.fap.textbook import gauss_seidel


def filtered_x_affine_projection(config, signals, *, exact=False):
    """With `exact`, the projection is solved outright."""
    N, past = config.microphones, np.zeros(config.equations)

    def rule(U, h, e, d):
        past[:] = np.concatenate([d if config.modified else e, past[:-N]])
        E = past - U @ h if config.modified else past
        A = U @ U.T + config.delta * np.eye(len(U))
        g = np.linalg.solve(A, E) if exact else gauss_seidel(A, E)[0]
        change = config.mu * g @ U
        if not config.modified:
            past[:] -= U @ change
        return change

    return _closed_loop(config, signals, rule)


def _closed_loop(config, signals, rule):
    """`rule` leads from U, the filters h, the errors e and the rebuilt noises d to h's change."""
    known, true, L, order = config.known_paths, config.true_paths, config.taps, config.order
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
