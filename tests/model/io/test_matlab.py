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


def save_as_hdf5(**named):
    """As MATLAB's `save -v7.3` lays a file out."""
    import h5py

    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in named.items():
            array = np.atleast_2d(value).T
            if isinstance(value, dict):
                item, kind = file.create_group(name), "struct"
            elif isinstance(value, str):
                item, kind = file.create_dataset(name, data=[[ord(c)] for c in value]), "char"
            elif not array.size:
                item, kind = file.create_dataset(name, data=np.uint64(array.shape)), "double"
                item.attrs["MATLAB_empty"] = np.uint8(1)
            else:
                kind = {"float32": "single", "int16": "int16"}.get(array.dtype.name, "double")
                if array.dtype.kind == "c":
                    array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
                item = file.create_dataset(name, data=array, compression="gzip")
            item.attrs["MATLAB_class"] = np.bytes_(kind)
    with open("a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.fixture(params=["5", "5, compressed", "7.3"])
def save(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if request.param == "7.3":
        return save_as_hdf5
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


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize("values", [VALUES[:9], np.c_[VALUES, -VALUES]])
def test_a_complex_variable_is_iq(save, values, turn):
    save(x=turn(values.view(complex).astype("c8")))
    assert np.array_equal(whole("a.mat"), values)
    assert open_signal("a.mat").iq == ((0, 1), (2, 3))[: values.shape[1] // 2]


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


@pytest.mark.parametrize("at", [128, 160, 176, 177, 180])
def test_a_damaged_version_5_is_refused(tmp_path, at):
    """Bytes 176 and 177 are the type of the numbers, on which SciPy's reader crashes."""
    savemat(path := tmp_path / "a.mat", {"x": SHORT[:2] * (1 + 1j)})
    damaged = bytearray(path.read_bytes())
    damaged[at] ^= 0x5A
    path.write_bytes(damaged)
    with pytest.raises(InputError, match=r"a\.mat"):
        whole(path)


def test_complex_integers_have_their_full_scale(tmp_path):
    savemat(tmp_path / "a.mat", {"x": np.array([[1 + 2j], [3 + 4j]])})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[144] = 10  # The class int16, for which NumPy has no complex type.
    (tmp_path / "a.mat").write_bytes(content)
    assert open_signal(tmp_path / "a.mat").full_scale == 32768


def test_octaves_text_is_a_table_only_if_it_has_one_variable(tmp_path):
    variable = "# name: x\n# type: matrix\n# rows: 2\n# columns: 1\n 0.5\n 0.25\n\n\n"
    (tmp_path / "one.mat").write_text("# Created by Octave 7.3.0\n" + variable)
    (tmp_path / "two.mat").write_text("# Created by Octave 7.3.0\n" + variable * 2)
    assert whole(tmp_path / "one.mat").tolist() == [[0.5], [0.25]]
    with pytest.raises(InputError, match="several variables"):
        open_signal(tmp_path / "two.mat")
