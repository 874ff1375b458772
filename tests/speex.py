"""SpeexDSP's echo canceller, as the baseline for `aec` and `subband`."""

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
        frame = state = ctypes.c_void_p
        library.speex_echo_state_init_mc.restype = state
        library.speex_echo_ctl.argtypes = state, ctypes.c_int, ctypes.POINTER(ctypes.c_int)
        library.speex_echo_cancellation.argtypes = state, frame, frame, frame
        library.speex_echo_state_destroy.argtypes = (state,)

    def cancel(self, delay, far, mic):
        late = np.pad(far[: len(mic) - delay], (delay, 0))
        return self.cancel_all(late[:, None], mic[:, None])[:, 0]

    def cancel_all(self, far, mics):
        """With a column for each loudspeaker, and for each microphone."""
        spare = ((0, -len(mics) % self.FRAME), (0, 0))
        sides = [np.pad(as_pcm(each) * 2**15, spare) for each in (mics, far, 0 * mics)]
        sides = [np.ascontiguousarray(each, np.int16) for each in sides]
        sizes = self.FRAME, self.TAPS, mics.shape[1], far.shape[1]
        state = self._library.speex_echo_state_init_mc(*sizes)
        self._library.speex_echo_ctl(state, self.SET_RATE, ctypes.c_int(RATE))
        starts = [each.ctypes.data + each.strides[0] * np.arange(len(each)) for each in sides]
        for frames in np.transpose(starts)[:: self.FRAME].tolist():
            self._library.speex_echo_cancellation(state, *frames)
        self._library.speex_echo_state_destroy(state)
        return sides[2][: len(mics)] / 2**15


def ours_and_speex(signals, talker=1):
    """The `three_figures` of each. SpeexDSP is given a far end that is aligned for it."""
    far, mic = signals.T
    ours = partial(echo.cancelled, echo.configured(signals, suppress=False))
    theirs = partial(Speex().cancel, max((echo_lag(far, mic, RATE // 2) or 0) - 64, 0))
    return [echo.three_figures(each, far, mic, talker) for each in (ours, theirs)]
