"""The `rtl` engine: the exported Verilog, compiled by Verilator and clocked from C++."""

from __future__ import annotations

import ctypes
import weakref
from ctypes import c_int, c_int64, c_void_p
from dataclasses import replace
from pathlib import Path

import numpy as np

from fxadapt.arguments import checking_kinds
from fxadapt.arrays import Codes
from fxadapt.errors import ToolError
from fxadapt.frame.engine import AnyConfig, Beats, FixedEngine
from fxadapt.io.tools import Note, quiet
from fxadapt_cocotb import verilator
from fxadapt_cocotb.bench import TOP, bench
from fxadapt_cocotb.probes import Probes
from fxadapt_rtl.ip.export import Export, export
from fxadapt_rtl.ip.ports import pack, tdata_bits, unpack

_HARNESS = verilator.Harness(Path(__file__).with_name("driver.cpp"), link=("-shared",))
_UNFINISHED, _FINISHED, _HUNG, _EXTRA = range(4)
_CLOCKS_PER_CALL = 500_000


class _Transfer(ctypes.Structure):
    _fields_ = (
        *((name, c_void_p) for name in ("inputs", "outputs", "flags")),
        *((name, c_int64) for name in ("input_bytes", "output_bytes", "to_take", "to_give")),
        *((name, c_int64) for name in ("taken", "given", "waited", "timeout", "clocks")),
    )


class RtlEngine(FixedEngine[AnyConfig]):
    """The Verilog, simulated by Verilator, with the same methods as a model.

    `clocks` counts the clocks since the reset. Give `verilog` to simulate that text instead of a
    new export. It must have the export's internal names.
    """

    @checking_kinds
    def __init__(self, config: AnyConfig, note: Note = quiet, verilog: str | None = None) -> None:
        design = self._export(config)
        self._probes = Probes(design, design.core.probes())
        self._timeout = design.core.longest_wait
        text = design.text if verilog is None else verilog
        sources = {f"{design.module}.v": text, "bench.v": self._bench(design)}
        self._library = library = ctypes.CDLL(str(verilator.build(sources, TOP, _HARNESS, note)))
        library.create.restype = c_void_p
        library.advance.argtypes = (c_void_p, c_void_p, c_int64)
        library.peek.argtypes = (c_void_p, c_int, c_int, c_void_p, c_int)
        self._simulation = c_void_p(library.create())
        weakref.finalize(self, library.destroy, self._simulation)
        super().__init__(config)

    def _export(self, config: AnyConfig) -> Export:
        # The engine has no packets, and TLAST would hold a decimator's output back.
        return export(replace(config, tlast=False))

    def _bench(self, design: Export) -> str:
        return bench(design, self._probes, own_clock=False)

    def reset(self) -> None:
        """Reset the simulated core."""
        super().reset()
        self._library.reset(self._simulation)
        self.clocks = self._taken = 0
        self._step(np.empty((0, len(self.config.inputs)), np.int64))
        self.clocks = 0

    def _step(self, codes: Codes) -> Beats:
        config, inputs = self.config, pack(codes, self.config.inputs)
        before = config.outputs_after(self._taken)
        self._taken += len(codes)
        count = config.outputs_after(self._taken) - before
        outputs = np.empty((count, tdata_bits(config.outputs) // 8), np.uint8)
        flags = np.empty(count, np.int64)
        arrays = (array.ctypes.data for array in (inputs, outputs, flags))
        sizes = inputs.shape[1], outputs.shape[1], len(codes), count
        transfer, outcome = _Transfer(*arrays, *sizes, timeout=self._timeout), _UNFINISHED
        while outcome == _UNFINISHED:
            outcome = self._library.advance(
                self._simulation, ctypes.byref(transfer), _CLOCKS_PER_CALL
            )
        self.clocks += transfer.clocks
        if outcome != _FINISHED:
            fault = "hung" if outcome == _HUNG else "gave an output too many"
            raise ToolError(f"the simulated core {fault} at sample {before + transfer.given}")
        return Beats(unpack(outputs, config.outputs), flags)

    def state(self) -> dict[str, Codes]:
        """The stored vectors, read from the Verilog's registers and memories."""
        return self._probes.decode([self._peek(*address) for address in self._probes.addresses])

    def _peek(self, store: int, row: int) -> int:
        window = ctypes.create_string_buffer(self._probes.window_bytes)
        self._library.peek(self._simulation, store, row, window, len(window))
        return int.from_bytes(window.raw, "little")
