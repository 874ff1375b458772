"""Noise control on measured paths: the rig, the baselines and the measures."""

from dataclasses import dataclass, replace
from functools import cache

import numba
import numpy as np
from scipy.linalg import solve

import fxadapt
from fxadapt.cores.fx_fap.acoustics import at_microphones
from fxadapt.reproduce.fx_fap_trials import as_setting
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import Scene, as_pcm
from tests.data import data_path, read

RATE = 16000
ALL = (0, 1, 2, 3)
NOISES = {
    "aircraft": "noise-control/aircraft.wav",
    "traffic": "noise-control/traffic.wav",
    "cleaner": "noise/cleaner.wav",
    "machine": "noise/harmonics.wav",
}
WRONG = {
    "sign": np.negative,
    "late": lambda paths: np.roll(paths, 1, axis=2),
    "early": lambda paths: np.roll(paths, -1, axis=2),
}
FEEDBACK_GAIN = 0.3
NLMS_STEPS = (0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32)


@cache
def measured_paths():
    """The primary paths, `[microphone, tap]`, and the secondary, `[speaker, microphone, tap]`."""
    primary, secondary = (
        np.loadtxt(data_path(f"noise-control/{name}.csv"), delimiter=",").T
        for name in ("primary_1x4", "secondary_4x4")
    )
    return primary, secondary.reshape(4, 4, -1)


