"""Where `fsf` keeps its estimate: in an FIR filter, or in a plain memory.

Both have two table ports: `inner` for the core, and `outer` for its user.
"""

from __future__ import annotations

from typing import Any

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt.cores.fsf.config import GUARD_MARGIN, GUARD_MEMORY, FsfConfig
from fxadapt_rtl.component import TABLE_LATENCY, Place, shape, table_port
from fxadapt_rtl.parts.tap_pass import TapPass
from fxadapt_rtl.primitives.pipeline import delay_line, registered
from fxadapt_rtl.primitives.rounding import add_carry, limited, round_parts
from fxadapt_rtl.primitives.vector_ram import VectorRam
from fxadapt_rtl.word import with_point


def _ports(config: FsfConfig) -> dict[str, Any]:
    port = table_port(config.tables["coeff"])
    return {"inner": In(port), "outer": In(port), "ready": Out(1)}


class StoredEstimate(wiring.Component):
    """The two ports read in alternate clocks, so neither has to wait for the other. Only `inner`
    writes, and it may do so in every clock."""

    # Clocks for which a write's address must stand before and after it.
    margin = 0

    def __init__(self, config: FsfConfig) -> None:
        self._memory = VectorRam(config.formats.coeff, config.bands)
        super().__init__(_ports(config))

    def places(self) -> list[Place]:
        return self._memory.places()

    def elaborate(self, platform: Any) -> Module:
        m, turn = Module(), Signal(name="turn")
        m.submodules.taps = memory = self._memory
        memory.store(m, self.inner.write, self.inner.address, self.inner.write_data)
        m.d.sync += turn.eq(~turn)
        m.d.comb += [
            self.ready.eq(memory.ready),
            memory.addresses[0].eq(Mux(turn, self.outer.address, self.inner.address)),
        ]
        with m.If(turn):
            m.d.sync += self.outer.read_data.eq(memory.data[0])
        with m.Else():
            m.d.sync += self.inner.read_data.eq(memory.data[0])
        return m


class _FixedTaps(TapPass):
    """A pass that only filters, and so has no second history and no second multiplier."""

    _stored = ("coeff", "filter")


class FilterEstimate(wiring.Component):
    """Pulse `start` with `far`, and hold `mic`. `done` pulses `cycles` clocks later, with `error`,
    `overflow` and `bypassed`, which says that the guard has put `mic` in the error's place.
    Between samples `inner` has the taps while `updating`, and else `outer`."""

    margin = TABLE_LATENCY

    def __init__(self, config: FsfConfig) -> None:
        self._formats = f = config.formats
        self._guards = config.guard
        lanes = min(config.lanes, config.bands // 4)
        self._taps = _FixedTaps(config.bands, lanes, sample=f.sample, coeff=f.coeff, step=f.sample)
        self.cycles = self._taps.cycles + 2
        super().__init__(
            _ports(config)
            | {
                "updating": In(1),
                "start": In(1),
                "far": In(shape(f.sample)),
                "mic": In(shape(f.sample)),
                "done": Out(1),
                "error": Out(shape(f.sample)),
                "overflow": Out(1),
                "bypassed": Out(1),
            }
        )

    def places(self) -> list[Place]:
        return self._taps.places("coeff")

    def elaborate(self, platform: Any) -> Module:
        m, sample, working = Module(), self._formats.sample, Signal(name="working")
        m.submodules.taps = taps = self._taps
        for name in ("address", "write", "write_data"):
            inner, outer = getattr(self.inner, name), getattr(self.outer, name)
            m.d.comb += getattr(taps.table, name).eq(Mux(self.updating, inner, outer))
        with m.If(self.start | taps.ready):
            m.d.sync += working.eq(self.start)

        echo, increment = round_parts(taps.total, self._formats.coeff.frac, sample.rounding)
        difference = add_carry(
            self.mic, registered(m, ~echo, "echo"), registered(m, ~increment, "up")
        )
        error, overflow = limited(m, registered(m, difference, "difference"), sample, "error")
        m.d.comb += [
            self.inner.read_data.eq(taps.table.read_data),
            self.outer.read_data.eq(taps.table.read_data),
            self.ready.eq(taps.ready),
            taps.start.eq(self.start),
            taps.filter_in.eq(self.far),
            self.done.eq(delay_line(m, working & taps.ready, 2, "finishing", reset=True)[-1]),
            self.error.eq(Mux(self.bypassed, self.mic, error)),
            self.overflow.eq(overflow),
        ]
        if self._guards:
            self._guard(m, error)
        return m

    def _guard(self, m: Module, error: Value) -> None:
        """A leaky sum of how much larger the error is than the microphone."""
        excess = Signal(signed(len(error) + GUARD_MEMORY + 2), name="excess")
        with_point(excess, self._formats.sample.frac)
        mic_abs = registered(m, abs(self.mic), "mic_abs")
        allowed = registered(m, mic_abs + mic_abs[GUARD_MARGIN:], "allowed")
        kept = registered(m, excess - excess.shift_right(GUARD_MEMORY), "kept")
        error_abs = registered(m, abs(registered(m, error, "raw_error")), "error_abs")
        larger = registered(m, error_abs - allowed, "larger")
        with m.If(delay_line(m, self.done, 3, "guarding", reset=True)[-1]):
            m.d.sync += excess.eq(kept + larger)
        m.d.sync += self.bypassed.eq(excess > 0)
