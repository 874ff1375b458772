import numpy as np
import pytest

import fxadapt
from fxadapt.parts.regulariser.config import LEVELS
from fxadapt.signals.scenes import echo_scene
from fxadapt.study.jobs.runner import open_runner
from fxadapt.study.optimize.search import Evaluator
from fxadapt.study.trials import trials
from fxadapt.study.words import longest
from tests.data import measured_room, read
from tests.small import small


@pytest.mark.parametrize("name", ["fap", "block-fap", "sftf"])
@pytest.mark.parametrize("offset_bits", [0, 8])
def test_the_decisions_are_those_that_the_model_took(name, offset_bits):
    core = small(name, delta=0, offset_bits=offset_bits)
    model, decider, inputs = core.model(), core.decider(), core.scene(4096).inputs + 0.01
    for block in np.split(inputs, [777, 2048]):
        decided = decider(block, model.process_block(block))
    # The model observes a sample later.
    for key, values in decided.items():
        assert values[-2] == model.state()[key][0] * LEVELS[key].lsb


def test_a_word_that_overflows_answers_for_the_decisions_too():
    core = small("fap", delta=0)
    with open_runner(core, None, 1, None, None) as runner:
        evaluator = Evaluator(runner, trials(core, None, 1, 16000), 0.5)
        sound, clipped = evaluator.points([core, core.changed({"formats.error": "S-10.24"})])
    assert clipped.word_loss_db == clipped.loss_db > 1
    assert sound.word_loss_db != sound.loss_db


def test_a_fixed_delta_decides_nothing():
    assert fxadapt.load("fap", delta=0.1).decider() is None


def test_ample_words_lose_nothing_where_the_regularisers_part():
    """This far end is silent for 13 s."""
    core, path = fxadapt.load("fap"), 0.5 * measured_room(1, 1024)
    scene = echo_scene(np.random.default_rng(0), read("double-talk/0woD_far.wav"), path, 16000)
    with open_runner(core, None, 1, None, None) as runner:
        point = Evaluator(runner, trials(core, scene, 1, None), 0.5).point(longest(core))
    assert abs(point.word_loss_db) < 0.02 < 0.3 < point.regulariser_db
    assert point.loss_db == pytest.approx(point.word_loss_db + point.regulariser_db)
    assert point.summary().meets(0.02)
