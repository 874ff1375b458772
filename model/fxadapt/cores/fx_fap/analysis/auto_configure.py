"""The settings that suit a user's paths and signals."""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fx_fap.acoustics import at_microphones
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.settings import MAX_PATH_TAPS
from fxadapt.errors import InputError
from fxadapt.frame.settings import as_text, changed, differences
from fxadapt.parts.dc_blocker.config import bits_for
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.offset import offsets
from fxadapt.signals.scenes import Scene

_WINDOW_SECONDS = 0.03
# Of the energy of u in a filter's length.
_DELTA_FRACTION = 1e-3
# A core is shown more values than this of long files, so with fewer it has seen them whole.
_WHOLE_FILE_VALUES = 1_000_000


class _Configurator:
    def __init__(self, config: FxFapConfig, start: Scene, given: Collection[str]) -> None:
        self.config, self._given, self._rate = config, given, start.rate
        self._offsets = offsets(start.inputs, config.formats.sample.lsb)
        self._x, self._d = np.hsplit(start.inputs - start.inputs.mean(axis=0), [config.references])
        self._lag = echo_lag(self._x[:, 0], self._d[:, 0], int(start.rate))

    def _propose(self, settings: dict[str, Any]) -> None:
        """Change those that are open, unless the user's other settings rule that out."""
        with suppress(InputError):
            open_ = {key: value for key, value in settings.items() if key not in self._given}
            self.config = changed(self.config, open_)

    def _note_changes(self, text: str, before: FxFapConfig) -> Iterator[str]:
        if taken := differences(self.config, before):
            yield f"{text}: {', '.join(f'{key}={as_text(v)}' for key, v in taken.items())}."

    def notes(self) -> Iterator[str]:
        config = self.config
        if not (config.paths or (config.plant_paths and config.measure == "at-reset")):
            yield "The secondary paths are synthetic; give your own with --set paths=FILE."
        if self._lag is not None and self._lag < 0:
            yield (
                f"The noise comes {-self._lag} samples before the reference, so only its tones can "
                "be cancelled: are the files swapped?"
            )
        if config.measure == "on-command":
            yield (
                "run cannot write the register that starts a measurement; --set measure=at-reset "
                "simulates one."
            )
        yield from self._fit_offsets()
        if self._x.any() and self._d.any() and config.true_paths.any():
            yield from self._fit_measurement()
            before = self.config
            self._fit_sizes()
            self._fit_words_and_step()
            yield from self._note_changes("Taken from the paths and the signals", before)
        if self.config.measure == "at-reset":
            seconds = self.config.measure_total / self._rate
            yield f"The core first measures its paths for {seconds:.1f} s."

    def _fit_offsets(self) -> Iterator[str]:
        if offset := float(np.abs(self._offsets).max()):
            before, found = self.config, f"The files have an offset of up to {offset:.2g}"
            self._propose({"offset_bits": bits_for(self._rate)})
            yield from self._note_changes(f"{found}, which the core ignores with", before)
            if not self.config.offset_bits:
                yield f"{found}, which disturbs the filters; set offset_bits to remove it."

    def _fit_measurement(self) -> Iterator[str]:
        config, d = self.config, self._d
        if config.measure != "at-reset":
            return
        if not config.paths:
            self._propose({"path_taps": min(config.true_paths.shape[2], MAX_PATH_TAPS)})
        if not config.true_feedback.any():
            self._propose({"neutralise": "feedback_taps" in self._given})
        elif not config.feedback_paths:
            self._propose({"feedback_taps": min(config.true_feedback.shape[2], MAX_PATH_TAPS)})
        peak = max(np.abs(each).max() for each in (config.true_paths, config.true_feedback))
        if peak > 2 ** (config.path_format.integer - 2):
            self._propose({"formats.path": f"S{_integer_bits(peak)}.{config.formats.path.frac}"})
        correlation = float(np.sum(d[1:] * d[:-1]) / np.sum(d * d))
        self._propose({"probe_pole": round(min(max(correlation, 0.0), 0.97), 2)})
        level = math.sqrt(np.mean(d * d) / _probe_power(self.config))
        self._propose({"probe": _rounded(min(max(level, 0.002), 0.25))})
        if self._x.size + d.size < _WHOLE_FILE_VALUES and self.config.measure_length > len(d) // 2:
            self._propose({"measure_samples": max(len(d) // 2, 1)})
            if "measure_samples" not in self._given:
                yield "The files are short, so the measurement is too; a longer one does better."
        yield from self._note_changes("Taken for the measurement", config)

    def _fit_sizes(self) -> None:
        """A filter has to undo a secondary path, which takes several times that path's length."""
        config, length = self.config, _effective_length(self.config.true_paths)
        wanted = max(min(4 * length, 1024), 2 * ((self._lag or 0) + length), self._rate / 64)
        # A short run cannot teach a long filter.
        learnable = 1 << int(max(len(self._x) // 24, 1)).bit_length() - 1
        self._propose({"taps": min(max(min(_power_of_two(wanted), learnable), 64), 2048)})
        self._propose({"order": max(16 // config.microphones, 4)})
        window = _power_of_two(max(_WINDOW_SECONDS * self._rate, self.config.longest_path, 64))
        if self.config.cut_out and min(window, 8192) != 1 << self.config.level_bits:
            self._propose({"window": min(window, 8192)})

    def _fit_words_and_step(self) -> None:
        config, x = self.config, self._x
        powers, peak = [], 0.0
        for source in x.T:
            for paths in config.true_paths:
                u = at_microphones(source[:, None], paths[None])
                powers.append(np.mean(u * u))
                peak = max(peak, np.abs(u).max())
        if not (power := float(np.mean(powers))):
            return
        if peak > 1 and {"formats.filtered", "formats.corr"}.isdisjoint(self._given):
            bits = _integer_bits(peak)
            corr = f"S{2 * bits}.{34 - 2 * bits}"
            self._propose({"formats.filtered": f"S{bits}.{18 - bits}", "formats.corr": corr})
        if "mu" not in self._given:
            self._propose({"step": "auto"})
        if self.config.automatic:
            self._propose({"mu": automatic_mu(config)})
        # However faint the references, a few least bits of them must not be amplified.
        floor = (16 * config.formats.sample.lsb) ** 2 * np.mean(np.sum(config.true_paths**2, 2))
        fraction = _DELTA_FRACTION if self.config.automatic else 10 * _DELTA_FRACTION
        delta = config.coefficients * max(fraction * power, floor)
        self._propose({"delta": _rounded(max(delta, 16 * self.config.corr_format.lsb))})

        # Small steps need fine coefficients, and weak paths large ones.
        noise = float(np.std(self._d))
        bits = min(max(_integer_bits(2 * noise / math.sqrt(power)), 4), 10)
        self._propose({"formats.coeff": f"S{bits}.{32 - bits}"})
        bits = min(max(_integer_bits(noise / self.config.delta), 8), 14)
        self._propose({"formats.gain": f"S{bits}.{32 - bits}"})


def automatic_mu(config: FxFapConfig) -> float:
    """The `mu` that suits `step = auto`."""
    return _rounded(0.28 / math.sqrt(config.order)) if config.modified else 0.02


def auto_configured(
    config: FxFapConfig, start: Scene, given: Collection[str]
) -> tuple[FxFapConfig, list[str]]:
    configurator = _Configurator(config, start, given)
    notes = list(configurator.notes())
    return configurator.config, notes


def _probe_power(config: FxFapConfig) -> float:
    """At an error microphone, for a probe of level 1."""
    from scipy.signal import lfilter

    pole, white = config.probe_shape
    response = lfilter([white], [1, -pole], np.pad(config.true_paths, ((0, 0), (0, 0), (0, 256))))
    return float(np.sum(response**2)) / config.microphones


def _effective_length(paths: Floats) -> int:
    """The taps that hold all but 40 dB of the paths' energy."""
    energy = np.cumsum(np.sum(paths**2, axis=(0, 1)))
    return int(np.searchsorted(energy, 0.9999 * energy[-1])) + 1


def _integer_bits(peak: float) -> int:
    """With the sign, and room for twice as much."""
    return math.ceil(math.log2(peak)) + 2


def _power_of_two(least: float) -> int:
    return 1 << (math.ceil(least) - 1).bit_length()


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
