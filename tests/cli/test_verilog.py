import re
from pathlib import Path

import pytest

SMALL = ["fap", "--set", "taps=64", "--set", "order=2"]


def test_a_name_a_rate_and_a_clock_reach_every_file(fxadapt_command):
    options = ["--name", "mic_1", "--rate", "44100", "--clock-mhz", "62.5"]
    facts = fxadapt_command("verilog", *SMALL, *options, "-o", "ip", "--json").json
    assert (facts["module"], facts["input_fifo"] >= 2) == ("mic_1", True)
    assert all(Path(file).name.startswith("mic_1") for file in facts["files"])
    text = Path("ip/mic_1.v").read_text()
    assert all(name.startswith("mic_1") for name in re.findall(r"^module (\S+)", text, re.M))
    for kind in ("xdc", "sdc"):
        lines = Path(f"ip/mic_1.{kind}").read_text().splitlines()
        assert [n for n in lines if n[0] != "#"] == [
            "create_clock -name clk -period 16.000 [get_ports clk]"
        ]

    command = re.search(r"//   fxadapt (.*?DIR)", text, re.S)[1]
    assert fxadapt_command(*command.replace("//", "").split()).status == 0
    assert Path("DIR/mic_1.v").read_text() == text
    sheet = Path("ip/mic_1.md").read_text()
    assert ("S2.30 x 2^6" in sheet, sheet.count("S8.24")) == (True, 2)
    assert re.search(r"^\| ECP5.*\| \d+ \| 8 \|$", sheet, re.M)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--rate", "48000"], "needs --clock-mhz"),
        (["--clock-mhz", "50"], "needs --rate"),
        (["--rate", "48000", "--clock-mhz", "25"], "lanes=3, or with a clock of 49.872 MHz"),
        (["--rate", "1e6", "--clock-mhz", "25"], "more lanes alone are not enough"),
        (["--name", "wire"], "keyword"),
    ],
)
def test_a_refusal_names_the_cause_and_writes_nothing(fxadapt_command, options, cause):
    done = fxadapt_command("verilog", "fap", *options, "-o", "ip")
    assert (done.status, cause in done.err, Path("ip").exists()) == (2, True, False), done.err


@pytest.mark.slow
def test_a_core_is_timed_at_its_own_rate(fxadapt_command):
    tiny = ["aec", "--set", "taps=32", "--set", "order=1", "--set", "max_delay_ms=1"]
    clocks = fxadapt_command("verilog", *tiny, "-o", ".", "--json").json["cycles_per_sample"]
    sheet = Path("fxadapt_aec.md").read_text()
    assert f"16000 Hz, which needs a clock of {clocks * 0.016:g} MHz" in sheet
    assert "48 kHz" not in sheet
    done = fxadapt_command("verilog", *tiny, "--rate", "48000", "--clock-mhz", "99", "-o", ".")
    assert (done.status, "--set rate=48000" in done.err) == (0, True)


@pytest.mark.slow
def test_cosim_takes_a_named_file_even_without_its_header(fxadapt_command):
    assert fxadapt_command("verilog", *SMALL, "--name", "mine", "-o", ".").status == 0
    Path("bare.v").write_text(re.sub(r"^//.*\n", "", Path("mine.v").read_text(), flags=re.M))
    check = [
        "cosim",
        "fap",
        "--config",
        "mine.toml",
        "--samples",
        "20",
        "--sim",
        "icarus",
        "--json",
    ]
    for file in ("mine.v", "bare.v"):
        facts = fxadapt_command(*check, "--verilog", file).json
        assert (facts["mismatches"], "coeff" in facts["state_compared"]) == (0, True)
    done = fxadapt_command(*check, "--verilog", "mine.v", "--set", "tlast=true")
    assert (done.status, "--set tlast=false" in done.err) == (2, True)
