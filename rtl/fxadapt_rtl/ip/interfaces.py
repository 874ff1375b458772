"""The exported module's ports: what each means, and the interface that it belongs to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from fxadapt.frame.config import Config

_HANDSHAKE = {"valid": "{} is offered", "ready": "{} can be taken"}
_BUS_FIELDS = {
    "addr": "Byte address",
    "data": "A register's code",
    "strb": "Byte strobes; a write needs all four",
    "resp": "0 is OKAY, 2 is SLVERR",
}
_CHANNELS = {
    "aw": "The write address",
    "ar": "The read address",
    "w": "The write data",
    "b": "The write response",
    "r": "The read data",
}
_VIVADO_KINDS = {
    "clk": "signal:clock",
    "rst": "signal:reset",
    "s_axis": "interface:axis",
    "m_axis": "interface:axis",
    "s_axil": "interface:aximm",
}


@dataclass(frozen=True)
class Port:
    name: str
    width: int
    is_input: bool

    @property
    def interface(self) -> str:
        return self.name.rpartition("_")[0] or self.name

    @property
    def role(self) -> str:
        """Its name within the interface, such as `tdata`."""
        return self.name.rpartition("_")[2]

    @property
    def range(self) -> str:
        return f"[{self.width - 1}:0]" if self.width > 1 else ""

    @property
    def vivado(self) -> str:
        """Its X_INTERFACE_INFO."""
        return (
            f"xilinx.com:{_VIVADO_KINDS[self.interface]}:1.0 {self.interface} {self.role.upper()}"
        )


def meanings(config: Config) -> dict[str, str]:
    """A short sentence for each port that any export of the core can have."""
    told = {
        "clk": "The only clock; rising edge",
        "rst": "Synchronous reset, active high; one clock is enough",
        "s_axis_tdata": _concatenation(config.inputs),
        "s_axis_tlast": "Ends a packet",
        "m_axis_tdata": _concatenation(config.outputs),
        "m_axis_tuser": f"Flags: {_concatenation(dict.fromkeys(config.flags))}",
        "m_axis_tlast": "Set on the output beat that belongs to an input beat with s_axis_tlast",
    }
    beats = {"s_axis_t": "An input beat", "m_axis_t": "An output beat"}
    for prefix, what in (beats | {f"s_axil_{n}": what for n, what in _CHANNELS.items()}).items():
        told |= {prefix + name: text.format(what) for name, text in _HANDSHAKE.items()}
        if prefix not in beats:
            told |= {prefix + name: text for name, text in _BUS_FIELDS.items()}
    return told


def _concatenation(fields: Mapping[str, object]) -> str:
    names = list(fields)[::-1]
    names = names if len(names) <= 4 else [names[0], "...", names[-1]]
    return f"{{{', '.join(names)}}}" if len(names) > 1 else names[0]
