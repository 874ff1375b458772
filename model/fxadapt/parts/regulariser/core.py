"""A canceller that has the regulariser while its `delta` is 0."""

from __future__ import annotations

from typing import Any

from fxadapt.frame.follower import Decider
from fxadapt.parts.dc_blocker.core import AnyPorts, BlockingCanceller
from fxadapt.parts.regulariser.decisions import Decisions


class RegularisedCanceller(BlockingCanceller[AnyPorts]):
    """Its config states `automatic`, `taps`, `settling` and `smaller_steps`."""

    @property
    def smaller_steps(self) -> list[dict[str, float]]:
        config: Any = self.config
        return list(config.smaller_steps)

    def decider(self) -> Decider | None:
        config: Any = self.config
        return Decisions(config, config.taps, config.settling) if config.automatic else None
