"""A mistake is reported at its line, in the user's names, with the cure."""

import pytest

import fxadapt
from fxadapt import InputError

HEAD = """\
import math
import numpy as np
def mine(f, taps=8):
    far, mic = f.input("far", "S1.15"), f.input("mic", "S1.15")
    x, z = f.history(far, taps), f.input("radio", "S1.15", iq=True)
    w = f.state("coeff", "S3.21", taps)
"""
TAIL = """
    w.next = w + x * mic
    f.output("error", "S1.15", mic - w @ x)
"""
MISTAKES = {
    'f.word("e", "S40.40", mic)': "S40.40 has 80 bits; a word has 1 to 62",
    'f.word("e", "S3", mic)': "is not a format",
    'f.word("e", "S3.4 flor", mic)': "did you mean 'floor'",
    'f.word("e", mic)': "missing 1 required",
    'f.word("e", "S2.9", (w @ x) ** 4)': "made from coeff and far_history, is too wide.*f.word",
    'f.word("e", "S2.9", 1 / (w @ x) ** 2)': "the divisor, made from coeff.*limit is 62",
    'f.word("e", "S2.9", f.join(w * w * w, 1))': "each entry of this vector.*too wide",
    'f.word("e", "S2.9", (w @ x) ** 2 / (x @ x))': "numerator has 8. and its divisor 34",
    "w @ x[1:]": "coeff has 8 entries, but far_history has 7",
    "w + np.ones(3)": "coeff has 8 entries, but a constant has 3",
    "w.next = x[:4]": "shapes differ",
    "w @ mic": r"mic is a single value; use \*",
    "x[8]": "far_history has 8 entries",
    'f.output("y", "S1.15", x)': "an output is a single value",
    "y = 1 if mic > 0 else 0": "made from mic is a signal.*f.where",
    "max(far, mic)": "f.max",
    "y = far and mic": "far is a signal",
    "np.dot(w, x)": "NumPy",
    "np.sign(mic)": "Signals take",
    "math.sqrt(mic)": "mic is a signal",
    "x[far]": "cannot be a size, an index",
    "mic ** 0.5": "no root",
    "mic // 2": "Signals take",
    "f.sqrt(mic)": "no f.sqrt.*f.input.*f.sign",
    "abs(z) + 1": r"radio is I/Q.*abs\(z\) \*\* 2",
    "z < 0": "a comparison needs a real value",
    "w.next = z * x": "iq=True",
    'y = f.word("y", "S2.9", far + y / 2)': "y is used before it has a value.*f.state",
    "w.next = w.next + x": "loop with no delay",
    "w += x": "coeff would never be stored",
    'v = f.state("spare", "S3.21", 4)': "spare is never stored.*next",
    "x.next = x": "has no .next",
    "w[0] = 1": "f.join",
    "[far, mic] @ w[:2]": "f.join",
    "f.history(w, 2)": "itself a history",
    "f.history(far, 0)": "from 1 to 65536, not 0",
    'f.state("m", "S1.9", (300, 300))': "90,000 values",
    "sum(f.history(mic, 500))": "f.sum",
    'f.word("coeff", "S3.9", mic)': "another format in line 6",
    'f.word("far", "S1.15", mic)': "far is already an input",
    'f.word("long", "S1.15", mic)': "is kept",
    'f.word("a; b", "S1.15", mic)': "is not a name",
    'f.word("y", "S1.15", f.word("k", "S1.15", 3) * mic)': "3 does not fit k",
    'f.word("y", "S1.15", 0.9999999 * mic)': "would round to 1",
    'f.register("mu", "U1.4", 2.5)': "outside 0 to 1.9375",
    'f.register("mu", "U1.4", 1e-3)': "rounds to zero",
    "mic * np.nan": "finite",
    "mic / 0": "zero",
    'assert taps > 8, "too few taps"': "too few taps",
    "mic +* 2": "SyntaxError",
    "nothing": "NameError",
    "raise SystemExit": "SystemExit",
}


@pytest.mark.parametrize(("line", "told"), MISTAKES.items())
def test_a_mistake_is_named_at_its_line(line, told, tmp_path):
    (path := tmp_path / "mine.py").write_text(f"{HEAD}    {line}{TAIL}")
    with pytest.raises(InputError, match=told) as caught:
        fxadapt.load(path)
    assert str(caught.value).startswith(f"{path}:7: ")
    assert str(caught.value).endswith(f"[line 7: {line}]")


@pytest.mark.parametrize(
    ("line", "settings", "told"),
    [
        ('f.word("y", f"S{taps}.15", mic)', {"taps": 9}, ":7: the format of y changes"),
        ('f.word("y", "S2.9", 1 / (w @ x))', {"formats.coeff": "S3.50"}, ":7: the divisor"),
        ("pass", {"taps": 0}, ":5: a history's length"),
        ("pass", {"tapz": 3}, "did you mean 'taps'"),
    ],
)
def test_settings_that_the_equations_cannot_take_are_refused(line, settings, told, tmp_path):
    (path := tmp_path / "mine.py").write_text(f"{HEAD}    {line}{TAIL}")
    with pytest.raises(InputError, match=told):
        fxadapt.load(path).changed(settings)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("x = 1", "no function whose first argument is f"),
        ("def a(f): pass\ndef b(f): pass", "a and b could each be the filter"),
        ("def a(f): pass", ":1: a filter needs at least one f.input"),
        ("def a(f, taps): pass", ":1: the argument taps is a setting"),
        ("def a(f, period=2): pass", ":1: fxadapt keeps the name period"),
        ("\nimport no_such_module", ":2: ModuleNotFoundError"),
    ],
)
def test_a_file_that_is_no_filter_is_refused(text, told, tmp_path):
    (path := tmp_path / "mine.py").write_text(text)
    with pytest.raises(InputError, match=told):
        fxadapt.load(path)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("def scene(rng, samples): return np.zeros(samples)", "a column each for far, mic, radio"),
        ("def scene(rng, samples): return np.zeros((3, 3))", "asked for 64 rows"),
        ("def scene(rng, samples): return np.full((samples, 3), 2.0)", "outside the range"),
        ("def scene(samples): pass", "takes rng, samples"),
        ("def residual(scene, output): return output", "two arrays"),
    ],
)
def test_a_wrong_scene_or_measure_is_named(text, told, tmp_path):
    (path := tmp_path / "mine.py").write_text(f"{HEAD}{TAIL}{text}")
    core = fxadapt.load(path)
    with pytest.raises(InputError, match=f":10: .*{told}"):
        core.residual(scene := core.scene(64), scene.inputs)
