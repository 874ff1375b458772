import pytest
import soundfile

import fxadapt

SMALL = ("fap", "--set", "taps=16", "--set", "order=1", "--set", "delta=0.01")
# With an inexact solver, a step this large is unstable.
UNSTABLE = ("--set", "order=4", "--set", "mu=1.99", "--set", "delta=1e-4")


def test_a_stable_filter_exits_with_0(fxadapt_command):
    outcome = fxadapt_command("soak", *SMALL, "--samples", "2e5", "--json")
    facts = outcome.json
    assert (outcome.status, outcome.err) == (0, "")
    assert (facts["samples"], facts["divergences"], facts["rescues"]) == (200_000, 0, 0)
    assert facts["saturations"].keys() == fxadapt.load("fap").config.words.keys()
    assert facts["health"]["coeff_peak"].keys() == {"least", "most", "last"}


def test_a_divergence_exits_with_1_and_is_described(fxadapt_command):
    outcome = fxadapt_command("soak", *SMALL, *UNSTABLE, "--samples", "2e5")
    assert outcome.status == 1
    assert "above the microphone" in outcome.out


def test_files_shorter_than_a_passage(fxadapt_command):
    soundfile.write("pair.wav", fxadapt.load("fap", taps=16).scene(3000).inputs, 8000)
    facts = fxadapt_command("soak", *SMALL, "pair.wav", "--samples", "2e5", "--json").json
    assert (facts["divergences"], facts["rate_hz"]) == (0, 8000)
    assert facts["quality_db"]["least"] > 10
    refused = fxadapt_command("soak", *SMALL, "pair.wav", "--signals", "noise")
    assert (refused.status, "no input files" in refused.err) == (2, True)


@pytest.mark.parametrize("name", fxadapt.CORES)
def test_every_core_is_soaked_or_says_why_not(fxadapt_command, name):
    outcome = fxadapt_command("soak", name, "--samples", "20000")
    if fxadapt.load(name).adaptive:
        assert (outcome.status, "no divergence in 20,000 samples" in outcome.out) == (0, True)
    else:
        assert (outcome.status, "does not adapt" in outcome.err) == (2, True)
