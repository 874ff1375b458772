import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import fxadapt
from fxadapt_rtl.boards import bitstream
from fxadapt_rtl.boards.catalogue import BOARDS
from fxadapt_rtl.boards.design import board_design
from fxadapt_rtl.synthesis.timing import Timing

ROOT = Path(__file__).parents[2]
ICEBREAKER = ("synth", "qmf", "--board", "icebreaker")
# The manual's Python example has the same settings, so this is placed and routed only once.
FAP = ("synth", "fap", "--set", "lanes=2")


@pytest.mark.slow
def test_fap_meets_its_targets_on_ecp5(fxadapt_command):
    facts = fxadapt_command(*FAP, "--json").json
    assert (facts["target"], facts["seed"]) == ("ecp5-25k", 1)
    assert facts["fmax_mhz"] >= 85
    assert facts["max_sample_rate_hz"] == facts["fmax_mhz"] * 1e6 / facts["cycles_per_sample"]
    assert facts["max_sample_rate_hz"] >= 128_000
    assert 500 < facts["luts"] <= 5000
    assert facts["ffs"] > 500
    assert 0 < facts["dsps"] <= 12
    # The coefficients and two histories alone fill more than three.
    assert facts["brams"] > 3

    path = facts["critical_path"]
    delay = sum(step["logic_ns"] + step["routing_ns"] for step in path)
    assert delay == pytest.approx(1000 / facts["fmax_mhz"], abs=0.3)
    assert all(end["name"] and "TRELLIS" not in end["name"] for end in (path[0], path[-1]))
    printed = fxadapt_command(*FAP).out
    assert f"Fmax {facts['fmax_mhz']:.1f} MHz" in printed
    assert path[-1]["name"] in printed


@pytest.mark.slow
def test_xilinx_gives_cells_and_no_timing(fxadapt_command):
    facts = fxadapt_command("synth", "fap", "--set", "order=1", "--target", "xc7", "--json").json
    assert (facts["fmax_mhz"], facts["max_sample_rate_hz"]) == (None, None)
    assert min(facts["luts"], facts["ffs"]) > 300
    assert min(facts["dsps"], facts["brams"]) >= 3


@pytest.mark.slow
def test_a_core_that_is_too_large_is_refused_with_the_cure(fxadapt_command):
    words = ("synth", "fsf-bank", "--target", "ice40-up5k", "--set", "bands=4096")
    outcome = fxadapt_command(*words)
    assert (outcome.status, outcome.out) == (2, "")
    assert "block RAMs where there are 30. For fewer block RAMs, lower bands" in outcome.err
    assert fxadapt_command(*words, "--no-route", "--json").json["brams"] > 30


@pytest.mark.slow
def test_the_icebreaker_bitstream_meets_timing_at_16_khz(fxadapt_command, tmp_path):
    facts = fxadapt_command(*ICEBREAKER, "-o", "my board", "--json").json
    assert facts["meets_timing"]
    assert facts["fmax_mhz"] >= facts["clock_mhz"]
    assert facts["sample_rate_hz"] == pytest.approx(16000, rel=0.005)
    # The synchronisation word of an iCE40 bitstream.
    assert b"\x7e\xaa\x99\x7e" in Path(facts["bitstream"]).read_bytes()[:64]
    folder = tmp_path / "my board"
    constrained = re.search(r"PASS at (\S+) MHz", (folder / "nextpnr.log").read_text())[1]
    assert float(constrained) == pytest.approx(facts["clock_mhz"], abs=0.02)
    pins = (ROOT / "constraints/icebreaker.pcf").read_text()
    assert (folder / "icebreaker.pcf").read_text() == pins


@pytest.mark.slow
def test_no_bitstream_is_written_when_timing_is_missed(fxadapt_command, monkeypatch, tmp_path):
    clock_mhz = board_design(fxadapt.load("qmf").config, BOARDS["icebreaker"]).clock_mhz
    monkeypatch.setattr(bitstream, "read_timing", lambda *_: Timing(clock_mhz - 0.05, ()))
    outcome = fxadapt_command(*ICEBREAKER, "-o", "out")
    assert (outcome.status, list(tmp_path.iterdir())) == (1, [])
    assert f"misses the {clock_mhz:g} MHz clock" in outcome.out


@pytest.mark.slow
def test_an_installed_wheel_builds_for_the_ulx3s_among_paths_with_spaces(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site, work = tmp_path / "site packages", tmp_path / "my work"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    with (site / "fxadapt_rtl/constraints/ulx3s.lpf").open("a") as pins:
        pins.write("# From the wheel.\n")
    work.mkdir()
    env = os.environ | {"PYTHONPATH": str(site), "FXADAPT_CACHE": str(work / "a cache")}
    command = [sys.executable, "-m", "fxadapt_cli", "synth", "halfband", "--board", "ulx3s"]
    command += ["--rate", "48000", "-o", "a b"]
    run = subprocess.run(command, cwd=work, env=env | {"PATH": ""}, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "To load it: openFPGALoader -b ulx3s 'a b/fxadapt_halfband_ulx3s.bit'" in run.stdout
    assert b"LFE5U-25F" in (work / "a b/fxadapt_halfband_ulx3s.bit").read_bytes()[:64]
    assert (work / "a b/ulx3s.lpf").read_text().endswith("# From the wheel.\n")
    assert "PASS at 24.57" in (work / "a b/nextpnr.log").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--target ecp5", "unknown target 'ecp5'"),
        ("--seed 0", "seed 0 is outside"),
        ("-o out", "needs --board"),
        ("--rate 8000", "needs --board"),
        ("--board ulx -o out", "did you mean 'ulx3s'"),
        ("--board ulx3s", "needs -o DIR"),
        ("--board ulx3s -o out --no-route", "must be routed"),
        ("--board icebreaker -o out --target ecp5-25k", "comes with ice40-up5k"),
        ("--board ulx3s -o out --rate nan", "4000 to 50000 or"),
        ("--board ulx3s -o out --set control=axi-lite", "no bus master"),
        ("--board icebreaker -o out --rate 96000 --set taps=8192", "more than the icebreaker can"),
        ("--board ulx3s -o file/out", "is a file, not a folder"),
    ],
)
def test_bad_input_is_refused_before_any_work(fxadapt_command, tmp_path, words, cause):
    (tmp_path / "file").touch()
    outcome = fxadapt_command("synth", "fap", *words.split())
    assert (outcome.status, cause in outcome.err) == (2, True), outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
