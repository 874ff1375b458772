"""What every core must do, through the common shape alone."""

import pickle
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fxadapt
from fxadapt import CORES, InputError
from fxadapt.fixed.convert import join_iq, to_codes
from fxadapt.frame.settings import as_toml
from fxadapt.frame.vectors import built_in_signals, vectors
from fxadapt_rtl.component import component
from tests.small import small

PAGES = Path(__file__).parents[2] / "docs" / "cores"

pytestmark = pytest.mark.parametrize("name", CORES)


@settings(max_examples=10)
@given(cuts=st.lists(st.integers(0, 300), max_size=6))
def test_any_split_of_the_input_gives_the_same_output(name, cuts):
    core = small(name)
    signals = built_in_signals(core, 300)
    for make in (core.model, core.reference):
        whole, pieces = core.connect(make()), core.connect(make())
        outputs = [pieces(piece) for piece in np.split(signals, sorted(cuts))]
        # Float sums may be taken in another order; the model's may not differ at all.
        margin = 0 if make == core.model else 1e-12
        np.testing.assert_allclose(np.concatenate(outputs), whole(signals), rtol=0, atol=margin)


def test_a_reset_model_is_a_new_one_and_gives_the_beats_that_its_config_promises(name):
    core = small(name)
    wanted, model = vectors(core, built_in_signals(core, 201)), core.model()
    assert len(wanted.outputs.codes) == core.config.outputs_after(201)
    assert wanted.outputs.codes.any()
    model.process_codes(wanted.inputs[::-1])
    model.reset()
    np.testing.assert_equal(model.process_codes(wanted.inputs), wanted.outputs)
    np.testing.assert_equal(model.state(), wanted.final_state)


def test_a_trace_ends_in_the_final_state(name):
    core = small(name)
    wanted = vectors(core, built_in_signals(core, 64))
    trace = core.model().trace(wanted.inputs, every=16)
    np.testing.assert_equal({key: rows[3] for key, rows in trace.items()}, wanted.final_state)


def test_each_stored_vector_has_the_format_of_its_place_in_the_hardware(name):
    core = small(name)
    places = component(core.config).probes()
    for vector, (_, form, word) in core.model().stored().items():
        assert word is None or core.config.words[word] == form
        # The hardware may have a further bit, to hold the negated value too.
        spare = {place.width - form.width for place in places[vector]}
        assert spare <= {0, 1} or form.frac == 0, vector


@pytest.mark.parametrize("every", [0, -1, 2.5])
def test_a_trace_needs_a_whole_number_of_beats(name, every):
    core = small(name)
    with pytest.raises(InputError, match="every must be"):
        core.model().trace(np.zeros((4, len(core.config.inputs)), int), every)


def test_full_scale_input_stays_within_the_output_formats(name):
    core = small(name)
    config, model = core.config, core.model()
    limits = np.array(
        [[form.low * form.lsb, form.high * form.lsb] for form in config.inputs.values()]
    )
    extremes = limits.T[np.random.default_rng(0).integers(0, 2, 500)]
    codes = model.process_codes(to_codes(join_iq(extremes, config.inputs), config.inputs)).codes
    for column, form in zip(codes.T, config.outputs.values(), strict=True):
        assert form.low <= column.min() <= column.max() <= form.high


def test_settings_survive_a_file_and_a_pickle(name, tmp_path):
    core, path = small(name, control="axi-lite"), tmp_path / "settings.toml"
    path.write_text(as_toml(core.config))
    assert fxadapt.load(name, path).config == core.config
    assert pickle.loads(pickle.dumps(core)).config == core.config


def test_the_page_has_the_common_layout_and_names_every_setting(name):
    page, config = (PAGES / f"{name}.md").read_text(), fxadapt.load(name).config
    assert re.findall("^## .*", page, re.M) == re.findall(
        "^## .*", (PAGES / "fap.md").read_text(), re.M
    )
    settings = [
        each.name for each in fields(config) if each.name not in ("formats", "control", "tlast")
    ]
    missing = [key for key in [*settings, *config.formats.named()] if f"{key}`" not in page]
    assert not missing


@pytest.mark.slow
def test_the_main_commands_at_default_settings(name, fxadapt_command, tmp_path):
    assert name in fxadapt_command("list").out
    (tmp_path / "my.toml").write_text(fxadapt_command("config", name).out)
    ran = fxadapt_command("run", name, "--config", "my.toml", "-o", "out.npy", "--json")
    assert len(np.load(tmp_path / "out.npy")) == ran.json["samples"] > 0

    config = fxadapt.load(name).config
    # A core of long blocks would need minutes for a whole one; its own tests cover that.
    samples = next(n for n in range(100, 10**5) if config.outputs_after(n) >= 16)
    checked = fxadapt_command("cosim", name, "--samples", samples, "--json")
    assert (checked.status, checked.json["mismatches"]) == (0, 0)
