"""Faults in the Verilog's arithmetic, which the default `cosim` and the testbench must find."""

import re
from random import Random

import pytest

import fxadapt
from fxadapt.directed import directed_vectors
from fxadapt_cocotb.cosim import cosimulate
from fxadapt_rtl.ip.export import export
from tests.cosim import need
from tests.verilog_faults import KINDS, SWITCH, Faulty, Sites, with_fault, with_faults, wrong_limits

pytestmark = pytest.mark.slow

SETTINGS = {"taps": 24, "order": 3}
CORE = fxadapt.load("fap", **SETTINGS)
WORDS = {CORE.config.words[name].width: name for name in ("coeff", "error", "sample")}


@pytest.fixture(scope="module")
def design():
    return export(CORE.config)


def test_every_wrong_limit_is_caught_and_named_and_so_is_a_fault_of_each_kind(
    design, tmp_path, monkeypatch
):
    limits = list(wrong_limits(design.text))
    assert sorted(WORDS[width] for width, _ in limits) == sorted([*WORDS.values()] * 4)
    # The filter's own sums, and what tells them when to count.
    lines = re.finditer(
        r"^ +(product_0 <=|total <= total \+|if \(active_\d+\) begin|a_takes_1 <=).*",
        design.text,
        re.M,
    )
    spans, sites = [line.span() for line in lines], Sites(design.text, Random(0)).found
    others = [
        next(f for f in sites[kind] if any(a <= f.start < b for a, b in spans)) for kind in KINDS
    ]
    faults = [*(fault for _, fault in limits), *others]
    faulty, vectors = Faulty(CORE, design, faults, tmp_path), directed_vectors(CORE)
    testbench_catches = faulty.testbench([inputs for inputs, _ in vectors.episodes])
    assert (faulty.cosim_catches(0), testbench_catches(0)) == (False, False)

    for number, (width, fault) in enumerate(limits, 1):
        monkeypatch.setenv(SWITCH, str(number))
        cause = cosimulate(CORE, verilog=with_faults(design.text, faults)).first.cause
        form = CORE.config.words[WORDS[width]]
        assert cause.word == WORDS[width]
        assert cause.model_code == (form.high if fault.kind == "upper limit" else form.low)
        assert cause.rtl_code % 2**width == int(fault.wrong.partition("h")[2], 16)
        # The solver clips the error well within its range, so one LSB there changes nothing.
        is_masked = cause.word == "error" and abs(cause.rtl_code - cause.model_code) == 1
        assert testbench_catches(number) != is_masked
        assert not is_masked or f"error: {fault.kind}" in vectors.coverage.masked
    for number in range(len(limits) + 1, len(faults) + 1):
        assert (faulty.cosim_catches(number), testbench_catches(number)) == (True, True), faults[
            number - 1
        ]


@pytest.mark.parametrize("simulator", ["verilator", "icarus"])
def test_the_report_gives_the_word_and_its_name_in_the_waveform(
    design, simulator, fxadapt_command, tmp_path
):
    need(simulator)
    # Rounding down where it should round to the nearest shows within a few samples.
    (fault,) = (
        f
        for f in Sites(design.text, Random(0)).found["stuck bit"]
        if design.text[: f.start].endswith("carry_0 <= ")
    )
    (tmp_path / "mine.v").write_text(
        with_fault(design.text, type(fault)("", fault.start, fault.end, "1'b0"))
    )
    words = ["cosim", "fap", *(f"--set={key}={value}" for key, value in SETTINGS.items())]
    words += ["--verilog", "mine.v", "--sim", simulator, "--samples", "40", "--waves", "w.vcd"]
    done = fxadapt_command(*words, "--json")
    first = done.json["first_mismatch"]
    assert (done.status, first["word"], done.json["ports_only"]) == (1, "coeff", False)

    inputs = directed_vectors(CORE).episodes[0].inputs[: first["word_sample"] + 1]
    right = CORE.model().trace(inputs)["coeff"][-1, first["index"]]
    assert (first["model_code"], first["rtl_code"]) == (right, right - 1)
    assert (first["model_value"], first["rtl_value"]) == (right / 2**21, (right - 1) / 2**21)
    assert first["signal"] == f"generated.core.taps.coeff_0[{first['index']}]"
    assert f"coeff_0[{first['index']}]" in (tmp_path / "w.vcd").read_text()
    assert all(str(first[key]) in first["text"] for key in ("signal", "model_code", "word_sample"))
