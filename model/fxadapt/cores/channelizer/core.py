"""The `channelizer` core. A run has a column for each band, where the ports have narrow beats."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from fxadapt.arrays import Floats, Samples
from fxadapt.cores.channelizer.beats import as_beats, as_table
from fxadapt.cores.channelizer.config import LEAST_BANDS, MOST_BANDS, ChannelizerConfig
from fxadapt.cores.channelizer.model import ChannelizerModel
from fxadapt.cores.channelizer.reference import ChannelizerReference
from fxadapt.fixed.convert import clipped_to
from fxadapt.fixed.format import Format
from fxadapt.fixed.iq import iq_fields
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Engine
from fxadapt.parts.dft_bank.prototype import rebuilding_db
from fxadapt.signals.measures import powers
from fxadapt.signals.scenes import Scene, as_pcm, white_noise

_RATE = 2_048_000
# A bank that cannot rebuild white noise this well, in dB, says so.
_FAITHFUL_DB = 40


class Channelizer(Core[ChannelizerConfig]):
    adaptive = False
    quality_name = "signal to error"
    reference_type, model_type = ChannelizerReference, ChannelizerModel

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        """A carrier, a keyed one and a sweep through all bands, over noise; or else their bands."""
        config, rng = self.config, np.random.default_rng(seed)
        hop = 1 if config.analyses else config.period
        length = samples * hop if samples else max(1 << 15, 4 * len(config.plan.prototype))
        n, (steady, keyed) = np.arange(length), rng.uniform(0.05, 0.45, 2)
        signal = 0.125 * np.exp(1j * np.pi * (n**2 / length - n))
        signal += 0.125 * np.exp(2j * np.pi * steady * n)
        signal += 0.0625 * np.exp(-2j * np.pi * keyed * n) * np.sin(4 * np.pi * n / length) ** 8
        signal += 0.001 * white_noise(rng, length, iq=True)
        signal = as_pcm(signal if config.complex else signal.real, config.formats.sample.width)
        if config.analyses:
            return Scene(signal, _RATE)
        analysis = type(self)(replace(config, mode="analysis"))
        bands = analysis.run(analysis.reference(), signal).output
        return Scene(clipped_to(bands, self.signals), _RATE / hop)

    def residual(self, scene: Scene, output: Samples) -> tuple[Samples, Samples]:
        """The exact result and the error, which never counts as less than a sample's rounding.

        The exact result is the input if the bank rebuilds it, else the float reference's.
        """
        config, got = self.config, output.ravel()
        if config.mode == "rebuild":
            exact = np.pad(scene.inputs[:, 0], (config.plan.delay, 0))
        else:
            exact = self.run(self.reference(), scene.inputs).output.ravel()
        exact, got = exact[: len(got)], got[: len(exact)]
        rounding = config.plan.parts * config.formats.sample.lsb**2 / 12
        rounding /= 1 if config.synthesises else config.bands
        return exact, np.sqrt(powers(got - exact) + rounding)

    @cached_property
    def _table(self) -> dict[str, Format]:
        form, bands = self.config.formats.band, self.config.picked
        return {name: form for band in bands for name in iq_fields(f"band{band}", form)}

    @property
    def signals(self) -> dict[str, Format]:
        return self.config.inputs if self.config.analyses else self._table

    @property
    def results(self) -> dict[str, Format]:
        return self.config.outputs if self.config.synthesises else self._table

    @property
    def centres(self) -> Floats | None:
        if self.config.synthesises:
            return None
        return np.asarray(np.fft.fftfreq(self.config.bands)[self.config.picked], np.float64)

    @property
    def read_only_words(self) -> tuple[str, ...]:
        return "twiddle", "coeff", "sample" if self.config.analyses else "band"

    def port_block(self, signals: Samples) -> Samples:
        """The bands that are not picked are silent."""
        if self.config.analyses:
            return signals
        table = np.zeros((len(signals), self.config.bands), complex)
        table[:, self.config.picked] = signals
        return as_beats(self.config, table)

    def connect(self, engine: Engine[ChannelizerConfig]) -> Callable[[Samples], Samples]:
        config = self.config
        if config.synthesises:
            return lambda block: engine.process_block(self.port_block(block))
        columns = config.picked if config.pick else slice(None)
        return lambda block: as_table(config, engine.process_block(block))[:, columns]

    def result_length(self, samples: int) -> int:
        """Silence completes the last frame. A rebuilt signal is longer by the delay."""
        config = self.config
        if config.mode == "rebuild":
            return samples + config.plan.delay
        return -(-samples // config.period) if config.analyses else samples * config.period

    def result_rate(self, rate: float) -> float:
        hop = self.config.period
        return {"analysis": rate / hop, "synthesis": rate * hop}.get(self.config.mode, rate)

    def padding(self, samples: int) -> int:
        config = self.config
        wanted = samples + config.plan.delay * config.synthesises
        return wanted + -wanted % config.period - samples if config.analyses else 0

    def for_channels(self, iq: Sequence[bool], given: Collection[str]) -> tuple[Self, list[str]]:
        count = len(iq)
        if self.config.analyses:
            # Two real channels may be I and Q, and the refusal should say so.
            is_real = list(iq) == [False]
            return self if "complex" in given else self.changed({"complex": not is_real}), []
        fits = LEAST_BANDS <= count <= MOST_BANDS and count.bit_count() == 1
        if not fits or count == self.config.bands or "bands" in given or self.config.pick:
            return self, []
        return self.changed({"bands": count}), [f"The input has {count} bands, so bands = {count}."]

    def remarks(self, engine: Engine[ChannelizerConfig]) -> list[str]:
        config, plan = self.config, self.config.plan
        if not config.synthesises:
            return []
        told = [f"Analysis and synthesis together delay a signal by {plan.delay} samples."]
        if (best := rebuilding_db(plan.prototype, plan.bands, plan.oversample)) < _FAITHFUL_DB:
            cure = "leave prototype empty" if config.prototype else "raise taps"
            told.append(
                f"They rebuild it with an error only {best:.0f} dB below it; for better, "
                f"{'set oversample = 2' if plan.oversample == 1 else cure}."
            )
        return told
