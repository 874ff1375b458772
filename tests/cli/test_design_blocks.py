import pytest

import fxadapt


def test_the_design_is_reported_and_written_as_settings(fxadapt_command):
    words = "design", "blocks", "--operations", 2160, "--delay", 16
    facts = fxadapt_command(*words, "-o", "blocks.toml", "--json").json
    assert facts["fap_taps"] == 1000
    assert facts["taps"] >= 1200
    assert facts["operations"] <= 2160
    assert facts["delay_samples"] <= 16
    config = fxadapt.load("block-fap", "blocks.toml").config
    for key in ("taps", "order", "filter_block", "update_block", "leaf"):
        assert getattr(config, key) == facts[key]
    assert "22% more than the 1000 taps of fap" in fxadapt_command(*words).out


def test_it_says_when_fap_is_the_better_choice(fxadapt_command):
    assert "fap is the better" in fxadapt_command("design", "blocks", "--operations", 230).out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--operations 100", "16 taps at order 8 take 200"),
        ("--operations 2160 --delay 2", "or use the core fap"),
        ("--operations 2160 --delay nan", "--delay takes"),
        ("--operations 2160 --order 0", "order = 0 is outside 1 to 64"),
        ("--operations 0", "not a whole number"),
    ],
)
def test_impossible_wishes_get_one_message_and_no_file(fxadapt_command, tmp_path, words, message):
    outcome = fxadapt_command("design", "blocks", *words.split(), "-o", "blocks.toml")
    assert outcome.status == 2
    assert message in outcome.err
    assert not (tmp_path / "blocks.toml").exists()
