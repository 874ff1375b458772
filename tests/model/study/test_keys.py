import fxadapt
from fxadapt import Format
from fxadapt.study.keys import applied

CORE = fxadapt.load("fap", taps=32, order=2, delta=0.01)


def test_the_order_of_keys_does_not_matter():
    settings = {
        "formats.coeff.width": 12,
        "formats.coeff.integer": 1,
        "formats.coeff.rounding": "half-even",
        "formats.rounding": "floor",
    }
    for each in (settings, dict(reversed(settings.items()))):
        formats = applied(CORE, each).config.formats
        assert formats.coeff == Format(1, 11, rounding="half-even")
        assert formats.gain.rounding == "floor"
