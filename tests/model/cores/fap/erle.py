"""The two figures by which a bare canceller is judged on a scene at 16 kHz."""

import numpy as np

from fxadapt.signals.measures import reduction_db


def echo_removed(core, engine, scene):
    """While converging, and after."""
    echo, left = core.residual(scene, core.run(engine, scene.inputs).output)
    spans = slice(0, 2 * 16000), slice(len(echo) // 2, None)
    return np.array([reduction_db(echo[span], left[span]) for span in spans])
