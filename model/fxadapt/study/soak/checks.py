"""What a soak run watches for, and what it reports."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.frame.engine import Beats, FixedEngine
from fxadapt.frame.model import Model
from fxadapt.signals.measures import LOUD_DB, misalignment_db

# The misalignment that a response may reach beside noise 40 dB down, and beside a local talker.
DRIFT_DB, TALK_DRIFT_DB = -20.0, 0.0
_QUIET_DB = 1.0
_FRAMES_A_SECOND = 4


@dataclass(frozen=True)
class Divergence:
    # `loud`: the output was `db` above the microphone for the second before `sample`.
    # `lost`: at `sample` the quality had settled `db` below what it should be.
    # `drift`: by `sample` the response's misalignment had grown by `db`.
    kind: str
    sample: int
    # The passage that was playing, or after which the quality did not come back.
    passage: str
    db: float


@dataclass
class Span:
    """The extremes and the latest of a measure."""

    least: float = math.nan
    most: float = math.nan
    last: float = math.nan

    def add(self, value: float) -> None:
        self.last = float(value)
        self.least = float(np.fmin(self.least, value))
        self.most = float(np.fmax(self.most, value))


@dataclass
class SoakReport:
    rate_hz: float
    samples: int = 0
    divergences: int = 0
    # The first few divergences.
    events: list[Divergence] = field(default_factory=list)
    rescues: int = 0
    saturations: dict[str, int] = field(default_factory=dict)
    flags: dict[str, int] = field(default_factory=dict)
    # The core's own measures, read after every passage.
    health: dict[str, Span] = field(default_factory=dict)
    quality_db: Span = field(default_factory=Span)
    # Of the response, at the end of each passage in which it is judged.
    misalignment_db: Span = field(default_factory=Span)
    # Output over microphone in the worst second that was judged; NaN if none was.
    loudest_db: float = math.nan
    hard_passages: int = 0
    recoveries: int = 0
    # What the quality had not yet come back from when the run ended, too soon for a verdict.
    unrecovered: str | None = None
    # Output beats in which simulated RTL and model differed; None without RTL.
    mismatches: int | None = None
    first_mismatch: int | None = None


class LoudnessMonitor:
    """Finds each episode in which a second of output is `LOUD_DB` above the microphone."""

    def __init__(self, rate: float, lsb: float) -> None:
        self.loudest_db = math.nan
        self._frame = math.ceil(rate / _FRAMES_A_SECOND)
        self._second = self._frame * _FRAMES_A_SECOND
        # Rounding alone can raise a microphone of less than a least bit by any factor.
        self._floor = lsb**2 * self._second
        self._frames: deque[Floats] = deque(maxlen=_FRAMES_A_SECOND)
        self._position = 0
        self._loud = False
        self.restart(0)

    def restart(self, settling: float) -> None:
        """The input changes now. The filter may take `settling` samples to adapt, but has no
        more time once it has shown a quiet second. An infinite time marks unsteady input."""
        self._settled_at = self._position + settling
        self._frames.clear()
        self._energy, self._filled = np.zeros(2), 0

    def add(self, powers: Floats) -> list[tuple[int, float]]:
        """Take two rows, microphone and output. Returns the sample and gain of each new episode."""
        episodes = []
        while powers.shape[1]:
            part, powers = np.hsplit(powers, [self._frame - self._filled])
            self._energy = self._energy + part.sum(axis=1)
            self._filled += part.shape[1]
            self._position += part.shape[1]
            gain = self._close_frame() if self._filled == self._frame else None
            if gain is None or math.isinf(self._settled_at):
                continue
            if gain <= _QUIET_DB:
                self._settled_at = -self._second
            if self._position >= self._settled_at + self._second:
                if gain >= LOUD_DB and not self._loud:
                    episodes.append((self._position, gain))
                self._loud = gain >= LOUD_DB or (self._loud and gain > _QUIET_DB)
                self.loudest_db = float(np.fmax(self.loudest_db, gain))
        return episodes

    def _close_frame(self) -> float | None:
        self._frames.append(self._energy)
        self._energy, self._filled = np.zeros(2), 0
        mic, output = np.sum(self._frames, axis=0)
        if len(self._frames) < _FRAMES_A_SECOND or mic < self._floor:
            return None
        return 10 * math.log10(max(output, self._floor) / mic) if np.isfinite(output) else math.inf


class DriftMonitor:
    """Finds a response that leaves the known path while nothing calls for that.

    It must end up above `limit_db`, and well above its best, so a poor start is no drift.
    """

    _GROWTH_DB = 10.0

    def __init__(self, path: Floats, limit_db: float, response: Floats) -> None:
        self.path, self._limit_db, self._drifted = path, limit_db, False
        self.latest_db = self._best_db = misalignment_db(path, response)

    def add(self, response: Floats) -> float | None:
        """The growth in dB, the first time that it is too much."""
        self.latest_db = misalignment_db(self.path, response)
        self._best_db = min(self._best_db, self.latest_db)
        if self._drifted or self.latest_db <= max(self._limit_db, self._best_db + self._GROWTH_DB):
            return None
        self._drifted = True
        return self.latest_db - self._best_db


class Recovery:
    """Whether the quality has come back, passage by passage. Slow is no failure; stuck is."""

    _PROGRESS_DB = 0.5
    # The most that a recovery may take, in settling times.
    _LIMIT = 32

    def __init__(self, expected_db: float, settling: int) -> None:
        # Half of a modest quality is already too much to lose.
        allowed = min(max(expected_db / 2, 3.0), 6.0)
        # A filter that does harm is never back, even if a new one does the same.
        self._enough = float(np.fmax(expected_db - allowed, -LOUD_DB))
        self._settling = settling
        self._best = -math.inf
        self._samples = self._stuck_samples = self._stuck_passages = self.passages = 0
        self.has_recovered = False

    def add(self, quality_db: float, samples: int) -> None:
        self.has_recovered = quality_db >= self._enough
        self.passages += 1
        self._samples += samples
        if quality_db >= self._best + self._PROGRESS_DB:
            self._best, self._stuck_samples, self._stuck_passages = quality_db, 0, 0
        else:
            self._stuck_samples += samples
            self._stuck_passages += 1

    @property
    def has_failed(self) -> bool:
        stuck = self._stuck_passages >= 2 and self._stuck_samples >= self._settling
        overdue = self.passages > 2 and self._samples >= self._LIMIT * self._settling
        return not self.has_recovered and (stuck or overdue)


class Lockstep(FixedEngine[Any]):
    """Simulated RTL, with the model beside it to check every beat and to see each word."""

    def __init__(self, rtl: FixedEngine[Any], model: Model[Any]) -> None:
        self._rtl, self.model = rtl, model
        super().__init__(model.config)

    def reset(self) -> None:
        super().reset()
        self._rtl.reset()
        self.model.reset()
        self._beats = self.mismatches = 0
        self.first_mismatch: int | None = None

    def state(self) -> dict[str, Codes]:
        return self._rtl.state()

    def _step(self, codes: Codes) -> Beats:
        got, expected = self._rtl.process_codes(codes), self.model.process_codes(codes)
        both = min(len(got.flags), len(expected.flags))
        wrong = np.ones(max(len(got.flags), len(expected.flags)), dtype=bool)
        wrong[:both] = (got.codes[:both] != expected.codes[:both]).any(axis=1)
        wrong[:both] |= got.flags[:both] != expected.flags[:both]
        if wrong.any() and self.first_mismatch is None:
            self.first_mismatch = self._beats + int(wrong.argmax())
        self.mismatches += int(wrong.sum())
        self._beats += len(expected.flags)
        return got
