import json
import os
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf

from fxadapt import Format, InputError
from fxadapt.fixed.iq import iq_fields
from fxadapt.io.files import open_signal, read_coefficients
from fxadapt.io.sigmf_file import files_of
from fxadapt.io.writer import signal_writer
from tests.data import data_path

VALUES = np.random.default_rng(0).integers(-128, 128, (300, 4)) / 128
ARCHIVES = ["a.sigmf", "a.sigmf.gz", "a.sigmf.xz", "a.sigmf.zip"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(stored=None, datatype="cf64_le"):
    """By the library, with a checksum."""
    (VALUES if stored is None else stored).tofile("a.sigmf-data")
    stated = {"core:datatype": datatype, "core:num_channels": 2, "core:sample_rate": 2.4e9}
    recording = sigmf.SigMFFile(data_file="a.sigmf-data", global_info=stated)
    recording.add_capture(0)
    recording.tofile("a.sigmf-meta", skip_validate=True)
    return recording


def describe(captures=(), **stated):
    stated = {f"core:{key}": value for key, value in ({"datatype": "cf64_le"} | stated).items()}
    Path("a.sigmf-meta").write_text(json.dumps({"global": stated, "captures": captures}))


@pytest.mark.parametrize("kind", "rc")
@pytest.mark.parametrize(
    ("name", "stored", "scale", "zero"),
    [
        ("u8", "u1", 2**7, 2**7),
        ("i8", "i1", 2**7, 0),
        ("i16_be", ">i2", 2**15, 0),
        ("u16_le", "<u2", 2**15, 2**15),
        ("i32_le", "<i4", 2**31, 0),
        ("f32_be", ">f4", 1, 0),
        ("f64_le", "<f8", 1, 0),
    ],
)
def test_type_channels_and_rate_by_either_file(kind, name, stored, scale, zero):
    # The wider types have more bits than a float32 keeps.
    values = VALUES + 2**-31 * name.startswith(("i32", "f64"))
    record((values * scale + zero).astype(stored), kind + name)
    expected = values.view(complex) if kind == "c" else values.reshape(-1, 2)
    assert np.array_equal(read_coefficients("a.sigmf-data"), expected)
    assert open_signal("a.sigmf-meta").rate == 2.4e9


@pytest.mark.parametrize("name", ARCHIVES)
def test_an_archive_is_read_whole_or_refused(name):
    record().tofile(name, skip_validate=True)
    assert np.array_equal(read_coefficients(name), VALUES.view(complex))
    content = Path(name).read_bytes()
    middle = len(content) // 3
    for damaged in (content[:middle], content[:middle] + b"damage" + content[middle + 6 :], b"x"):
        Path(name).write_bytes(damaged)
        with pytest.raises(InputError, match="truncated or damaged"):
            read_coefficients(name)


def test_an_archive_of_two_recordings_is_refused():
    record()
    with tarfile.open("a.sigmf", "w") as archive:
        for name in ("a.sigmf-meta", "a.sigmf-data", "b.sigmf-meta", "b.sigmf-data"):
            archive.add("a" + name[1:], name)
    with pytest.raises(InputError, match="holds 2 recordings"):
        open_signal("a.sigmf")


def test_samples_among_headers_in_a_file_of_another_kind():
    Path("b.dat").write_bytes(b"abc" + VALUES[:7].tobytes() + b"de" + VALUES[7:].tobytes() + b"f")
    captures = [{"core:sample_start": n, "core:header_bytes": size} for n, size in [(0, 3), (7, 2)]]
    describe(captures, dataset="b.dat", trailing_bytes=1, num_channels=2)
    assert np.array_equal(read_coefficients("a.sigmf-meta"), VALUES.view(complex))
    assert "2 captures" in open_signal("a.sigmf-meta").notes[0]
    assert Path("b.dat") in files_of(Path("a.sigmf-meta"))


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ({"datatype": "int16"}, "core:datatype"),
        ({"datatype": "ci16_xe"}, "core:datatype"),
        ({"datatype": None}, "core:datatype"),
        ({"sample_rate": "fast"}, "core:sample_rate"),
        ({"num_channels": 0}, "core:num_channels"),
        ({"num_channels": 10**12}, "limit is 4096"),
        ({"num_channels": 7}, "no multiple of 112"),
        ({"trailing_bytes": 10**6}, "more than the 9600 bytes"),
        ({"sha512": "0" * 128}, "checksum"),
        ({"dataset": "b.dat"}, "b.dat, and there is no such file"),
        ({"captures": 5}, "is not SigMF"),
    ],
)
def test_metadata_that_does_not_fit(stated, cause):
    VALUES.tofile("a.sigmf-data")
    describe(**stated)
    with pytest.raises(InputError, match=cause):
        open_signal("a.sigmf-data")


def test_samples_without_metadata_are_raw():
    VALUES.astype("<f4").tofile("a.sigmf-data")
    with pytest.raises(InputError, match=r"needs a.sigmf-meta beside it.*--raw"):
        open_signal("a.sigmf-data")
    assert open_signal("a.sigmf-data", "cf32").length == 600


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf-data", "a.sigmf"])
@pytest.mark.parametrize(("notation", "iq"), [("S1.15", True), ("S1.17", False), ("S4.14", True)])
def test_the_library_reads_what_is_written(name, notation, iq):
    form, values = Format.parse(notation), VALUES.view(complex) if iq else VALUES[:, :2]
    with signal_writer(
        name, iq_fields("x", form, iq) | iq_fields("y", form, iq), 300, 2.5
    ) as write:
        write(values[:7])
        write(values[7:])
    recording = sigmf.fromfile(name)
    assert np.array_equal(recording.read_samples(), values)
    assert recording.sample_rate == 2.5


def test_a_failure_leaves_the_earlier_pair():
    record()
    with pytest.raises(RuntimeError), signal_writer("a.sigmf-meta", {"x": None}, 9, 1e6) as write:
        write(np.zeros(8))
    assert sorted(os.listdir()) == ["a.sigmf-data", "a.sigmf-meta"]
    assert np.array_equal(read_coefficients("a.sigmf-meta"), VALUES.view(complex))


def test_the_formats_own_example():
    path = data_path("formats/sigmf_logo.sigmf-meta")
    assert np.array_equal(read_coefficients(path), sigmf.fromfile(path).read_samples())
    assert open_signal(path).rate == 48000
