"""The `fsf` core."""

from __future__ import annotations

from collections.abc import Collection
from typing import Self

import numpy as np
from numpy.fft import irfft, rfft

from fxadapt.arrays import Floats
from fxadapt.cores.fsf.config import FsfConfig
from fxadapt.cores.fsf.model import FsfModel
from fxadapt.cores.fsf.reference import FsfReference
from fxadapt.errors import InputError
from fxadapt.frame.canceller import Canceller
from fxadapt.frame.engine import Engine, FixedEngine
from fxadapt.signals.scenes import Scene, echo_scene, room

_RATE = 16000
_SCENE_BLOCKS = 100


class Fsf(Canceller[FsfConfig]):
    reference_type, model_type = FsfReference, FsfModel
    tolerates_near_end_talk = False
    length_setting = "bands"

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        """A measurement: white noise at -18 dBFS, a room that fills the window, noise 60 dB down.

        A long scene ends with the echo dying away, so that it can be repeated without a seam.
        """
        rng, bands = np.random.default_rng(seed), self.config.bands
        path = 0.5 * room(rng, bands)
        far = rng.standard_normal(samples or max(_SCENE_BLOCKS * bands, 2 * _RATE)) / 8
        if len(far) >= 8 * bands:
            far[1 - bands :] = 0
        return echo_scene(rng, far, path, _RATE, snr_db=60, bits=self.signals["mic"].width)

    def residual(self, scene: Scene, output: Floats) -> tuple[Floats, Floats]:
        """Without the filter, what one would have left: each estimate filters the next block, and
        the guard acts a block at a time."""
        if self.config.filter:
            return super().residual(scene, output)
        bands, rows = self.config.bands, len(output)
        mic = scene.inputs[:rows, 1] - (0.0 if scene.ideal is None else scene.ideal[:rows, 0])
        if rows < 2 * bands:
            return mic, mic
        # Estimates come whole, so the last row ends a block.
        far, mic, taps = (
            each[rows % bands : rows].reshape(-1, bands)
            for each in (scene.inputs[:, 0], mic, output[:, 0])
        )
        echo = irfft(rfft(np.hstack([far[:-1], far[1:]])) * rfft(taps[:-1], 2 * bands))[:, bands:]
        mic = mic[1:]
        if self.config.guard:
            bypassed = np.abs(mic - echo).sum(axis=1) > np.abs(mic).sum(axis=1)
            echo[1:][bypassed[:-1]] = 0
        return mic.ravel(), (mic - echo).ravel()

    @property
    def read_only_words(self) -> tuple[str, ...]:
        return ("twiddle",)

    def result_length(self, samples: int) -> int:
        """A last part block is left out: silence added to it would falsify the estimate."""
        return self.config.outputs_after(samples)

    def auto_configure(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        core, notes = super().auto_configure(start, given)
        samples, bands = len(start.inputs), self.config.bands
        if samples < bands and not self.config.filter:
            raise InputError(
                f"{samples} samples give no estimate with bands = {bands}; "
                "use longer signals or fewer bands"
            )
        if samples < 10 * bands:
            notes.append(
                f"The signals hold {samples // bands} whole blocks of {bands} samples, and a "
                "useful estimate takes 10 or more. Use longer signals or fewer bands."
            )
        return core, notes

    def remarks(self, engine: Engine[FsfConfig]) -> list[str]:
        flagged = engine.flagged if isinstance(engine, FixedEngine) else {}
        remarks = []
        if flagged.get("stopped"):
            remarks += [
                "A sum was about to overflow, so the adaptation stopped and the estimate is the "
                "last good one. Remove any DC offset, give formats.sum, formats.fft or "
                "formats.power more integer bits, or use mode=tracking."
            ]
        if flagged.get("rescued"):
            remarks += [
                f"The estimate made the output louder, and was restarted {flagged['rescued']} "
                "times. The cause may be a new echo path, a muted microphone, or a far end of "
                "only a few tones."
            ]
        if flagged.get("bypassed"):
            remarks += [
                f"For {flagged['bypassed']:,} samples the error was louder than the microphone, "
                "so the microphone was written instead. Set guard=false to write the error "
                "throughout."
            ]
        return remarks
