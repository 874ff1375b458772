import re

import pytest
from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.ulx3s import ULX3S_25F_Platform

from fxadapt_rtl.boards.catalogue import BOARDS
from fxadapt_rtl.ip.templates import constraint_file

CONVERTER = [
    f"{side}_{pin}" for side in ("dac", "adc") for pin in ("mclk", "lrck", "sclk", "data[0]")
]
FURTHER = [f"{side}_data[{line}]" for side in ("dac", "adc") for line in (1, 2, 3)]
PLACES = {
    "icebreaker": (
        ICEBreakerPlatform,
        r"^set_io (?:-pullup yes )?(\S+) (\S+)$",
        [("clk12", 0), ("button", 0), ("led_g", 0), ("led_r", 0)],
        [f"pmod_0:{pin}" for pin in (1, 2, 3, 4, 7, 8, 9, 10)],
        [f"pmod_1:{pin}" for pin in (1, 2, 3, 7, 8, 9)],
    ),
    "ulx3s": (
        ULX3S_25F_Platform,
        r'^LOCATE COMP "(\S+)" SITE "(\S+)";$',
        [("clk25", 0), ("button_fire", 0), ("led", 0), ("led", 1)],
        [f"gpio_0:{pin}{row}" for row in "+-" for pin in (3, 2, 1, 0)],
        [f"gpio_0:{pin}{row}" for row in "+-" for pin in (4, 5, 6)],
    ),
}


@pytest.mark.parametrize("name", BOARDS)
def test_the_pins_are_where_amaranths_board_files_say(name):
    kind, pattern, parts, converter, further = PLACES[name]
    platform, board = kind(), BOARDS[name]
    resources = [platform.lookup(*part) for part in parts]
    header = {key: pin for each in platform.connectors.values() for key, pin in each}
    ports = ["oscillator", "button", "led_running", "led_fault", *CONVERTER, *FURTHER]
    pins = [each.ios[0].names[0] for each in resources] + [header[at] for at in converter + further]

    if name == "ulx3s":
        esp32 = {each.name: each.ios[0].names[0] for each in platform.lookup("esp32").ios}
        ports, pins = [*ports, *board.held_high], [*pins, esp32["gpio0"], esp32["en"]]

    text = constraint_file(board.pins).read_text()
    assert dict(re.findall(pattern, text, re.MULTILINE)) == dict(zip(ports, pins, strict=True))
    assert [each.ios[0].invert for each in resources[1:]] == [board.inverted] * 3
    assert resources[0].clock.frequency == board.oscillator_mhz * 1e6
    assert re.search(rf'frequency.*oscillator"? {board.oscillator_mhz}\b', text, re.IGNORECASE)
