import os

import numpy as np
import pytest
from scipy.io import savemat

from fxadapt import InputError
from fxadapt.io import matlab
from fxadapt.io.files import open_signal, read_coefficients
from fxadapt.io.source import BLOCK

VALUES = np.random.default_rng(0).integers(-32768, 32768, (BLOCK + 9, 2)) / 32768
SHORT = VALUES[:9, :1]


@pytest.fixture(params=["5", "5, compressed"])
def save(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda **named: savemat("a.mat", named, do_compression=request.param != "5")


def whole(path):
    return np.concatenate(list(open_signal(path).blocks()))


@pytest.mark.parametrize(
    ("stored", "expected"),
    [(VALUES, VALUES), (VALUES.T.astype("f4"), VALUES), (SHORT, SHORT), (SHORT.T, SHORT)],
)
def test_the_only_array_needs_no_name(save, stored, expected):
    save(x=stored, fs=8000.0, remark="text")
    assert np.array_equal(whole("a.mat"), expected)


def test_one_of_several_is_named(save):
    save(far=SHORT, mic=(SHORT * 32768).astype("i2"))
    assert np.array_equal(read_coefficients("a.mat:far"), SHORT)
    assert np.array_equal(whole("a.mat:mic") / open_signal("a.mat:mic").full_scale, SHORT)
    with pytest.raises(InputError, match=r"far \(9x1 double\), mic \(9x1 int16\); .* a.mat:far"):
        open_signal("a.mat")
    with pytest.raises(InputError, match="did you mean 'mic'"):
        open_signal("a.mat:Mic")


@pytest.mark.parametrize(
    ("stored", "cause"),
    [
        (SHORT * 1j, "a.mat:x holds complex"),
        (np.zeros((2, 2, 2)), "3 dimensions"),
        (np.zeros((0, 0)), "empty"),
        ("text", "class char"),
        ({"y": SHORT}, "class struct"),
        (np.array([[0], [np.nan]]), "NaN at sample 1"),
    ],
)
def test_a_variable_that_is_no_signal(save, stored, cause):
    save(x=stored)
    with pytest.raises(InputError, match=cause):
        whole("a.mat:x")


@pytest.mark.parametrize("size", [20, 130, 150, 600, 100_000])
def test_a_truncated_file(save, size):
    save(x=VALUES)
    os.truncate("a.mat", size)
    with pytest.raises(InputError, match="truncated"):
        whole("a.mat")


def test_version_5_is_refused_before_it_fills_the_memory(tmp_path, monkeypatch):
    savemat(tmp_path / "a.mat", {"x": SHORT})
    monkeypatch.setattr(matlab, "MAX_VALUES", 8)
    with pytest.raises(InputError, match="limit of 8 values"):
        open_signal(tmp_path / "a.mat")
