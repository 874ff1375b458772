import re
from pathlib import Path

import pytest

from tests.rtl.ip.exported import shell, verilated

SMALL = ["--set", "taps=16", "--set", "order=2", "--set", "delta=0.01"]


def comment_commands(file, first):
    return re.findall(rf"^\W+({first}.*)", Path(file).read_text(), re.MULTILINE)


def test_the_player_gives_the_vectors_of_the_verilog_and_refuses_other_text(fxadapt_command):
    settings = ["fap", *SMALL, "--set", "control=axi-lite", "--name", "mine", "-o", "."]
    facts = fxadapt_command("c", *settings, "--json").json
    assert {"mine_model.c", "mine_model.h", "mine_play.c"} < set(facts["files"])
    assert fxadapt_command("verilog", *settings).status == 0
    assert shell(
        " && ".join(comment_commands("mine_play.c", "(?:cc -|play <)")).replace(
            "&& play", "&& ./play"
        ),
        ".",
    ) == (True, "")

    assert shell("./play", ".", input="\r\n 7FFF0000\r\n\n00010000") == (True, "07fff\n00001\n")
    for bad in ("0x12", "1 2", "100000000", "-1"):
        passed, printed = shell("./play", ".", input=f"0\n\n{bad}\n")
        assert (passed, "line 3 is not" in printed) == (False, True)
    Path("both.c").write_text('#include "mine.h"\n#include "mine_model.h"\n')
    assert shell("gcc -Wall -Werror -fsyntax-only both.c", ".") == (True, "")


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["qmf"], "qmf has no C model"), (["fap", "--name", "int"], "keyword")],
)
def test_a_refusal_writes_nothing(fxadapt_command, words, cause):
    done = fxadapt_command("c", *words, "-o", "out")
    assert (done.status, cause in done.err, Path("out").exists()) == (2, True, False)


def test_run_and_soak_use_it(fxadapt_command, monkeypatch):
    for engine in ("model", "c"):
        assert (
            fxadapt_command(
                "run",
                "fap",
                *SMALL,
                "--engine",
                engine,
                "-o",
                f"{engine}.wav",
                "--response",
                f"{engine}.csv",
            ).status
            == 0
        )
    for kind in ("wav", "csv"):
        assert Path(f"c.{kind}").read_bytes() == Path(f"model.{kind}").read_bytes()
    facts = fxadapt_command(
        "soak", "fap", *SMALL, "--engine", "c", "--samples", "1e5", "--json"
    ).json
    assert (facts["samples"], facts["mismatches"]) == (100_000, 0)
    monkeypatch.setenv("CC", "no-such-compiler")
    done = fxadapt_command("run", "fap", "--engine", "c", "-o", "no.wav")
    assert (done.status, "install a C compiler" in done.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "wrong"),
    [
        (["fap", *SMALL, "--set", "control=axi-lite", "--set", "tlast=true"], False),
        (["fsf-bank", "--set", "bands=8"], False),
        (["fap", *SMALL], True),
    ],
)
def test_the_dpi_bench_scores_the_verilog(fxadapt_command, tmp_path, settings, wrong):
    for command in ("c", "verilog"):
        assert fxadapt_command(command, *settings, "--name", "mine", "-o", ".").status == 0
    code = Path("mine_model.c").read_text() + Path("mine_dpi.c").read_text()
    code = code.replace('#include "mine_model.h"', Path("mine_model.h").read_text())
    if wrong:
        code = code.replace(
            "given += count;", "given += count; outputs[-1] ^= inputs[0] % 64 == 5;"
        )
    program = verilated(
        tmp_path, "mine_dpi_tb", ["mine_dpi_pkg.sv", "mine_dpi_tb.sv", "mine.v"], code
    )
    passed, printed = shell(str(program), ".")
    assert (passed, "FAIL: output" if wrong else "PASS: 1000") == (
        not wrong,
        re.search("FAIL: output|PASS: 1000", printed)[0],
    )
