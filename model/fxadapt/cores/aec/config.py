"""Settings of the `aec` core."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.frame.config import SWITCH, CancellerPorts, Control, Formats, Table, setting, word
from fxadapt.frame.requirements import (
    require_fit,
    require_products,
    require_step,
    require_unit_scale,
)
from fxadapt.parts.projection.config import INVERSE_BITS, MU, step_controls

# Runs of taps that each have a step of their own.
SEGMENTS = 8
# The interpolator's samples, as ages beyond the whole part of the delay.
NODES = range(-7, 9)
# Constants and all quantities without a unit.
RATIO = Format(9, 26).named("ratio")
# Where the window begins, in samples.
POSITION = Format(18, RATIO.frac)
# The signals and the powers of the search and of the suppressor. They are not settings, as no
# measure of the filter would show that they had been made too short.
BAND, LEVEL = Format(6, 26).named("band"), Format(8, 44).named("level")
# The `delay` that asks for the search.
FIND = -1
# The drift is kept in units of 2**-DRIFT_BITS samples a sample, up to about 1000 ppm.
DRIFT_BITS, MAX_DRIFT = 12, 4
# The noise's share of R stays below 2**NOISE_BITS, so that it never saturates.
NOISE_BITS = 19
# The normalised prediction error is 1 once 2**-PREDICTION_BITS of the far end's power is left.
PREDICTION_BITS = 1


@dataclass(frozen=True, kw_only=True)
class AecFormats(Formats):
    sample: Format = word("S1.15", "Far end, microphone and output", high=24, port=True)
    history: Format = word("S2.16", "The far end in the filter's delay line", low=8, high=26)
    coeff: Format = word("S6.26", "Coefficients z")
    error: Format = word("S6.26", "Filtered signals, errors and the solver's residuals", low=12)
    gain: Format = word(
        "S9.26", "The solution g, and the updates s that are not yet in the coefficients"
    )
    corr: Format = word(
        "S22.26", "Correlations R, including the regularisation for noise", low=24, high=54
    )
    power: Format = word("S8.44", "Mean powers and the taps' variance", low=24, high=56)


@dataclass(frozen=True, kw_only=True)
class AecConfig(CancellerPorts):
    core = "aec"

    rate: int = setting(16000, "Sample rate in Hz; taken from the files", low=8000, high=48000)
    taps: int = setting(
        2048,
        "Length of the filter, a multiple of 8; with input files, 128 ms unless you set it",
        low=32,
        high=8192,
    )
    delay: int = setting(
        FIND,
        "Samples by which the far end is delayed; -1 finds the echo's delay and follows it",
        low=FIND,
        high=48000,
    )
    max_delay_ms: float = setting(
        1000.0, "The longest delay in ms, which sets the size of the delay memory", low=0, high=1000
    )
    order: int = setting(8, "Projection order", low=1, high=16)
    mu: float = setting(
        0.4, "Step size, which the core lowers during double talk and noise", low=0, high=1
    )
    delta: float = setting(
        1e-5, "Least regularisation; a far end with less energy is ignored", low=1e-7, high=1
    )
    track_drift: bool = setting(
        True, "Follow a drift between the loudspeaker's clock and the microphone's"
    )
    suppress: bool = setting(True, "Attenuate the frequency bands in which some echo is left")
    suppress_db: float = setting(
        40.0, "The suppressor's greatest attenuation, in dB", low=0, high=80
    )
    comfort_noise: bool = setting(
        True, "Put back the room's noise that the suppressor takes away", earlier={1: False}
    )
    bands: int = setting(16, "Frequency bands of the suppressor", low=2, high=24, earlier={1: 16})
    lanes: int = setting(1, "Taps that the hardware handles in each clock", low=1, high=8)
    formats: AecFormats = field(default_factory=AecFormats)

    def check(self) -> None:
        if self.taps % SEGMENTS:
            raise InputError(f"taps = {self.taps} must be a multiple of {SEGMENTS}")
        if SEGMENTS % self.lanes:
            raise InputError(f"lanes = {self.lanes} must be 1, 2, 4 or 8")
        if self.delay > self.max_delay:
            raise InputError(
                f"delay = {self.delay} is outside 0 to {self.max_delay} samples, which is "
                f"max_delay_ms = {self.max_delay_ms:g} at {self.rate} Hz"
            )
        require_step(self.mu, MU)
        self._check_formats()
        self._check_products()

    def _check_formats(self) -> None:
        f = self.formats
        require_unit_scale(f.sample)
        for name, form in f.named().items():
            least = {"corr": NOISE_BITS + 2, "power": 2}.get(name, 1)
            if form.integer < least or not 0 <= form.frac <= 48:
                raise InputError(
                    f"formats.{name} = {form} must have at least {least} integer bits, "
                    "and 0 to 48 fractional bits"
                )
        for name, form in (("corr", f.corr), ("power", f.power)):
            if form.overflow != "saturate":
                raise InputError(f"formats.{name} holds quotients, so it must saturate")
        if self.delta < f.corr.lsb:
            raise InputError(
                f"delta = {self.delta:g} is less than one LSB of formats.corr ({f.corr.lsb:.3g})"
            )

    def _check_products(self) -> None:
        f = self.formats
        require_fit(f.gain.width + f.history.width, "formats.gain and formats.history")
        require_fit(f.coeff.width + f.history.width, "formats.coeff and formats.history")
        require_fit(2 * f.history.width + (self.segment - 1).bit_length(), "formats.history, taps")
        require_fit(f.coeff.integer + f.power.frac, "formats.coeff and formats.power")
        require_products(
            f,
            self.words | {"sum": self.sum_format},
            ("gain", "history", "coeff", 1),
            ("coeff", "history", "error", self.taps),
            ("gain", "corr", "error", self.order + 1),
            ("error", "inverse", "gain", 1),
            ("error", "error", "power", 1),
            ("error", "ratio", "error", len(NODES)),
            ("sum", "ratio", "corr", SEGMENTS),
            ("corr", "ratio", "corr", 1),
            ("power", "ratio", "power", 1),
            ("gain", "ratio", "gain", 1),
            ("history", "ratio", "band", SEGMENTS + 1),
        )

    @property
    def segment(self) -> int:
        return self.taps // SEGMENTS

    @property
    def max_delay(self) -> int:
        return math.floor(self.max_delay_ms * self.rate / 1000)

    @property
    def drift_margin(self) -> int:
        """How far the drift may carry the window beyond `max_delay`, in samples."""
        return self.segment

    @property
    def first_delay(self) -> int:
        """Where the window begins after a reset."""
        return max(self.delay, 0)

    @property
    def shrink_bits(self) -> int:
        """Taps that are too large or outdated lose 2**-shrink_bits a sample: 8.7 dB in 128 ms."""
        return round(math.log2(0.128 * self.rate))

    @property
    def line_length(self) -> int:
        """Samples in the bulk delay's memory."""
        return self.max_delay + self.drift_margin + NODES.stop

    @property
    def sum_format(self) -> Format:
        """A segment's running correlations, which are exact."""
        history = self.formats.history
        return Format(2 * history.integer + (self.segment - 1).bit_length(), 2 * history.frac)

    @property
    def inverse_format(self) -> Format:
        """1 / R: 8 bits where R is greatest, and room for the least `delta` that can be set."""
        integer = min(self.formats.corr.frac, 24) + 1
        frac = NOISE_BITS + INVERSE_BITS - 2
        return Format(integer, frac, signed=False, rounding="floor").named("inverse")

    @property
    def words(self) -> dict[str, Format]:
        fixed = {"inverse": self.inverse_format, "ratio": RATIO, "band": BAND, "level": LEVEL}
        return self.formats.named() | fixed

    @property
    def controls(self) -> dict[str, Control]:
        samples = Format(max(self.max_delay.bit_length(), 2), 0, signed=False)
        return step_controls(
            self.mu,
            self.delta,
            Format(1, self.formats.corr.frac, signed=False),
            mu_doc="Step size; keep it at or below 1",
            delta_doc="Least regularisation; keep it above zero",
            freeze_doc="1 stops all learning; the filtering goes on",
        ) | {
            "delay": Control(
                samples,
                self.first_delay,
                "Write a new value to delay the far end by so many samples, up to "
                f"{self.max_delay}",
            ),
            "track_drift": Control(SWITCH, int(self.track_drift), "1 follows clock drift"),
            "suppress": Control(SWITCH, int(self.suppress), "1 lets the suppressor act"),
            "track_delay": Control(
                SWITCH, int(self.delay == FIND), "1 searches for the echo's delay, and follows it"
            ),
        }

    @property
    def tables(self) -> dict[str, Table]:
        doc = (
            "The coefficients. They equal the impulse response after the delay once the core has "
            "been frozen for order + 1 samples"
        )
        samples = Format((self.max_delay + self.drift_margin).bit_length(), 0, signed=False)
        return {
            "coeff": Table(self.formats.coeff, self.taps, doc),
            "delay_found": Table.reading(samples, "The present delay of the far end, in samples"),
        }
