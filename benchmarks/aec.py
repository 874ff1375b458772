"""The `aec` model beside SpeexDSP's echo canceller, as the tables of docs/cores/aec.md.

Run as `python -m benchmarks.aec [speex] [switch] [lines] [range]`. The first needs the SpeexDSP
library (Debian's libspeexdsp1); all need the recordings that `tests.data` reads.
"""

import ctypes
import ctypes.util
import sys
from functools import partial

import numpy as np

from benchmarks.markdown import heading, row
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import as_pcm, at_level
from tests import echo
from tests.data import ROOMS, recording, speech

RATE = 16000


class Speex:
    """SpeexDSP's canceller with 2048 taps, 8 ms frames and no preprocessor."""

    FRAME, TAPS, SET_RATE = 128, 2048, 24

    def __init__(self):
        name = ctypes.util.find_library("speexdsp")
        if name is None:
            raise SystemExit("SpeexDSP is not installed; on Debian, it is libspeexdsp1")
        self._library = library = ctypes.CDLL(name)
        frame, state = np.ctypeslib.ndpointer(np.int16, shape=(self.FRAME,)), ctypes.c_void_p
        library.speex_echo_state_init.restype = state
        library.speex_echo_ctl.argtypes = state, ctypes.c_int, ctypes.POINTER(ctypes.c_int)
        library.speex_echo_cancellation.argtypes = state, frame, frame, frame
        library.speex_echo_state_destroy.argtypes = (state,)

    def cancel(self, delay, far, mic):
        frames = np.zeros((3, -(-len(mic) // self.FRAME) * self.FRAME), np.int16)
        frames[0, : len(mic)] = as_pcm(mic) * 2**15
        frames[1, delay : len(mic)] = as_pcm(far[: len(mic) - delay]) * 2**15
        state = self._library.speex_echo_state_init(self.FRAME, self.TAPS)
        self._library.speex_echo_ctl(state, self.SET_RATE, ctypes.c_int(RATE))
        for parts in zip(*frames.reshape(3, -1, self.FRAME), strict=True):
            self._library.speex_echo_cancellation(state, *parts)
        self._library.speex_echo_state_destroy(state)
        return frames[2, : len(mic)] / 2**15


def recordings(folder="echo", names=echo.SINGLE_TALK):
    return {name: recording(f"{folder}/{name}") for name in names}


def rooms(talker=0, moved=False):
    return {
        name: echo.in_room(index, talker, before=(index - 1) % len(ROOMS) if moved else None)
        for index, name in enumerate(ROOMS)
    }


def beside_speex():
    speex = Speex()
    heading("Input", "Whole", "Late", "Talk", "Speex whole", "Speex late", "Speex talk")
    # The far talker, then the local one. The second pair of voices has a low-pitched far end.
    groups = {
        "recordings": (recordings(), 1),
        "rooms": (rooms(), 1),
        "changed rooms": (rooms(moved=True), 1),
        "rooms, other voices": (rooms(2), 0),
        "changed rooms, other voices": (rooms(2, moved=True), 0),
    }
    for group, (cases, talker) in groups.items():
        leads = []
        for name, signals in cases.items():
            far, mic = signals.T
            ours = partial(echo.cancelled, echo.tailored(signals, suppress=False))
            theirs = partial(speex.cancel, max(echo_lag(far, mic, RATE // 2) - 64, 0))
            figures = [echo.three_figures(each, far, mic, talker) for each in (ours, theirs)]
            row(f"`{name}`", *figures[0], *figures[1])
            leads.append(np.subtract(*figures))
        row(f"**Mean lead, {group}**", *(f"**{v:+.1f}**" for v in np.mean(leads, 0)), "", "", "")


def voice_switch():
    heading("Input", "Echo loss", "Talker lost", "Quiet talker lost", "Loudest second")
    for name, signals in (recordings() | rooms()).items():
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
