"""Registers, tables and pacing of a filter whose work comes in bursts."""

import pytest

import fxadapt
from tests.cosim import need
from tests.rtl.ip.control.session import Session
from tests.rtl.ip.exported import at_the_limit, lint, paced_signals, shell, without_pragmas, write

pytestmark = pytest.mark.slow

# One pass reads `w` at two places, so it is held twice.
BURSTS = """
def bursts(f, mu=0.25):
    x, mic = f.history(f.input("far", "S1.15"), 5), f.input("mic", "S1.15")
    w, mu = f.state("w", "S2.33", 5, initial=0.1), f.register("mu", "U1.7", mu)
    e = f.word("e", "S2.16", mic - (w + w[::-1]) @ x)
    X, errors = f.history(x, 6), f.history(e, 6)
    with f.every(6):
        w.next = w + mu * (errors @ X)
    f.output("error", "S1.15", e)
"""


@pytest.fixture
def core(tmp_path):
    need("icarus")
    (tmp_path / "bursts.py").write_text(BURSTS)
    return fxadapt.load(tmp_path / "bursts.py", control="axi-lite")


def test_it_obeys_its_register_and_its_table(core):
    run = Session(core)
    for row in range(5):
        run.read("w", row)
        run.stream(4)
        run.write("w", (row - 2) << 31, row)
        run.write("mu", 10 + row)
        run.read("w", 4 - row)
    run.write("command", 1)
    run.stream(13)
    run.read("w", 0)
    run.check("icarus")


def test_it_keeps_the_pace_that_it_states_and_passes_lint(core, tmp_path):
    write(tmp_path, core, design := at_the_limit(core), paced_signals(core))
    build = f"iverilog -g2005 -o tb {design.module}_tb.v {design.module}.v"
    passed, printed = shell(f"{build} && vvp tb +paced", tmp_path)
    assert (passed, "PASS" in printed) == (True, True), printed
    assert "%Warning" not in lint(tmp_path, design, without_pragmas(design), everything=True)
