"""The `subband` model beside SpeexDSP, as the tables of docs/cores/subband.md.

    python -m benchmarks.subband [stereo] [recordings] [words] [loudest] [clocks] [speed]

Most need Debian's libspeexdsp1, and the recordings that `tests.data` reads.
"""

import sys
import time
from itertools import product
from timeit import timeit

import numpy as np

import fxadapt
from benchmarks.markdown import heading, row
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.scenes import as_pcm
from fxadapt_rtl.component import component
from tests import calls, echo, stereo
from tests.data import data_path, recording
from tests.speex import RATE, Speex

STEREO = fxadapt.load("subband", speakers=2, microphones=2)
ONE_MIC = STEREO.changed({"microphones": 1})


def conferences():
    heading("Conference", *stereo.CASES)
    for name in stereo.CONFERENCES:
        row(name, *("{:.1f} / {:.1f}".format(*each) for each in stereo.conference_figures(name)))
    print("\nMusic: {:.1f} / {:.1f}".format(*stereo.music_figures()))


def recordings():
    heading("Input", "Whole", "Late", "Talk", "Speex whole", "Speex late", "Speex talk")
    for group, names in (("set aside", echo.NOT_TUNED_ON), ("tuned on", echo.TUNED_ON)):
        figures = np.array([stereo.recording_figures(name) for name in names])
        for name, each in zip(names, figures, strict=True):
            row(f"`{name}`", *each.ravel())
        leads = np.mean(figures[:, 0] - figures[:, 1], axis=0)
        row(f"**Mean lead, {group}**", *(f"**{each:+.1f}**" for each in leads), "", "", "")


def words():
    """The loss to float over the second half of a turn: the conferences' median, and the worst."""
    scenes = {"Far end alone": (1, 0), "Double talk": (1, 0.6), "Echo 20 dB weaker": (0.1, 0)}
    runs, half = {name: [] for name in scenes}, stereo.TURN // 2
    for rooms, (name, (gain, talk)) in product(stereo.CONFERENCES.values(), scenes.items()):
        far, heard = (each[: stereo.TURN] for each in stereo.conference(*rooms))
        near = talk * np.pad(calls.talk(half / RATE, 1), (half, 0))
        mic = gain * (heard[:, 0] + echo.hiss(far, -70)) + near
        signals = as_pcm(np.column_stack([far, mic]))
        runs[name].append((signals, near, ONE_MIC.run(ONE_MIC.reference(), signals).output[:, 0]))
    heading("Formats", *scenes)
    for change in ("", "variance=U0.24", "variance=U0.20", "variance=U0.16", "coeff=S4.12"):
        core = ONE_MIC.changed(dict([f"formats.{change}".split("=")] if change else []))

        def loss(signals, near, exact, core=core):
            fixed = core.run(core.model(), signals).output[:, 0]
            return echo.removed_db(fixed - near, exact - near, half)

        losses = [[loss(*run) for run in own] for own in runs.values()]
        cells = (f"{np.median(each):z.1f} ({max(each):z.1f})" for each in losses)
        row(f"`{change}`" if change else "Default", *cells)


def loudest():
    found = []
    for folder in ("echo", "double-talk", "near-talk"):
        for file in sorted(data_path(folder).glob("*_mic.wav")):
            far, mic = recording(f"{folder}/{file.name.removesuffix('_mic.wav')}").T
            found.append((echo.loudest_second_db(mic, stereo.cancelled_alone(far, mic)), file.name))
    print("\nThe loudest second of any recording: {:+.2f} dB, in {}".format(*max(found)))
    found = []
    for core in (fxadapt.load("subband"), STEREO):
        for name, signals in hard_inputs(core, 6 * RATE).items():
            output = core.run(core.model(), signals).output
            found.append((echo.loudest_second_db(signals[:, -1], output[:, -1]), name))
    print("Of any hard input: {:+.2f} dB, in {}".format(*max(found)))


def clocks():
    heading("Loudspeakers", "Microphones", "Rate", "`taps`", "`bands`", "MHz: 1 lane", "2", "4")
    sizes = [
        (*paths, 16000, 2048, 128) for paths in ((1, 1), (1, 4), (2, 2), (2, 3), (4, 2), (4, 8))
    ]
    sizes += [(1, 1, 48000, 6144, 256), (1, 1, 48000, 6144, 512), (2, 1, 48000, 6144, 512)]
    for speakers, mics, rate, taps, bands in sizes:
        core = fxadapt.load("subband", speakers=speakers, microphones=mics, taps=taps, bands=bands)
        built = (component(core.changed({"lanes": lanes}).config) for lanes in (1, 2, 4))
        needed = (round(each.cycles_per_sample * rate / 1e6) for each in built)
        row(speakers, mics, rate, taps, bands, *needed)


def speed():
    """Nine rounds, in CPU time, with two loudspeakers and two microphones."""
    signals, speex = STEREO.scene().inputs, Speex()
    runs = (
        lambda: STEREO.run(STEREO.model(), signals),
        lambda: speex.cancel_all(*np.hsplit(signals, 2)),
    )
    rounds = [[timeit(run, timer=time.process_time, number=1) for run in runs] for _ in range(10)]
    ours, theirs = len(signals) / np.transpose(rounds[1:]) / 1000
    heading("", "Median", "Range")
    for name, each in (("Model, kS/s", ours), ("SpeexDSP, kS/s", theirs), ("Ratio", ours / theirs)):
        row(name, f"{np.median(each):.2f}", f"{min(each):.2f} to {max(each):.2f}")


TABLES = {"stereo": conferences} | {
    f.__name__: f for f in (recordings, words, loudest, clocks, speed)
}

if __name__ == "__main__":
    for table in sys.argv[1:] or TABLES:
        if table not in TABLES:
            raise SystemExit(f"no table {table!r}; choose from {', '.join(TABLES)}")
        TABLES[table]()
