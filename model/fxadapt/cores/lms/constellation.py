"""The equaliser's symbols. I and Q are decided apart, each between evenly spaced levels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fxadapt.arrays import Floats, Samples

# The fixed-point core looks its targets up by this many of the output's top bits.
TABLE_BITS = 6
_MIDDLES = (np.arange(1 << TABLE_BITS) + 0.5) / (1 << TABLE_BITS - 1) - 1


@dataclass(frozen=True)
class Constellation:
    levels: tuple[float, ...]
    # Whether Q has the same levels. If not, it is zero.
    has_q: bool = True

    @property
    def spacing(self) -> float:
        return self.levels[1] - self.levels[0]

    @property
    def modulus(self) -> float:
        """R of the blind error, y (R - y^2) / 2R, which then has no mean at the right gain."""
        squares = np.square(self.levels)
        return float(np.sum(squares**2) / np.sum(squares))

    def nearest(self, output: Samples) -> Samples:
        if np.iscomplexobj(output):
            return self.nearest(output.real) + 1j * self.has_q * self.nearest(output.imag)
        level = (np.floor(output / self.spacing) + 0.5) * self.spacing
        return np.asarray(np.clip(level, self.levels[0], self.levels[-1]))

    def targets(self) -> Floats:
        """What an output should have been: by axis, by decision or blind, and by its top bits."""
        blind = _MIDDLES + _MIDDLES * (self.modulus - _MIDDLES**2) / (2 * self.modulus)
        # A faint output would settle on a target that lay within its own step of the table.
        blind[np.abs(_MIDDLES) == np.abs(_MIDDLES).min()] *= 2
        # Places finer than a quarter of the table's own step would only take logic.
        blind = np.round(blind * (2 << TABLE_BITS)) / (2 << TABLE_BITS)
        axis = np.array([self.nearest(_MIDDLES), blind])
        return np.array([axis, axis * self.has_q])

    def doubtful(self) -> list[bool]:
        """By its top bits, whether an output is nearer to a threshold than to a level."""
        return [bool(each > self.spacing / 4) for each in abs(_MIDDLES - self.nearest(_MIDDLES))]


CONSTELLATIONS = {
    "bpsk": Constellation((-1 / 4, 1 / 4), has_q=False),
    "qpsk": Constellation((-1 / 4, 1 / 4)),
    "16qam": Constellation((-3 / 8, -1 / 8, 1 / 8, 3 / 8)),
}
