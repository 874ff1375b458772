"""Settings of the `sftf` core."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.frame.config import SWITCH, Control, Formats, Table, setting, word
from fxadapt.frame.requirements import (
    require_fit,
    require_places,
    require_products,
    require_unit_scale,
)
from fxadapt.parts.dc_blocker.config import BlockerPorts, offset_setting
from fxadapt.parts.regulariser.config import delta_doc, delta_setting, settling_time

# A rescue follows when 1 / gamma falls below this,
LEAST_ALPHA = 1 - 2**-6
# when the backward errors' squared difference passes B / 2**DRIFT_SHIFT,
DRIFT_SHIFT = 16
# or when F falls below delta / 2**FLOOR_SHIFT.
FLOOR_SHIFT = 5
# With S the far end's energy in the filter, a restart adds S / 2**RESTART_SHIFT to delta,
RESTART_SHIFT = 3
# and the coefficients are held while S is below delta / 2**QUIET_SHIFT.
QUIET_SHIFT = 8
# With delta = 0, an impulse restores the regularisation. Once settled it brings, for each tap,
# 2**SLOPE_SHIFT times the squared error slope, but at most 2**-PEAK_SHIFT of the far end's peak.
SLOPE_SHIFT, PEAK_SHIFT = 13, 2
# A start takes that share of the peak too, as a rescue in a pause forgets all that speech taught.
# An impulse brings this besides, for the first word after a long silence. None comes before
# `settled` reaches IMPULSE_SETTLED, as it would hold h while there is most to learn.
IDLE_POWER, IMPULSE_SETTLED = 2**-15, 2**-7
# For each tap: the least that an impulse brings, which stands for delta in the test of F; and what
# stands for it in the test of S, and at a start.
LEAST_POWER, QUIET_POWER, START_POWER = 2**-24, 2**-18, 2**-17
# An error counts in full until the noise is 2**WEIGHT_SHIFT times the far end's power.
WEIGHT_SHIFT = 2
# From this 1 / gamma on, b takes xi once and not 1.5 times. After a loud onset gamma is small, and
# the extra half then overshoots until a rescue is needed.
LOW_FEEDBACK_ALPHA = 2
# Fractional bits of the reciprocals: the most that two Newton steps give.
INVERSE_BITS = 31
# Both 1 - lambda and lambda**taps.
DECAY = Format(0, 34, signed=False)


@dataclass(frozen=True, kw_only=True)
class SftfFormats(Formats):
    sample: Format = word("S1.15", "Far end, microphone and output", high=24, port=True)
    coeff: Format = word("S3.25", "Coefficients h")
    predictor: Format = word("S5.30", "Forward and backward predictors a and b")
    gain: Format = word("S8.27", "Gain k")
    error: Format = word("S8.27", "The errors of all three filters, and those errors times gamma")
    energy: Format = word("U16.34", "Prediction error energies F and B", high=58)
    alpha: Format = word("S15.20", "1 / gamma")
    gamma: Format = word("U1.33", "Conversion factor gamma")


@dataclass(frozen=True, kw_only=True)
class SftfConfig(BlockerPorts):
    core = "sftf"

    taps: int = setting(1024, "Length of the filter", low=2, high=2048)
    memory: float = setting(
        8.0,
        "The time constant 1 / (1 - lambda) of the forgetting factor, in filter lengths. "
        "Keep it at 3 or more",
        low=1,
        high=256,
    )
    delta: float = delta_setting(
        "used at the start and after a rescue, with full scale at 1", earlier={1: 0.1}
    )
    feedback: bool = setting(
        True,
        "Stabilise the recursion by feeding its rounding error back; false gives the plain FTF",
    )
    rescue: bool = setting(True, "Restart the predictors when they are about to diverge")
    hold: bool = setting(
        True,
        "Stop the coefficients for a while after a rescue, and while the far end is nearly silent",
    )
    step_bits: int = setting(
        18, "Significant bits of a factor that multiplies a whole vector", low=4, high=35
    )
    lanes: int = setting(
        1, "Taps that the hardware handles in each clock: 1, 2, 4 or 8", low=1, high=8
    )
    offset_bits: int = offset_setting()
    formats: SftfFormats = field(default_factory=SftfFormats)

    def check(self) -> None:
        f = self.formats
        if self.lanes.bit_count() != 1:
            raise InputError(f"lanes = {self.lanes} must be 1, 2, 4 or 8")
        require_unit_scale(f.sample)
        require_places(f)
        for name, form in (("alpha", f.alpha), ("gamma", f.gamma)):
            if form.high * form.lsb < 1:
                raise InputError(f"formats.{name} = {form} needs one more integer bit to hold 1")
        if self.start_delta > f.energy.high * f.energy.lsb:
            raise InputError(
                f"delta = {self.start_delta:g} is too large for formats.energy = {f.energy}"
            )
        floor = self.least_delta / 2**QUIET_SHIFT
        if floor < f.energy.lsb:
            raise InputError(
                f"delta = {self.delta:g} makes the least energy smaller than one LSB of "
                "formats.energy; raise it, or give formats.energy at least "
                f"{math.ceil(-math.log2(floor))} fractional bits"
            )
        self._check_products()

    def _check_products(self) -> None:
        f = self.formats
        for name in ("coeff", "predictor", "gain"):
            require_fit(
                f.named()[name].width + f.sample.width, f"formats.{name} and formats.sample"
            )
        for name in ("predictor", "gain"):
            require_fit(f.named()[name].width + self.step_bits, f"formats.{name} and step_bits")
        require_products(
            f,
            {},
            ("coeff", "sample", "error", self.taps),
            ("predictor", "sample", "error", self.taps),
            ("gain", "sample", "alpha", self.taps),
            ("error", "gain", "coeff", 1),
            ("error", "gain", "predictor", 1),
            ("gain", "predictor", "gain", 1),
            ("error", "error", "energy", 1),
            ("gamma", "error", "error", 1),
            ("energy", "gain", "error", 1),
        )

    @property
    def automatic(self) -> bool:
        """Whether the core has the regulariser. It acts while the control `delta` is 0."""
        return self.delta == 0

    @property
    def smaller_steps(self) -> list[dict[str, float]]:
        return [{"memory": memory} for memory in (16, 64, 256) if memory > self.memory]

    @property
    def window_bits(self) -> int:
        return (self.taps - 1).bit_length()

    @property
    def least_delta(self) -> float:
        """What stands for delta in the test for a rescue."""
        least = max(LEAST_POWER * 2**self.window_bits, self.formats.energy.lsb * 2**QUIET_SHIFT)
        return self.delta or float(least)

    @property
    def quiet_delta(self) -> float:
        """What stands for delta in the test for a quiet far end."""
        return self.delta or max(QUIET_POWER * 2.0**self.window_bits, self.least_delta)

    @property
    def start_delta(self) -> float:
        """What stands for delta at a start. The first sample's gain is that sample over this."""
        return self.delta or max(START_POWER * 2.0 ** max(self.window_bits, 10), self.least_delta)

    @property
    def settling(self) -> int:
        return settling_time(2 * self.memory * self.taps)

    @property
    def impulse_period(self) -> int:
        """One memory, unless h would then be held for over a quarter of the time."""
        return round(max(self.memory, 4) * self.taps)

    @property
    def impulse_format(self) -> Format:
        """An impulse is a power of two, and at most 2."""
        return Format(2, self.formats.sample.frac, signed=False, rounding="floor")

    @property
    def augmented_format(self) -> Format:
        """The far end as the predictors see it, with any impulse."""
        return Format(3, self.formats.sample.frac) if self.automatic else self.formats.sample

    @property
    def forgetting(self) -> float:
        """lambda."""
        return 1 - 1 / (self.memory * self.taps)

    @property
    def leak(self) -> float:
        """1 - lambda, as the hardware holds it."""
        return DECAY.code(1 - self.forgetting) * DECAY.lsb

    @property
    def window_decay(self) -> float:
        """lambda**taps, by which F starts below B."""
        return (1 - self.leak) ** self.taps

    @property
    def level_format(self) -> Format:
        """S. It cannot overflow, and cannot drift, as a square leaves it just as it came in."""
        return replace(self.formats.energy, integer=self.taps.bit_length())

    @property
    def flags(self) -> tuple[str, ...]:
        return ("saturated", "rescued")

    @property
    def controls(self) -> dict[str, Control]:
        return {
            "delta": Control(self.formats.energy, self.delta, delta_doc(self.automatic)),
            "freeze": Control(
                SWITCH, 0, "1 stops the coefficients; the filtering and the predictors go on"
            ),
        }

    @property
    def tables(self) -> dict[str, Table]:
        doc = (
            "The coefficients. They equal the impulse response once the core has been frozen for "
            "one sample"
        )
        return {"coeff": Table(self.formats.coeff, self.taps, doc)}
