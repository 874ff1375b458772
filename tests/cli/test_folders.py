import shutil
from argparse import Namespace
from pathlib import Path

import pytest

import fxadapt
from fxadapt import InputError
from fxadapt.frame.settings import as_toml
from fxadapt_cli.folders import write_folder
from fxadapt_cli.main import main

SMALL = ["fap", "--set", "taps=16", "--set", "order=1", "--name", "m"]
REGISTERS = ["--set", "control=axi-lite"]


def contents():
    return {path.name: path.read_bytes() for path in Path("ex").iterdir()}


@pytest.fixture(scope="module")
def first_export(tmp_path_factory):
    folder = tmp_path_factory.mktemp("export")
    for command in ("verilog", "c"):
        assert main([command, *SMALL, *REGISTERS, "-o", str(folder)]) == 0
    return folder


@pytest.fixture
def export(first_export, fxadapt_command):
    """A command that writes into a folder with the Verilog and the C of a core with registers."""
    shutil.copytree(first_export, "ex")
    return lambda command, *words: fxadapt_command(command, *words, "-o", "ex")


def remove(*patterns):
    for path in [path for pattern in patterns for path in Path("ex").glob(pattern)]:
        path.unlink()


@pytest.mark.parametrize(
    ("command", "words", "absent", "cause"),
    [
        ("verilog", "--config ex/m.toml --set mu=0.25", ["m_model.c"], "m.toml is an input"),
        ("c", "--config ex/m_model.toml --set taps=32", ["m.v"], "m_model.toml is an input"),
        ("verilog", "--set taps=16 --set order=1", ["m_model.c"], "holds m.h, m_prot.v from"),
        ("verilog", "--config ex/m.toml --set mu=0.25", [], "m_model.c was exported with other"),
        ("c", "--config ex/m.toml --set taps=32", [], "m.v was exported with other"),
    ],
)
def test_a_folder_is_never_left_to_contradict_itself(export, command, words, absent, cause):
    remove(*absent)
    before = contents()
    done = export(command, "fap", "--name", "m", *words.split())
    assert (done.status, cause in done.err, contents() == before) == (2, True, True), done.err


@pytest.mark.parametrize(("command", "file"), [("verilog", "m.toml"), ("c", "m_model.toml")])
def test_exporting_again_from_the_folders_settings_keeps_their_comments(export, command, file):
    Path("ex", file).write_text("# Mine\n" + Path("ex", file).read_text())
    before = contents()
    assert export(command, "fap", "--name", "m", "--config", f"ex/{file}").status == 0
    assert contents() == before


def test_other_settings_replace_an_export_and_leave_the_users_files(export):
    remove("m_model.*", "m_prot.v")
    Path("ex/m.h").write_text("/* My own. */")
    assert export("verilog", *SMALL, "--set", "taps=32").status == 0
    assert fxadapt.load("fap", "ex/m.toml").config.taps == 32
    assert Path("ex/m.h").read_text() == "/* My own. */"


def test_a_bitstream_and_a_data_sheet_do_not_outlive_their_module(export):
    module = {"m.v": "", "m.toml": as_toml(fxadapt.load("fap").config)}
    board = module | {"m_ulx3s.bit": b""}
    with pytest.raises(InputError, match=r"holds m\.md"):
        write_folder(Namespace(), Path("ex"), board)
    for _ in range(2):
        write_folder(Namespace(), Path("board"), board)
    with pytest.raises(InputError, match=r"holds m_ulx3s\.bit"):
        write_folder(Namespace(), Path("board"), module)


def test_an_exports_vectors_are_read_by_the_settings_beside_them(export, fxadapt_command):
    settings = ["fap", "--config", "ex/m.toml"]
    assert fxadapt_command("run", *settings, "ex/m_input.hex", "-o", "out.hex").status == 0
    errors = [word[-4:] for word in Path("ex/m_expected.hex").read_text().split()]
    assert Path("out.hex").read_text().splitlines()[1:] == errors
    # Without the flags above it, this output is the other file, and gives the same result.
    for name, out in (("ex/m_expected.hex", "a.npy"), ("out.hex", "b.npy")):
        assert fxadapt_command("run", *settings, name, "out.hex", "-o", out).status == 0
    assert Path("a.npy").read_bytes() == Path("b.npy").read_bytes()
