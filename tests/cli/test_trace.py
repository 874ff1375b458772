import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from vcd.reader import TokenKind, tokenize

import fxadapt
from fxadapt_rtl.export import export

CORE = fxadapt.load("fap", taps=32, order=2, formats={"gain": "S8.4"})
SETTINGS = ["--set", "taps=32", "--set", "order=2", "--set", "formats.gain=S8.4"]
INPUTS = CORE.scene(4000).inputs


@pytest.fixture
def command(fxadapt_command, monkeypatch):
    monkeypatch.setattr("fxadapt.report.page.svg", lambda plot, salt: "<svg></svg>")
    soundfile.write("call.wav", INPUTS, 16000, "PCM_16")
    soundfile.write("silent.wav", 0 * INPUTS, 16000, "PCM_16")
    return fxadapt_command


def waves(path):
    """The last value of each variable that is not real, by its scopes and name."""
    scopes, names, values = [], {}, {}
    with open(path, "rb") as file:
        for token in tokenize(file):
            if token.kind is TokenKind.SCOPE:
                scopes.append(token.scope.ident)
            elif token.kind is TokenKind.UPSCOPE:
                scopes.pop()
            elif token.kind is TokenKind.VAR:
                names[token.var.id_code] = (*scopes, token.var.ref_str)
            elif token.kind is TokenKind.CHANGE_VECTOR:
                values[names[token.vector_change.id_code]] = token.vector_change.value
    return values


def test_the_word_is_named_and_its_values_have_the_verilogs_names(command):
    chosen = ["--word", "coeff[0:2],gain", "--word", "output", "--span", "3000:3010"]
    done = command("trace", "fap", "call.wav", *SETTINGS, *chosen, "-o", "out", "--json")
    assert (done.status, done.err, done.json["blamed"]) == (0, "", "gain")
    assert all(Path(each).is_file() for each in done.json["files"] + done.json["figures"])
    model, found, design = CORE.model(), waves("out/values.vcd"), export(CORE.config)
    output = model.process_codes(np.rint(INPUTS[:3010] * 2**15).astype(int)).codes[-1, 0]
    assert found.pop(("fxadapt_fap", "m_axis_tdata")) == output % 2**16
    assert len(found) == 2 + 2
    for top, *names in found:
        assert top == "fxadapt_fap"
        assert all(re.search(rf"\b{name.partition('[')[0]}\b", design.text) for name in names)
    memory = design.path(design.core.probes()["coeff"][0].store).split(".")
    for row, code in enumerate(model.state()["coeff"][:2]):
        assert found["fxadapt_fap", *memory[:-1], f"{memory[-1]}[{row}]"] == code % 2**24 != 0


def test_run_lists_its_rescues_and_marks_them(command):
    words = ["run", "sftf", "call.wav", "--set", "taps=32", "--set", "formats.predictor=S5.8"]
    facts = command(*words, "-o", "a.wav", "--plot", "a.svg", "--json").json
    assert len(facts["rescues"]) == facts["flags"]["rescued"] > 0
    first = facts["rescues"][0]
    assert (first["cause"], first["word"]) == ("backward_difference", "predictor")
    assert "rescue: backward difference" in Path("a.svg").read_text()
    assert f"first at sample {first['sample']:,} (" in command(*words, "-o", "a.wav").out
    assert command(*words, "-o", "a.wav", "--engine", "float", "--json").json["rescues"] is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["trace", "fap", "--span", "12", "-o", "out"], "not a span of samples"),
        (["trace", "sftf", "--word", "alpha", "-o", "out"], "alpha is not kept from one sample"),
        (["trace", "fap", "-o", "call.wav"], "is a file, not a folder"),
        (["trace", "fap", "silent.wav", "-o", "out"], "which cannot test"),
        (["soak", "fap", "silent.wav"], "which cannot test"),
    ],
)
def test_bad_input_is_one_message_and_no_file(command, words, message):
    before = sorted(Path().iterdir())
    done = command(*words)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert sorted(Path().iterdir()) == before
