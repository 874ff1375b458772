import json

import numpy as np
import pytest
import soundfile

from fxadapt.reproduce.page import as_page
from fxadapt.reproduce.paper import Paper, Row
from fxadapt.signals.scenes import speech_like


@pytest.mark.slow
def test_the_fap_experiments_on_the_users_speech(fxadapt_command, tmp_path):
    talk = speech_like(np.random.default_rng(5), 3 * 22050, 22050) / 16
    soundfile.write(tmp_path / "my talk.flac", talk, 22050)
    done = fxadapt_command("reproduce", "fap", "--speech", "my talk.flac", "-o", "out")
    assert done.status == 0
    stored = json.loads((tmp_path / "out" / "results.json").read_text())
    paper = stored["papers"]["fap"]
    assert stored["version"] == 1
    assert "your file" in paper["method"]
    assert all(bool(row["verdict"]) == bool(row["published"]) for row in paper["rows"])
    assert all(row["remark"] for row in paper["rows"] if row["verdict"] == "differs")
    assert paper["tally"]["formula"] == 2
    assert all(abs(row["fixed"] - row["reference"]) < 0.5 for row in paper["rows"] if row["fixed"])
    assert (tmp_path / "out" / "report.html").read_text().count("<svg") == 2


def test_the_page_opens_with_what_does_not_reproduce_and_keeps_text_as_text():
    rows = [
        Row("<b>easy</b>", 1.0, 1.0).against(1, 0),
        Row("hard", 2.0).against(9, 1, why="Why."),
    ]
    summary, details = as_page({"fap": Paper("Subject", "Source", "Method", rows)}).split("Source")
    assert "hard: published 9, here 2.0 dB. Why." in summary
    assert "&lt;b&gt;easy" in details


@pytest.mark.parametrize(
    ("row", "verdict", "agrees"),
    [
        (Row("", 0.034, 0.036).against(0.0352, 0.0035, -1), "matches", True),
        (Row("", 0.0045, 0.0053).against(0.0352, 0.0035, -1), "better", True),
        (Row("", 0.0045, 0.05).against(0.0352, 0.0035, -1), "differs", False),
        (Row("", 28).against(20, 2), "differs", False),
        (Row("", 7).against(5.5, 0.5, -1), "differs", False),
        (Row("", np.nan).against(39, 0, 1), "differs", False),
        (Row("", 1).trend("rises", True), "trend", True),
        (Row("", 500).variant("1000", True), "variant", None),
        (Row("", 5000).variant("1000", False), "differs", False),
        (Row("", 3008).formula(3008), "formula", None),
        (Row("", 73).formula(79), "differs", False),
        (Row("", 1), None, None),
    ],
)
def test_a_verdict_follows_from_the_figures(row, verdict, agrees):
    assert (row.verdict, row.agrees) == (verdict, agrees)
    assert ("not known" in row.remark) == (verdict == "differs")


@pytest.mark.parametrize(
    ("words", "cause"),
    [(("fapp",), "did you mean 'fap'"), (("--speech", "short.wav"), "at least 2 s")],
)
def test_bad_input_leaves_nothing_behind(fxadapt_command, tmp_path, words, cause):
    soundfile.write(tmp_path / "short.wav", np.ones(100) / 2, 8000)
    done = fxadapt_command("reproduce", *words, "-o", "out")
    assert (done.status, cause in done.err, (tmp_path / "out").exists()) == (2, True, False)
