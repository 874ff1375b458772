"""The prediction against the float filter: `python -m benchmarks.prediction`."""

import numpy as np
from scipy.linalg import solve_toeplitz

import fxadapt
from fxadapt.cores.fap.prediction import predict
from fxadapt.cores.fap.reference import FapReference
from fxadapt.signals.scenes import FOURTH_ORDER, coloured_noise, room
from tests.data import speech_in_room

INPUTS = {"white": (1.0,), "second order": (1, -0.98, 0.9), "fourth order": FOURTH_ORDER}
ORDERS = (1, 2, 4, 8, 16)
TAPS, POWER, NOISE = 128, 0.01, 1e-6


def db(power):
    return 10 * np.log10(power)


def settings(order, mu):
    return fxadapt.load("fap", taps=TAPS, order=order, mu=mu, delta=0.01 * TAPS * POWER).config


def steady_errors(poles, order, mu, exact, samples=100_000):
    """Predicted less measured, in dB: residual, deviation, and the thesis's deviation.

    With no echo path the filter starts without error, so even its slowest modes are soon steady.
    """
    rng, config = np.random.default_rng(order), settings(order, mu)
    far = np.sqrt(POWER) * coloured_noise(rng, samples, poles)
    noise = np.sqrt(NOISE) * rng.standard_normal(samples)
    engine, left, deviations = FapReference(config, exact=exact), [], []
    for block in np.array_split(np.column_stack([far, noise]), 200):
        left.append(np.mean((engine.process_block(block)[:, 0] - block[:, 1]) ** 2))
        deviations.append(np.sum(engine.response() ** 2))
    found, deviation = predict(config, far, NOISE, exact=exact), np.mean(deviations[100:])
    return (
        db(found.steady_residual / np.mean(left[100:])),
        db(found.steady_deviation / deviation),
        db(thesis_deviation(far, order, mu) / deviation),
    )


def thesis_deviation(far, order, mu):
    """A sum over the forward predictors of order 0 to `order` - 1."""
    r = np.array([far[lag:] @ far[: len(far) - lag] for lag in range(order)]) / len(far)
    columns = [solve_toeplitz(r[:n], np.eye(n)[0]) for n in range(1, order + 1)]
    return mu / (2 - mu) * NOISE * sum(column @ column / column[0] for column in columns)


def samples_to_30_db(poles, order, mu, samples=60_000):
    """Predicted and measured, for the coefficients' error, without noise, over four rooms."""
    config, times = settings(order, mu), []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        far, path = np.sqrt(POWER) * coloured_noise(rng, samples, poles), room(rng, TAPS)
        mic = np.convolve(far, path)[:samples]
        engine, measured = FapReference(config), 0
        while measured < samples and np.sum((engine.response() - path) ** 2) > 1e-3:
            engine.process_block(np.column_stack([far, mic])[measured : measured + 32])
            measured += 32
        times.append((np.sum(predict(config, far, 0, path).deviation > 1e-3), measured))
    return np.mean(times, axis=0)


def main():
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
    print("ERLE on speech, second half, dB, predicted / measured, by order")
    for talker in range(3):
        scene, cells = speech_in_room(talker), []
        for order in ORDERS:
            core, half = fxadapt.load("fap", order=order, delta=0.8), len(scene.inputs) // 2
            found = predict(
                core.config, scene.inputs[:, 0], np.mean(scene.ideal**2), scene.response
            )
            predicted = db(found.echo[half:].mean() / found.residual[half:].mean())
            measured = core.quality(scene, core.run(core.reference(), scene.inputs))
            cells.append(f"{predicted:.1f} / {measured:.1f}")
        print(f"  talker {talker}:", ", ".join(cells))


if __name__ == "__main__":
    main()
