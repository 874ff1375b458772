"""Real speech, rooms and devices."""

import numpy as np
import pytest

from fxadapt import load
from tests import calls, echo, stereo
from tests.data import recording


@pytest.mark.slow
@pytest.mark.parametrize("name", stereo.CONFERENCES)
def test_it_leads_speex_in_a_stereo_conference(name):
    figures = zip(stereo.CASES.items(), stereo.conference_figures(name), strict=True)
    short = {
        case: (ours, theirs) for (case, c), (ours, theirs) in figures if ours < theirs + c.lead
    }
    assert short == {}


def test_it_leads_speex_on_a_device_that_plays_music():
    ours, theirs = stereo.music_figures()
    assert ours > theirs + stereo.MUSIC.lead


@pytest.mark.slow
def test_it_leads_speex_with_one_loudspeaker():
    names = *echo.TUNED_ON, *echo.NOT_TUNED_ON
    leads = np.mean([np.subtract(*stereo.recording_figures(name)) for name in names], axis=0)
    assert (leads > (3, 3, 2)).all(), leads


@pytest.mark.parametrize("name", ["echo/0BYT", "echo/292b", "double-talk/QLaG_move"])
def test_no_second_comes_out_louder(name):
    far, mic = recording(name).T
    assert echo.loudest_second_db(mic, stereo.cancelled_alone(far, mic)) < 1


@pytest.mark.parametrize(("far_db", "mic_db", "cost_db"), [(-30, -30, 4), (-30, 0, 3), (0, -20, 3)])
def test_the_levels_hardly_matter(far_db, mic_db, cost_db):
    """With both 30 dB down, the 16-bit ports' own rounding is as loud as the room's noise."""
    far = calls.talk(13)
    mic = calls.microphone(far, 20)

    def removed(far, mic):
        return echo.removed_db(mic, stereo.cancelled_alone(far, mic), 7 * calls.RATE)

    quieter = removed(far * 10 ** (far_db / 20), mic * 10 ** (mic_db / 20))
    assert quieter > removed(far, mic) - cost_db


def test_the_model_is_within_a_db_of_float():
    far, heard = stereo.conference(*stereo.CONFERENCES["Rooms exchanged"])
    signals = np.column_stack([far, heard[:, 0] + echo.hiss(far, -70)])[: 10 * calls.RATE]
    core = load("subband", speakers=2)
    fixed, exact = (core.run(e, signals).output[:, 0] for e in (core.model(), core.reference()))
    for start in (0, 5 * calls.RATE):
        assert abs(echo.removed_db(fixed, exact, start)) < 1
