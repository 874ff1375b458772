"""`run` says what happened in a call, and no more."""

import numpy as np
import pytest
import soundfile
from scipy.ndimage import map_coordinates

from tests.echo import heard, hiss
from tests.model.cores.aec.calls import SECOND, late_path, voice


@pytest.fixture
def call(fxadapt_command):
    def run(far, mic, *words):
        soundfile.write("call.wav", np.column_stack([far, mic]), SECOND)
        done = fxadapt_command(
            "run", "aec", "call.wav", "--set", "taps=512", *words, "-o", "out.wav", "--json"
        )
        return done.json["effects"][0], " ".join(done.json["remarks"])

    return run


@pytest.mark.parametrize("engine", ["model", "float"])
def test_it_gives_the_delay_over_time_and_the_erle(call, engine):
    far = voice(10)
    mic = np.where(
        np.arange(len(far)) < 5 * SECOND, *(heard(far, late_path(d)) for d in (900, 4000))
    )
    facts, said = call(far, mic + hiss(far), "--engine", engine, "--set", "suppress=false")
    course = [each["delay_samples"] for each in facts["course"]]
    assert (course[3], course[9]) == pytest.approx((900 - 104, 4000 - 104), abs=12)
    assert 5 < facts["moves"][-1]["seconds"] < 8
    assert facts["course"][3]["erle_db"] > 25 > facts["erle_db"]
    assert f"ERLE: {facts['erle_db']:.1f} dB" in said
    assert f"ended at {course[9]} samples" in said
    assert "drift" not in said


def test_it_claims_a_drift_only_if_it_followed_one(call):
    far = voice(10)
    mic = 0.5 * map_coordinates(far, [np.arange(len(far)) * (1 - 200e-6) - 400], order=5)
    facts, said = call(far, mic)
    assert facts["drift_ppm"] == pytest.approx(200, rel=0.15)
    assert "followed a clock drift" in said
    assert "followed" not in call(far, mic, "--set", "track_drift=false")[1]


def test_it_says_when_it_found_no_echo_and_earns_nothing_from_an_offset(call):
    facts, said = call(voice(6), voice(6, 1) + 0.2)
    assert not facts["echo_found"]
    assert "No echo of the far end was found" in said
    assert facts["erle_db"] < 3


def test_it_says_what_to_change_when_it_removed_little(call):
    far = voice(4)
    said = call(far, heard(far, late_path(3000)), "--set", "delay=0", "--set", "suppress=false")[1]
    assert "try delay=-1 or suppress=true" in said


@pytest.mark.parametrize("samples", [1, 9000])
def test_a_silent_far_end_has_no_erle(call, samples):
    facts, said = call(np.zeros(samples), voice(1)[:samples])
    assert (facts["erle_db"], facts["moves"]) == (None, [])
    assert "far end is silent" in said
