"""The prediction beside the float filter, for its tests and for `benchmarks.prediction`."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.signal import oaconvolve

import fxadapt
from fxadapt.cores.fap.prediction import predict
from fxadapt.cores.fap.reference import FapReference
from fxadapt.signals.scenes import (
    FOURTH_ORDER,
    as_pcm,
    at_level,
    coloured_noise,
    room,
    speech_like,
)
from tests.data import measured_room, read, speech

INPUTS = {"white": (1.0,), "second order": (1, -0.98, 0.9), "fourth order": FOURTH_ORDER}
ORDERS = (1, 2, 4, 8, 16)
SOLVERS = ("gauss-seidel", "ftf")
FAR_ENDS = ("speech-like", "speech", "white", "coloured")
TAPS, POWER, NOISE, RATE = 128, 0.01, 1e-6, 16000
# Of the cases that the method was developed on, then of those set aside. A talker is the number of
# a reader, or the name of a call.
TALKERS = ((0, 1, "IA1B", "9mkQ"), (2, "0fHa", "5Glx"))
ROOMS = ((0, 1), (2,))
# The random paths whose mean stands for `response=None`.
FLAT_PATHS = 4
LSB = 2.0**-15
ROUNDING = LSB**2 / 12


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


def erle(echo, residual):
    """Over the second half, from two curves of power."""
    return db(echo[len(echo) // 2 :].sum() / residual[len(echo) // 2 :].sum())


def flat_path(rng, taps):
    path = rng.standard_normal(taps)
    return path / np.linalg.norm(path)


def measured_erle(config, far, noise_power, response=None, seed=0):
    """The float filter's. The microphone does not clip, and its rounding is part of the noise."""
    rng, powers = np.random.default_rng(seed), np.zeros((2, len(far)))
    flat = (flat_path(rng, config.taps) for _ in range(FLAT_PATHS))
    for path in flat if response is None else [response]:
        echo = _filtered(far, path)
        noise = np.sqrt(noise_power - ROUNDING) * rng.standard_normal(len(far))
        mic = np.rint((echo + noise) / LSB) * LSB
        error = FapReference(config).process_block(np.column_stack([far, mic]))[:, 0]
        powers += np.square([echo, error - (mic - echo)])
    return erle(*powers)


def predicted_erle(config, far, noise_power, response=None):
    found = predict(config, far, noise_power, response)
    return erle(found.echo, found.residual)


@dataclass(frozen=True)
class Case:
    """A far end, order and solver. The seed draws the level, noise, length, taps and path."""

    far_end: str
    order: int
    solver: str
    seed: int
    set_aside: bool

    def __str__(self):
        return f"{self.far_end}-{self.order}-{self.solver}"

    def miss(self, **options):
        """Predicted less measured ERLE."""
        arguments = self.arguments(**options)
        return predicted_erle(*arguments) - measured_erle(*arguments, seed=self.seed + 1)

    def arguments(self, *, fixed_delta=False, longest=15):
        """For `predict`. `longest` is in seconds."""
        rng = np.random.default_rng(self.seed)
        level, below = rng.uniform(-50, -12), rng.uniform(20, 60)
        samples = int(RATE * 2 * (longest / 2) ** rng.random())
        taps = int(rng.choice([128, 256, 400, 512, 1024]))
        path = self._path(rng, taps)
        far = as_pcm(at_level(self._far(rng, samples), level))
        echo = np.mean(far**2) if path is None else np.mean(_filtered(far, path) ** 2)
        delta = float(0.05 * taps * np.mean(far**2)) if fixed_delta else 0.0
        core = fxadapt.load("fap", taps=taps, order=self.order, solver=self.solver, delta=delta)
        return core.config, far, echo * 10 ** (-below / 10) + ROUNDING, path

    def _path(self, rng, taps):
        kind, gain = rng.integers(3), 10 ** rng.uniform(-1, 0)
        if kind == 0:
            return None
        if kind == 1 and self.far_end == "speech":
            return gain * measured_room(rng.choice(ROOMS[self.set_aside]), taps)
        return gain * room(rng, taps, taps * rng.uniform(1, 3))

    def _far(self, rng, samples):
        if self.far_end == "speech-like":
            return speech_like(rng, samples)
        if self.far_end == "speech":
            talkers = TALKERS[self.set_aside]
            who = talkers[rng.integers(len(talkers))]
            voice = speech(who) if isinstance(who, int) else read(f"echo/{who}_far.wav")
            return voice[rng.integers(max(len(voice) - samples, 1)) :][:samples]
        colour = "white" if self.far_end == "white" else rng.choice([*INPUTS][1:])
        return coloured_noise(rng, samples, INPUTS[colour])


def _filtered(far, path):
    return oaconvolve(far, path)[: len(far)]


def cases(rounds=6):
    """Each far end at each order with each solver, `rounds` times. A third is set aside."""
    kinds = [(far, order, solver) for far in FAR_ENDS for order in ORDERS for solver in SOLVERS]
    return [
        Case(*kind, seed=1000 * n + index, set_aside=n % 3 == 2)
        for n in range(rounds)
        for index, kind in enumerate(kinds)
    ]
