"""The tables of docs/regularisation.md. They need the recordings.

    python -m benchmarks.regularisation [levels] [unseen] [cases] [new_filters] [recordings]

The constants were chosen on the three talkers and rooms and on `tests.echo.TUNED_ON`.
"""

import sys

import numpy as np

import fxadapt
from benchmarks.markdown import heading, row
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import at_level, echo_scene
from tests import bare_cases
from tests.data import data_path, measured_room, read, speech, speech_in_room
from tests.echo import NOT_TUNED_ON, TUNED_ON, aligned
from tests.model.cores.fap.erle import echo_removed

FILTERS = {
    "`fap`": ("fap", {}),
    "`fap`, `ftf`": ("fap", {"solver": "ftf"}),
    "`sftf`": ("sftf", {}),
}
EVERY = FILTERS | {"`block-fap`": ("block-fap", {})}
FURTHER = {
    "`fap`, order 1": ("fap", {"order": 1}),
    "`fap`, `ftf`, order 48": ("fap", {"solver": "ftf", "order": 48}),
}
# What suits speech at -24 dBFS and 1024 taps.
FIXED = {"fap": 0.8, "block-fap": 0.8, "sftf": 0.1}
LEVELS = (-50, -43, -36, -30, -24, -15)


def both(name, settings):
    return [fxadapt.load(name, delta=delta, **settings) for delta in (0, FIXED[name])]


def lead(cores, scene):
    automatic, fixed = (echo_removed(core, core.model(), scene) for core in cores)
    return automatic - fixed


def levels():
    """The least lead over the fixed delta at any level, for each talker."""
    heading("Filter", "First 2 s", "Second half")
    for label, each in (FILTERS | FURTHER).items():
        leads = [
            [lead(both(*each), speech_in_room(index, level_db=level)) for level in LEVELS]
            for index in range(3)
        ]
        row(label, *(" / ".join(f"{v:+.1f}" for v in span) for span in np.min(leads, axis=1).T))


def set_aside():
    """Far ends of real calls, each with a measured path of a noise-control rig."""
    paths = np.loadtxt(data_path("noise-control/primary_1x4.csv"), delimiter=",").T
    fars = (read(f"echo/{name}_far.wav")[: 12 * 16000] for name in NOT_TUNED_ON)
    return [(far, path / np.linalg.norm(path) / 2) for far, path in zip(fars, paths, strict=True)]


def unseen():
    """As `levels`, at three of them, for talkers and paths that no constant was chosen on."""
    heading("Filter", "First 2 s", "Second half")
    for label, each in FILTERS.items():
        leads = [
            [
                lead(
                    both(*each),
                    echo_scene(np.random.default_rng(0), at_level(far, level), path, 16000),
                )
                for level in (-50, -30, -15)
            ]
            for far, path in set_aside()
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
    for label, (name, settings) in EVERY.items():
        found = np.array([worst(fxadapt.load(name, **settings), index) for index in range(3)])
        row(label, *(f"{column[:2].min():.1f} / {column[2]:.1f}" for column in found.T))


def new_filters():
    """Microphone over output in the worst 250 ms, for a filter that starts in a hiss."""

    def worst(core, far, talker, path):
        noise = np.random.default_rng(5).standard_normal(72_000)
        sounds = [(talker[:48_000], -20, (-70, -60, -50, -35)), (noise, -40, (-60, -40))]
        return [
            min(bare_cases.new_filter(core, far, at_level(near, db), path, each) for each in hisses)
            for near, db, hisses in sounds
        ]

    tuned = [(speech(n), speech(n + 1), measured_room(n, 1024) / 2) for n in range(2)]
    others = set_aside()
    unseen = [(others[n][0], others[n + 2][0], others[n][1]) for n in range(2)]
    heading("Filter", "Under a talker", "In room noise")
    for label, (name, settings) in EVERY.items():
        core = fxadapt.load(name, **settings)
        found = [np.min([worst(core, *each) for each in group], 0) for group in (unseen, tuned)]
        row(label, *(f"{first:z.1f} / {second:z.1f}" for first, second in np.transpose(found)))


def recordings():
    """The lead over the fixed delta on real devices, from 3 s to 12 s: least, median and most."""

    def lead(cores, name):
        automatic, fixed = (core.model().process(*aligned(name))[3 * 16000 :] for core in cores)
        return reduction_db(fixed, automatic)

    heading("Filter", "Eight that the constants were chosen on", "Four others")
    for label, each in FILTERS.items():
        leads = ([lead(both(*each), name) for name in names] for names in (TUNED_ON, NOT_TUNED_ON))
        row(label, *(", ".join(f"{v:+.1f}" for v in np.percentile(g, [0, 50, 100])) for g in leads))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (levels, unseen, cases, new_filters, recordings)}
    for name in sys.argv[1:] or parts:
        parts[name]()
