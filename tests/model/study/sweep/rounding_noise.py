"""Coefficient rounding noise against the textbook model."""

import json
from pathlib import Path

import numpy as np

import fxadapt
from fxadapt.signals.scenes import echo_scene, room
from fxadapt.study.sweep import study

POWER, FRAC = 0.01, 15


def rounding_noise(folder, taps, mu, update):
    """NLMS on white input: the excess error that a study measures, and the textbook's, in dB.

    Each update adds q^2 / 12 to every tap, and mu (2 - mu) / taps of the error leaves with it.
    The noise is such that the float filter's updates have an rms of `update` times q.
    """
    rng, q = np.random.default_rng(0), 2.0**-FRAC
    far, path = np.sqrt(POWER) * rng.standard_normal(round(400 * taps / mu)), room(rng, taps)
    noise = POWER * (update * q * taps / mu) ** 2 * (2 - mu) / 2
    scene = echo_scene(rng, far, 0.5 * path, 16000, snr_db=10 * np.log10(POWER / 4 / noise))
    core = fxadapt.load("fap", taps=taps, order=1, mu=mu, delta=0.001 * taps * POWER)
    study(core, folder, {"formats.coeff.frac": [FRAC]}, scenes=scene, jobs=1)
    (point,) = json.loads((Path(folder) / "results.json").read_text())["points"]
    textbook = POWER * (taps * q) ** 2 / 12 / (mu * (2 - mu))
    return point["runs"][0]["excess_db"], 10 * np.log10(textbook)
