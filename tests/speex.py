"""SpeexDSP's echo canceller, as the baseline for `aec`."""

import ctypes
import ctypes.util
from functools import partial

import numpy as np
import pytest

from fxadapt.signals.delay import echo_lag
from fxadapt.signals.scenes import as_pcm
from tests import echo

RATE = 16000


class Speex:
    """SpeexDSP's canceller with 2048 taps, 8 ms frames and no preprocessor."""

    FRAME, TAPS, SET_RATE = 128, 2048, 24

    def __init__(self):
        name = ctypes.util.find_library("speexdsp")
        if name is None:
            pytest.skip("SpeexDSP is not installed; on Debian, it is libspeexdsp1")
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


def ours_and_speex(signals, talker=1):
    """The `three_figures` of each. SpeexDSP is given a far end that is aligned for it."""
    far, mic = signals.T
    ours = partial(echo.cancelled, echo.configured(signals, suppress=False))
    theirs = partial(Speex().cancel, max((echo_lag(far, mic, RATE // 2) or 0) - 64, 0))
    return [echo.three_figures(each, far, mic, talker) for each in (ours, theirs)]
