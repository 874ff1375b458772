"""The base of every core's hardware."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from amaranth import Fragment, Mux, Shape, Signal, Value
from amaranth.hdl import MemoryInstance, UnusedElaboratable
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from fxadapt.arguments import checking_kinds
from fxadapt.catalogue import find
from fxadapt.fixed.format import Format
from fxadapt.frame.config import Config, Table
from fxadapt_rtl.word import WordShape

AnyConfig = TypeVar("AnyConfig", bound=Config)

# A component may be made only to ask for its timing. Parts made elsewhere still warn.
warnings.filterwarnings("ignore", category=UnusedElaboratable, module=".*fxadapt_rtl")

# Clocks from a table's address to its `read_data`.
TABLE_LATENCY = 4
# Clocks that clearing takes beyond one for each row.
_CLEARING_OVERHEAD = 8


def shape(form: Format) -> Shape:
    return WordShape(form)


def beat(fields: Mapping[str, Format]) -> data.StructLayout:
    return data.StructLayout({name: shape(form) for name, form in fields.items()})


def table_port(table: Table) -> wiring.Signature:
    """Access to a table, as its user sees it, while the core is `idle` and offered no input.

    Hold `address` for `TABLE_LATENCY` clocks; then `read_data` is valid, and one clock of
    `write` stores `write_data`. Keep the address, the data and the pause for `TABLE_LATENCY`
    clocks more, so that a core may register them on the way.
    """
    return wiring.Signature(
        {
            "address": Out(range(max(table.length, 2))),
            "write": Out(1),
            "write_data": Out(shape(table.format)),
            "read_data": In(shape(table.format)),
        }
    )


@dataclass(frozen=True)
class Place:
    """Where a simulator finds one stored word: `width` bits, from `offset`, of a register or
    of a memory's `row`.

    With a `pointer`, the word is in a ring of `ring` rows, at `(row + pointer) % ring`.
    """

    store: Memory | Signal
    row: int
    width: int
    signed: bool = True
    offset: int = 0
    pointer: Signal | None = None
    ring: int = 0

    @classmethod
    def of(cls, register: Signal) -> Place:
        return cls(register, 0, len(register), register.shape().signed)


class CoreComponent(wiring.Component, Generic[AnyConfig]):
    """A core in the `sync` domain. After a reset it clears its memories with `i.ready` low.

    - `i` is the input stream. Its payload has a field for each of `config.inputs`.
    - `o` is the output stream, with `config.outputs`. Once valid, a beat stays until it is taken.
    - `flags` has `config.flags`, and is part of the output beat.
    - `controls` has `config.controls`. Left unconnected, they keep the configured values. Change
      them only while `idle`.
    - `tables` has a `table_port` for each of `config.tables`.
    - `idle` says that all input taken so far has been processed, though an output beat may still be
      waiting. It is low from the clock after a beat is taken, and while memories are cleared.
    """

    def __init__(self, config: AnyConfig) -> None:
        self.config = config
        controls = {
            name: Out(shape(control.format), init=control.code)
            for name, control in config.controls.items()
        }
        tables = {name: Out(table_port(table)) for name, table in config.tables.items()}
        super().__init__(
            {
                "i": In(stream.Signature(beat(config.inputs))),
                "o": Out(stream.Signature(beat(config.outputs))),
                "flags": Out(data.StructLayout(dict.fromkeys(config.flags, 1))),
                "controls": In(wiring.Signature(controls)),
                "tables": In(wiring.Signature(tables)),
                "idle": Out(1),
            }
        )

    @property
    def cycles_per_sample(self) -> float:
        """Clocks for each input beat when neither stream waits, averaged over a block."""
        return self.latency + 1

    @property
    def latency(self) -> int:
        """The most clocks from taking the beat that completes an output to offering that output."""
        raise NotImplementedError

    @property
    def longest_stall(self) -> int:
        """The most clocks from taking one beat to taking the next, when neither stream waits."""
        return self.latency + 1

    @property
    def burst(self) -> float:
        """The most clocks by which a run of beats can take longer than at the average pace."""
        return (self.config.period - 1) * self.cycles_per_sample

    @property
    def longest_wait(self) -> int:
        """More clocks than the core ever spends without a handshake, clearing included.

        A simulation calls the core hung when it has waited this long.
        """
        return 4 * (self.latency + int(self.cycles_per_sample)) + 20_000

    @property
    def _step_size(self) -> Value:
        """For a core with `mu` and `freeze`: the step size in force."""
        return Mux(self.controls.freeze, 0, self.controls.mu)

    def multiplier_rows(self) -> list[list[str]]:
        """For a floorplan: the registers that take the products, in rows from left to right."""
        return []

    def probes(self) -> dict[str, list[Place]]:
        """Where each entry of the model's `state()` lies while the core is idle."""
        return {}


@checking_kinds
def component(config: Config) -> CoreComponent[Any]:
    """The hardware for these settings, to place in an Amaranth design."""
    built: CoreComponent[Any] = find("fxadapt_rtl", config.core, "component", "Component")(config)
    return built


def clearing_cycles(config: Config) -> int:
    """The most clocks from a reset to `i.ready`. All RAMs are cleared at once, a row a clock. A
    part that takes longer than that says how long in `boot_cycles`."""

    def clocks(fragment: Any) -> int:
        if isinstance(fragment, MemoryInstance):
            return int(fragment._data.depth) * bool(fragment._write_ports)
        stated = [getattr(origin, "boot_cycles", 0) for origin in fragment.origins or ()]
        return max([0, *stated, *(clocks(part) for part, *_ in fragment.subfragments)])

    return clocks(Fragment.get(component(config), None)) + _CLEARING_OVERHEAD
