"""The settings and constants of the affine projection."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TypeVar

from fxadapt.errors import InputError
from fxadapt.fixed.format import Format, product_bits
from fxadapt.frame.config import SWITCH, Control, Formats, Table, setting, word
from fxadapt.frame.requirements import (
    require_fit,
    require_places,
    require_products,
    require_step,
    require_unit_scale,
)
from fxadapt.parts.dc_blocker.config import BlockerPorts, offset_setting
from fxadapt.parts.regulariser.config import delta_doc, delta_setting, settling_time

SWEEPS = 2
# Fractional bits of the diagonal's reciprocal. The second sweep makes up for so few.
INVERSE_BITS = 9
MU = Format(1, 20, signed=False)
# The two passes of `ftf`: for the vector that enters the window and the one that leaves.
ENTERS, LEAVES = 0, 1
# With delta = 0, delta is 2**-PEAK_SHIFT of the far end's peak energy, and more once settled.
PEAK_SHIFT = 7
# `gauss-seidel` adds the noise, which lags, so an error is clipped at 2**CLIP_SHIFT envelopes.
CLIP_SHIFT = 2
# It is slow to unlearn what the quiet before the first word teaches, so it also starts with this
# for each tap, which decays in 2**START_TIME samples.
START_POWER, START_TIME = 2**-15, 12
START = Format(-14, 45, signed=False, rounding="floor")
# `ftf` weights the error instead, and adds 2**-ENVELOPE_SHIFT of the input envelope to bound k.
WEIGHT_SHIFT, ENVELOPE_SHIFT = 2, 4
# Weighted errors can make an ill-conditioned projection diverge, so it takes this share of the
# noise too.
NOISE_SHARE_SHIFT = 6
# The least delta for each tap, which `inverse_format` has room for.
_LEAST_POWER = 2**-21
_FTF_WORDS = ("predictor", "kalman", "prediction", "energy")


def step_controls(
    mu: float,
    delta: float,
    delta_format: Format,
    *,
    mu_doc: str = "Step size",
    delta_doc: str = "Regularisation; keep it above zero",
    freeze_doc: str = "1 stops the adaptation; the filtering goes on",
) -> dict[str, Control]:
    """The first three registers of every core that projects."""
    return {
        "mu": Control(MU, mu, mu_doc),
        "delta": Control(delta_format, delta, delta_doc),
        "freeze": Control(SWITCH, 0, freeze_doc),
    }


@dataclass(frozen=True, kw_only=True)
class ProjectionFormats(Formats):
    sample: Format = word("S1.15", "Far end, microphone and output", high=24, port=True)
    coeff: Format = word("S3.21", "Coefficients z")
    error: Format = word("S4.24", "Errors E and the solver's residuals")
    gain: Format = word(
        "S8.24", "The solution g, and the updates s that are not yet in the coefficients"
    )
    corr: Format = word(
        "S2.30", "Correlations R and delta, divided by taps rounded up to a power of two"
    )
    predictor: Format = word("S4.28", "Solver ftf: predictors a and b", low=12)
    kalman: Format = word("S6.26", "Solver ftf: gain vectors k")
    prediction: Format = word("S4.28", "Solver ftf: prediction errors")
    energy: Format = word("S2.42", "Solver ftf: energies F and B, scaled as corr", high=56)


@dataclass(frozen=True, kw_only=True)
class ProjectionConfig(BlockerPorts):
    """What `fap` shares with its block form."""

    taps: int = setting(1024, "Length of the filter", low=16, high=8192)
    order: int = setting(8, "Projection order; 1 is NLMS", low=1, high=64)
    mu: float = setting(0.5, "Step size", low=0, high=1.999)
    delta: float = delta_setting(
        "fixed; take 0.01 to 0.2 x taps x the far end's power, with full scale at 1",
        earlier={1: 0.8},
    )
    solver: str = setting(
        "gauss-seidel", "How the projection's equations are solved", choices=("gauss-seidel", "ftf")
    )
    offset_bits: int = offset_setting()
    formats: ProjectionFormats = field(default_factory=ProjectionFormats)

    def check(self) -> None:
        words = self.formats
        require_unit_scale(words.sample)
        if words.corr.integer < 2:
            raise InputError(f"formats.corr = {words.corr} needs 2 integer bits to hold full scale")
        require_step(self.mu, MU)
        if self.delta > self.taps / 2:
            raise InputError(f"delta = {self.delta:g} is more than half of taps = {self.taps}")
        corr = self.corr_format
        if 0 < self.delta < corr.lsb:
            more = math.ceil(math.log2(corr.lsb / self.delta))
            raise InputError(
                f"delta = {self.delta:g} is less than one LSB of formats.corr ({corr.lsb:.3g}); "
                f"raise it, or give formats.corr at least {words.corr.frac + more} fractional bits"
            )
        if self.least_delta > 2**self.window_bits / 2:
            raise InputError("formats.corr or formats.energy has too few fractional bits for delta")
        self._check_products()
        if self.solver == "ftf":
            self._check_ftf()

    def _check_products(self) -> None:
        f, corr = self.formats, self.corr_format
        require_fit(f.gain.width + f.sample.width, "formats.gain and formats.sample")
        require_fit(f.coeff.width + f.sample.width, "formats.coeff and formats.sample")
        require_fit(product_bits(f.gain, f.sample, f.coeff.frac), "formats.gain and formats.coeff")
        echo = product_bits(f.coeff, f.sample, f.error.frac, self.taps)
        require_fit(echo + 1, "formats.coeff and formats.error")
        correction = product_bits(f.gain, corr, f.error.frac, self.order + 1)
        require_fit(correction + 2, "formats.gain, formats.corr and formats.error")
        change = product_bits(f.error, self.inverse_format, f.gain.frac)
        require_fit(change, "delta, formats.error and formats.gain")
        require_places(f)

    def _check_ftf(self) -> None:
        f, terms = self.formats, self.order + 1
        for name, form in (("predictor", f.predictor), ("energy", f.energy)):
            if form.integer < 2:
                raise InputError(f"formats.{name} = {form} needs at least 2 integer bits")
        if f.predictor.frac < INVERSE_BITS:
            raise InputError(f"formats.predictor needs at least {INVERSE_BITS} fractional bits")
        if 0 < self.delta < self.energy_format.lsb:
            raise InputError(f"delta = {self.delta:g} is less than one LSB of formats.energy")
        require_fit(self._conversion_bits, "formats.kalman and formats.predictor")
        require_products(
            f,
            self.words,
            ("predictor", "sample", "prediction", terms),
            ("predictor", "kalman", "kalman", terms),
            ("prediction", "kalman", "predictor", terms),
            ("prediction", "prediction", "energy", terms),
            ("predictor", "error", "error", terms),
            ("predictor", "gain", "gain", terms),
        )

    @property
    def automatic(self) -> bool:
        """Whether the core has the regulariser. It acts while the control `delta` is 0."""
        return self.delta == 0

    @property
    def smaller_steps(self) -> list[dict[str, float]]:
        return [{"mu": mu} for mu in (0.1, 0.03, 0.01, 0.003, 0.001) if mu < self.mu]

    @property
    def least_delta(self) -> float:
        if not self.automatic:
            return self.delta
        places = [self.corr_format.lsb, self.energy_format.lsb * (self.solver == "ftf")]
        return float(max(_LEAST_POWER * 2**self.window_bits, *places))

    @property
    def delta_bits(self) -> int:
        """From the regulariser's power for each tap to delta. Low orders take smaller steps."""
        return self.window_bits - max(3 - self.order.bit_length(), 0)

    @property
    def settled_shift(self) -> int:
        """Once settled, delta gains 2**-settled_shift of the peak. With a half, `ftf` takes minutes
        to learn a new path's weak bands. With less, at high orders the rounding of g shows."""
        return 2 if self.solver == "ftf" and self.order <= 16 else 1

    @property
    def settling(self) -> int:
        return settling_time(8 * self.taps)

    @property
    def _conversion_bits(self) -> int:
        return product_bits(
            self.formats.kalman, self.formats.sample, self.formats.predictor.frac, self.order + 1
        )

    @property
    def energy_format(self) -> Format:
        """`formats.energy` at the true scale of R."""
        return self.formats.energy.scaled(self.window_bits).named("energy")

    @property
    def conversion_format(self) -> Format:
        """1 / gamma, with room for any 1 + k'u."""
        frac = self.formats.predictor.frac
        return Format(max(self._conversion_bits - frac, 2), frac).named("conversion")

    @property
    def warm_up(self) -> int:
        """Samples after its restart from which a copy of the `ftf` solver is exact."""
        return self.taps + self.order

    @property
    def restart_period(self) -> int:
        return max(2 * self.taps, self.warm_up + 2)

    @property
    def window_bits(self) -> int:
        return (self.taps - 1).bit_length()

    @property
    def corr_format(self) -> Format:
        """`formats.corr` at the true scale of R."""
        return self.formats.corr.scaled(self.window_bits).named("corr")

    @property
    def sum_format(self) -> Format:
        """The running correlations, which are exact: a rounded one would drift for ever."""
        return Format(2 + self.window_bits, 2 * self.formats.sample.frac)

    @property
    def inverse_format(self) -> Format:
        """1 / (R + delta): 8 bits at full scale, and room for the least delta.

        It fills the multiplier's 32 bits anyway, for a register that lowers delta later.
        """
        frac = self.window_bits + INVERSE_BITS
        integer = max(math.ceil(-math.log2(self.delta or 1)) + 2, 31 - frac)
        return Format(min(integer, 62 - frac), frac, False, "floor").named("inverse")

    @property
    def words(self) -> dict[str, Format]:
        named = self.formats.named()
        ftf = {name: named.pop(name) for name in _FTF_WORDS}
        words = named | {"corr": self.corr_format, "inverse": self.inverse_format}
        if self.solver == "ftf":
            words |= ftf | {"energy": self.energy_format, "conversion": self.conversion_format}
        return words

    @property
    def flags(self) -> tuple[str, ...]:
        return ("saturated", "rescued") if self.solver == "ftf" else ("saturated",)

    @property
    def controls(self) -> dict[str, Control]:
        return step_controls(
            self.mu, self.delta, self.corr_format, delta_doc=delta_doc(self.automatic)
        )

    @property
    def tables(self) -> dict[str, Table]:
        doc = (
            "The coefficients. They equal the impulse response once the core has been frozen for "
            "order + 1 samples"
        )
        return {"coeff": Table(self.formats.coeff, self.taps, doc)}


AnyProjection = TypeVar("AnyProjection", bound=ProjectionConfig)
