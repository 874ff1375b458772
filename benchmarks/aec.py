"""The `aec` model beside SpeexDSP's echo canceller, as the tables of docs/cores/aec.md.

Run as `python -m benchmarks.aec [speex] [switch] [lines] [range]`. The first needs the SpeexDSP
library (Debian's libspeexdsp1); all need the recordings that `tests.data` reads.
"""

import sys

import numpy as np

from benchmarks.markdown import heading, row
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm, at_level
from tests import echo
from tests.data import ROOMS, recording, speech
from tests.speex import RATE, ours_and_speex


def recordings(folder="echo", names=echo.TUNED_ON):
    return {name: recording(f"{folder}/{name}") for name in names}


def rooms(talker=0, moved=False):
    return {
        name: echo.in_room(index, talker, before=(index - 1) % len(ROOMS) if moved else None)
        for index, name in enumerate(ROOMS)
    }


def beside_speex():
    heading("Input", "Whole", "Late", "Talk", "Speex whole", "Speex late", "Speex talk")
    # The far talker, then the local one. The second pair of voices has a low-pitched far end.
    groups = {
        "recordings not tuned on": (recordings(names=echo.NOT_TUNED_ON), 1),
        "recordings tuned on": (recordings(), 1),
        "rooms": (rooms(), 1),
        "changed rooms": (rooms(moved=True), 1),
        "rooms, other voices": (rooms(2), 0),
        "changed rooms, other voices": (rooms(2, moved=True), 0),
    }
    for group, (cases, talker) in groups.items():
        leads = []
        for name, signals in cases.items():
            figures = ours_and_speex(signals, talker)
            row(f"`{name}`", *figures[0], *figures[1])
            leads.append(np.subtract(*figures))
        row(f"**Mean lead, {group}**", *(f"**{v:+.1f}**" for v in np.mean(leads, 0)), "", "", "")


def voice_switch():
    heading("Input", "Echo loss", "Talker lost", "Quiet talker lost", "Loudest second")
    for name, signals in (recordings(names=echo.NOT_TUNED_ON) | recordings() | rooms()).items():
        (far, mic), core, half = signals.T, echo.tailored(signals), len(signals) // 2
        output, linear = (
            echo.cancelled(each, far, mic) for each in (core, core.changed({"suppress": False}))
        )
        lost = [echo.talker_loss_db(core, far, *echo.with_talker(mic, 1, db)) for db in (0, -10)]
        # An output of all zeros would show an endless loss.
        loss = reduction_db(mic[half:], np.hypot(output[half:], 2**-15 / np.sqrt(12)))
        row(f"`{name}`", loss, *lost, echo.loudest_second_db(mic, linear))
    for name, signals in recordings("double-talk", echo.DOUBLE_TALK).items():
        linear = echo.cancelled(echo.tailored(signals, suppress=False), *signals.T)
        row(f"`{name}`", "", "", "", echo.loudest_second_db(signals[:, 1], linear))

    print("\nA local talker alone, after the far end has spoken, loses in dB:")
    far, mic = echo.in_room(0).T
    for index in range(3):
        voice = as_pcm(at_level(speech(index), -30))
        output = echo.cancelled(
            echo.tailored(np.column_stack([far, mic])),
            np.pad(far, (0, len(voice))),
            np.concatenate([mic, voice]),
        )
        print(f"{reduction_db(voice, output[len(mic) :]):.2f}")


def line_paths():
    heading("Path", "0.5 to 1 s", "1 to 2 s")
    for name in echo.LINE_PATHS:
        signals = echo.on_line(name)
        output = echo.cancelled(echo.tailored(signals, 8000, taps=128, suppress=False), *signals.T)
        spans = (4000, 8000), (8000, 16000)
        row(name, *(echo.removed_db(signals[:, 1], output, *span, 8000) for span in spans))


def working_range():
    heading("Rate", "Far end, dBFS", "Echo, dBFS", "Whole", "Late", "Float, late")
    levels = (-26, -30), (-46, -50), (-20, -50), (-46, -26), (-20, -20)
    cases = [(RATE, *pair) for pair in levels] + [(8000, -26, -30), (48000, -26, -30)]
    for rate, far_db, echo_db in cases:
        far, mic = echo.in_room(0, rate=rate).T
        signals = as_pcm(np.column_stack([at_level(far, far_db), at_level(mic, echo_db)]))
        core, half = echo.tailored(signals, rate, suppress=False), len(signals) // 2
        fixed, floating = (each.process(*signals.T) for each in (core.model(), core.reference()))
        figures = [
            echo.removed_db(signals[:, 1], output, start, rate=rate)
            for output, start in ((fixed, 0), (fixed, half), (floating, half))
        ]
        row(str(rate), str(far_db), str(echo_db), *figures)


TABLES = {
    "speex": beside_speex,
    "switch": voice_switch,
    "lines": line_paths,
    "range": working_range,
}

if __name__ == "__main__":
    for table in sys.argv[1:] or TABLES:
        if table not in TABLES:
            raise SystemExit(f"no table {table!r}; choose from {', '.join(TABLES)}")
        TABLES[table]()
