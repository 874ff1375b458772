"""Settings of the `line` core."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace

from fxadapt.cores.line.plan import MOST_HARMONICS, Plan, make_plan
from fxadapt.errors import InputError
from fxadapt.fixed.format import Format, product_bits
from fxadapt.frame.config import SWITCH, Config, Control, Formats, Table, setting, word
from fxadapt.frame.requirements import require_fit, require_products, require_step

MOST_SECTIONS = 8
USUAL_RATE = 16000.0

# The settings that only hunting sections have.
_HUNTING = "form background radius adapt_angle adapt_radius mu period window patience"

# A section has three filters. In a white background the second and third try other radii; in a
# coloured one they are a band-pass and the filter that learns behind it.
MAIN, NARROW, WIDE = range(3)
BAND, PROBE = NARROW, WIDE

# A pole's distance from the unit circle, 1 - r, is a whole number of these steps.
STEP = 0.001
FEWEST_STEPS, MOST_STEPS = 2, 500
# The angle stays this far from 0 and 180 degrees, or half as far as a start that is nearer.
CLAMP_DEGREES = 0.5
LEAST_START_DEGREES = 0.15
# The power of a resonator is averaged over 2**POWER_BITS samples.
POWER_BITS = 10
# The basic form scales its resonators by this; the robust form by 1 - r.
BASIC_SCALE = 1 / 64

# So many zero inputs in a row clear the resonators, which leaves no room for a limit cycle. They
# start a tracker again.
SILENCE = 256

# A section that has a line gives it up after this many windows without it.
HOLD = 8
# With a line, c / (1 - r) is near 2. It is less if two sections share one, and more in noise.
LOCKED = (1.25, 3.0)
# Two sections share a line if their angles differ by less than 2**-this for each step of 1 - r.
CROWD_BITS = 9
# The energy that a section must save beyond what it costs, in samples of the output's power.
MARGIN_SAMPLES = 12
# With a coloured background: how many times the noise in the band it must save.
BAND_MARGIN = 3.0

# Fractional bits of the reciprocals: for each sample's step, and for the pole updates.
STEP_BITS, UPDATE_BITS = 9, 16
MU = Format(-2, 24, signed=False)
COUNT = Format(18, 0)
RADIUS = Format(10, 0, signed=False)


@dataclass(frozen=True, kw_only=True)
class LineFormats(Formats):
    sample: Format = word("S1.15", "Input and output", high=24, port=True)
    state: Format = word("S9.26", "Resonator states u, times 1 - r", low=12, high=44)
    coeff: Format = word("S12.23", "Coefficients c and d, divided by 1 - r", low=12, high=44)
    pole: Format = word("S2.30", "cos t, a and b; a tracker's phasors", low=12, high=40)
    error: Format = word("S3.20", "Section outputs y and errors e", low=8, high=30)
    power: Format = word("S6.42", "Power P of the scaled states", low=16, high=52)
    weight: Format = word("S2.29", "A tracker's amplitude of each harmonic", low=10, high=35)


@dataclass(frozen=True, kw_only=True)
class LineConfig(Config):
    core = "line"

    mains_hz: float = setting(
        0.0,
        "Fundamental of hum, to be tracked with its harmonics; 0 is none, unless `run` finds it",
        low=0,
        high=1e10,
        version_1=0.0,
    )
    harmonics: int = setting(
        MOST_HARMONICS,
        "The most harmonics of mains_hz, the fundamental included; they end at half the rate",
        low=1,
        high=MOST_HARMONICS,
        version_1=MOST_HARMONICS,
    )
    folded: bool = setting(
        False, "Whether harmonics go on beyond half the rate, as aliases", version_1=False
    )
    start_hz: tuple[float, ...] = setting(
        (),
        "Frequencies of up to 8 single lines. With no frequency at all, `run` takes them from "
        "the files; without files one section hunts from a sixteenth of the rate",
        low=0,
        high=1e10,
    )
    rate: float = setting(
        0.0, "Sample rate in Hz; 0 is that of the files, or else 16000", low=0, high=1e10
    )
    method: str = setting(
        "auto",
        "Trackers stay within 2% of their frequencies; the paper's sections hunt. Auto tracks, "
        "unless there is no frequency, or no mains_hz and a change to a setting of the sections",
        choices=("auto", "track", "hunt"),
        version_1="hunt",
    )
    form: str = setting("robust", "Form of the sections' algorithm", choices=("robust", "basic"))
    background: str = setting(
        "auto",
        "The wanted signal. White lets a section hunt far and set its radius; coloured, as for "
        "speech or an ECG, makes it attend to its own band. Auto is white unless the spectrum of "
        "the files says otherwise",
        choices=("auto", "white", "coloured"),
    )
    radius: float = setting(
        0.99, "Starting pole radius, to the nearest 0.001", low=0.5, high=1 - FEWEST_STEPS * STEP
    )
    adapt_angle: bool = setting(True, "Whether the pole angles follow the lines")
    adapt_radius: bool = setting(True, "Whether the radii are controlled, in a white background")
    mu: float = setting(
        0.001, "Step size of c and d; at 0 a tracker learns nothing", low=0, high=0.2
    )
    delta: float = setting(
        1e-10, "Floor of the step's divisor, with full scale at 1", low=1e-15, high=0.25
    )
    period: int = setting(2000, "Samples from one pole update to the next", low=16, high=65536)
    window: int = setting(1000, "Samples at a period's end that it goes by", low=8, high=65536)
    patience: int = setting(
        60,
        "Further updates for which a muted section hunts before it starts again; 0 never mutes one",
        low=0,
        high=65535,
    )
    formats: LineFormats = field(default_factory=LineFormats)

    def check(self) -> None:
        if len(self.start_hz) > MOST_SECTIONS:
            raise InputError(
                f"start_hz has {len(self.start_hz)} frequencies; the limit is {MOST_SECTIONS}"
            )
        if len(set(self.start_hz)) < len(self.start_hz):
            raise InputError("start_hz repeats a frequency; sections that start alike never part")
        if self.window > self.period:
            raise InputError(f"window = {self.window} is longer than period = {self.period}")
        if self.coloured and not self.robust:
            raise InputError("background = coloured needs form = robust")
        require_step(self.mu, MU)
        if self.mains_hz and self.method == "hunt":
            raise InputError("mains_hz is tracked and cannot hunt; set method=auto")
        self._check_words()
        if self.tracks:
            self._check_tracker()
        # Without a rate, the files have yet to say what the frequencies mean.
        elif self.rate or not self.start_hz:
            self._check_poles(self.angles)

    def _check_words(self) -> None:
        f = self.formats
        for name, least, most in (
            ("sample", 1, 1),
            ("state", 1, 16),
            ("coeff", 3, 16),
            ("pole", 2, 2),
            ("error", 1, 8),
            ("power", -8, 16),
            ("weight", 1, 3),
        ):
            form = getattr(f, name)
            if not least <= form.integer <= most:
                wanted = str(least) if least == most else f"{least} to {most}"
                raise InputError(f"formats.{name} = {form} must have {wanted} integer bits")
            if form.frac < 3:
                raise InputError(f"formats.{name} = {form} must have at least 3 fractional bits")
        quiet = self.scratch
        require_products(
            f,
            {"gain": quiet["gain"]},
            ("state", "state", "power", 2),
            ("state", "coeff", "error", 2),
            ("state", "gain", "coeff", 1),
            ("coeff", "pole", "pole", 2),
        )
        square = product_bits(f.error, f.error, quiet["divisor"].frac)
        require_fit(square, "formats.error and formats.power")
        require_fit(
            f.error.integer + quiet["gain"].frac + quiet["divisor"].frac,
            "formats.error, formats.coeff and formats.power",
        )

    def _check_poles(self, angles: tuple[float, ...]) -> None:
        """1 - |a| + r^2 is least at the clamp, and must exceed what rounding can take from it."""
        gap = (FEWEST_STEPS - 1) * STEP
        margin = gap**2 + 2 * (1 - gap) * (1 - math.cos(_clamp(angles)))
        if (bits := math.ceil(math.log2(4 / margin))) > self.formats.pole.frac:
            raise InputError(
                f"formats.pole = {self.formats.pole} could round a pole onto the unit circle; "
                f"it needs {bits} fractional bits"
            )

    def _check_tracker(self) -> None:
        f = self.formats
        if f.weight.frac < 8:
            raise InputError(f"formats.weight = {f.weight} must have at least 8 fractional bits")
        if self.rate:
            _ = self.plan

    @property
    def plan(self) -> Plan:
        """What a tracker follows. Without `rate`, its frequencies are checked only here."""
        frequencies = self.mains_hz, self.harmonics, self.start_hz
        plan = make_plan(self.sample_rate, *frequencies, folded=self.folded)
        # A phasor's length is put right once a block, and drifts by a last place a sample.
        if (bits := plan.block.bit_length() + 12) > self.formats.pole.frac:
            raise InputError(
                f"formats.pole = {self.formats.pole} cannot hold a phasor steady for "
                f"{plan.block} samples; it needs {bits} fractional bits"
            )
        return plan

    @property
    def hunting_settings(self) -> list[str]:
        """The settings of the hunting sections that are not at their defaults."""
        changed = [each.name for each in fields(self) if getattr(self, each.name) != each.default]
        return [name for name in _HUNTING.split() if name in changed]

    @property
    def tracks(self) -> bool:
        if self.method != "auto":
            return self.method == "track"
        return bool(self.mains_hz or (self.start_hz and not self.hunting_settings))

    @property
    def robust(self) -> bool:
        return self.form == "robust"

    @property
    def coloured(self) -> bool:
        return self.background == "coloured"

    @property
    def has_trials(self) -> bool:
        return self.adapt_radius and not self.coloured

    @property
    def mutes(self) -> bool:
        return self.robust and self.patience > 0

    @property
    def sample_rate(self) -> float:
        return self.rate or USUAL_RATE

    @property
    def sections(self) -> int:
        """Hunting sections, or oscillators."""
        return len(self.start_hz) + bool(self.mains_hz) if self.tracks else len(self.start_hz) or 1

    @property
    def angles(self) -> tuple[float, ...]:
        """The starting angles in radians."""
        rate = self.sample_rate
        edge = rate * LEAST_START_DEGREES / 360
        for hertz in self.start_hz:
            if not edge <= hertz <= rate / 2 - edge:
                raise InputError(
                    f"start_hz = {hertz:g} is outside {edge:.4g} to {rate / 2 - edge:.6g}, "
                    f"the range at a rate of {rate:g} Hz"
                )
        angles = tuple(2 * math.pi * hertz / rate for hertz in self.start_hz or (rate / 16,))
        self._check_poles(angles)
        return angles

    @property
    def start_steps(self) -> tuple[int, ...]:
        """The starting 1 - r of each section. The robust form keeps it below sin t / 4."""
        steps = round((1 - self.radius) / STEP)
        widest = [int(math.sin(t) / 4 / STEP) if self.robust else steps for t in self.angles]
        return tuple(max(min(steps, each), FEWEST_STEPS) for each in widest)

    @property
    def territories(self) -> list[tuple[float, float]]:
        """For each section, the range of cos t up to 3/4 of the way to the next start."""
        angles = self.angles
        return [
            (
                max((math.cos((t + 3 * other) / 4) for other in angles if other > t), default=-1.0),
                min((math.cos((t + 3 * other) / 4) for other in angles if other < t), default=1.0),
            )
            for t in angles
        ]

    @property
    def greatest_cosine(self) -> float:
        return math.cos(_clamp(self.angles))

    @property
    def window_bits(self) -> int:
        return (self.window - 1).bit_length()

    @property
    def scratch(self) -> dict[str, Format]:
        """Derived words. They are wide enough, or saturate as part of the algorithm."""
        f, bits = self.formats, self.window_bits
        energy = 2 * f.error.integer + bits
        return {
            "rate": Format(0, MU.frac + STEP_BITS),
            "pull": Format(f.error.integer, f.error.frac + 11),
            "gain": Format(14, f.coeff.frac - 2),
            "excess": Format(f.power.integer + 2, f.power.frac),
            "divisor": Format(max(f.power.integer, 0) + 2, f.power.frac - 6),
            # Exact, unless the error word and the window are both unusually long.
            "energy": Format(energy, min(2 * f.error.frac, 60 - energy)),
            "sum": Format(f.coeff.integer + bits, f.coeff.frac),
            "mean": replace(f.coeff, rounding="half-up", overflow="saturate"),
            "cosine": replace(f.pole, overflow="saturate"),
            "ratio": Format(9, 26),
            "inverse": Format(12, 23),
        }

    @property
    def tracker_scratch(self) -> dict[str, Format]:
        """A tracker's sums over a window, and its errors and steps."""
        f = self.formats
        return {
            "window": Format(f.error.integer + 2, f.weight.frac + 8),
            "miss": Format(3, f.weight.frac),
        }

    @property
    def floor(self) -> float:
        """`delta`, but never less than the divisor's last place."""
        return max(self.delta, self.scratch["divisor"].lsb)

    @property
    def words(self) -> dict[str, Format]:
        unused = ("state", "coeff", "power") if self.tracks else ("weight",)
        return {name: form for name, form in self.formats.named().items() if name not in unused}

    @property
    def inputs(self) -> dict[str, Format]:
        return {"input": self.formats.sample}

    @property
    def outputs(self) -> dict[str, Format]:
        return {"output": self.formats.sample}

    @property
    def controls(self) -> dict[str, Control]:
        return {
            "mu": Control(MU, self.mu, "Step size"),
            "delta": Control(self.scratch["divisor"], self.floor, "Floor of the step's divisor"),
            "freeze": Control(SWITCH, 0, "1 holds coefficients and poles; the filter goes on"),
        }

    @property
    def tables(self) -> dict[str, Table]:
        return {
            name: Table(form, self.sections, doc, writable=False)
            for name, form, doc in (
                ("cosine", self.formats.pole, "Cosine of each section's pole angle"),
                ("radius", RADIUS, "Each section's pole radius, in thousandths"),
                ("active", SWITCH, "1 for a section that is subtracted, 0 for a muted one"),
            )
            if self.sections
        }


def _clamp(angles: tuple[float, ...]) -> float:
    return min(math.radians(CLAMP_DEGREES), *(min(t, math.pi - t) / 2 for t in angles))
