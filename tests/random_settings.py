"""Cores with random sizes, word lengths, rounding and overflow rules, and input that tries them."""

import random
from contextlib import suppress

import numpy as np

import fxadapt
from fxadapt.signals.hard import hard_inputs

BOTH = (True, False)
_PROJECTION = {
    "order": range(1, 7),
    "mu": (0.05, 0.5, 1.0, 1.5),
    "delta": (1e-3, 0.05, 2.0),
    "solver": ("gauss-seidel", "ftf"),
}
CHOICES = {
    "fap": _PROJECTION | {"taps": range(16, 70), "lanes": range(1, 9)},
    "sftf": {
        "taps": range(16, 70),
        "lanes": (1, 2, 4, 8),
        "memory": (1.5, 3.0, 8.0),
        "delta": (1e-3, 0.1, 5.0),
        "step_bits": range(6, 25),
        **dict.fromkeys(("feedback", "rescue", "hold"), (True, *BOTH)),
    },
    "fsf-bank": {
        "bands": (4, 8, 16),
        "mode": ("analysis", "synthesis", "rebuild"),
        "prototype": ([], *(np.hanning(n + 2)[1:-1] * 2 / (n + 1) for n in (8, 21, 48))),
    },
    "fsf": {
        "bands": (4, 8, 16, 32),
        "mode": ("tracking", "tracking", "paper"),
        "lanes": range(1, 9),
        "mu": (0.05, 0.25, 1.0),
        "leak": (2**-6, 0.125, 0.5),
        "damping": (0.0, 2**-5),
        "floor": (0.0, 2**-10),
        **dict.fromkeys(("filter", "guard"), BOTH),
    },
    "aec": {
        "rate": (8000, 16000, 44100),
        "taps": range(32, 100, 8),
        "order": range(1, 5),
        "lanes": (1, 2, 4, 8),
        "delay": range(9),
        "max_delay_ms": (1, 3),
        "mu": (0.1, 0.5, 1.0),
        **dict.fromkeys(("track_drift", "suppress"), (True, *BOTH)),
    },
    "block-fap": _PROJECTION
    | {"taps": (16, 32, 48, 64), "leaf": (4, 8)}
    | dict.fromkeys(("filter_block", "update_block"), (4, 8, 16)),
    "fx-fap": {
        "taps": range(16, 40),
        "order": range(1, 4),
        "mu": (0.05, 0.5, 1.5),
        "delta": (2e-3, 0.1),
        "structure": ("modified", "printed"),
        "leak_bits": (0, 2, 6),
        "path_taps": range(12, 30),
        **dict.fromkeys(("references", "speakers", "microphones"), (1, 2)),
    },
    "line": {
        "start_hz": ([1000], [300, 5000], [3000, 400, 1500]),
        "form": ("robust", "robust", "basic"),
        "background": ("white", "coloured"),
        "radius": (0.6, 0.95, 0.99),
        "mu": (0.002, 0.02, 0.1),
        "period": range(16, 80),
        "window": range(8, 60),
        "patience": (0, 1, 3),
        **dict.fromkeys(("adapt_angle", "adapt_radius"), (True, *BOTH)),
    },
    "halfband": {
        "mode": ("rebuild", "analysis", "synthesis", "decimate"),
        "k1": range(12),
        "k2": range(20),
    },
    "qmf": {
        "mode": ("rebuild", "analysis", "synthesis"),
        "bands": range(2, 8),
        "equaliser_taps": (0, 3, 7),
    },
}


def random_core(name, seed):
    """Each change is kept if the core accepts it, so the draw reaches the edge of what it does."""
    rng, core = random.Random(f"{name} {seed}"), None
    while core is None:
        core = _loaded(name, {key: rng.choice(values) for key, values in CHOICES[name].items()})
    for word, form in list(vars(core.config.formats).items()):
        integer, frac = form.integer + rng.randint(-3, 1), form.frac + rng.randint(-10, 5)
        for key, value in (
            ("", f"{str(form)[0]}{form.integer}.{frac}"),
            ("", f"{str(form)[0]}{integer}.{frac}"),
            (".rounding", rng.choice(("floor", "half-up", "half-even", "toward-zero"))),
            (".overflow", rng.choice(("saturate", "saturate", "wrap"))),
        ):
            with suppress(fxadapt.InputError):
                core = core.changed({f"formats.{word}{key}": value})
    return core


def _loaded(name, settings):
    with suppress(fxadapt.InputError):
        return fxadapt.load(name, **settings)


def trying_signals(core, length, seed=0):
    """The built-in scene, then every hard input."""
    return np.vstack([core.scene(length, seed).inputs, *hard_inputs(core, length, seed).values()])
