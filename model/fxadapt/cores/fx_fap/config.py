"""Settings of the `fx-fap` core."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.cores.fx_fap.acoustics import synthetic_paths
from fxadapt.errors import InputError
from fxadapt.fixed.convert import quantise
from fxadapt.fixed.format import Format, product_bits
from fxadapt.frame.config import Config, Control, Formats, Table, setting, word
from fxadapt.frame.requirements import (
    require_fit,
    require_places,
    require_step,
    require_unit_scale,
)
from fxadapt.parts.projection.config import INVERSE_BITS, MU, step_controls

MAX_PATH_TAPS = 2048
# These two bound the sequencer's program, whose loops are unrolled.
MAX_EQUATIONS = 64
MAX_FILTERED = 64


@dataclass(frozen=True, kw_only=True)
class FxFapFormats(Formats):
    sample: Format = word("S1.15", "Microphones and loudspeakers", high=24, port=True)
    coeff: Format = word("S4.20", "Coefficients z")
    path: Format = word("S2.16", "Secondary paths c", high=24)
    filtered: Format = word("S2.16", "Filtered references u", high=24)
    error: Format = word("S4.24", "Errors E, the solver's residuals, and sums over the taps")
    gain: Format = word("S8.24", "Solution g and the weights s that wait to reach z")
    corr: Format = word(
        "S4.30",
        "Correlations and delta, divided by the number of coefficients rounded up to a power "
        "of two",
    )


@dataclass(frozen=True, kw_only=True)
class FxFapConfig(Config):
    core = "fx-fap"

    references: int = setting(1, "Reference microphones J", low=1, high=8)
    speakers: int = setting(2, "Loudspeakers M", low=1, high=16)
    microphones: int = setting(1, "Error microphones N", low=1, high=8)
    taps: int = setting(60, "Length of each of the J x M filters", low=16, high=2048)
    order: int = setting(4, "Projection order", low=1, high=32)
    mu: float = setting(
        0.5, "Step size; the printed structure needs 0.1 or less", low=0, high=1.999
    )
    delta: float = setting(
        0.002,
        "Regularisation, with full scale at 1; about 0.01 x J x M x taps x the power of u",
        low=1e-12,
        high=4096,
    )
    structure: str = setting(
        "modified",
        "Whether the delay of the paths is taken out of the loop",
        choices=("modified", "printed"),
    )
    leak_bits: int = setting(
        6,
        "When a loudspeaker clips, the coefficients shrink by 2^-leak_bits; 0 leaves them",
        low=0,
        high=16,
    )
    paths: tuple[tuple[float, ...], ...] = setting(
        (),
        "Secondary paths as the controller knows them, or their file: M x N columns, first those "
        "of loudspeaker 1. Empty for synthetic ones",
        low=-128,
        high=128,
        file=True,
    )
    path_taps: int = setting(
        0, "Cut or pad paths to this length; 0 keeps their own", low=0, high=MAX_PATH_TAPS
    )
    plant_paths: tuple[tuple[float, ...], ...] = setting(
        (),
        "Secondary paths of the simulated room, laid out as paths. Empty for the same",
        low=-128,
        high=128,
        file=True,
    )
    formats: FxFapFormats = field(default_factory=FxFapFormats)

    def check(self) -> None:
        self._check_sizes()
        self._check_paths()
        f = self.formats
        require_unit_scale(f.sample)
        if f.corr.integer < (least := self._product_integer):
            raise InputError(
                f"formats.corr = {f.corr} needs {least} integer bits to hold the square of "
                f"formats.filtered = {f.filtered}"
            )
        require_places(f)
        require_step(self.mu, MU)
        if not self.corr_format.lsb <= self.delta <= self.coefficients / 2:
            raise InputError(
                f"delta = {self.delta:g} must lie between the last place of formats.corr "
                f"({self.corr_format.lsb:.3g}) and half the number of coefficients "
                f"({self.coefficients / 2:g})"
            )
        self._check_products()

    def _check_sizes(self) -> None:
        if self.equations > (most := min(MAX_EQUATIONS, self.coefficients)):
            raise InputError(
                f"order x microphones is {self.equations}, and may be at most {most}: no more than "
                f"{MAX_EQUATIONS}, nor than references x speakers x taps"
            )
        if (count := self.filters * self.microphones) > MAX_FILTERED:
            raise InputError(
                f"references x speakers x microphones is {count}; the limit is {MAX_FILTERED}"
            )

    def _check_paths(self) -> None:
        for name, columns in (("paths", self.paths), ("plant_paths", self.plant_paths)):
            if columns and len(columns) != self.speakers * self.microphones:
                raise InputError(
                    f"{name} has {len(columns)} column(s), but speakers = {self.speakers} and "
                    f"microphones = {self.microphones} need {self.speakers * self.microphones}"
                )
            if not all(columns):
                raise InputError(f"{name} holds a path without taps")
        if self.path_length > MAX_PATH_TAPS:
            raise InputError(
                f"paths has {self.path_length} taps, and the limit is {MAX_PATH_TAPS}; "
                "set path_taps to use their start"
            )
        form, peak = self.formats.path, float(np.abs(self.known_paths).max())
        if peak > (form.high + 1) * form.lsb:
            raise InputError(
                f"paths reach {peak:g}, beyond formats.path = {form}; give it more integer bits"
            )

    def _check_products(self) -> None:
        words = self.words
        bits = self._product_integer + self.window_bits + 2 * self._finest_signal
        require_fit(bits, "formats.filtered, formats.sample and the number of coefficients")
        # Factors, result, and how many products are summed.
        for a, b, result, terms in (
            ("gain", "filtered", "coeff", 1),
            ("path", "sample", "filtered", self.path_length),
            ("path", "sample", "error", self.speakers * self.path_length),
            ("coeff", "sample", "error", self.coefficients),
            ("coeff", "filtered", "error", self.coefficients),
            ("gain", "corr", "error", 4 * self.equations),
            ("error", "inverse", "gain", 1),
        ):
            names = ", ".join("delta" if n == "inverse" else f"formats.{n}" for n in (a, b))
            require_fit(
                product_bits(words[a], words[b], words[result].frac, terms),
                f"{names} and formats.{result}",
            )
            if b in ("sample", "filtered"):
                require_fit(words[a].width + words[b].width, f"formats.{a} and formats.{b}")

    @property
    def filters(self) -> int:
        """J x M. Filter `m * J + j` leads from reference j to loudspeaker m."""
        return self.references * self.speakers

    @property
    def coefficients(self) -> int:
        return self.filters * self.taps

    @property
    def equations(self) -> int:
        """N x p. Equation `i * N + n` is that of microphone n, i samples ago."""
        return self.microphones * self.order

    @property
    def modified(self) -> bool:
        return self.structure == "modified"

    @property
    def path_length(self) -> int:
        return self.path_taps or self._stacked(self.paths).shape[2]

    @property
    def known_paths(self) -> Floats:
        """`[loudspeaker, microphone, tap]`, as the controller has them."""
        whole, length = self._stacked(self.paths), self.path_length
        return np.pad(whole, ((0, 0), (0, 0), (0, length)))[:, :, :length].copy()

    @property
    def path_codes(self) -> Codes:
        return quantise(self.known_paths, self.formats.path)

    @property
    def true_paths(self) -> Floats:
        """The same for the simulated room, never cut."""
        return self._stacked(self.plant_paths or self.paths)

    def _stacked(self, columns: tuple[tuple[float, ...], ...]) -> Floats:
        if not columns:
            return synthetic_paths(self.speakers, self.microphones)
        length = max(map(len, columns))
        rows = [np.pad(column, (0, length - len(column))) for column in columns]
        return np.reshape(rows, (self.speakers, self.microphones, length))

    @property
    def _product_integer(self) -> int:
        """Integer bits of u times u or x, with room for delta."""
        return 2 * max(self.formats.filtered.integer, 1)

    @property
    def _finest_signal(self) -> int:
        return max(self.formats.filtered.frac, self.formats.sample.frac)

    @property
    def window_bits(self) -> int:
        return (self.coefficients - 1).bit_length()

    @property
    def corr_format(self) -> Format:
        """`formats.corr` at the true scale of R."""
        return self.formats.corr.scaled(self.window_bits)

    def sum_format(self, other: Format) -> Format:
        """The exact running correlation of u with a signal of that format."""
        frac = self.formats.filtered.frac + other.frac
        return Format(self._product_integer + self.window_bits, frac)

    @property
    def inverse_format(self) -> Format:
        """1 / (R + delta): 8 bits at the greatest R, and room for the least delta."""
        frac = self.window_bits + self._product_integer - 2 + INVERSE_BITS
        needed = math.ceil(-math.log2(self.delta)) + 2
        return Format(min(max(needed, 33 - frac), 62 - frac), frac, False, "floor")

    @property
    def words(self) -> dict[str, Format]:
        return self.formats.named() | {"corr": self.corr_format, "inverse": self.inverse_format}

    @property
    def inputs(self) -> dict[str, Format]:
        return self.numbered("reference", self.references) | self.numbered(
            "error", self.microphones
        )

    @property
    def outputs(self) -> dict[str, Format]:
        return self.numbered("speaker", self.speakers)

    def numbered(self, name: str, count: int) -> dict[str, Format]:
        return {f"{name}_{index + 1}": self.formats.sample for index in range(count)}

    @property
    def flags(self) -> tuple[str, ...]:
        return ("saturated", "clipped")

    @property
    def controls(self) -> dict[str, Control]:
        freeze = "1 stops adaptation and leak; the filters go on"
        return step_controls(self.mu, self.delta, self.corr_format, freeze_doc=freeze)

    @property
    def tables(self) -> dict[str, Table]:
        f, taps = self.formats, self.speakers * self.microphones * self.path_length
        return {
            "coeff": Table(
                f.coeff, self.coefficients, "Coefficients by loudspeaker, reference, tap"
            ),
            "paths": Table(f.path, taps, "Secondary paths by loudspeaker, microphone, tap"),
        }
