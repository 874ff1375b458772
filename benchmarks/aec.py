"""The `aec` model beside SpeexDSP's echo canceller, as the tables of docs/cores/aec.md.

Run as `python -m benchmarks.aec [speex] [calls] [slips] [hour] [lines] [range] [speed]`. The first
and the last need Debian's libspeexdsp1; all need the recordings that `tests.data` reads.
"""

import sys
import time
from functools import partial
from itertools import product
from timeit import timeit

import numpy as np

from benchmarks.markdown import heading, row
from fxadapt.signals.measures import power_curve_db
from fxadapt.signals.scenes import as_pcm, at_level
from tests import calls, echo
from tests.data import ROOMS, data_path, recording
from tests.speex import RATE, Speex, ours_and_speex


def recordings(folder="echo", names=echo.TUNED_ON):
    return {name: recording(f"{folder}/{name}") for name in names}


def rooms(talker=0, moved=False):
    return {
        name: echo.in_room(index, talker, before=(index - 1) % len(ROOMS) if moved else None)
        for index, name in enumerate(ROOMS)
    }


def beside_speex():
    groups = {
        "Recordings set aside": recordings(names=echo.NOT_TUNED_ON),
        "Recordings tuned on": recordings(),
        "Rooms": rooms(),
        "Changed rooms": rooms(moved=True),
    }
    for group, cases in groups.items():
        print(f"\n#### {group}")
        heading("Input", "Whole", "Late", "Talk", "Speex whole", "Speex late", "Speex talk")
        leads = []
        for name, signals in cases.items():
            figures = ours_and_speex(signals)
            row(f"`{name}`", *figures[0], *figures[1])
            leads.append(np.subtract(*figures))
        row("**Mean lead**", *(f"**{v:+.1f}**" for v in np.mean(leads, 0)), "", "", "")


def field_calls():
    heading("Call", "Figure", "Least")
    for name, case in calls.CASES.items():
        row(name, *map(float, case()))
    loudest = []
    for folder in ("echo", "double-talk", "near-talk"):
        for file in sorted(data_path(folder).glob("*_mic.wav")):
            far, mic = recording(f"{folder}/{file.name.removesuffix('_mic.wav')}").T
            loudest.append(
                (echo.loudest_second_db(mic, echo.cancelled(calls.WHOLE, far, mic)), file.name)
            )
    print(
        "\nThe loudest second of any recording, over its microphone: {:+.2f} dB, in {}".format(
            *max(loudest)
        )
    )


def slips_and_drifts():
    heading("Call", "Calls", "Least", "Median", "Below 25")
    slips = product((-800, -160, -20, 32, 320, 1600), range(len(ROOMS)), range(3))
    drifts = product((-300, -50, 100, 500), range(len(ROOMS)))
    for name, figures in {
        "Slips of 50 ms earlier to 100 ms later": [calls.slip(*each)[0] for each in slips],
        "Drifts of -300 to 500 ppm": [calls.drift(*each)[0] for each in drifts],
    }.items():
        short = sum(each < 25 for each in figures)
        row(name, str(len(figures)), float(min(figures)), float(np.median(figures)), str(short))


def one_hour(minutes=60):
    """The clocks are 100 ppm apart, and every five minutes a buffer slips by 10 to 50 ms."""
    model, rng, delay = calls.LINEAR.model(), np.random.default_rng(0), 9000.0
    loop, stretch, spans = calls.talk(46), 300 * RATE, []
    for first in range(0, minutes * 60 * RATE, stretch):
        # Two seconds more, which the delayed echo still needs.
        n = np.arange(-2 * RATE, stretch)
        far = loop[(first + n) % len(loop)] * (first + n >= 0)
        mic = as_pcm(calls.microphone(far, delay - 1e-4 * n))[2 * RATE :]
        output = model.process(as_pcm(far[2 * RATE :]), mic)
        spans.append(np.subtract(*(power_curve_db(s, 5 * RATE) for s in (mic, output))))
        delay += -1e-4 * stretch + rng.choice([-1, 1]) * rng.uniform(0.01, 0.05) * RATE
    heading("Minutes", "First 5 s", "Worst 5 s after those", "Median")
    for index, each in enumerate(spans):
        row(f"{5 * index} to {5 * index + 5}", each[0], each[1:].min(), float(np.median(each)))
    print(f"\nSaturations: {sum(model.saturations.values())}")


def line_paths():
    heading("Path", "0.5 to 1 s", "1 to 2 s")
    for name in echo.LINE_PATHS:
        signals = echo.on_line(name)
        output = echo.cancelled(
            echo.configured(signals, 8000, taps=128, suppress=False), *signals.T
        )
        spans = (4000, 8000), (8000, 16000)
        row(name, *(echo.removed_db(signals[:, 1], output, *span, 8000) for span in spans))


def working_range():
    heading("Rate", "Far end, dBFS", "Echo, dBFS", "Whole", "Late", "Float, late")
    levels = (-26, -30), (-46, -50), (-20, -50), (-46, -26), (-20, -20)
    cases = [(RATE, *pair) for pair in levels] + [(8000, -26, -30), (48000, -26, -30)]
    for rate, far_db, echo_db in cases:
        far, mic = echo.in_room(0, rate=rate).T
        signals = as_pcm(np.column_stack([at_level(far, far_db), at_level(mic, echo_db)]))
        core, half = echo.configured(signals, rate, suppress=False), len(signals) // 2
        fixed, floating = (each.process(*signals.T) for each in (core.model(), core.reference()))
        figures = [
            echo.removed_db(signals[:, 1], output, start, rate=rate)
            for output, start in ((fixed, 0), (fixed, half), (floating, half))
        ]
        row(str(rate), str(far_db), str(echo_db), *figures)


def speed():
    """The best of five turns each, in CPU time, with 2048 taps."""
    far, mic = echo.in_room(0).T
    runs = partial(echo.cancelled, calls.WHOLE, far, mic), partial(Speex().cancel, 0, far, mic)
    turns = [[timeit(run, timer=time.process_time, number=1) for run in runs] for _ in range(5)]
    ours, theirs = len(far) / np.min(turns, axis=0)
    heading("Model, k samples/s", "SpeexDSP", "Times slower")
    row(f"{ours / 1000:.0f}", f"{theirs / 1000:.0f}", float(theirs / ours))


TABLES = {
    "speex": beside_speex,
    "calls": field_calls,
    "slips": slips_and_drifts,
    "hour": one_hour,
    "lines": line_paths,
    "range": working_range,
    "speed": speed,
}

if __name__ == "__main__":
    for table in sys.argv[1:] or TABLES:
        if table not in TABLES:
            raise SystemExit(f"no table {table!r}; choose from {', '.join(TABLES)}")
        TABLES[table]()
