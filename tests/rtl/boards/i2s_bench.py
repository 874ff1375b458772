"""The cocotb test of a board's top level, from its pins. It runs inside the simulator.

It plays the part of an I2S converter: it follows the design's clocks, changes its data after a
falling edge of `sclk`, and reads on a rising one. The job is a dictionary: `frames`, each a list
of 64-bit words (left slot on top) with one for every line, and `pressed`, the button's level.
"""

from __future__ import annotations

from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, ReadOnly, RisingEdge, Timer, with_timeout

from fxadapt_cocotb import mailbox
from fxadapt_cocotb.streams import PERIOD_NS, clock

_FRAME_BITS = 64


async def _exchange(pins: Any, frames: list[list[int]]) -> list[list[int]]:
    """Send the frames on the ADC's lines, and give those heard on the DAC's at the same time."""
    heard = []
    # The link starts with `lrck` low, in the last bit of a frame that was never sent.
    await RisingEdge(pins.adc_sclk)
    for words in frames:
        answer = [0] * len(pins.dac_data)
        for bit in range(_FRAME_BITS):
            await FallingEdge(pins.adc_sclk)
            levels = sum((word >> 63 - bit & 1) << line for line, word in enumerate(words))
            # Wrong at first, as the output of a slow converter is.
            pins.adc_data.value = ~levels % (1 << len(pins.adc_data))
            await _before_rise(pins)
            pins.adc_data.value, early = levels, int(pins.dac_data.value)
            await RisingEdge(pins.adc_sclk)
            await ReadOnly()
            right = (bit + 1) % _FRAME_BITS >= _FRAME_BITS // 2
            assert (pins.adc_lrck.value, pins.dac_lrck.value) == (right, right), "lrck is misplaced"
            assert pins.dac_sclk.value == 1
            assert int(pins.dac_data.value) == early, "the data changed at the rising edge"
            answer = [word << 1 | early >> line & 1 for line, word in enumerate(answer)]
        heard.append(answer)
    await Timer(1, "ns")
    return heard


async def _before_rise(pins: Any) -> None:
    """From a falling edge of `sclk` to the middle of its low half."""
    await RisingEdge(pins.adc_mclk)
    await FallingEdge(pins.dac_mclk)


async def _period(pin: Any) -> tuple[int, int]:
    """The clocks for which a pin is high, and low."""
    await RisingEdge(pin)
    rose = clock()
    await FallingEdge(pin)
    fell = clock()
    await RisingEdge(pin)
    return fell - rose, clock() - fell


async def _session(pins: Any, job: dict[str, Any]) -> dict[str, Any]:
    pins.button.value = job["pressed"]
    await Timer(20 * PERIOD_NS, "ns")
    resting = int(pins.led_running.value), int(pins.led_fault.value)
    pins.button.value = not job["pressed"]
    names = ("adc_mclk", "dac_mclk", "adc_sclk", "dac_lrck")
    periods = {name: cocotb.start_soon(_period(getattr(pins, name))) for name in names}
    heard = await _exchange(pins, job["frames"])
    return {
        "heard": heard,
        "periods": {name: await task for name, task in periods.items()},
        "running": int(pins.led_running.value) != resting[0],
        "fault": int(pins.led_fault.value) != resting[1],
        "resting": resting,
    }


@cocotb.test()
async def exchange_frames(pins: Any) -> None:
    """Once from power-up, and once more after the button has been pressed in mid-frame."""
    job = mailbox.job()
    pins.adc_data.value = 0
    Clock(pins.oscillator, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
    limit = job["timeout"] * PERIOD_NS
    short = job | {"frames": job["frames"][-3:]}
    await with_timeout(_session(pins, short), limit, "ns")
    await Timer(100 * PERIOD_NS, "ns")
    mailbox.answer(await with_timeout(_session(pins, job), limit, "ns"))
