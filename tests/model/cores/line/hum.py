"""Hum in real signals, and the measures of its removal, for tests and benchmarks alike.

The tracker's constants were tuned without a third of the recordings. `aside` picks that third:
every third lead of the twelve, and the last third of the long ECG and of the mains. Among the
voices it is the other callers.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.signal import butter, filtfilt, iirnotch, lfilter, periodogram, resample_poly

from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm, at_level
from tests.data import TALKERS, data_path, read
from tests.model.cores.line.helpers import above_floor_db, as_run

NOTCH_WIDTHS = (0.03, 0.06, 0.12, 0.25, 0.5, 1, 1.5, 2, 3, 4, 8)
_BOOKS = [f"speech/librispeech_{name}" for name in TALKERS]
# The first and the last of the readers have 60 Hz hum of their own.
VOICES = {
    "readers": _BOOKS[:2],
    "clean reader": _BOOKS[1:2],
    "low reader": _BOOKS[2:],
    "callers": ["near-talk/DLhj_mic", "near-talk/0e9a_mic"],
    "far callers": ["echo/5Glx_far", "echo/IA1B_far", "echo/yw9v_far"],
    "other callers": [f"double-talk/{name}_far" for name in ("DMTg", "QG4P", "QtLE")],
}
# Removing a reader's own hum would count as harm.
WITHOUT_THAT_MAINS = [
    (voices, mains)
    for voices in VOICES
    for mains in (50, 60)
    if mains == 50 or voices not in ("readers", "low reader")
]


class Case(NamedTuple):
    wanted: np.ndarray
    hum: np.ndarray
    rate: int
    lines: tuple

    @property
    def heard(self):
        return as_pcm(self.wanted + self.hum)

    def removed_db(self, output):
        """Over the second half, with harm to the wanted signal counted as hum that is left."""
        half = len(output) // 2
        return reduction_db(self.hum[half:], (output - self.wanted)[half:])

    def by_line(self, **settings):
        return self.removed_db(as_run(self.heard, self.rate, **settings)[1])

    def by_notches(self, width=2, lines=None):
        output = self.heard
        for hertz in lines or self.lines:
            output = lfilter(*iirnotch(hertz, hertz / width, self.rate), output)
        return self.removed_db(output)

    def by_best_notches(self):
        choices = (self.lines[:1], self.lines)
        return max(self.by_notches(width, lines) for width in NOTCH_WIDTHS for lines in choices)


@cache
def ecg(rate, aside):
    """100 s of MIT-BIH record 208 that peak at 0.3 or less, without the record's own hum."""
    clean = filtfilt(*iirnotch(60, 10, 360), read("noise/ecg_mitbih208.wav", 360))
    clean = filtfilt(*iirnotch(120, 60, 360), clean)
    part = (0.3 * clean / np.abs(clean).max())[200 * 360 * aside :][: 100 * 360]
    return resample_poly(part, rate, 360)


@cache
def talk(rate, voices, seconds=20):
    talkers = np.concatenate([at_level(read(f"{name}.wav"), -26) for name in VOICES[voices]])
    return resample_poly(np.resize(talkers, seconds * 16000), rate, 16000)


def drift(rate, mains, hertz, aside):
    wanted = ecg(rate, aside)
    frequency = mains + hertz * np.sin(2 * np.pi * np.arange(len(wanted)) / rate / 40)
    return Case(wanted, 0.05 * np.sin(2 * np.pi * np.cumsum(frequency) / rate), rate, (mains,))


def modulated(rate, mains, depth, aside):
    wanted = ecg(rate, aside)
    t = np.arange(len(wanted)) / rate
    hum = 0.05 * np.sin(2 * np.pi * mains * t + 1) * (1 + depth * np.sin(np.pi * t / 2))
    return Case(wanted, hum, rate, (mains,))


def buzz(rate, mains, harmonics, voices):
    wanted, orders = talk(rate, voices), range(1, harmonics + 1)
    t = np.arange(len(wanted)) / rate
    hum = sum(0.03 / k**0.5 * np.sin(2 * np.pi * mains * k * t + k) for k in orders)
    return Case(wanted, hum, rate, tuple(mains * k for k in orders))


def real_mains(wanted, rate, mains, dbfs, aside):
    """The recorded mains, which is played faster for 60 Hz."""
    recorded = read("hum/mains_whu_001.wav", 400)[(330 if aside else 100) * 400 :]
    played = resample_poly(
        recorded - recorded.mean(), rate * 50, 400 * mains, window=("kaiser", 12)
    )
    hum = at_level(played[rate : rate + len(wanted)], dbfs)
    return Case(wanted, hum, rate, tuple(k * mains for k in (1, 3) if k * mains < rate / 2))


def leads(aside):
    """Real ECGs with their own 50 Hz hum, at 1000 Hz, by name."""
    twelve = soundfile.read(data_path("hum/ptb_s0010_12lead.wav"))[0]
    chosen = {f"lead {n + 1}": twelve[:, n].copy() for n in range(12) if (n % 3 == 1) == aside}
    return chosen if aside else chosen | {"Porr": read("hum/porr_ecg50.wav", 1000)}


def eegs():
    """An EEG whose electrode drifts over most of full scale, by name: signal, rate and mains.

    First with its own hum, and then with the recorded mains in its place, at other rates.
    """
    whole = read("hum/openbci_eeg60.wav", 250)
    wander, clean = filtfilt(*butter(2, 0.15, fs=250), whole), whole
    for hertz in (59.93, 119.86):
        clean = filtfilt(*iirnotch(hertz, hertz / 1.5, 250), clean)
    found = {
        "As recorded": (whole, 250, 60),
        "Backwards": (whole[::-1].copy(), 250, 60),
        "On an offset of 0.9": (as_pcm(whole - wander + 0.9), 250, 60),
    }
    for rate, mains, dbfs in ((128, 50, -30), (200, 60, -20), (256, 60, -40), (500, 60, -14)):
        eeg = resample_poly(clean - wander, rate, 250)
        slow = np.interp(np.arange(len(eeg)) / rate, np.arange(len(whole)) / 250, wander)
        heard = real_mains(eeg + 0.7 * slow, rate, mains, dbfs, aside=True).heard
        found[f"{mains} Hz at {dbfs} dBFS, sampled at {rate} Hz"] = heard, rate, mains
    return found


def harmonics_left(signal, output):
    """For each harmonic of 50 Hz that stands 6 dB out: dB above the floor, before and after."""
    pairs = {
        hertz: [above_floor_db(each, 1000, hertz) for each in (signal, output)]
        for hertz in range(50, 500, 50)
    }
    return {hertz: pair for hertz, pair in pairs.items() if pair[0] > 6}


def change_elsewhere_db(signal, output, rate=1000, mains=50):
    """The change over the signal, in the second half and more than 2 Hz from any harmonic."""
    half = len(signal) // 2
    hertz, power = periodogram([signal[half:], (output - signal)[half:]], rate, "hann")
    apart = np.abs(hertz - mains * np.maximum(np.round(hertz / mains), 1))
    before, change = power[:, (hertz > 0.5) & (apart > 2)].sum(axis=1)
    return 10 * np.log10(change / before + 1e-30)


def notch_of_q_30(signal, rate=1000, mains=50):
    return lfilter(*iirnotch(mains, 30, rate), signal)
