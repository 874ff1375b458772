"""Settings of the `lms` core."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from fxadapt.cores.lms.constellation import CONSTELLATIONS, Constellation
from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.fixed.iq import iq_fields
from fxadapt.fixed.seed_table import SEED_FRAC
from fxadapt.frame.config import SWITCH, Config, Control, Formats, Table, setting, word
from fxadapt.frame.requirements import require_fit, require_places, require_step, require_unit_scale
from fxadapt.parts.dc_blocker.config import offset_setting

# A short window's energy comes near zero, so 2**-HELD_SHARE_BITS of its recent peak is added. That
# peak is held, and loses 2**-HOLD_BITS a sample.
HELD_SHARE_BITS, HOLD_BITS = 3, 6
# The least mean power that the step is divided by is 2**-FLOOR_BITS.
FLOOR_BITS = 22
# The gain is clipped to so many integer bits, which bounds what a faint reference can do.
GAIN_BITS = 8
# A doubtful decision adds DOUBT_WEIGHT to a count of DOUBT_BITS, and a sure one takes 1 off.
# The equaliser adapts blindly while the count is in its upper half.
DOUBT_BITS, DOUBT_WEIGHT = 10, 2

MU = Format(1, 16, signed=False)
# mu over the mean power. A multiplier takes STEP_BITS of it, from a multiple of STEP_SHIFT up.
STEP = Format(FLOOR_BITS + MU.integer, 17, signed=False)
STEP_BITS, STEP_SHIFT = 16, 12
# The reciprocal is that of so many of the power's top bits, then a 1, to within 2 %.
POWER_BITS = 6
# The step at the least power is mu times the reciprocal's mantissa, shifted up by this.
STEP_LEAD = STEP.frac + FLOOR_BITS - 1 - MU.frac - SEED_FRAC


@dataclass(frozen=True, kw_only=True)
class LmsFormats(Formats):
    sample: Format = word("S1.15", "The inputs and the output", low=8, high=24, port=True)
    coeff: Format = word("S4.26", "The coefficients, at the full length that the updates need")
    tap: Format = word(
        "S4.13", "The coefficients' top bits, which the filter uses", rounding="floor", high=32
    )
    gain: Format = word(
        "S8.18",
        "The update's gain: mu times the error, divided by the mean power",
        rounding="floor",
        low=8,
        high=40,
    )


@dataclass(frozen=True, kw_only=True)
class LmsConfig(Config):
    core = "lms"

    mode: str = setting(
        "cancel",
        "cancel outputs the error; equalise outputs the equalised symbols",
        choices=("cancel", "equalise"),
    )
    taps: int = setting(8, "Length of the filter on each reference", low=1, high=1024)
    references: int = setting(1, "Reference signals", low=1, high=8)
    complex: bool = setting(False, "Signals and coefficients are I/Q")
    mu: float = setting(
        2**-6,
        "Step size. It is refused if it would be unstable with this update_delay",
        low=0,
        high=2,
    )
    update_delay: int = setting(
        12,
        "Samples by which each update is delayed. Below 12, a sample takes more than one clock",
        low=0,
        high=12,
    )
    delta: float = setting(
        0.0, "Regularisation, which is added to the references' energy", low=0, high=1
    )
    leak: float = setting(
        0.0,
        "The share that each coefficient loses in each sample, rounded to a power of two",
        low=0,
        high=2**-4,
    )
    offset_bits: int = offset_setting()
    delay: int = setting(
        0,
        "Samples by which the primary signal, or the known symbols, are delayed",
        low=0,
        high=1024,
    )
    constellation: str = setting("qpsk", "The equaliser's symbols", choices=tuple(CONSTELLATIONS))
    training: int = setting(
        0,
        "The number of known symbols after a reset; with 0 the equaliser starts blind",
        low=0,
        high=2**30,
    )
    known_input: bool = setting(True, "The equaliser has an input for known symbols")
    samples_per_symbol: int = setting(
        1, "Samples for each symbol at the equaliser's input", low=1, high=2
    )
    lanes: int = setting(
        32, "The most taps of each reference that the hardware handles in a clock", low=1, high=64
    )
    formats: LmsFormats = field(default_factory=LmsFormats)

    def check(self) -> None:
        f = self.formats
        require_unit_scale(f.sample)
        require_places(f)
        require_step(self.mu, MU)
        if self.mu > self.most_mu:
            raise InputError(
                f"mu = {self.mu:g} is unstable on a tone, as the update comes "
                f"{self.lag} samples late; the range is 0 to {self.most_mu:g}"
                + ", or more with a lower update_delay"
                * (self.update_delay > 0)
            )
        if self.leak and self.leak_bits >= f.coeff.frac:
            raise InputError(
                f"leak = {self.leak:g} is too small to change a coefficient in formats.coeff = "
                f"{f.coeff}"
            )
        self._check_equaliser()
        gain_frac = max(f.gain.frac, f.coeff.frac - f.sample.frac - self.size_bits)
        update = f.gain.integer + gain_frac + f.sample.width + 1
        require_fit(update, "formats.gain, formats.coeff and formats.sample")
        require_fit(
            f.tap.width + f.sample.width + self.size_bits + 1, "formats.tap and formats.sample"
        )
        require_fit(f.coeff.integer + f.tap.frac + 1, "formats.coeff and formats.tap")
        require_fit(STEP.integer + 2 + f.gain.frac, "the step and formats.gain")

    def _check_equaliser(self) -> None:
        for key in ("constellation", "training", "known_input", "samples_per_symbol"):
            if not self.equalises and getattr(self, key) != getattr(LmsConfig, key):
                raise InputError(f"{key} is a setting of the equaliser; set mode=equalise too")
        if not self.known_input and (self.training or self.delay):
            raise InputError("training and delay need the known symbols; set known_input=true")
        if self.delay % self.samples_per_symbol:
            raise InputError(f"delay = {self.delay} must be even, with two samples a symbol")

    @property
    def equalises(self) -> bool:
        return self.mode == "equalise"

    @property
    def symbols(self) -> Constellation:
        return CONSTELLATIONS[self.constellation]

    @property
    def axes(self) -> int:
        """The fields of one signal."""
        return 1 + self.complex

    @property
    def size(self) -> int:
        """The coefficients of all references."""
        return self.taps * self.references

    @property
    def size_bits(self) -> int:
        """The mean power is the energy in the window, shifted down by this."""
        return (self.size - 1).bit_length()

    @property
    def lag(self) -> int:
        """D, in samples. The equaliser's decision adds two."""
        return self.update_delay + 2 * self.equalises

    @property
    def most_mu(self) -> float:
        """The stable bound for a tone, to three places."""
        return math.floor(2000 * math.sin(math.pi / (4 * self.lag + 2))) / 1000

    @property
    def leak_bits(self) -> int:
        """The leak is the nearest power of two, 2**-leak_bits; 0 stands for none."""
        return round(-math.log2(self.leak)) if self.leak else 0

    @property
    def gain_shift(self) -> int:
        """The low bits that a large gain loses, and the high ones that a small one lacks."""
        return 2 * self.formats.gain.width // 5

    @property
    def power(self) -> Format:
        """Of the energy in the window, which is exact."""
        return Format(self.size_bits + 2, 2 * self.formats.sample.frac, signed=False)

    @property
    def offset(self) -> Format:
        """Of an input's running mean, which cannot overflow."""
        return Format(1, self.formats.sample.frac + self.offset_bits)

    @property
    def blocked_fields(self) -> int:
        """So many of the first input fields lose their offsets: all but the known symbols."""
        return self.axes * (self.references + (not self.equalises)) if self.offset_bits else 0

    @property
    def least_power(self) -> int:
        """The code of the energy in a silent window."""
        floor = 1 << self.size_bits + max(self.power.frac - FLOOR_BITS, 0)
        return floor + self.power.code(self.delta)

    @property
    def floor_length(self) -> int:
        """The length in bits of the energy at a mean power of 2**-FLOOR_BITS."""
        return self.size_bits + self.power.frac - FLOOR_BITS + 1

    @property
    def training_samples(self) -> int:
        return self.training and self.training * self.samples_per_symbol + self.delay

    def halves(self, name: str) -> list[str]:
        """The fields of a signal or a vector."""
        return list(iq_fields(name, self.formats.sample, self.complex))

    @property
    def inputs(self) -> dict[str, Format]:
        first, last = ("received", "known") if self.equalises else ("reference", "primary")
        names = [f"{first}{n + 1}" for n in range(self.references)]
        names = ([first] if self.references == 1 else names) + [last] * self.known_input
        return {half: self.formats.sample for name in names for half in self.halves(name)}

    @property
    def outputs(self) -> dict[str, Format]:
        return iq_fields("symbol" if self.equalises else "error", self.formats.sample, self.complex)

    @property
    def flags(self) -> tuple[str, ...]:
        repeated = ["repeated"] * (self.samples_per_symbol - 1)
        return ("saturated", *["blind"] * self.equalises, *repeated)

    @property
    def controls(self) -> dict[str, Control]:
        return {
            "mu": Control(MU, self.mu, f"Step size; keep it at or below {self.most_mu:g}"),
            "freeze": Control(SWITCH, 0, "Stop adapting"),
        }

    @property
    def tables(self) -> dict[str, Table]:
        doc = "The coefficients: all taps of the first reference, then those of the next"
        return dict.fromkeys(self.halves("coeff"), Table(self.formats.coeff, self.size, doc))

    @property
    def first_coefficients(self) -> list[float]:
        """After a reset. A blind equaliser starts as a plain delay, by half its length."""
        centre = self.taps // 2 if self.equalises and not self.training else None
        return [float(index == centre) for index in range(self.size)]
