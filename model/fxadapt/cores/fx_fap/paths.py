"""The acoustic paths of the settings: their lengths, their taps and their checks."""

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.fx_fap import tuning
from fxadapt.cores.fx_fap.acoustics import synthetic_paths
from fxadapt.cores.fx_fap.settings import MAX_PATH_TAPS, Settings
from fxadapt.errors import InputError

Columns = tuple[tuple[float, ...], ...]


class Paths(Settings):
    @property
    def path_length(self) -> int:
        return self.path_taps or self._secondary(self.paths).shape[2]

    @property
    def feedback_length(self) -> int:
        """0 if nothing is neutralised."""
        given = max(map(len, self.feedback_paths), default=0)
        return self.neutralise * (self.feedback_taps or given or self.measures * self.path_length)

    @property
    def longest_path(self) -> int:
        return max(self.path_length, self.feedback_length)

    @property
    def known_paths(self) -> Floats:
        """`[loudspeaker, microphone, tap]`, as the controller has them."""
        return _with_length(self._secondary(self.paths), self.path_length)

    @property
    def known_feedback(self) -> Floats:
        """`[loudspeaker, reference, tap]`, as the controller has them."""
        return _with_length(self._feedback(self.feedback_paths), self.feedback_length)

    @property
    def true_paths(self) -> Floats:
        """`known_paths` for the simulated room, never cut."""
        return self._secondary(self.plant_paths or self.paths)

    @property
    def true_feedback(self) -> Floats:
        return self._feedback(self.plant_feedback or self.feedback_paths)

    def _secondary(self, columns: Columns) -> Floats:
        if not columns:
            return synthetic_paths(self.speakers, self.microphones)
        return _stacked(columns, self.speakers)

    def _feedback(self, columns: Columns) -> Floats:
        return _stacked(columns or ((0.0,),) * self.filters, self.speakers)

    @property
    def measure_length(self) -> int:
        """Samples in which the paths are updated. `longest_path` more come first, to fill y."""
        each = tuning.SAMPLES_PER_TAP * (tuning.FEEDBACK_TIMES if self.feedback_length else 1)
        return self.measure_samples or each * self.speakers * self.longest_path

    @property
    def measure_total(self) -> int:
        return self.measure_length + self.longest_path

    @property
    def step_offset(self) -> int:
        """The samples that a measurement counts as done when it begins, to bound its first step."""
        return tuning.STEP_OFFSET * self.speakers * self.longest_path

    def _check_paths(self) -> None:
        for name, sensors in (
            ("paths", "microphones"),
            ("plant_paths", "microphones"),
            ("feedback_paths", "references"),
            ("plant_feedback", "references"),
        ):
            columns, count = getattr(self, name), getattr(self, sensors)
            if columns and len(columns) != self.speakers * count:
                raise InputError(
                    f"{name} has {len(columns)} column(s), but speakers = {self.speakers} and "
                    f"{sensors} = {count} need {self.speakers * count}"
                )
            if not all(columns):
                raise InputError(f"{name} holds a path without taps")
        for name, length, key in (
            ("paths", self.path_length, "path_taps"),
            ("feedback_paths", self.feedback_length, "feedback_taps"),
        ):
            if length > MAX_PATH_TAPS:
                raise InputError(
                    f"{name} has {length} taps, and the limit is {MAX_PATH_TAPS}; "
                    f"set {key} to use their start"
                )


def _stacked(columns: Columns, speakers: int) -> Floats:
    length = max(map(len, columns))
    rows = [np.pad(column, (0, length - len(column))) for column in columns]
    return np.reshape(rows, (speakers, -1, length))


def _with_length(paths: Floats, length: int) -> Floats:
    return np.pad(paths, ((0, 0), (0, 0), (0, length)))[:, :, :length].copy()
