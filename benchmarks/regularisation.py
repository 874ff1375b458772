"""The tables of docs/regularisation.md. They need the recordings.

    python -m benchmarks.regularisation [levels] [cases] [recordings]

The constants were chosen on the first two talkers and rooms and on `tests.echo.TUNED_ON`.
"""

import sys
from functools import cache

import numpy as np

import fxadapt
from benchmarks.markdown import heading, row
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.measures import reduction_db
from tests import bare_cases
from tests.data import measured_room, recording, speech, speech_in_room
from tests.echo import NOT_TUNED_ON, TUNED_ON
from tests.model.cores.fap.test_model import echo_removed

FILTERS = {
    "`fap`": ("fap", {}),
    "`fap`, `ftf`": ("fap", {"solver": "ftf"}),
    "`sftf`": ("sftf", {}),
}
FURTHER = {
    "`fap`, order 1": ("fap", {"order": 1}),
    "`fap`, `ftf`, order 48": ("fap", {"solver": "ftf", "order": 48}),
}
# What suits speech at -24 dBFS and 1024 taps.
FIXED = {"fap": 0.8, "block-fap": 0.8, "sftf": 0.1}
LEVELS = (-50, -43, -36, -30, -24, -15)


def both(name, settings):
    return [fxadapt.load(name, delta=delta, **settings) for delta in (0, FIXED[name])]


def levels():
    """The least lead over the fixed delta at any level, for each talker."""

    def lead(cores, scene):
        own, fixed = (echo_removed(core, core.model(), scene) for core in cores)
        return own - fixed

    heading("Filter", "First 2 s", "Second half")
    for label, each in (FILTERS | FURTHER).items():
        leads = [
            [lead(both(*each), speech_in_room(index, level_db=level)) for level in LEVELS]
            for index in range(3)
        ]
        row(label, *(" / ".join(f"{v:+.1f}" for v in span) for span in np.min(leads, axis=1).T))


def cases():
    """The worst of each kind, for the first two talkers and rooms, and for the third."""

    def worst(core, index):
        far, near, path = speech(index), speech((index + 1) % 3), measured_room(index, 1024) / 2
        return [
            min(bare_cases.empty_band(core, far, path, parts, 240) for parts in (6, 3)),
            min(bare_cases.hiss(core, far, near, path, level) for level in (-70, -50, -40, -30)),
            min(bare_cases.quieter(core, far, path, gain) for gain in (-10, -20)),
            min(bare_cases.offset(core, far, path, *each) for each in ((0, 0.02), (-0.1, 0.003))),
        ]

    heading("Filter", "Empty band", "Hiss", "Quieter", "Offset")
    for label, (name, settings) in (FILTERS | {"`block-fap`": ("block-fap", {})}).items():
        found = np.array([worst(fxadapt.load(name, **settings), index) for index in range(3)])
        row(label, *(f"{column[:2].min():.1f} / {column[2]:.1f}" for column in found.T))


@cache
def aligned(name):
    signals = recording(f"echo/{name}")[: 12 * 16000]
    lag = max((echo_lag(*signals.T, 16000) or 0) - 100, 0)
    return np.pad(signals[:, 0], (lag, 0))[: len(signals)], signals[:, 1]


def recordings():
    """The lead over the fixed delta on real devices, from 3 s to 12 s: least, median and most."""

    def lead(cores, name):
        own, fixed = (core.model().process(*aligned(name))[3 * 16000 :] for core in cores)
        return reduction_db(fixed, own)

    heading("Filter", "Eight that the constants were chosen on", "Four others")
    for label, each in FILTERS.items():
        leads = ([lead(both(*each), name) for name in names] for names in (TUNED_ON, NOT_TUNED_ON))
        row(label, *(", ".join(f"{v:+.1f}" for v in np.percentile(g, [0, 50, 100])) for g in leads))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (levels, cases, recordings)}
    for name in sys.argv[1:] or parts:
        parts[name]()
