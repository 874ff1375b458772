"""The coefficients, filtered and updated a block at a time."""

from __future__ import annotations

from typing import Any

from amaranth import Elaboratable, Module, Mux, Signal, Value, signed

from fxadapt.cores.block_fap.config import BlockFapConfig
from fxadapt_rtl.cores.block_fap.fast_fir import FastFir
from fxadapt_rtl.cores.block_fap.shared import Shared
from fxadapt_rtl.primitives.pipeline import delay_line, ram, registered
from fxadapt_rtl.primitives.rounding import add_carry, limited, round_parts
from fxadapt_rtl.primitives.vector_ram import READ_LATENCY, VectorRam
from fxadapt_rtl.word import WORD, with_point

# Clocks from a result to its write: read, add, limit.
_STORING = READ_LATENCY + 2


class BlockTaps(Elaboratable):
    """Pulse `filter` to form x'z for the block that ends at row `newest` of the far end, or
    `update` to add the last block of final weights to z. `done` pulses `cycles[0]` or `cycles[1]`
    later, and `overflow` before that if a coefficient did not fit.

    In between, `echo` is x'z for the sample at row `now`, `READ_LATENCY` after that changes.
    """

    def __init__(
        self,
        config: BlockFapConfig,
        shared: Shared,
        newest: Value,
        now: Value,
        table: Any,
        idle: Value,
    ) -> None:
        self._config, self._newest, self._now = config, newest, now
        self._table, self._idle, f = table, idle, config.formats
        self._fir = FastFir(config, shared, now)
        self.coeff = VectorRam(f.coeff, config.taps, name="coeff")
        self.filter, self.update = Signal(name="filter"), Signal(name="update")
        self.done, self.overflow = Signal(name="done"), Signal(name="overflow")
        bits = f.coeff.width + f.sample.width + config.window_bits
        self.echo = Signal(signed(bits), name="echo", reset_less=True)
        with_point(self.echo, f.coeff.frac + f.sample.frac)
        self.cycles = [1 + cycles + _STORING for cycles in self._fir.cycles]

    def elaborate(self, platform: Any) -> Module:
        m, config = Module(), self._config
        m.submodules.fir, m.submodules.coeff = fir, coeff = self._fir, self.coeff
        busy = Signal(name="busy")
        m.d.sync += fir.start.eq(self.filter | self.update)
        with m.If(self.filter | self.update):
            m.d.sync += [busy.eq(1), fir.updates.eq(self.update)]
        with m.Elif(self.done):
            m.d.sync += busy.eq(0)
        m.d.comb += [
            fir.origin.eq(Mux(fir.updates, self._now + config.order, self._newest)),
            fir.coeff.eq(coeff.data[0]),
            coeff.addresses[0].eq(Mux(fir.updates, fir.index, fir.entry)),
            self.done.eq(delay_line(m, fir.done, _STORING, "ending", reset=True)[-1]),
        ]
        filtered = delay_line(m, fir.valid & ~fir.updates, _STORING - 1, "filtered", reset=True)
        updated = delay_line(m, fir.valid & fir.updates, _STORING, "updated", reset=True)

        holds = f"The echo of each sample of a block: {self.echo.attrs[WORD]}."
        m.submodules.echoes = echoes = ram(self.echo.shape(), config.filter_block, holds=holds)
        read, write = echoes.read_port(), echoes.write_port()
        m.d.sync += self.echo.eq(read.data)
        fresh = registered(m, fir.index[len(read.addr) :] == 0, "first_matrix")
        m.d.comb += [
            read.addr.eq(Mux(busy, fir.index, self._now)),
            write.addr.eq(fir.index),
            write.data.eq(registered(m, Mux(fresh, 0, self.echo) + fir.result, "new_echo")),
            write.en.eq(filtered[-1]),
        ]

        f = config.formats
        shift = f.gain.frac + f.sample.frac - f.coeff.frac
        change, increment = round_parts(fir.result, shift, f.coeff.rounding)
        total = add_carry(coeff.data[0], change, registered(m, increment, "carry"))
        value, overflow = limited(m, registered(m, total, "updated"), f.coeff, "coeff")
        m.d.sync += self.overflow.eq(updated[-2] & overflow)
        row = registered(m, fir.index, "coeff_row")
        coeff.store(m, updated[-1], row, registered(m, value, "new_coeff"))
        coeff.serve(m, self._table, self._idle)
        return m
