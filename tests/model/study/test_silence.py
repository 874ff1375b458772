import numpy as np
import pytest

import fxadapt
from fxadapt import InputError
from fxadapt.fixed.iq import columns
from fxadapt.signals.scenes import Scene
from fxadapt.study.optimize import optimize
from fxadapt.study.sweep import study
from fxadapt.study.trials import telling
from fxadapt.study.words import inner_words
from fxadapt.trace import trace
from tests.small import small

CORE = small("fap")
HISS = np.random.default_rng(0).integers(-2, 3, (1000, 1)) * 2.0**-15


@pytest.mark.parametrize("name", fxadapt.CORES)
@pytest.mark.parametrize("column", [0 * HISS, HISS, HISS + 0.25], ids=["zero", "hiss", "offset"])
def test_every_core_refuses_input_that_can_tell_nothing(name, column, tmp_path):
    core = small(name)
    scene = Scene(np.tile(column, len(columns(core.signals))), 8000)
    commands = [lambda: study(core, tmp_path, scenes=scene), lambda: trace(core, tmp_path, scene)]
    commands += [lambda: optimize(core, tmp_path / "a", scenes=scene)] * bool(
        inner_words(core.config)
    )
    for command in commands:
        with pytest.raises(InputError, match="which cannot test"):
            command()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("gains", "silent"), [([0, 1], "far"), ([1, 0], "mic")])
def test_a_canceller_needs_both_signals(gains, silent):
    with pytest.raises(InputError, match=f"^{silent} in call: only silence"):
        telling(CORE, {"call": Scene(CORE.scene(4000).inputs * gains, 8000)}, None)


def test_a_silent_end_is_not_what_is_judged():
    inputs = 0.1 * np.random.default_rng(0).standard_normal((1000, 2))
    ((name, scene),) = telling(
        CORE, {"call": Scene(np.pad(inputs, ((0, 3000), (0, 0))), 8000)}, None
    ).items()
    assert name == "call up to the silence at sample 1,000"
    assert np.array_equal(scene.inputs, inputs)
