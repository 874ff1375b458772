"""ERLE of fap on real speech through measured rooms, for docs/cores/fap.md.

python -m benchmarks.fap
"""

import numpy as np

import fxadapt
from tests.data import ROOMS, speech_in_room
from tests.model.cores.fap.erle import echo_removed

CASES = {
    "NLMS (order 1)": {"order": 1},
    "`gauss-seidel`, order 8": {},
    "`ftf`, order 8": {"solver": "ftf"},
    "`ftf`, order 48": {"solver": "ftf", "order": 48},
}

if __name__ == "__main__":
    scenes = [speech_in_room(index) for index in range(len(ROOMS))]
    print("| Filter | First 2 s | Second half | Furthest from float |\n|---|---|---|---|")
    for name, settings in CASES.items():
        core = fxadapt.load("fap", **settings)
        exact, fixed = (
            np.array([echo_removed(core, make(), scene) for scene in scenes])
            for make in (core.reference, core.model)
        )
        early, late = (" / ".join(f"{value:.1f}" for value in column) for column in fixed.T)
        print(f"| {name} | {early} | {late} | {np.abs(exact - fixed).max():.3f} |")
