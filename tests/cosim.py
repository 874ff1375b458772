"""Helpers for the tests that compare RTL with a model."""

import shutil

import numpy as np
import pytest

from fxadapt_cocotb.cosim import cosimulate
from fxadapt_cocotb.driver import RtlEngine
from fxadapt_rtl.component import clearing_cycles, component


def need(simulator):
    if simulator == "icarus" and not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not installed")


def assert_matches(core, signals, simulator="verilator", **options):
    """Co-simulate, and also hold the component to the timing that it states."""
    need(simulator)
    result = cosimulate(core, signals, simulator=simulator, **options)
    assert result.mismatches == 0, result.first.text
    assert set(result.state_compared) == set(core.model().state())
    hardware = component(core.config)
    if result.cycles_per_sample is not None:
        share = result.cycles_per_sample / hardware.cycles_per_sample
        # A restart takes less time than the work that it replaces.
        assert (0 if result.flagged.get("rescued") else 0.95) <= share <= 1.05
    if result.latency is not None:
        assert result.latency <= hardware.latency
    if result.longest_stall is not None:
        assert result.longest_stall <= hardware.longest_stall
        assert result.clearing <= clearing_cycles(core.config)
    return result


def assert_engine_matches(core, signals, verilog=None):
    """Compare through the compiled driver, which is the quick way for long inputs."""
    model, rtl = core.model(), RtlEngine(core.config, verilog=verilog)
    np.testing.assert_array_equal(core.run(rtl, signals).output, core.run(model, signals).output)
    assert rtl.flagged == model.flagged
    np.testing.assert_equal(rtl.state(), model.state())
    return model
