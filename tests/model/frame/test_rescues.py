import numpy as np
import pytest

import fxadapt
from fxadapt.frame.rescues import RescueLog, new_log
from tests.small import small

SFTF = fxadapt.load("sftf", taps=32)
FTF = {"solver": "ftf", "formats.kalman": "S4.26"}


@pytest.mark.parametrize(
    ("core", "cause", "word"),
    [
        (SFTF.changed({"formats.predictor": "S5.8"}), "backward_difference", "predictor"),
        (SFTF.changed({"formats.gain": "S1.27"}), "overflow", "gain"),
        (small("fap", **FTF), "overflow", "kalman"),
        (small("block-fap", **FTF), "overflow", "kalman"),
        (fxadapt.load("fsf", bands=32), "divergence", "gain"),
    ],
)
def test_each_rescue_has_its_sample_cause_and_word(core, cause, word):
    inputs = core.scene(20_000).inputs
    # A muted microphone, beside which any estimate does harm.
    inputs[10_000:, 1] = 0
    beats = core.model().process_codes(np.rint(inputs * 2**15).astype(int))
    log = RescueLog(core.model())
    output = np.concatenate([log.process_block(each) for each in np.split(inputs, [7, 17_001])])
    assert np.array_equal(output * 2**15, beats.codes)
    assert [each.sample for each in log.rescues] == np.flatnonzero(beats.flags & 2).tolist()
    causes = [(each.cause, each.word) for each in log.rescues]
    assert max(causes, key=causes.count) == (cause, word)
    assert f"`{log.rescues[0].word}`" in log.summary(8000)


def test_the_list_is_bounded(monkeypatch):
    monkeypatch.setattr("fxadapt.frame.rescues.MOST_LISTED", 3)
    core = SFTF.changed({"formats.predictor": "S5.8"})
    model = core.model()
    log = RescueLog(model)
    log.process_block(core.scene(20_000).inputs)
    assert len(log.rescues) == 3 < model.rescues


def test_an_engine_that_has_no_guards_needs_no_log():
    assert [new_log(e) for e in (small("fap").model(), SFTF.reference())] == [None, None]
