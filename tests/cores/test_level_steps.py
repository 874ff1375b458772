"""A step of 60 dB in the far end's level, with the echo that a room would give."""

import numpy as np
import pytest

import fxadapt
from fxadapt.frame.stream import Levels, Stream
from fxadapt.signals.hard import hard_inputs

ADAPTIVE = [name for name in fxadapt.CORES if fxadapt.load(name).adaptive]


@pytest.mark.parametrize("name", ADAPTIVE)
def test_a_step_down_makes_no_burst(name):
    core = fxadapt.load(name, **({"bands": 256} if name == "fsf" else {}))
    rate = round(core.scene(1).rate)
    signals = hard_inputs(core, 6 * rate)["step-down"]
    powers = Levels(core, rate).add(signals, Stream(core, core.model()).process(signals))
    mic, output = powers[:, 3 * rate :].reshape(2, 12, -1).mean(axis=2)
    if len(core.signals) == 1:
        # With no far end to tell of the step, a notch rings on. It must not rise, and must fade.
        before = powers[0, : 3 * rate].mean()
        assert output.max() < before
        # Nor for a moment: at first it gives the lines that it was taking away.
        assert powers[1, 3 * rate :].reshape(-1, rate // 50).mean(axis=1).max() < before
        assert output[2:].max() < 1.1 * mic[2:].max()
        assert output[-1] < output[0] / 10
        return
    # Rounding alone can raise a microphone of a few least bits.
    floor = max(form.lsb for form in core.results.values()) ** 2
    assert np.max(10 * np.log10(output / (mic + floor) + 1e-9)) < 1
