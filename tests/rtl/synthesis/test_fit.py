import pytest

import fxadapt
from fxadapt_rtl.synthesis.fit import DoesNotFit, require_room
from fxadapt_rtl.synthesis.targets import TARGETS


def complaint(target, settings, **used):
    config = fxadapt.load("fap", **settings).config
    with pytest.raises(DoesNotFit) as refusal:
        require_room(config, TARGETS[target], {"luts": 1, "ffs": 1, "dsps": 1, "brams": 1} | used)
    return str(refusal.value)


def test_a_full_device_is_not_too_small():
    target = TARGETS["ice40-up5k"]
    assert require_room(fxadapt.load("fap").config, target, target.capacity) is None


@pytest.mark.slow
def test_each_resource_gets_the_setting_that_saves_most_of_it():
    text = complaint("ecp5-25k", {"taps": 8192, "lanes": 8, "order": 2}, dsps=36, brams=57)
    assert "36 DSP blocks where there are 28, and 57 block RAMs where there are 56" in text
    assert "For fewer DSP blocks, lower lanes" in text
    assert "For fewer block RAMs, lower taps" in text
    assert text.endswith("The target ecp5-45k has room.")


@pytest.mark.slow
def test_a_setting_at_its_least_is_not_named():
    text = complaint("ice40-up5k", {"order": 1, "taps": 16}, dsps=9)
    assert "lower formats." in text
    assert not any(word in text for word in ("lanes", "taps", "order", "has room"))
