"""The boards, and the PLL of each."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from fxadapt.cache import cached
from fxadapt.errors import InputError, unknown
from fxadapt_rtl.synthesis.targets import Target, find_target
from fxadapt_rtl.synthesis.yowasp import run_yowasp, tool_version

PLL_MODULE = "fxadapt_pll"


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
    # The PLL calculator with its options, the ports of the module it writes, and its output range.
    pll: tuple[str, ...]
    pll_ports: tuple[str, str]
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
        pll=("ecppll", "--highres"),
        pll_ports=("clkin", "clkout0"),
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
        # The oscillator's pin belongs to the PLL, and reaches it only through the PLL's own pad.
        pll=("icepll", "-p", "-m"),
        pll_ports=("clock_in", "clock_out"),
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


def make_pll(board: Board, mhz: float) -> tuple[str, float]:
    """Verilog for the board's PLL, and the frequency nearest to `mhz` that it can give."""
    tool, *options = board.pll
    options += [
        "-i",
        str(board.oscillator_mhz),
        "-o",
        f"{mhz:.6f}",
        "-n",
        PLL_MODULE,
        "-f",
        "pll.v",
    ]

    def build(folder: Path) -> None:
        run_yowasp(tool, options, folder, "choosing the PLL's dividers")

    verilog = (cached("pll", [tool, tool_version(tool), options], build) / "pll.v").read_text()
    achieved = re.findall(r"(?:Achieved output frequency:|clkout0, //) +([\d.]+) MHz", verilog)
    return verilog, float(achieved[0])
