"""The adaptive taps that common poles save in two measured rooms, below 800 Hz.

Each room has four responses. The poles are fitted to three, and judged on the fourth.
"""

from bisect import bisect_left

import numpy as np
import soundfile
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.signal import correlate, lfilter, resample_poly

import fxadapt
from benchmarks.markdown import table
from fxadapt.signals.scenes import at_level, echo_scene
from tests.data import data_path
from tests.own.examples import EXAMPLES

RATE, LENGTH, GOAL_DB = 1600, 2048, 20
ROOMS = {"Large": ("LEABP01", "LEABP07"), "Small": ("SEABP01", "SEABP03")}


def responses(names):
    for name in names:
        channels, rate = soundfile.read(data_path(f"stereo/itu_{name}.wav"))
        for response in resample_poly(channels, RATE, rate).T:
            yield response / np.linalg.norm(response)


def fitted(known, order, taps):
    """A(z), by least squares: after the last zero, each response is predicted from its past."""
    if not order:
        return np.ones(1)
    padded = [np.pad(each, (0, order)) for each in known]
    rows = np.concatenate([toeplitz(each, np.zeros(order + 1))[taps:] for each in padded])
    a = np.r_[1, np.linalg.lstsq(rows[:, 1:], -rows[:, 0])[0]]
    assert np.abs(np.roots(a)).max() < 1
    return a


def best_db(response, a, taps):
    """The echo of white noise that the best B(z) of that length removes."""
    ringing, wanted = lfilter([1], a, np.eye(1, LENGTH)[0]), np.pad(response, (0, LENGTH))[:LENGTH]
    own, cross = (correlate(x, ringing)[LENGTH - 1 :][:taps] for x in (ringing, wanted))
    return -10 * np.log10(max(1 - cross @ solve_toeplitz(own, cross), 1e-12))


def least_taps(response, known, order):
    def enough(taps):
        return best_db(response, fitted(known, order, taps), taps) >= GOAL_DB

    return bisect_left(range(len(response)), True, 1, key=enough)


def removed_db(response, a, taps):
    """By the example's bit-accurate model, in the second half of two minutes of white noise."""
    rng = np.random.default_rng(0)
    scene = echo_scene(rng, at_level(rng.standard_normal(120 * RATE), -20), response / 2, RATE)
    core = fxadapt.load(EXAMPLES / "common_poles.py", taps=taps, poles=[*a[1:]] or [0], mu=0.1)
    return core.quality(scene, core.run(core.model(), scene.inputs))


def spread(values, form="{:.0f}"):
    return f"{form} ({form} to {form})".format(np.median(values), min(values), max(values))


def main():
    rows = []
    for room, names in ROOMS.items():
        four = list(responses(names))
        cases = [(each, four[:n] + four[n + 1 :]) for n, each in enumerate(four)]
        alone = np.array([least_taps(*case, 0) for case in cases])
        for order in (0, 50, 200):
            taps = [least_taps(*case, order) for case in cases]
            runs = [
                removed_db(h, fitted(k, order, n), n) for (h, k), n in zip(cases, taps, strict=True)
            ]
            rows.append((room, order, spread(taps), spread(alone - taps), spread(runs, "{:.1f}")))
    table(("Room", "Poles", f"Taps for {GOAL_DB} dB", "Taps saved", "Model (dB)"), rows)


if __name__ == "__main__":
    main()
