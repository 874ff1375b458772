"""`fap` and `sftf` from 2 taps, with nothing else set."""

import numpy as np
import pytest

import fxadapt
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import misalignment_db
from fxadapt.signals.scenes import echo_scene, room
from fxadapt_rtl.component import component

KINDS = [("fap", {}), ("fap", {"solver": "ftf"}), ("sftf", {})]
each_kind = pytest.mark.parametrize(("name", "settings"), KINDS, ids=["fap", "ftf", "sftf"])


def noise_scene(taps):
    rng = np.random.default_rng(taps)
    return echo_scene(rng, 0.1 * rng.standard_normal(12_000), 0.5 * room(rng, taps, 99), 16000)


@each_kind
@pytest.mark.parametrize("taps", [2, 3, 5, 8, 15])
def test_model_and_reference_learn_the_path(name, settings, taps):
    core, scene = fxadapt.load(name, taps=taps, **settings), noise_scene(taps)
    for engine in (core.model(), core.reference()):
        result = core.run(engine, scene.inputs)
        assert core.quality(scene, result) > 36
        assert misalignment_db(scene.response, result.response) < -30


@each_kind
@pytest.mark.parametrize("taps", [2, 7])
def test_ordinary_quality_comes_back_after_every_hard_input(name, settings, taps):
    core, scene = fxadapt.load(name, taps=taps, **settings), noise_scene(taps)
    for kind, signals in hard_inputs(core, 2000).items():
        model = core.model()
        model.process_block(signals)
        assert core.quality(scene, core.run(model, scene.inputs)) > 36, kind


@pytest.mark.parametrize(("taps", "useful"), [(2, 1), (3, 1), (5, 2), (9, 4)])
def test_sftf_builds_no_lanes_that_it_cannot_fill(taps, useful):
    most, enough = (component(fxadapt.load("sftf", taps=taps, lanes=n).config) for n in (8, useful))
    assert most.cycles_per_sample == enough.cycles_per_sample
