"""The tables in docs/cores/fsf.md.

    python -m benchmarks.fsf [rooms] [tracking] [speech] [speed] [clocks]

Without names, all of them. `rooms` and `speech` read the recordings.
"""

import sys
import time

import numpy as np

import fxadapt
from benchmarks.markdown import table
from fxadapt.fixed.convert import to_codes
from fxadapt.reproduce.baselines import circular_estimate, ratio_estimate
from fxadapt.reproduce.fsf import BANDS, PUBLISHED_DB, Measurement
from fxadapt.signals.measures import misalignment_db
from fxadapt.signals.scenes import as_pcm
from fxadapt_rtl.component import component
from tests import data


def rooms():
    def row(name, case):
        far, mic, path = case.whole(1000)
        circular = misalignment_db(path, circular_estimate(far, mic, BANDS))
        return name, *case.irer([1000], mode="paper")[0], circular

    cases = {"Noise that falls 60 dB in 4096 taps": Measurement()}
    for index, name in enumerate(data.ROOMS):
        path = data.measured_room(index, BANDS)
        cases[f"`{name}`"] = Measurement(path=np.pad(path, (0, BANDS - len(path))))
    table(("Room", "Float", "Fixed point", "Circular filter"), map(row, cases, cases.values()))


def tracking():
    def row(name, case, change, **settings):
        irer = case.irer(range(1, 2 * change + 1), **settings)[:, 1]
        steady = float(np.mean(irer[change - 10 : change]))
        goal = max(PUBLISHED_DB, round(steady) + 3)
        waits = [int(np.argmax(part <= goal)) + 1 for part in (irer[:change], irer[change:])]
        return name, f"1/{1 / settings.get('mu', 0.25):.0f}", steady, goal, *waits

    rows = [row("None", Measurement(change_at=100), 100)]
    rows += [row(f"{snr} dB down", Measurement(snr_db=snr, change_at=100), 100) for snr in (40, 20)]
    rows += [row("40 dB down", Measurement(snr_db=40, change_at=600), 600, mu=1 / 64)]
    headings = ("Noise", "`mu`", "Steady IRER", "Goal", "Blocks to it", "After a new room")
    table(headings, rows)


def speech():
    def row(index, bands):
        scene, cells = data.speech_in_room(index, bands), []
        for mode in ("tracking", "paper"):
            core = fxadapt.load("fsf", bands=bands, mode=mode)
            result = core.run(core.model(), scene.inputs)
            cells += [core.quality(scene, result), misalignment_db(scene.response, result.response)]
        return f"`{data.ROOMS[index]}`", bands, *cells

    headings = ("Room", "Bands", "ERLE", "IRER", "`paper`: ERLE", "`paper`: IRER")
    table(headings, (row(index, bands) for index in range(3) for bands in (1024, 4096)))


def least_seconds(work):
    seconds = []
    for _ in range(4):
        began = time.process_time()
        work()
        seconds.append(time.process_time() - began)
    return min(seconds)


def speed():
    far, mic, _ = Measurement().whole(1000)
    far, mic = far.copy(), as_pcm(mic)

    def row(mode, **plain):
        core = fxadapt.load("fsf", mode=mode, filter=False)
        codes = to_codes(np.column_stack([far, mic]), core.config.inputs)
        model = least_seconds(lambda: core.model().process_codes(codes))
        numpy = least_seconds(lambda: ratio_estimate(far, mic, BANDS, **plain))
        return f"`{mode}`", f"{model:.3f}", f"{numpy:.3f}", model / numpy

    rows = [row("paper"), row("tracking", L=7 / 8, B=3 / 4, corrected=True)]
    table(("Mode", "Model (s)", "NumPy (s)", "Ratio"), rows)


def clocks():
    def row(bands):
        cores = [
            fxadapt.load("fsf", bands=bands, mode=mode, filter=filters)
            for filters in (False, True)
            for mode in ("paper", "tracking")
        ]
        return bands, *(float(component(core.config).cycles_per_sample) for core in cores)

    headings = ("Bands", "`paper`", "`tracking`", "`paper`, filter", "`tracking`, filter")
    table(headings, map(row, (4, 8, 16, 64, 256, 1024, 4096)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (rooms, tracking, speech, speed, clocks)}
    for name in sys.argv[1:] or parts:
        parts[name]()
