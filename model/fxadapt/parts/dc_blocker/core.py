"""A canceller that can take the offsets out of its inputs."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Self, TypeVar

import numpy as np

from fxadapt.frame.canceller import Canceller
from fxadapt.parts.dc_blocker.config import BlockerPorts, bits_for
from fxadapt.signals.offset import offsets
from fxadapt.signals.scenes import Scene

AnyPorts = TypeVar("AnyPorts", bound=BlockerPorts)


class BlockingCanceller(Canceller[AnyPorts]):
    def auto_configure(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        found = offsets(start.inputs, self.signals["mic"].lsb)
        core, notes = super().auto_configure(replace(start, inputs=start.inputs - found), given)
        if not found.any() or self.config.offset_bits:
            return core, notes
        fact, bits = (
            f"The files have a DC offset of up to {np.abs(found).max():.2g}",
            bits_for(start.rate),
        )
        if "offset_bits" in given:
            advice = f"{fact}, which disturbs the filter; offset_bits={bits} would remove it."
            return core, [*notes, advice]
        told = f"{fact}, which the core removes with offset_bits={bits}."
        return core.changed({"offset_bits": bits}), [*notes, told]
