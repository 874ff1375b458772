"""Cores with random sizes, word lengths, rounding and overflow rules, and input that tries them."""

import random
from contextlib import suppress

import numpy as np

import fxadapt
from fxadapt.signals.hard import hard_inputs
from tests.cases import CASES


def random_core(name, seed):
    """Each change is kept if the core accepts it, so the draw reaches the edge of what it does."""
    rng, core = random.Random(f"{name} {seed}"), None
    while core is None:
        choices = CASES[name].CHOICES
        core = _loaded(name, {key: rng.choice(values) for key, values in choices.items()})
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
