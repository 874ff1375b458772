"""The polyphase DFT bank in integers: the definition of the hardware's bits."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.fsf_bank.blocks import Blocks, Polyphase, port_order
from fxadapt.cores.fsf_bank.config import FsfBankConfig
from fxadapt.fixed.arithmetic import requantise
from fxadapt.fixed.compile import kernel
from fxadapt.fixed.records import Word, Words, count_overflows
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import SATURATED, Model
from fxadapt.parts.fft.model import HALVE, KEEP, FftTables, converted, fft_tables, forward, inverse


class FsfBankModel(Model[FsfBankConfig]):
    def reset(self) -> None:
        super().reset()
        config = self.config
        self._blocks, self._order = Blocks(config.bands, np.int64), port_order(config.bands)
        self._tables = fft_tables(config.bands, config.formats.twiddle)
        self._first, self._first_frac = self._polyphase(
            config.analysis_taps if config.analyses else None
        )
        self._last, self._last_frac = self._polyphase(
            config.synthesis_taps if config.synthesises else None
        )

    def _polyphase(self, taps: Floats | None) -> tuple[Polyphase, int]:
        """The filter, and the fractional bits that it adds."""
        if taps is None:
            return Polyphase(None), 0
        return Polyphase(self.config.tap_codes(taps)), self.config.formats.coeff.frac

    def _step(self, codes: Codes) -> Beats:
        config = self.config
        rows = self._first.filter(self._blocks.take(codes[:, 0]))
        frac = next(iter(config.inputs.values())).frac + self._first_frac
        loaded = rows[:, ::-1] if config.analyses else rows[:, np.argsort(self._order)]
        work, flags = np.array(loaded, order="C"), np.zeros(rows.shape, np.int64)
        _transform(work, flags, frac, config.analyses, config.synthesises, self._tables, self.words)
        rows = self._last.filter(work[:, ::-1] if config.synthesises else work[:, self._order])
        output, raised = rows.flatten(), flags.ravel()
        frac = config.formats.fft.frac + self._last_frac
        _deliver(output, raised, frac, self.words["sample" if config.synthesises else "band"])
        return Beats(output[:, None], raised)

    def state(self) -> dict[str, Codes]:
        return {}


@kernel
def _transform(
    work: Codes,
    flags: Codes,
    frac: int,
    analyses: bool,
    synthesises: bool,
    tables: FftTables,
    words: Words,
) -> None:
    """An overflow on the way is flagged on the block's first output."""
    for row in range(len(work)):
        overflows = count_overflows(words)
        block = converted(work[row], frac, words.fft)
        if analyses:
            block = forward(block, tables, HALVE, words.fft)
        if synthesises:
            block = inverse(block, tables, KEEP, words.fft)
        for i in range(len(block)):
            work[row, i] = block[i]
        flags[row, 0] = SATURATED * (count_overflows(words) != overflows)


@kernel
def _deliver(output: Codes, flags: Codes, frac: int, word: Word) -> None:
    for i in range(len(output)):
        overflows = word.overflows
        output[i] = requantise(output[i], frac, word)
        flags[i] |= SATURATED * (word.overflows != overflows)
