import pytest

import fxadapt
from fxadapt import Format, InputError
from fxadapt.study.sweep.grid import Grid

CORE = fxadapt.load("fap", taps=32, order=2, delta=0.01)


@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("order", "1, 2,4,", [1, 2, 4]),
        ("order", "4..1", [4, 3, 2, 1]),
        ("mu", "0.1..0.3:0.1,1,1.0", [0.1, 0.2, 0.3, 1.0]),
        ("formats.coeff", "s2.14,Q2.16", ["S2.14", "S2.16"]),
        ("formats.coeff.width", "8..17:4", [8, 12, 16]),
        ("formats.gain.integer", "-2..0", [-2, -1, 0]),
        ("formats.rounding", "Floor,half-even", ["floor", "half-even"]),
    ],
)
def test_values_are_read_as_the_core_holds_them(key, text, values):
    assert Grid(CORE, {key: text}).axes == {key: values}


def test_every_combination_is_a_point():
    grid = Grid(CORE, {"order": range(1, 3), "formats.coeff": [Format.parse("S2.9"), "S2.8"]})
    assert len(grid) == 4
    assert [tuple(point.values()) for point in grid] == [
        (1, "S2.9"),
        (1, "S2.8"),
        (2, "S2.9"),
        (2, "S2.8"),
    ]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"ordr": "1"}, "did you mean 'order'"),
        ({"formats.coef.frac": "9"}, "formats.coeff.frac"),
        ({"order": ""}, "1 to 1000 values"),
        ({"order": 3}, "a list of values"),
        ({"order": "1..999999999999"}, "1 to 1000 values"),
        ({"order": "1..4:0"}, "above zero"),
        ({"order": "1,x"}, "whole number"),
        ({"mu": "0.5,3"}, "outside 0 to 1.999"),
        ({"formats.coeff.frac": "9.5"}, "whole number of bits"),
        ({"formats.coeff.frac": "9", "formats.coeff.width": "12"}, "swept twice"),
        ({"formats.predictor.frac": "20"}, "do not use formats.predictor"),
        ({"taps": "16..1000", "mu": "0..0.9:0.001", "order": "1..8"}, "limit is 1,000,000"),
    ],
)
def test_mistakes_are_refused_before_any_run(sweep, message):
    with pytest.raises(InputError, match=message):
        Grid(CORE, sweep)