@dataclass(frozen=True)
class Rig:
    """`signals` has the reference, then the noises."""

    signals: np.ndarray
    paths: np.ndarray

    @property
    def noises(self):
        return self.signals[:, 1:]

    def after(self, samples):
        return replace(self, signals=self.signals[samples:])

    def with_offset(self, offset):
        return replace(self, signals=self.signals + offset)

    def core(self, **given):
        """As `run` makes it from the paths and these settings."""
        speakers, microphones, _ = self.paths.shape
        paths = as_setting(self.paths)
        given = {"speakers": speakers, "microphones": microphones, "plant_paths": paths} | given
        given = given if given.get("measure") == "at-reset" else {"paths": paths} | given
        start = Scene(self.signals[: 10 * RATE], RATE)
        return fxadapt.load("fx-fap", **given).auto_configure(start, given)[0]

    def run(self, **given):
        """What the microphones hear, and the model at the end."""
        core = self.core(**given)
        model = core.model()
        return core.run(model, self.signals).output, model

    def depth(self, errors):
        """Noise removed over the last 5 s, or the second half if that is shorter."""
        last = slice(-min(5 * RATE, len(errors) // 2), None)
        noises, errors = self.noises[last], errors[last]
        return reduction_db(noises - noises.mean(axis=0), errors - errors.mean(axis=0))

    def curve(self, errors, seconds):
        """Noise removed over so long from each sample on."""
        size = round(seconds * RATE)
        before, after = (np.cumsum(np.sum(each**2, axis=1)) for each in (self.noises, errors))
        return 10 * np.log10((before[size:] - before[:-size]) / (after[size:] - after[:-size]))

    def seconds_to(self, errors, level_db):
        """The middle of the first quarter of a second that reaches the level."""
        reached = np.flatnonzero(self.curve(errors, 0.25) >= level_db)
        return reached[0] / RATE + 0.125 if len(reached) else np.inf

    def loudest_db(self, errors):
        """Over the noise without control, in the worst second."""
        return -self.curve(errors, 1).min()

    def _filtered(self):
        """`[speaker, microphone, time]`."""
        return np.array([at_microphones(self.signals[:, :1], each[None]).T for each in self.paths])

    def nlms(self, taps, mu):
        """What the microphones hear with filtered-x NLMS."""
        x, u = self.signals[::-1, 0], self._filtered()[:, :, ::-1]
        floor = 1e-3 * taps * np.sum(u**2) / len(x)
        x, u = np.pad(x, (0, taps)), np.pad(u, ((0, 0), (0, 0), (0, taps)))
        return _nlms(x, np.ascontiguousarray(u), self.noises.copy(), self.paths, mu, floor)

    def best_nlms(self, taps, steps=NLMS_STEPS):
        return max((self.nlms(taps, mu) for mu in steps), key=self.depth)

    def wiener(self, taps):
        """What they hear with the fixed filters of least squares over the whole run."""
        u, size, lag = self._filtered(), 2 * len(self.signals), np.arange(taps)
        spectra = np.fft.rfft(u, size)
        auto = np.fft.irfft(np.einsum("anf,bnf->abf", spectra.conj(), spectra))
        cross = np.fft.irfft(np.sum(spectra.conj() * np.fft.rfft(self.noises.T, size), axis=1))
        matrix = np.block([[each[lag[:, None] - lag] for each in row] for row in auto])
        matrix[np.diag_indices_from(matrix)] *= 1 + 1e-9
        filters = solve(matrix, cross[:, :taps].ravel(), assume_a="pos").reshape(1, -1, taps)
        return self.noises - at_microphones(
            at_microphones(self.signals[:, :1], filters), self.paths
        )


def rig(noise, speakers=(0,), microphones=(0,), level_db=-24, seconds=None):
    """A recorded noise at that level at the microphones, which add a hiss 40 dB down.

    It is the first 10 s of the recording, repeated or cut if `seconds` is given.
    """
    primary, secondary = measured_paths()
    x = read(NOISES[noise], RATE)[: 10 * RATE, None]
    x = np.resize(x, (round(seconds * RATE), 1)) if seconds else x
    d = at_microphones(x, primary[None, list(microphones)])
    hiss = 0.01 * d.std() * np.random.default_rng(0).standard_normal(d.shape)
    signals = as_pcm(np.hstack([x, d + hiss]) * 10 ** (level_db / 20) / d.std())
    return Rig(signals, np.ascontiguousarray(secondary[list(speakers)][:, list(microphones)]))


def measuring(noise, speakers, microphones, **given):
    """The error of the measured paths in dB, and the noise removed 5 to 10 s after the measurement:
    with them, and by a core that starts at the same time with the true ones."""
    settings = {"measure": "at-reset", "measure_samples": 0} | given
    config = rig(noise, speakers, microphones).core(**settings).config
    samples = config.measure_total
    whole = rig(noise, speakers, microphones, seconds=samples / RATE + 10)
    (errors, model), rest = whole.run(**settings), whole.after(samples)
    found = model.read_table("paths").reshape(whole.paths.shape) * model.config.path_format.lsb
    truth = {"feedback_paths": given.get("plant_feedback", ())}
    misalignment = -reduction_db(whole.paths, found - whole.paths)
    return misalignment, whole.depth(errors), rest.depth(rest.run(**truth)[0])


def feedback(speakers, gain):
    """The data has no paths to a reference, so those to the last microphone stand in."""
    return as_setting(gain * measured_paths()[1][list(speakers), 3:])


@numba.njit(fastmath=True)
def _nlms(x, u, errors, paths, mu, floor):
    """`x` and `u` are newest first. `errors` comes with the noises."""
    (M, N, length), taps = paths.shape, len(x) - len(errors)
    h, y, energy = np.zeros((M, taps)), np.zeros((M, len(errors) + length)), floor
    for k in range(len(errors)):
        now = len(errors) - 1 - k
        for m in range(M):
            y[m, now] = min(max(np.dot(h[m], x[now : now + taps]), -1), 1)
            for n in range(N):
                errors[k, n] -= np.dot(paths[m, n], y[m, now : now + length])
                energy += u[m, n, now] ** 2 - u[m, n, now + taps] ** 2
        for m in range(M):
            for n in range(N):
                step, row, recent = mu * errors[k, n] / energy, h[m], u[m, n, now:]
                for tap in range(taps):
                    row[tap] += step * recent[tap]
    return errors
