"""The boards' top levels, simulated from their I2S pins."""

from dataclasses import replace

import numpy as np
import pytest

import fxadapt
from fxadapt.frame.vectors import vectors
from fxadapt_cocotb.simulators import simulate
from fxadapt_rtl.boards import design as designs
from fxadapt_rtl.boards.catalogue import BOARDS
from fxadapt_rtl.boards.i2s import LINES
from fxadapt_rtl.boards.plan import plan
from fxadapt_rtl.boards.pll import PLL_MODULE
from tests.cosim import need
from tests.small import every_shape, lively_signals, small

pytestmark = pytest.mark.slow


def as_frames(codes, fields, filler):
    """For each beat, a 64-bit word for each line. `filler` gives the bits that no field has."""
    frames = []
    for beat in codes.tolist():
        slots = [filler(32) for _ in range(2 * LINES)]
        for index, (code, form) in enumerate(zip(beat, fields.values(), strict=True)):
            spare = 32 - form.width
            top = code % (1 << form.width)
            slots[index] = top << spare | filler(spare) if spare >= 0 else top >> -spare
        frames.append([slots[n] << 32 | slots[n + 1] for n in range(0, 2 * LINES, 2)])
    return frames


def exchange(core, board, samples, simulator="verilator"):
    """What the pins did, the frames that the model says they should carry, and the design."""
    need(simulator)
    config, rng = core.config, np.random.default_rng(0)
    design = designs.board_design(config, BOARDS[board])
    count = samples + design.plan.delay
    inputs = vectors(core, lively_signals(core, count)).inputs
    # No simulator can run a PLL's cell, so the oscillator's pin is given the final clock.
    pll = f"""module {PLL_MODULE}(input oscillator, output clk, output reg locked = 0);
        assign clk = oscillator;
        always @(posedge oscillator) locked <= 1;
    endmodule"""
    job = {
        "frames": as_frames(inputs, config.inputs, lambda bits: int(rng.integers(1 << bits))),
        "pressed": not design.board.inverted,
        "timeout": (count + 4) * design.plan.frame_clocks + design.core.core.longest_wait,
    }
    sources = design.sources | {f"{PLL_MODULE}.v": pll}
    seen = simulate(
        sources,
        design.top,
        "tests.rtl.boards.i2s_bench",
        job,
        simulator=simulator,
        ports_public=True,
    )

    outputs, fields = core.model().process_codes(inputs).codes, dict(config.outputs)
    assert len(np.unique(outputs)) > 3
    if len(fields) % 2:
        outputs, fields["again"] = outputs[:, [*range(len(fields)), -1]], list(fields.values())[-1]
    played = np.repeat(outputs, design.plan.decimation, axis=0)[:samples]
    expected = [[0] * LINES] * design.plan.delay + as_frames(played, fields, lambda bits: 0)
    return seen, expected, design


@every_shape
def test_a_core_of_any_shape_plays_its_models_output(core):
    seen, expected, _ = exchange(core, "ulx3s", 48)
    assert seen["heard"] == expected
    assert (seen["running"], seen["fault"], seen["resting"]) == (True, False, (0, 0))


def test_the_icebreaker_design_with_1024_taps():
    seen, expected, design = exchange(fxadapt.load("fap", order=4), "icebreaker", 40)
    assert seen["heard"] == expected
    assert (seen["running"], seen["fault"], seen["resting"]) == (True, False, (1, 1))
    assert (design.clock_mhz, design.plan.delay) == (24.75, 2)
    assert 16000 <= design.rate < 16160
    halves = {"adc_mclk": 3, "dac_mclk": 3, "adc_sclk": 12, "dac_lrck": 768}
    assert seen["periods"] == {pin: (half, half) for pin, half in halves.items()}


def test_24_bit_samples_under_icarus():
    core = small("fap", formats={"sample": "S1.23"})
    seen, expected, _ = exchange(core, "icebreaker", 5, "icarus")
    assert seen["heard"] == expected


def test_a_core_that_cannot_keep_up_lights_the_fault_led(monkeypatch):
    monkeypatch.setattr(designs, "plan", lambda *given: replace(plan(*given), divider=2))
    seen, expected, _ = exchange(fxadapt.load("fap", order=1), "ulx3s", 8)
    assert seen["fault"]
    assert seen["heard"] != expected
