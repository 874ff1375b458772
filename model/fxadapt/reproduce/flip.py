"""The thesis's test of tracking: an echo path whose sign flips."""

import numpy as np

from fxadapt.reproduce.paper import SPEECH_RATE
from fxadapt.signals.scenes import Scene, at_level, coloured_noise, echo_scene, room

TAPS = 128
# Filter lengths before the flip.
FLIP = 32


def flipped(
    seed: int, poles: tuple[float, ...], after: int, *, decay: int = TAPS, gain: float = 1
) -> Scene:
    """Noise at -24 dBFS through a room, for `after` filter lengths beyond the flip."""
    rng = np.random.default_rng(seed)
    far = at_level(coloured_noise(rng, (FLIP + after) * TAPS, poles), -24)
    scene = echo_scene(rng, far, gain * room(rng, TAPS, decay), SPEECH_RATE)
    assert scene.ideal is not None
    scene.inputs[FLIP * TAPS :, 1] *= -1
    scene.ideal[FLIP * TAPS :] *= -1
    return scene
