"""Every argument of every public name refuses what it cannot use with `InputError`."""

import inspect

import numpy as np
import pytest

import fxadapt
from fxadapt import Format, InputError
from fxadapt.directed import directed_vectors
from fxadapt.fap.prediction import predict
from fxadapt.frame.core import Result
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.scenes import Scene
from fxadapt.study.optimize import optimize
from fxadapt.study.soak import soak
from fxadapt.study.sweep import study
from fxadapt.trace import trace
from fxadapt_cocotb.driver import RtlEngine
from fxadapt_rtl.component import component
from fxadapt_rtl.cost import cost, pricing
from fxadapt_rtl.export import export
from fxadapt_rtl.synthesis.flow import synthesize

CORE = fxadapt.load("fap", taps=16)
CONFIG, MODEL, SCENE = CORE.config, CORE.model(), CORE.scene(256)
FAR, CODES = SCENE.inputs[:, 0], np.zeros((4, 2), int)
RESULT = Result(SCENE.inputs[:, :1], None)
WRONG = {"an object": object(), "ragged": [[1, 2], [3]], "text": "?", "NaN": np.nan, "complex": 1j}
# Each with good values for the arguments that it needs.
CALLS = {
    "load": (fxadapt.load, "fap"),
    "parse": (Format.parse, "S1.15"),
    "Scene": (Scene, SCENE.inputs, 8000),
    "hard_inputs": (hard_inputs, CORE, 64),
    "directed_vectors": (directed_vectors, CORE),
    "soak": (soak, CORE, 1000),
    "study": (study, CORE, "out"),
    "optimize": (optimize, CORE),
    "trace": (trace, CORE, "out"),
    "predict": (predict, CONFIG, FAR, 1e-6),
    "cost": (cost, CONFIG),
    "pricing": (pricing,),
    "synthesize": (synthesize, CONFIG),
    "component": (component, CONFIG),
    "export": (export, CONFIG),
    "RtlEngine": (RtlEngine, CONFIG),
    "changed": (CORE.changed, {}),
    "scene": (CORE.scene,),
    "run": (CORE.run, MODEL, SCENE.inputs),
    "quality": (CORE.quality, SCENE, RESULT),
    "response": (CORE.response, MODEL),
    "process": (lambda far, mic: MODEL.process(far, mic), FAR, FAR),
    "process_codes": (MODEL.process_codes, CODES),
    "tune": (lambda mu, freeze: MODEL.tune(mu=mu, freeze=freeze), 0.1, 0),
    "read_table": (MODEL.read_table, "coeff"),
    "load_table": (MODEL.load_table, "coeff", [0] * 16),
    "Model.trace": (MODEL.trace, CODES),
}
# Any value is true or false, and any text names a file.
FREE = {"stop_early", "exact", "route"}
ANY_TEXT = {"folder", "resume", "verilog", "file", "trace.name"}


def cases():
    for title, (function, *_) in CALLS.items():
        for name, parameter in inspect.signature(function).parameters.items():
            if name not in FREE and parameter.kind is not parameter.VAR_KEYWORD:
                yield pytest.param(title, name, id=f"{title}.{name}")


@pytest.mark.parametrize(("title", "name"), list(cases()))
def test_a_wrong_argument_is_refused(title, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, *good = CALLS[title]
    for kind, value in WRONG.items():
        # Text for `scheduler` would be taken for an address.
        if kind == "text" and {name, f"{title}.{name}"} & {*ANY_TEXT, "scheduler"}:
            continue
        bound = inspect.signature(function).bind(*good)
        bound.arguments[name] = value
        with pytest.raises(InputError):
            function(*bound.args, **bound.kwargs)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: MODEL.tune(mu="a"), "mu must be a number, not 'a'"),
        (lambda: MODEL.tune(mu=10**400), "mu must be a number"),
        (lambda: MODEL.trace(CODES, 1.5), "every must be a whole number"),
        (lambda: study(CORE, "out", {1: [2]}), "each name in sweep must be text"),
        (lambda: fxadapt.load("fap", file="a.toml"), "unknown fap setting 'file'"),
        (lambda: export(CORE), "config must be of the type Config"),
        (lambda: soak(CONFIG, 1000), "core must be of the type Core"),
        (lambda: CORE.quality(CORE.scene(100), RESULT), "not that of this core's run"),
        (lambda: CORE.run(fxadapt.load("line").reference(), SCENE.inputs), "engine"),
        (lambda: CORE.response(fxadapt.load("line").reference()), "engine"),
    ],
)
def test_the_refusal_names_the_argument(action, cause):
    with pytest.raises(InputError, match=cause):
        action()


@pytest.mark.parametrize("number", [np.float32(0.25), np.array(0.25), 1, np.int8(1)])
def test_any_type_of_number_will_do(number):
    model = CORE.model()
    model.tune(mu=number)
    assert model.controls["mu"] == float(number) * 2**20
    assert len(hard_inputs(CORE, 1e2, np.int16(1))["silent-far"]) == 100
