"""Where an echo lies."""

import numpy as np

from fxadapt.arrays import Samples

# Unrelated signals reach about 6 times the correlation's rms.
_CLEAR_PEAK = 10.0


def echo_lag(far: Samples, mic: Samples, max_lag: int) -> int | None:
    """The lag of the strongest echo within `max_lag` either way, or None if none stands out.

    The cross-spectrum is whitened first, so that pitch and formants make no false peaks.
    """
    max_lag = min(max_lag, len(far) - 1)
    if max_lag < 1 or not (far.any() and mic.any()):
        return None
    size = 1 << (len(far) + max_lag).bit_length()
    # Tapering both ends keeps the shared cut from looking like an echo at lag 0.
    edge = np.minimum(np.arange(len(far)), np.arange(len(far))[::-1])
    taper = np.minimum(1, edge / (0.01 * len(far)))
    iq = np.iscomplexobj(far) or np.iscomplexobj(mic)
    forward, back = (np.fft.fft, np.fft.ifft) if iq else (np.fft.rfft, np.fft.irfft)
    cross = forward(mic * taper, size) * np.conj(forward(far * taper, size))
    weight = np.abs(cross) + 1e-6 * np.mean(np.abs(cross)) + 1e-30
    strength = np.abs(np.roll(back(cross / weight), max_lag)[: 2 * max_lag + 1])
    if strength.max() <= _CLEAR_PEAK * np.sqrt(np.mean(strength**2)):
        return None
    return int(strength.argmax()) - max_lag
