"""Tasks with a known truth, for the tests and for `benchmarks.lms`."""

import numpy as np
from scipy.signal import firwin, lfilter

import fxadapt
from fxadapt.cores.lms.constellation import CONSTELLATIONS
from fxadapt.cores.lms.scenes import delayed
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import Scene, as_pcm, white_noise


def noise(samples, seed, iq=False):
    return white_noise(np.random.default_rng(seed), samples, iq)


def settled_db(signal, error):
    return reduction_db(signal[len(signal) // 2 :], error[len(error) // 2 :])


def as_run(*signals, rate=16000, **settings):
    """What `run` does with a file for each signal: its output, settings and notes."""
    core = fxadapt.load("lms", **settings)
    core, _ = core.for_channels([np.iscomplexobj(each) for each in signals], settings)
    inputs = as_pcm(np.column_stack(signals))
    core, notes = core.auto_configure(Scene(inputs, rate), settings)
    return core.run(core.model(), inputs).output[:, 0], core.config, " ".join(notes)


def windows(x, taps):
    return np.column_stack([delayed(x, lag) for lag in range(taps)])


def least_squares(x, wanted, taps):
    """The output of the best fixed filter."""
    rows = windows(x, taps)
    return rows @ np.linalg.lstsq(rows, wanted)[0]


def tone_in_noise(level=0.1, samples=30000, seed=0):
    """The reference, the primary signal and the tone."""
    x, tone = level * noise(samples, seed), 0.04 * np.sin(0.3 * np.arange(samples))
    return x, tone + lfilter([0.1, -0.7, 0.4], 1, x), tone


def full_duplex(seed=0, offset=0.03 + 0.02j, samples=20000):
    """What a radio sends in half of its band, and what leaks into its receiver."""
    sent = 0.25 * lfilter(firwin(41, 0.5), 1, noise(samples, seed, True))
    leak = lfilter(0.4 * noise(4, seed + 1, True), 1, delayed(sent, 5))
    return sent, leak + 1e-3 * noise(samples, seed + 2, True) + offset


def link(constellation="qpsk", channel=(1, 0.4j, -0.2), every=1, symbols=12000, seed=0):
    """What is received at `every` samples a symbol, and the symbols, each repeated as often."""
    kind = CONSTELLATIONS[constellation]
    i, q = np.random.default_rng(seed).choice(kind.levels, (2, symbols)).repeat(every, axis=1)
    sent, path = i + 1j * kind.has_q * q, np.kron(channel, np.eye(every)[0])
    return lfilter(path, 1, sent) + 0.006 * noise(len(sent), seed + 1, True), sent


def symbols_db(output, sent):
    """Against the symbols that were sent, at the delay and the quarter turn that fit best."""
    fits = (delayed(sent, lag) * 1j**turn for lag in range(24) for turn in range(4))
    return max(settled_db(each, output - each) for each in fits)
