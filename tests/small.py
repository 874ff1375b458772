"""Every core at a size that builds and simulates in seconds."""

import numpy as np

import fxadapt

SMALL = {
    "fap": {"taps": 20, "order": 2, "lanes": 3, "delta": 0.01},
    "sftf": {"taps": 16},
    "fsf-bank": {"bands": 4},
    "fsf": {"bands": 8, "lanes": 1},
    "aec": {"taps": 32, "order": 2, "max_delay_ms": 1},
    "block-fap": {"taps": 16, "order": 2, "filter_block": 8, "update_block": 8, "delta": 0.01},
    "fx-fap": {"taps": 16, "order": 2},
    "line": {"period": 16, "window": 8},
    "halfband": {},
    "qmf": {},
}


def small(name, **settings):
    return fxadapt.load(name, **SMALL[name] | settings)


def lively_signals(core, samples):
    """The built-in scene from its loudest sample on, since its start may be silent."""
    whole = core.scene().inputs
    return whole[(np.abs(whole[:, 0]).argmax() + np.arange(samples)) % len(whole)]
