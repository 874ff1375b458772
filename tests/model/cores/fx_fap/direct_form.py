"""Filtered-x affine projection with no fast form, to check the reference against."""

import numpy as np

from fxadapt.parts.projection.float_solver import gauss_seidel
from fxadapt.reproduce.fx_fap_baseline import closed_loop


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

    return closed_loop(config, signals, config.order, rule)
