"""What a user would measure of a bank, through the fixed-point model."""

import numpy as np

import fxadapt
from fxadapt.signals.measures import powers, reduction_db
from fxadapt.signals.scenes import as_pcm
from tests.data import data_path


def through(signal, **settings):
    core = fxadapt.load("channelizer", **settings)
    return core.run(core.model(), signal).output


def tone_figures(bands, oversample, band, offset):
    """For a tone `offset` spacings from a band's centre, in dB: the band over the strongest that is
    no neighbour, and the band over its departure from a steady turning."""
    tone = 0.9 * np.exp(2j * np.pi * (band + offset) / bands * np.arange(48 * bands))
    settled = through(tone, bands=bands, oversample=oversample)[16:]
    levels = np.roll(powers(settled).mean(axis=0), 1 - band)
    still = settled[:, band] * np.exp(-2j * np.pi * offset / oversample * np.arange(len(settled)))
    return 10 * np.log10(levels[1] / levels[3:].max()), reduction_db(still, still - still.mean())


def capture(name):
    """A measured signal, with its peak 1 dB below full scale."""
    path = data_path(f"radio/{name}")
    if path.suffix == ".csv":
        parts = np.loadtxt(path, delimiter=",", skiprows=1)
    else:
        parts = np.fromfile(path, "<i2").astype(float)
    signal = parts.ravel().view(complex)
    return as_pcm(0.89 * signal / abs(signal).max())


def rebuilt_db(signal, **settings):
    output = through(signal, mode="rebuild", **settings)[-len(signal) :, 0]
    return reduction_db(signal, output - signal)
