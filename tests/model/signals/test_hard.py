from itertools import islice

import numpy as np
import pytest

import fxadapt
from fxadapt.fixed.convert import to_codes, to_floats
from fxadapt.fixed.iq import columns
from fxadapt.signals.hard import UNSTEADY, HardSignals, hard_inputs
from fxadapt.signals.measures import power_db, reduction_db

CORE = fxadapt.load("fap", taps=32)
LENGTH = 16000


@pytest.fixture(scope="module")
def hard():
    return hard_inputs(CORE, LENGTH)


@pytest.mark.parametrize("name", fxadapt.CORES)
@pytest.mark.parametrize("length", [1, 301])
def test_every_core_gets_signals_that_its_ports_carry_exactly(name, length):
    core = fxadapt.load(name)
    for signals in hard_inputs(core, length).values():
        assert signals.shape == (length, len(columns(core.signals)))
        assert np.array_equal(to_floats(to_codes(signals, core.signals), core.signals), signals)


def test_the_seed_decides(hard):
    again, other = hard_inputs(CORE, LENGTH), hard_inputs(CORE, LENGTH, seed=1)
    assert all(np.array_equal(hard[name], again[name]) for name in hard)
    assert not np.array_equal(hard["onset"], other["onset"])
    assert UNSTEADY.issubset(hard)


def test_extremes_are_extreme(hard):
    far = {name: set((signals[:, 0] * 32768).tolist()) for name, signals in hard.items()}
    assert np.all(hard["most-negative"] == -1)
    assert far["dc"] == {32767}
    assert far["square"] == far["alternating"] == {-32768, 32767}
    assert far["least-bits"] == {-2, -1, 1, 2}
    assert far["silent-far"] == {0}
    assert power_db(hard["least-bits"][:, 1]) > -15
    assert np.mean(hard["clipped-mic"][:, 1] == -1) > 0.01
    assert reduction_db(*hard["loud-echo"].T) == pytest.approx(-20, abs=1)


def test_changes_come_half_way(hard):
    first, second = ({name: np.split(x, 2)[n] for name, x in hard.items()} for n in (0, 1))
    assert not first["onset"].any()
    assert not first["muted-mic"][:, 1].any()
    assert power_db(second["onset"][:, 0]) > -6
    up, down = (second[name][32:] for name in ("step-up", "step-down"))
    assert reduction_db(up, down) == pytest.approx(60, abs=0.5)
    assert np.array_equal(second["path-flip"][:, 1], -second["muted-mic"][:, 1])


@pytest.mark.parametrize("name", ["step-up", "step-down"])
def test_the_echo_of_a_level_step_has_come_through_the_path(hard, name):
    far, mic = hard[name].T
    echo = np.convolve(far, CORE.scene(LENGTH).response)[:LENGTH]
    assert np.abs(mic - echo).max() <= 2**-16


def test_the_ordinary_faults_have_their_levels(hard):
    assert [power_db(each) for each in hard["hissing-far"].T] == pytest.approx([-50, -20], abs=0.1)
    assert power_db(hard["quiet-call"][:, 0]) == pytest.approx(-44, abs=0.1)
    assert hard["offset"].mean(axis=0) == pytest.approx([0, 0.02], abs=2e-3)


def test_the_narrow_band_leaves_the_rest_empty(hard):
    power = np.abs(np.fft.rfft(hard["narrow-band"][:, 0] * np.hanning(LENGTH))) ** 2
    assert power[len(power) // 4 :].sum() < 1e-6 * power.sum()


def test_endless_noise_has_no_seams():
    scene = CORE.scene(1000)
    blocks = list(islice(HardSignals(CORE, scene, 1000).endless_noise(), 30))
    far, mic = np.concatenate([block.inputs for block in blocks]).T
    noise = np.concatenate([block.ideal[:, 0] for block in blocks])
    echo = np.convolve(far, scene.response)[: len(far)]
    assert np.allclose(mic - noise, echo, atol=1e-12)
    assert power_db(far) == pytest.approx(-24, abs=0.5)
    assert reduction_db(echo, noise) == pytest.approx(40, abs=0.5)
    white = np.convolve(far, [1, -1, 0.620097, -0.429807, 0.627265], "valid")
    assert np.abs(white).max() < 5 * white.std()
    assert abs(np.corrcoef(white[1:], white[:-1])[0, 1]) < 0.03
