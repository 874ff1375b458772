"""Every core at a size that builds and simulates in seconds."""

import numpy as np
import pytest

import fxadapt
from tests.cases import CASES

SMALL = {name: case.SMALL for name, case in CASES.items()}


# The wrapper is the same for all cores, and sees only the shape of their streams.
SHAPES = {
    "one for one": ("fap", {}),
    "decimating, several fields": ("qmf", {"mode": "analysis"}),
    "in blocks": ("fsf-bank", {}),
}


def small(name, **settings):
    return fxadapt.load(name, **SMALL[name] | settings)


def every_shape(test):
    """Run a test of the wrapper with a `core` of each shape."""
    cores = [small(name, **settings) for name, settings in SHAPES.values()]
    return pytest.mark.parametrize("core", cores, ids=SHAPES)(test)


def lively_signals(core, samples):
    """The built-in scene from its loudest sample on, since its start may be silent."""
    whole = core.scene().inputs
    return whole[(np.abs(whole[:, 0]).argmax() + np.arange(samples)) % len(whole)]
