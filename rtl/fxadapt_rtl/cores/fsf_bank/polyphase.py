"""The short filters of a polyphase bank, one for each place of a block, on one multiplier."""

from __future__ import annotations

from typing import Any

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fxadapt.arrays import Codes
from fxadapt.cores.fsf_bank.config import FsfBankConfig
from fxadapt.fixed.format import Format
from fxadapt_rtl.component import Place, shape
from fxadapt_rtl.parts.fir.engine import DATA_STAGE, FirEngine
from fxadapt_rtl.parts.fir.program import FirProgram, Taps
from fxadapt_rtl.primitives.pipeline import registered
from fxadapt_rtl.primitives.rounding import limited, round_shift
from fxadapt_rtl.primitives.vector_ram import VectorRam


class Polyphase(wiring.Component):
    """`result` is the sum over l of `taps[l, place]` times the sample l blocks ago, rounded once.

    Once `ready`, pulse `start` with a `place`; places come in rising order. The `sample` must stand
    from `lead` clocks later, and both until `done` pulses with `result` and `overflow`, `cycles`
    clocks after `start`. Without taps, the sample goes straight through.
    """

    def __init__(
        self, config: FsfBankConfig, taps: Codes | None, sample: Format, result: Format
    ) -> None:
        self._sample, self._result, self._engine = sample, result, None
        self.lead, self.cycles = 0, 1
        # Where a simulator finds the past blocks: sample n is at n modulo their length.
        self.history: list[Place] = []
        if taps is not None:
            coeff, fir, older = config.formats.coeff, FirProgram(), len(taps) - 1
            newest, past = Taps(0, 0, 1, given=True), Taps(fir.delay_line(older), 1, older)
            parts = [newest, past] if older else [newest]
            fir.sum(parts, coeff.frac + sample.frac - result.frac, result, result=1)
            if older:
                # In the place of the oldest sample, which is that of the newest in the next block.
                fir.copy(None, sample, older - 1)
            self._taps = VectorRam(coeff, taps.size, taps.ravel().tolist(), writable=False)
            self._engine = FirEngine(fir, [sample], shape(coeff), ring=older, channels=config.bands)
            # The pointer steps down before each block, which is stored in the row below it.
            for block in range(older):
                self.history += self._engine.row_places((-2 - block) % older)
            self.lead, self.cycles = 1 + DATA_STAGE, len(taps) + self._engine.result_stage
        super().__init__(
            {"start": In(1), "sample": In(shape(sample)), "place": In(range(config.bands))}
            | dict.fromkeys(("ready", "done", "overflow"), Out(1))
            | {"result": Out(shape(result))}
        )

    def elaborate(self, platform: Any) -> Module:
        m, engine, form = Module(), self._engine, self._result
        if engine is None:
            rounded = round_shift(self.sample, self._sample.frac - form.frac, form.rounding)
            result, overflow = limited(m, registered(m, rounded, "rounded"), form, "result")
            ready, done = 1, registered(m, self.start, "started", reset=True)
        else:
            m.submodules.taps = taps = self._taps
            engine.build(m)
            m.d.comb += [
                taps.addresses[0].eq(Cat(self.place, engine.at(0, "factor"))),
                engine.factor.eq(taps.data[0]),
                engine.go.eq(self.start),
                engine.channel.eq(self.place),
                engine.given.eq(self.sample),
            ]
            ready, done = engine.idle, engine.closed("result")
            result, overflow = engine.result, engine.overflow
        m.d.comb += [self.ready.eq(ready), self.done.eq(done)]
        m.d.comb += [self.result.eq(result), self.overflow.eq(done & overflow)]
        return m
