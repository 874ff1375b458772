"""The two pages on users' own filters do what they say."""

import re
from pathlib import Path

import numpy as np
import pytest

import fxadapt
from fxadapt.equations.filter import Filter
from tests.cosim import need
from tests.manual import DOCS, OWN_FILTER, blocks, tutorial_steps
from tests.test_docs import without_figures

OPERATIONS = DOCS / "operations.md"


@pytest.mark.slow
def test_the_reader_finds_the_short_word_and_leaves_with_checked_verilog(fxadapt_command):
    need("icarus")
    Path("robust.py").write_text(*blocks(OWN_FILTER, "python file"))
    for (_, *words), shown in tutorial_steps(OWN_FILTER):
        words, saved = (words[:-2], words[-1]) if ">" in words else (words, None)
        done = fxadapt_command(*words, *["--sim=icarus", "--samples=40"] * (words[0] == "cosim"))
        assert done.status == 0, done.out + done.err
        for line in shown:
            assert without_figures(line) in without_figures(done.out.replace("icarus", "verilator"))
        if saved:
            Path(saved).write_text(done.out)


def test_the_reference_s_examples_compute_what_they_say(tmp_path):
    from scipy.signal import lfilter

    x = np.random.default_rng(0).uniform(-0.5, 0.5, 128)
    powers = np.r_[np.zeros(63), np.repeat(np.mean(x.reshape(2, 64) ** 2, axis=1), 64)][:128]
    wanted = lfilter([1], [1, -1.6, 0.81], x), powers
    for text, output in zip(blocks(OPERATIONS, "python file"), wanted, strict=True):
        (tmp_path / "shown.py").write_text(text)
        engine = fxadapt.load(tmp_path / "shown.py").reference()
        np.testing.assert_allclose(engine.process(x), output, atol=1e-12)


def test_every_name_of_the_language_is_listed_and_explained():
    names = {name for name in vars(Filter) if not name.startswith("_")}
    listed = re.search(r"^\| `f` \|(.*)", (DOCS / "python.md").read_text(), re.M)[1]
    assert names == set(re.findall(r"\w+", listed))
    assert names == set(re.findall(r"\bf\.(\w+)\(", OPERATIONS.read_text()))
