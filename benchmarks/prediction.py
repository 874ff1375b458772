"""The tables of docs/prediction.md. They need the recordings.

python -m benchmarks.prediction [example] [drawn_cases] [talkers] [stationary]
"""

import sys

import numpy as np

import fxadapt
from benchmarks.markdown import heading, row
from tests.data import speech_in_room
from tests.model.cores.fap.prediction_cases import (
    FAR_ENDS,
    INPUTS,
    ORDERS,
    cases,
    measured_erle,
    predicted_erle,
    samples_to_30_db,
    steady_errors,
)


def summary(misses):
    sizes = np.abs(misses)
    return f"{np.median(sizes):.2f} / {misses[sizes.argmax()]:+.1f} / {np.mean(sizes <= 1):.0%}"


def drawn_cases():
    print("ERLE, second half, predicted less measured, dB: median size / worst / within 1 dB")
    columns = [
        {case: case.miss(fixed_delta=fixed) for case in cases() if case.set_aside == set_aside}
        for set_aside, fixed in ((False, False), (True, False), (True, True))
    ]
    heading("Far end", "Development", "Set aside", "Set aside, fixed delta")
    for name in (*FAR_ENDS, "all"):
        chosen = (
            [v for case, v in each.items() if name in (case.far_end, "all")] for each in columns
        )
        row(name.capitalize(), *map(summary, chosen))


def example():
    print("The example's ERLE, dB, predicted / measured, by order", ORDERS)
    far = fxadapt.load("fap").scene(32000).inputs[:, 0]
    runs = [(fxadapt.load("fap", order=order).config, far, 1e-7) for order in ORDERS]
    print(" ", ", ".join(f"{predicted_erle(*r):.1f} / {measured_erle(*r):.1f}" for r in runs))


def stationary():
    print("Steady state, worst of orders 1 to 16, dB: residual, deviation, thesis's deviation")
    for mu in (1 / 16, 0.5):
        for exact in (True, False):
            for name, poles in INPUTS.items():
                errors = np.array([steady_errors(poles, order, mu, exact) for order in ORDERS])
                worst = errors[np.abs(errors).argmax(axis=0), range(3)]
                print(
                    f"  mu {mu:g}, {'exact' if exact else 'gauss-seidel'}, {name}:", worst.round(1)
                )
    print("Samples to -30 dB at mu 0.5, predicted / measured, by order", ORDERS)
    for name, poles in INPUTS.items():
        times = (samples_to_30_db(poles, order, 0.5) for order in ORDERS)
        print(f"  {name}:", ", ".join(f"{a:.0f} / {b:.0f}" for a, b in times))


def talkers():
    print("ERLE on speech, second half, dB, predicted / measured, by order", ORDERS)
    for delta in (0.0, 0.8):
        for talker in range(3):
            scene, cells = speech_in_room(talker), []
            far, noise = scene.inputs[:, 0], np.mean(scene.ideal**2)
            for order in ORDERS:
                core = fxadapt.load("fap", order=order, delta=delta)
                predicted = predicted_erle(core.config, far, noise, scene.response)
                measured = core.quality(scene, core.run(core.reference(), scene.inputs))
                cells.append(f"{predicted:.1f} / {measured:.1f}")
            print(f"  delta {delta:g}, talker {talker}:", ", ".join(cells))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (example, drawn_cases, talkers, stationary)}
    for name in sys.argv[1:] or parts:
        parts[name]()
