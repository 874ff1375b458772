import pytest

from fxadapt import load
from fxadapt.errors import InputError
from fxadapt.frame.settings import as_toml


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"taps": 100}, "multiple of 8"),
        ({"lanes": 3}, "1, 2, 4 or 8"),
        ({"delay": 16001}, "0 to 16000 samples"),
        ({"delay": -2}, "outside -1 to"),
        ({"bands": 1}, "outside 2 to"),
        ({"delay": 161, "max_delay_ms": 10}, "0 to 160 samples"),
        ({"mu": 1e-9}, "rounds to zero"),
        ({"formats.sample": "S2.14"}, "one integer bit"),
        ({"formats.corr": "S12.26"}, "formats.corr .* at least 21 integer bits"),
        ({"formats.corr": "S22.10"}, "less than one LSB of formats.corr"),
        ({"formats.gain": "S20.28"}, "formats.gain and formats.history"),
        ({"formats.error": "S12.26"}, "formats.error and formats.gain"),
    ],
)
def test_what_cannot_be_carried_is_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        load("aec", **settings)


@pytest.mark.parametrize("rate", [8000, 16000, 44100, 48000])
def test_the_delay_reaches_a_second_at_every_rate(rate):
    assert load("aec", rate=rate, delay=rate).window.start == rate


def test_the_printed_settings_leave_the_search_on(tmp_path):
    (tmp_path / "aec.toml").write_text(as_toml(load("aec").config))
    assert load("aec", tmp_path / "aec.toml").model().controls["track_delay"] == 1


def test_a_delay_that_is_given_turns_the_search_off_even_if_it_is_zero():
    assert [load("aec", delay=d).model().controls["track_delay"] for d in (0, 480)] == [0, 0]
