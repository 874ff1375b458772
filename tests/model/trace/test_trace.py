import csv
import json
import tracemalloc
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

import fxadapt
from fxadapt import InputError
from fxadapt.io.recording import Recording
from fxadapt.signals.scenes import Scene
from fxadapt.trace import trace
from tests.small import small

CORE = fxadapt.load("fap", taps=32, order=2)
SCENE = CORE.scene(4000)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("name", fxadapt.CORES)
def test_every_core_is_traced_and_a_tally_changes_no_bit(name, tmp_path, quick):
    core = small(name)
    found, inputs = trace(core, tmp_path, samples=4096), core.scene(4096).inputs
    assert list(found.words) == list(core.config.words)
    assert {row["name"] for row in rows(tmp_path / "words.csv")} == set(found.words)
    plain, tallied = core.model(), core.model()
    tallied.tally()
    assert np.array_equal(*(core.run(each, inputs).output for each in (plain, tallied)))
    assert plain.saturations == tallied.saturations


def test_the_histograms_count_every_value(tmp_path, quick):
    core = CORE.changed({"formats.coeff": "S-2.21"})
    found, model = trace(core, tmp_path, SCENE), core.model()
    codes = np.rint(SCENE.inputs * 2**15).astype(int)
    coeff, limit = model.trace(codes)["coeff"], 2**18
    assert found.words["coeff"]["values"] == coeff.size
    assert found.words["coeff"]["overflow_share"] == model.saturations["coeff"] / coeff.size > 0
    sizes = [row for row in rows(tmp_path / "sizes.csv") if row["name"] == "coeff"]
    for below in (2**10, limit // 2):
        counted = sum(int(r["count"]) for r in sizes if float(r["below"]) <= below * 2.0**-21)
        assert counted == np.sum((coeff >= -below) & (coeff < below))


@pytest.mark.parametrize(
    "core",
    [
        CORE,
        CORE.changed({"solver": "ftf", "order": 4, "delta": 0.1}),
        fxadapt.load("sftf", taps=32),
        fxadapt.load("fsf", bands=32),
    ],
    ids=["fap", "ftf", "sftf", "fsf"],
)
def test_float_has_each_vector_as_the_model_does_after_the_same_sample(core, tmp_path, quick):
    """Early, when a sample's lag would be a large error."""
    rng = np.random.default_rng(0)
    far = 0.1 * rng.standard_normal(400)
    scene = Scene(np.column_stack([far, np.convolve(far, [0.3, -0.2, 0.1])[:400]]), 8000)
    trace(core, tmp_path, scene, span=range(40, 45))
    with np.load(tmp_path / "trace.npz") as arrays:
        stored = core.model().stored()
        names = [n for n, each in stored.items() if each.word and n != "history"]
        in_float = [name for name in names if arrays[f"values/{name}/against"] == "float"]
        assert set(names) - set(in_float) <= {"delta", "inverse"}
        for name in in_float:
            fixed, exact = (arrays[f"values/{name}/{side}"] for side in ("fixed", "float"))
            assert np.abs(fixed - exact).max() < 0.01 * np.abs(exact).max(), name


def test_chosen_values_are_the_models_and_change_no_level(tmp_path, quick):
    trace(CORE, tmp_path, SCENE, words=["coeff[3:5]", "gain"], span=range(1001, 1004))
    states = CORE.model().trace(np.rint(SCENE.inputs[:1004] * 2**15).astype(int))
    listed = rows(tmp_path / "values.csv")
    assert len(listed) == 3 * (2 + 2)
    for row in listed:
        assert int(row["code"]) == states[row["name"]][int(row["sample"]), int(row["entry"])]
    levels = (tmp_path / "words.csv").read_text()
    trace(CORE, tmp_path, SCENE)
    assert (tmp_path / "words.csv").read_text() == levels


def test_the_folder_holds_one_trace_and_the_users_own_files(tmp_path, quick):
    trace(CORE, tmp_path, SCENE, words="coeff[0]")
    own = tmp_path / "figures" / "01-mine.svg"
    own.write_text("mine")
    found = trace(CORE.changed({"delta": 0.1}), tmp_path, SCENE, name="<b>=far.wav")
    assert set(tmp_path.rglob("*.*")) == {*found.files, *found.figures, own}
    assert "<b>" not in (tmp_path / "report.html").read_text()
    assert json.loads((tmp_path / "trace.json").read_text())["blamed"] is None


def test_the_page_opens_with_the_diagnosis_and_each_figure_is_a_file(tmp_path):
    core = fxadapt.load("sftf", taps=32, delta=0.1, formats={"predictor": "S5.8"})
    found = trace(core, tmp_path, samples=4000)
    page = (tmp_path / "report.html").read_text()
    assert page.index("<code>predictor</code> costs") < page.index("<svg")
    assert page.count("<svg") == len(found.figures)
    texts = [" ".join(ElementTree.parse(each).getroot().itertext()) for each in found.figures]
    for title in ("Gamma", "Backward difference"):
        assert any(title in text and "rescue: backward difference" in text for text in texts)
    assert [int(row["sample"]) for row in rows(tmp_path / "rescues.csv")] == [
        each.sample for each in found.rescues
    ]


def test_memory_does_not_grow_with_the_input(tmp_path, quick, monkeypatch):
    monkeypatch.setattr("fxadapt.trace.source.PASSAGE", 1 << 15)
    core, peaks = fxadapt.load("fap", taps=16, order=1, delta=0.01), []
    for length in (1 << 17, 1 << 17, 1 << 20):
        path = tmp_path / "call.wav"
        soundfile.write(path, np.resize(SCENE.inputs, (length, 2)), 16000, "PCM_16")
        tracemalloc.start()
        trace(core, tmp_path / "out", Recording([path], core.signals))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    # The longer input alone would take 16 MiB.
    assert peaks[2] < peaks[1] + (3 << 20)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"words": ["coef"]}, "did you mean 'coeff'"),
        ({"words": ["coeff[32]"]}, r"outside the entries coeff\[0:32\]"),
        ({"words": ["coeff[1"]}, "is no word"),
        ({"span": range(3990, 4001)}, "within the samples 0:4000"),
        ({"span": (0, 5)}, "must be a range"),
        ({"scene": CORE.scene(90_000), "span": range(90_000)}, "shorten the span"),
        ({"samples": 3}, "at least 64"),
        ({"figures": "gif"}, "kind of figure"),
        ({"scene": Scene(SCENE.inputs * [0, 1], 8000)}, "far in the given signals: only silence"),
        ({"scene": Scene(SCENE.inputs * 99, 8000)}, "outside the range"),
    ],
)
def test_bad_options_are_named_and_nothing_is_written(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        trace(CORE, tmp_path / "out", **{"scene": SCENE} | options)
    assert not list(tmp_path.iterdir())
