"""The boards."""

from __future__ import annotations

from dataclasses import dataclass

from fxadapt.errors import InputError, unknown
from fxadapt_rtl.boards.pll import Pll, ecp5_pll, ice40_pll
from fxadapt_rtl.synthesis.targets import Target, find_target


@dataclass(frozen=True)
class Board:
    name: str
    # The devices that it is sold with, the default first.
    targets: tuple[str, ...]
    oscillator_mhz: int
    # Its file in constraints/, whose suffix is also the name of nextpnr's option for it.
    pins: str
    # Whether the button and the LEDs are active when low.
    inverted: bool
    # Outputs that must be held high.
    held_high: tuple[str, ...]
    pll: Pll
    pll_range_mhz: tuple[float, float]
    # nextpnr's option for the routed design, the packer with its options, and the result's suffix.
    routed_option: str
    packer: tuple[str, ...]
    suffix: str
    # How to load the bitstream.
    loader: str

    def target(self, name: str | None) -> Target:
        target = find_target(self.targets[0] if name is None else name)
        if target.name not in self.targets:
            raise InputError(f"{self.name} comes with {', '.join(self.targets)}, not {name}")
        return target


BOARDS = {
    "ulx3s": Board(
        name="ulx3s",
        targets=("ecp5-25k", "ecp5-12k", "ecp5-45k", "ecp5-85k"),
        oscillator_mhz=25,
        pins="ulx3s.lpf",
        inverted=False,
        held_high=("wifi_gpio0", "wifi_en_or_gpio0"),
        pll=ecp5_pll,
        pll_range_mhz=(10, 400),
        routed_option="--textcfg",
        packer=("ecppack", "--compress"),
        suffix=".bit",
        loader="openFPGALoader -b ulx3s",
    ),
    "icebreaker": Board(
        name="icebreaker",
        targets=("ice40-up5k",),
        oscillator_mhz=12,
        pins="icebreaker.pcf",
        inverted=True,
        held_high=(),
        pll=ice40_pll,
        pll_range_mhz=(16, 275),
        routed_option="--asc",
        packer=("icepack",),
        suffix=".bin",
        loader="iceprog",
    ),
}


def find_board(name: str) -> Board:
    if name not in BOARDS:
        raise unknown("board", name, BOARDS)
    return BOARDS[name]
