import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fxadapt
from fxadapt import InputError
from fxadapt.cores.line.notch import records
from fxadapt.cores.line.notch.update import tune
from fxadapt.fixed.format import ROUNDINGS
from fxadapt.signals.hard import hard_inputs
from fxadapt.signals.measures import reduction_db
from fxadapt.study.soak import soak

KINDS = {
    "default": {},
    "three": {"start_hz": [50, 150, 3000], "method": "hunt"},
    "coloured": {"start_hz": [50, 150, 3000], "background": "coloured", "radius": 0.998},
    "basic": {"start_hz": [2000], "form": "basic"},
}


def plain_section(x, degrees, r, mu):
    """Steps 1 to 3 of the basic form, as directly as Python allows."""
    a, b = 2 * r * math.cos(math.radians(degrees)), -r * r
    u = u1 = c = d = P = 0.0
    for sample in x:
        u, u1 = sample + a * u + b * u1, u
        e = sample - c * u - d * u1
        G = mu * e / max(u * u + u1 * u1, P)
        c, d, P = c + G * u, d + G * u1, P + (u * u - P) / 1024
        yield e


def test_the_reference_is_the_plain_algorithm_between_updates():
    core = fxadapt.load("line", rate=360, start_hz=[40], form="basic", radius=0.96, delta=1e-15)
    x = core.scene(1999).inputs[:, 0]
    expected = list(plain_section(x, 40, 0.96, 0.001))
    np.testing.assert_allclose(core.reference().process(x), expected, atol=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_the_model_matches_the_reference(kind):
    core = fxadapt.load("line", **KINDS[kind])
    x, model, reference = core.scene(16000).inputs[:, 0], core.model(), core.reference()
    assert reduction_db(x, model.process(x) - reference.process(x)) > 55
    np.testing.assert_allclose(core.poles(model), core.poles(reference), atol=0.02)
    assert not any(model.saturations.values())


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize(("start", "frac"), [(1000, 16), (1000, 30), (6.7, 21)])
def test_rounded_poles_are_inside_the_unit_circle_at_every_radius(start, frac, rounding):
    """The denominator is monotonic in cos t, so the two clamps are the worst of all angles."""
    words = {"pole": f"S2.{frac}", "rounding": rounding}
    config = fxadapt.load("line", start_hz=[start], rate=16000, method="hunt", formats=words).config
    constants, model = records.settings_of(config), fxadapt.load("line", formats=words).model()
    section, filters = np.zeros(1, records.SECTION)[0], np.zeros(3, records.FILTER)
    for section["steps"] in range(2, 501):
        for section["cos"] in (-constants.greatest_cosine, 0, constants.greatest_cosine):
            tune(section, filters, model.words, constants)
            assert (filters["rr"] < 2**frac).all()
            assert (np.abs(filters["a"]) < 2**frac + filters["rr"]).all()


@settings(max_examples=25)
@given(
    start=st.floats(10, 7990),
    form=st.sampled_from(["robust", "basic"]),
    name=st.sampled_from(["dc", "alternating", "square", "onset", "clipped", "narrow-band"]),
    mu=st.floats(1e-4, 0.2),
)
def test_no_input_takes_a_pole_beyond_its_limits(start, form, name, mu):
    core = fxadapt.load("line", start_hz=[start], form=form, mu=mu, period=16, window=8)
    model, signal = core.model(), hard_inputs(fxadapt.load("line"), 4000)[name]
    for block in np.split(signal, 50):
        model.process_block(block)
        assert model.health()["stability_margin"] > 0
        assert 500 <= model.read_table("radius")[0] <= 998
        assert abs(model.read_table("cosine")[0]) <= round(core.config.greatest_cosine * 2**30)


@pytest.mark.parametrize("patience", [0, 60])
@pytest.mark.parametrize("kind", KINDS)
def test_silence_leaves_no_limit_cycle(kind, patience):
    core = fxadapt.load("line", patience=patience, **KINDS[kind])
    for name, signal in {"scene": core.scene(20000).inputs, **hard_inputs(core, 20000)}.items():
        model = core.model()
        model.process_block(signal)
        tail = model.process_codes(np.zeros((6000, 1), int)).codes[255:]
        assert not tail.any(), name


def test_a_frozen_notch_goes_on_working_and_holds_its_state():
    core = fxadapt.load("line", start_hz=[50], radius=0.998)
    model, scene = core.model(), core.scene(20000)
    model.process_block(scene.inputs)
    model.tune(freeze=1)
    before = model.state()
    assert core.quality(scene, core.run(model, scene.inputs)) > 20
    for name in ("cosine", "steps", "active", "coeff"):
        np.testing.assert_array_equal(model.state()[name], before[name])
    assert before["active"].all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["default", "three", "coloured"])
def test_ordinary_quality_comes_back_after_every_hard_input(kind):
    core = fxadapt.load("line", **KINDS[kind])
    scene = core.scene((core.config.patience + 20) * core.config.period)
    late = slice(-8 * core.config.period, None)

    def removed(model):
        return reduction_db(
            *(s[late] for s in core.residual(scene, model.process_block(scene.inputs)))
        )

    usual = removed(core.model())
    assert usual > 24
    for name, signal in hard_inputs(core, 40000).items():
        model = core.model()
        model.process_block(scene.inputs[:20000])
        output = model.process_block(signal)
        assert reduction_db(signal[-8000:], output[-8000:]) > -1.5, name
        assert removed(model) > usual - 3, name


def test_a_line_that_starts_late_is_taken_up():
    core = fxadapt.load("line", start_hz=[50], rate=8000, method="hunt")
    scene, model = core.scene(16000), core.model()
    noise = core.scene(300_000, seed=1).ideal
    assert reduction_db(noise, model.process_block(noise) - noise) > 25
    assert "muted" in core.remarks(model)[0]
    assert core.quality(scene, core.run(model, scene.inputs)) > 25
    assert core.remarks(model)[0].startswith("Section 1 ended at 5")


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"start_hz": list(range(100, 1000, 100))}, "limit is 8"),
        ({"start_hz": [50, 50]}, "repeats"),
        ({"start_hz": [4000], "rate": 8000, "method": "hunt"}, "outside 3.333 to 3996.67"),
        ({"window": 3000}, "longer than period"),
        ({"form": "basic", "background": "coloured"}, "needs form = robust"),
        ({"formats": {"pole": "S2.15"}}, "formats.pole = S2.15 could round a pole"),
        ({"formats": {"pole": "S3.29"}}, "formats.pole"),
        ({"formats": {"state": "S12.26"}}, "formats.state and formats.power"),
        ({"mu": 1e-9}, "rounds to zero"),
    ],
)
def test_what_cannot_be_carried_is_refused(change, complaint):
    with pytest.raises(InputError, match=complaint):
        fxadapt.load("line", **change)


def test_a_start_is_checked_once_the_rate_is_known():
    core = fxadapt.load("line", start_hz=[10000], method="hunt")
    with pytest.raises(InputError, match="at a rate of 16000"):
        core.model()
    assert replace(core.config, rate=48000).angles == pytest.approx([2 * np.pi / 4.8])


@pytest.mark.slow
def test_two_sections_do_not_stay_on_one_line():
    """DC draws both low sections down, and they come back to the lowest line together."""
    core = fxadapt.load("line", **KINDS["three"])
    report = soak(core, 6_000_000)
    assert report.hard_passages > 20
    assert report.divergences == 0
