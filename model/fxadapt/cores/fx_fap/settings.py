"""The settings that a user chooses, and what follows from them alone."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial

from fxadapt.cores.fx_fap import tuning
from fxadapt.fixed.format import Format
from fxadapt.frame.config import Config, Formats, setting, word
from fxadapt.parts.dc_blocker.config import offset_setting

MAX_PATH_TAPS = 2048
LEAST_PROBE = 2.0**-10

_paths_setting = partial(setting, low=-128, high=128, file=True)


@dataclass(frozen=True, kw_only=True)
class FxFapFormats(Formats):
    sample: Format = word("S1.15", "Microphones and loudspeakers", high=24, port=True)
    coeff: Format = word("S4.20", "Coefficients z")
    path: Format = word("S2.16", "Secondary paths c and feedback paths f", high=24)
    filtered: Format = word("S2.16", "Filtered references u", high=24)
    error: Format = word("S4.24", "Errors E, the solver's residuals, and sums over the taps")
    gain: Format = word(
        "S8.24", "The solution g, and the updates s that are not yet in the coefficients"
    )
    corr: Format = word(
        "S4.30",
        "Correlations and delta, divided by the number of coefficients rounded up to a power "
        "of two",
    )


@dataclass(frozen=True, kw_only=True)
class Settings(Config):
    core = "fx-fap"

    references: int = setting(1, "Reference microphones J", low=1, high=8)
    speakers: int = setting(2, "Loudspeakers M", low=1, high=16)
    microphones: int = setting(1, "Error microphones N", low=1, high=8)
    taps: int = setting(
        60,
        "Length of each control filter; there is one from each reference to each loudspeaker",
        low=16,
        high=2048,
    )
    order: int = setting(4, "Projection order", low=1, high=32)
    mu: float = setting(0.5, "Step size; structure=printed needs 0.1 or less", low=0, high=1.999)
    delta: float = setting(
        0.002,
        "Regularisation, with full scale at 1. Take about 0.01 x references x speakers x taps x "
        "the power of the filtered references",
        low=1e-12,
        high=4096,
    )
    step: str = setting(
        "fixed",
        "With auto, the core lowers its step as the filters settle. mu is then the greatest step "
        "size, and should be about 0.28 / sqrt(order). delta is the least regularisation",
        choices=("fixed", "auto"),
        earlier={1: "fixed"},
    )
    structure: str = setting(
        "modified",
        "modified allows for the delay of the secondary paths; printed, as in the thesis, does not",
        choices=("modified", "printed"),
    )
    leak_bits: int = setting(
        6,
        "When a loudspeaker clips, the coefficients shrink by 2^-leak_bits; 0 leaves them",
        low=0,
        high=16,
    )
    paths: tuple[tuple[float, ...], ...] = _paths_setting(
        (),
        "The secondary paths that the controller uses, as a list or a file. There is a column "
        "for each loudspeaker and microphone, with those of loudspeaker 1 first. Empty for "
        "synthetic ones",
    )
    path_taps: int = setting(
        0, "Cut or pad paths to this length; 0 keeps their own", low=0, high=MAX_PATH_TAPS
    )
    plant_paths: tuple[tuple[float, ...], ...] = _paths_setting(
        (),
        "The secondary paths of the simulated room, laid out like paths. Empty for the same "
        "as paths",
    )
    feedback_paths: tuple[tuple[float, ...], ...] = _paths_setting(
        (),
        "The paths from the loudspeakers back to the references, as the controller uses them. "
        "They are laid out like paths, with the same sign and timing. Empty for none",
        earlier={1: ()},
    )
    feedback_taps: int = setting(
        0,
        "Cut or pad feedback_paths to this length. 0 keeps their length, or measures as many "
        "taps as the secondary paths have",
        low=0,
        high=MAX_PATH_TAPS,
        earlier={1: 0},
    )
    plant_feedback: tuple[tuple[float, ...], ...] = _paths_setting(
        (),
        "The feedback paths of the simulated room. Empty for the same as feedback_paths",
        earlier={1: ()},
    )
    neutralise: bool = setting(
        True,
        "Remove the loudspeakers' sound from the references, if the feedback paths are given or "
        "measured",
        earlier={1: False},
    )
    measure: str = setting(
        "never",
        "When the core plays noise to measure its paths. Unless this is never, a register also "
        "starts a measurement",
        choices=("never", "on-command", "at-reset"),
        earlier={1: "never"},
    )
    measure_samples: int = setting(
        0,
        f"Length of a measurement. 0 means {tuning.SAMPLES_PER_TAP} x speakers x the paths' taps, "
        f"or {tuning.FEEDBACK_TIMES} times that with feedback paths",
        low=0,
        high=1 << 25,
        earlier={1: 0},
    )
    probe: float = setting(
        0.03,
        "Rms level of the measurement's noise in each loudspeaker, with full scale at 1",
        low=LEAST_PROBE,
        high=0.5,
        earlier={1: 0.03},
    )
    probe_pole: float = setting(
        0.9,
        "Pole of the low-pass that colours the measurement's noise; 0 leaves it white",
        low=0,
        high=0.99,
        earlier={1: 0.9},
    )
    cut_out: bool = setting(
        True, "Fade the loudspeakers out when they make things louder", earlier={1: False}
    )
    window: int = setting(
        0,
        "Samples over which step=auto and the cut-out average a level. It is a power of two, "
        "about 30 ms and no shorter than the paths. 0 chooses it from the lengths of the filters "
        "and the paths",
        low=0,
        high=8192,
        earlier={1: 0},
    )
    offset_bits: int = offset_setting()
    status_flags: bool = setting(
        False, "Add the flags measuring, muted and cut_out to the output", earlier={1: False}
    )
    formats: FxFapFormats = field(default_factory=FxFapFormats)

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
    def measures(self) -> bool:
        return self.measure != "never"

    @property
    def automatic(self) -> bool:
        return self.step == "auto"

    @property
    def tracks_levels(self) -> bool:
        """Whether the core averages the signals' levels."""
        return self.automatic or self.cut_out

    @property
    def taps_bits(self) -> int:
        return (self.taps - 1).bit_length()

    @property
    def window_bits(self) -> int:
        return (self.coefficients - 1).bit_length()

    @property
    def probe_shape(self) -> tuple[float, float]:
        """The pole, and the level of the white noise for a probe of level 1."""
        form = tuning.PROBE_SHAPE
        pole = form.code(self.probe_pole) * form.lsb
        return pole, form.code(math.sqrt(1 - pole**2)) * form.lsb
