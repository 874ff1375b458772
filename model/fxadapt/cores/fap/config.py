"""Settings of the `fap` core."""

from __future__ import annotations

from dataclasses import dataclass

from fxadapt.frame.config import setting
from fxadapt.parts.projection.config import ProjectionConfig


@dataclass(frozen=True, kw_only=True)
class FapConfig(ProjectionConfig):
    core = "fap"

    taps: int = setting(1024, "Length of the filter", low=2, high=8192)
    lanes: int = setting(1, "Taps that the hardware handles in each clock", low=1, high=16)
