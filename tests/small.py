"""Every core at a size that builds and simulates in seconds."""

import numpy as np

import fxadapt
from tests.cases import CASES

SMALL = {name: case.SMALL for name, case in CASES.items()}


def small(name, **settings):
    return fxadapt.load(name, **SMALL[name] | settings)


def lively_signals(core, samples):
    """The built-in scene from its loudest sample on, since its start may be silent."""
    whole = core.scene().inputs
    return whole[(np.abs(whole[:, 0]).argmax() + np.arange(samples)) % len(whole)]
