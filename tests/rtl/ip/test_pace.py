"""An export for a rate and a clock never refuses a beat at that pace."""

import re
from dataclasses import replace

import pytest

import fxadapt
from fxadapt import CORES, InputError
from fxadapt_rtl.component import component
from fxadapt_rtl.ip import export as exports
from fxadapt_rtl.ip.export import export
from fxadapt_rtl.ip.pace import Pace, plan_queues
from tests.cosim import assert_matches
from tests.rtl.ip.exported import RATE, at_the_limit, paced_signals, played, write
from tests.small import SHAPES, lively_signals, small


def paced(folder, core):
    """From a reset of one clock, under the standard in which Icarus is strictest about time 0."""
    write(folder, core, design := at_the_limit(core), paced_signals(core))
    return played(folder, design.module, "+paced")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *SHAPES.values(),
        ("block-fap", {"update_block": 16, "filter_block": 4, "tlast": True}),
        ("channelizer", {"build": "time-shared", "mode": "rebuild", "tlast": True}),
        ("fsf", {"filter": False, "tlast": True}),
        ("fsf-bank", {"bands": 32, "mode": "rebuild", "control": "axi-lite"}),
        ("halfband", {"mode": "decimate"}),
        ("qmf", {"mode": "analysis", "tlast": True}),
        ("qmf", {"mode": "synthesis", "tlast": True}),
    ],
    ids=str,
)
def test_no_beat_is_refused_or_late_at_the_limit(name, settings, tmp_path):
    passed, printed = paced(tmp_path, small(name, **settings))
    assert (passed, "PASS" in printed) == (True, True), printed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({"inputs": 2}, "was refused"),
        ({"outputs": 2}, "FAIL"),
        ({"delay": 0, "clearing": 0}, "late"),
    ],
)
def test_the_testbench_notices_queues_that_are_too_short(change, verdict, tmp_path, monkeypatch):
    monkeypatch.setattr(
        exports, "plan_queues", lambda *given: replace(plan_queues(*given), **change)
    )
    passed, printed = paced(tmp_path, small("fsf-bank", bands=16))
    assert (passed, verdict in printed) == (False, True), printed


@pytest.mark.slow
def test_cosim_looks_inside_a_file_with_queues_and_a_name():
    core = small("block-fap", tlast=True)
    text = export(core.config, name="left", rate=RATE, clock_mhz=20).text
    result = assert_matches(core, lively_signals(core, 45), "icarus", verilog=text)
    assert result.cycles_per_sample is None


@pytest.mark.parametrize("name", CORES)
def test_a_clock_that_is_too_slow_is_refused_with_cures_that_work(name):
    config = fxadapt.load(name).config
    core = component(config)
    slow = Pace(RATE, core.cycles_per_sample * RATE / 1e6 * 0.99)
    with pytest.raises(InputError, match="It keeps up with") as refusal:
        plan_queues(core, slow)
    clock = float(re.search(r"a clock of (\S+) MHz", str(refusal.value))[1])
    assert Pace(RATE, clock).suits(core)
    assert not Pace(RATE, clock * 0.9998).suits(core)
    lanes = re.search(r"lanes=(\d+)", str(refusal.value))
    assert bool(lanes) == (name in ("fap", "sftf", "aec", "subband"))
    if lanes:
        assert slow.suits(component(replace(config, lanes=int(lanes[1]))))


@pytest.mark.parametrize("bad", [0, -1, float("nan"), float("inf")])
def test_a_pace_must_be_one(bad):
    for rate, clock in ((bad, 50), (RATE, bad)):
        with pytest.raises(InputError, match="is outside"):
            Pace(rate, clock)
