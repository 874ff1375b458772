"""The sums of the far end's and the microphone's blocks."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt.cores.fsf.config import FsfConfig
from fxadapt_rtl.component import Place, shape
from fxadapt_rtl.primitives.pipeline import delay_line, registered
from fxadapt_rtl.primitives.rounding import limited, round_shift
from fxadapt_rtl.primitives.vector_ram import VectorRam

# Clocks from `start` to `done`, and from `row` to the sums in it.
ADD_CYCLES = 5
SUM_LATENCY = 2


class BlockSums(wiring.Component):
    """Adds `far` and `mic` to the sums in `row`, less their leak.

    Hold the three from a clock before `start` (the samples: from `start`) until `done`. With
    `done` come `overflow` and `change`, which is what the far end's sum gained. From then on
    `silent` says that the far end has been quiet for a block's length; the samples then count as
    zero. `hold` leaves the sums as they are. `ready` is low while a reset clears them.
    """

    def __init__(self, config: FsfConfig) -> None:
        self._config, f = config, config.formats
        self._memories = {name: VectorRam(f.sum, config.bands) for name in ("far_sum", "mic_sum")}
        super().__init__(
            {
                "row": In(range(config.bands)),
                "far_sum": Out(shape(f.sum)),
                "mic_sum": Out(shape(f.sum)),
                "start": In(1),
                "far": In(shape(f.sample)),
                "mic": In(shape(f.sample)),
                "hold": In(1),
                "ready": Out(1),
                "done": Out(1),
                "change": Out(signed(f.sum.width + 1)),
                "overflow": Out(1),
                "silent": Out(1),
            }
        )

    def probes(self) -> dict[str, list[Place]]:
        return {name: memory.places() for name, memory in self._memories.items()}

    def elaborate(self, platform: Any) -> Module:
        m, config, f = Module(), self._config, self._config.formats
        stages = delay_line(m, self.start, ADD_CYCLES, "adding", reset=True)

        gate = config.silence_code
        active = registered(m, (self.far > gate) | (self.far < -gate), "active")
        quiet = Signal(range(config.bands + 1), name="quiet", init=config.bands)
        with m.If(stages[1]):
            m.d.sync += quiet.eq(Mux(active, 0, quiet + ~self.silent))

        changes, results = [], []
        for name, sample, old in (("far", self.far, self.far_sum), ("mic", self.mic, self.mic_sum)):
            change = Mux(self.silent, 0, sample).shift_left(f.sum.frac - f.sample.frac)
            if config.tracking:
                leak = round_shift(old, config.leak_shift, f.sum.rounding)
                change = change - registered(m, leak, f"{name}_leak")
            changes.append(registered(m, change, f"{name}_change"))
            total = registered(m, old + changes[-1], f"{name}_total")
            results.append(limited(m, total, f.sum, f"{name}_sum"))

        sums, overflows = zip(*results, strict=True)
        adds = stages[-2] & ~self.hold
        m.d.sync += self.overflow.eq(adds & Cat(overflows).any())
        m.d.comb += [
            self.silent.eq(quiet[-1]),
            self.done.eq(stages[-1]),
            self.change.eq(changes[0]),
            self.ready.eq(self._memories["far_sum"].ready),
        ]
        row, writes = (
            registered(m, self.row, "written_row"),
            registered(m, adds, "writes", reset=True),
        )
        for (name, memory), total in zip(self._memories.items(), sums, strict=True):
            m.submodules[f"{name}s"] = memory
            m.d.comb += [memory.addresses[0].eq(self.row), getattr(self, name).eq(memory.data[0])]
            memory.store(m, writes, row, registered(m, total, f"new_{name}"))
        return m
