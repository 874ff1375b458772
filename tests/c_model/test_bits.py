"""The C against the Python model."""

import ctypes

import numpy as np
import pytest

import fxadapt
from fxadapt import CORES, InputError
from fxadapt.fixed.convert import to_codes
from fxadapt_c.engine import CEngine
from fxadapt_c.files import WITH_C, c_model
from tests.random_settings import random_core, trying_signals
from tests.rtl.schedule.episodes import episode
from tests.rtl.schedule.trials import TRIALS
from tests.small import small

slow = pytest.mark.slow


def differences(engine, model, codes):
    """The engine takes the codes in uneven pieces, and the model in one."""
    parts = [engine.process_codes(part) for part in np.split(codes, [1, 1, 8, len(codes) // 2 + 8])]
    theirs, state = model.process_codes(codes), engine.state()
    ours = map(np.concatenate, zip(*parts, strict=True))
    pairs = dict(zip(theirs._fields, zip(ours, theirs, strict=True), strict=True))
    pairs |= {name: (state[name], vector) for name, vector in model.state().items()}
    pairs["saturations"] = [list(each.saturations.values()) for each in (engine, model)]
    return [name for name, (a, b) in pairs.items() if not np.array_equal(a, b)]


def trying_codes(core, length, seed=0):
    return to_codes(core.port_block(trying_signals(core, length, seed)), core.config.inputs)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("fap", {}),
        *(pytest.param(name, {}, marks=slow) for name in WITH_C[1:]),
        pytest.param("fap", {"solver": "ftf"}, marks=slow),
        pytest.param("fap", {"order": 1, "formats.sample": "S1.23"}, marks=slow),
        pytest.param("fap", {"taps": 2}, marks=slow),
        pytest.param("fsf", {"mode": "paper", "filter": False, "bands": 64}, marks=slow),
    ],
    ids=str,
)
def test_the_scene_and_the_hard_inputs(name, settings):
    core = fxadapt.load(name, **settings)
    scene = to_codes(core.scene().inputs[:40_000], core.config.inputs)
    assert (
        differences(CEngine(core), core.model(), np.vstack([scene, trying_codes(core, 1500)])) == []
    )


@slow
@pytest.mark.parametrize("name", WITH_C)
@pytest.mark.parametrize("seed", range(4))
def test_random_settings(name, seed):
    core = random_core(name, seed)
    assert differences(CEngine(core), core.model(), trying_codes(core, 200, seed)) == []


@slow
@pytest.mark.parametrize("name", [name for name in WITH_C if name in TRIALS])
def test_the_trials_that_reach_the_rare_branches_of_the_rtl(name):
    for label, trial in TRIALS[name].items():
        engine = CEngine(trial.core)
        for key in (
            key for key in trial.episodes if not isinstance(key, dict) or "start" not in key
        ):
            engine.reset()
            codes = episode(trial.core.config, key)
            assert differences(engine, trial.core.model(), codes) == [], (label, key)


@pytest.mark.parametrize(
    "name", ["fap", *(pytest.param(n, marks=slow) for n in ("sftf", "aec", "fsf"))]
)
def test_controls_and_tables_act_as_the_models(name):
    core = small(name)
    engine, model, codes = CEngine(core), core.model(), trying_codes(core, 20)
    for control, about in core.config.controls.items():
        code = about.code // 2 or 1 - about.code
        for bad in (about.format.low - 1, about.format.high + 1):
            assert engine.call(f"set_{control}", ctypes.c_int64(bad)) == -1
        assert engine.call(f"set_{control}", ctypes.c_int64(code)) == 0
        model.tune(**{control: code * about.format.lsb})
        assert differences(engine, model, codes) == [], control
        engine.call(f"set_{control}", ctypes.c_int64(about.code))
        model.tune(**{control: about.value})

    table = core.config.tables["coeff"]
    taps = (np.arange(table.length) * 1001 - 5000).astype(np.int32)
    assert engine.call("load_coeff", taps) == 0
    if table.format.width < 32:
        assert (
            engine.call("load_coeff", np.r_[0 * taps[1:], table.format.high + 1].astype(np.int32))
            == -1
        )
    model.load_table("coeff", taps)
    assert differences(engine, model, codes) == []
    engine.call("read_coeff", taps, gives=None)
    np.testing.assert_array_equal(taps, model.read_table("coeff"))


@pytest.mark.parametrize(
    ("right", "wrong", "noticed"),
    [
        ("given += count;", "given += count; outputs[-1] ^= n == 99;", "codes"),
        ("given += count;", "given += count; flags[-1] ^= n == 99;", "flags"),
        ("return given;", "core->coeff[3] ^= beats > 100 && beats % 2; return given;", "coeff"),
    ],
)
def test_one_wrong_bit_is_noticed(right, wrong, noticed):
    core = small("fap")
    sources = {name: text.replace(right, wrong) for name, text in c_model(core).sources.items()}
    # Only the last piece has an odd length.
    codes = trying_codes(core, 20)[:401]
    assert differences(CEngine(core, sources=sources), core.model(), codes) == [noticed]


@pytest.mark.parametrize("name", sorted(set(CORES) - set(WITH_C)))
def test_another_core_is_refused(name):
    with pytest.raises(InputError, match=f"{name} has no C model; these have: fap"):
        c_model(small(name))
