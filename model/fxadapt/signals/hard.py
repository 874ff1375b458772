"""The signals that break adaptive filters."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import ClassVar, Protocol

import numpy as np

from fxadapt.arguments import checking_kinds
from fxadapt.arrays import Samples
from fxadapt.fixed.convert import clipped_to
from fxadapt.fixed.format import Format
from fxadapt.fixed.iq import columns
from fxadapt.signals.measures import powers
from fxadapt.signals.scenes import (
    FOURTH_ORDER,
    Scene,
    at_level,
    coloured_noise,
    convolved,
    white_noise,
)


class CoreLike(Protocol):
    """As much of a core as its hard signals depend on."""

    adaptive: ClassVar[bool]

    @property
    def signals(self) -> dict[str, Format]: ...

    @property
    def results(self) -> dict[str, Format]: ...

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene: ...


# These change their level or their path on the way, or give a filter nothing to compare with.
UNSTEADY = frozenset(
    {"silence", "onset", "step-up", "step-down", "muted-mic", "path-flip", "path-change"}
)
# In these the microphone hears the far end through the scene's path, and nothing else but noise
# 40 dB down. So a response that was right has no cause to leave it.
SINGLE_TALK = frozenset({"narrow-band", "part-band", "coloured-noise", "quiet-call"})
# In these the path is the scene's too, but a local talker is far louder than its echo.
NEAR_END_TALK = frozenset({"silent-far", "least-bits", "hissing-far"})

# Where a scene has no single echo path: half the level, eight samples late.
_DEFAULT_PATH = np.eye(9)[8] / 2
_FITTED_TAPS = 512


@checking_kinds
def hard_inputs(core: CoreLike, length: int, seed: int = 0) -> dict[str, Samples]:
    """The hard signals of a soak run that apply to `core`, by name.

    Each has `length` rows, and a column for each of the core's signals. Every value is exact in its
    column's format. A signal with a change, such as a step in level, has it half way.
    """
    generators = HardSignals(core, core.scene(length, seed), length, seed).generators()
    return {name: make() for name, make in generators.items()}


def references(core: CoreLike) -> int:
    """How many of its signals a core learns from: far ends, which come before the microphones.

    It is 0 for a core that does not adapt, or that gives back as many signals as it takes.
    """
    return max(len(columns(core.signals)) - len(columns(core.results)), 0) * core.adaptive


def known_path(core: CoreLike, scene: Scene) -> Samples | None:
    """The echo path of a scene with one far end and one microphone, if it has one."""
    one_each = (references(core), len(columns(core.results))) == (1, 1)
    path = scene.response
    return path if one_each and path is not None and path.ndim == 1 else None


class HardSignals:
    """Variations on a scene, made on demand.

    A core that learns from more signals than it gives back has far ends first and microphones
    last. For any other core all the columns count as far ends. For I/Q, a tone has one side, and
    a signal at full scale has both I and Q there.
    """

    def __init__(self, core: CoreLike, scene: Scene, length: int, seed: int = 0) -> None:
        self._fields, signals = core.signals, columns(core.signals).values()
        self._forms = [column.format for column in signals]
        self._iq = any(column.iq for column in signals)
        self._corner = 1 + 1j if self._iq else 1
        self._mics = len(columns(core.results)) if references(core) else 0
        self._fars = len(self._forms) - self._mics
        self._full_scale = np.array([(form.high + 1) * form.lsb for form in self._forms])
        self._ordinary = np.resize(scene.inputs, (length, len(self._forms))) / self._full_scale
        self._rate, self._path, self._path_is_known = scene.rate, _DEFAULT_PATH, False
        if (path := known_path(core, scene)) is not None:
            self._path, self._path_is_known = path, True
        self._time = np.arange(length)
        self._second_half = (self._time >= length // 2)[:, None]
        self._rng = np.random.default_rng([seed, 1])

    def generators(self) -> dict[str, Callable[[], Samples]]:
        kinds = self._for_any_core() | (self._for_cancellers() if self._mics else {})
        return {name: self._quantising(make) for name, make in kinds.items()}

    def endless_noise(self) -> Iterator[Scene]:
        """Unbroken fourth-order noise at -24 dBFS, and its echo with white noise 40 dB down."""
        from scipy.signal import lfilter

        length, state = len(self._time), np.zeros(len(FOURTH_ORDER) - 1)
        shaping = lfilter([1.0], FOURTH_ORDER, np.eye(1, 1000)[0])
        gain = 10 ** (-24 / 20) / float(np.linalg.norm(shaping))
        far, step = np.zeros(len(self._path)), self._forms[0].lsb / self._full_scale[0]
        while True:
            white = white_noise(self._rng, length, self._iq)
            fresh, state = lfilter([gain], FOURTH_ORDER, white, zi=state)
            # The echo is that of the rounded far end, with the tail of the block before.
            far = np.concatenate([far[-len(self._path) :], np.rint(fresh / step) * step])
            echo = self._echo(far, self._path)[-length:]
            inputs = self._quantised(self._with_noisy_echo(far[-length:], echo))
            if self._path_is_known:
                ideal = inputs[:, 1:] - echo * self._full_scale[1:]
                yield Scene(inputs, self._rate, ideal, self._path)
            else:
                yield Scene(inputs, self._rate)

    def _quantised(self, signals: Samples) -> Samples:
        """Signals with full scale at 1, rounded and clipped to the formats of their columns."""
        return clipped_to(signals * self._full_scale, self._fields)

    def _drawn(self, draw: Callable[[], Samples]) -> Samples:
        """Once, or once for I and once for Q."""
        return draw() + 1j * draw() if self._iq else draw()

    def _quantising(self, make: Callable[[], Samples]) -> Callable[[], Samples]:
        return lambda: self._quantised(make())

    def _for_any_core(self) -> dict[str, Callable[[], Samples]]:
        time, ordinary, second_half = self._time, self._ordinary, self._second_half

        def tone(period: float) -> Samples:
            phase = 2 * np.pi * time / period
            return np.asarray(np.exp(1j * phase) if self._iq else np.sin(phase))

        def steps(low: Samples) -> Samples:
            return self._with_echo(np.where(low, -1.0, 1.0) * self._corner)

        return {
            "most-negative": lambda: np.full(ordinary.shape, -1.0 * self._corner),
            "dc": lambda: steps(0 * time),
            "tone": lambda: self._with_echo(tone(16)),
            "two-tones": lambda: self._with_echo((tone(22.955) + tone(13.234)) / 2),
            "square": lambda: steps(time // 20 % 2),
            "alternating": lambda: steps(time % 2),
            "silence": lambda: np.zeros_like(ordinary),
            "onset": lambda: self._with_echo(
                second_half[:, 0] * self._drawn(lambda: self._rng.uniform(-1, 1, len(time)))
            ),
            "step-up": lambda: self._stepped(np.where(second_half, 1, 1e-3)),
            "step-down": lambda: self._stepped(np.where(second_half, 1e-3, 1)),
            "least-bits": self._least_bits,
            "clipped": lambda: at_level(ordinary, 0),
            "narrow-band": lambda: self._lowpass(6),
            "coloured-noise": lambda: self._with_echo(
                self._drawn(lambda: coloured_noise(self._rng, len(time))) / (16 * abs(self._corner))
            ),
        }

    def _for_cancellers(self) -> dict[str, Callable[[], Samples]]:
        far, mic = np.hsplit(self._ordinary, [self._fars])
        second_half, length = self._second_half, len(far)

        def with_mic(other: Samples) -> Samples:
            return np.hstack([far, other])

        def other_path() -> Samples:
            return self._echo(far[:, 0], self._rng.permutation(self._path))

        def delayed(samples: int) -> Samples:
            return np.pad(mic, ((samples, 0), (0, 0)))[:length]

        return {
            "silent-far": lambda: np.hstack([0 * far, self._talker(-24)]),
            "muted-mic": lambda: with_mic(mic * second_half),
            "clipped-mic": lambda: np.hstack([at_level(far, -14), at_level(mic, -3)]),
            "loud-echo": lambda: np.hstack([at_level(far, -32), at_level(mic, -12)]),
            "path-flip": lambda: with_mic(np.where(second_half, -mic, mic)),
            "path-change": lambda: with_mic(np.where(second_half, other_path(), mic)),
            "late-echo": lambda: with_mic(delayed(min(2 * len(self._path), length // 2))),
            "swapped": lambda: self._ordinary[:, ::-1],
            "part-band": lambda: self._lowpass(3),
            "hissing-far": self._hissing_far,
            "quiet-call": lambda: self._with_echo(far[:, 0] / 10),
            "offset": lambda: (
                self._ordinary + np.repeat([0, 0.02 * self._corner], [self._fars, self._mics])
            ),
        }

    def _stepped(self, gains: Samples) -> Samples:
        """The far end's level steps. Its echo follows through the path, tail and all."""
        loud = at_level(self._ordinary, -14)
        if not self._mics or self._fars > 1:
            return loud * gains
        far = self._quantised(loud * gains)[:, 0] / self._full_scale[0]
        paths = [self._path] if self._path_is_known else _fitted_paths(self._ordinary)
        return np.column_stack([far, *(self._echo(far, path)[:, 0] for path in paths)])

    def _hissing_far(self) -> Samples:
        """A local talker, while the far end only hisses, 30 dB below them."""
        hiss = self._with_echo(at_level(white_noise(self._rng, len(self._time), self._iq), -50))
        return np.asarray(hiss + np.pad(self._talker(-20), ((0, 0), (self._fars, 0))))

    def _least_bits(self) -> Samples:
        """Far ends of one or two least bits, beside a loud microphone."""
        steps = np.array([form.lsb for form in self._forms]) / self._full_scale
        codes = self._drawn(lambda: self._rng.choice([-2, -1, 1, 2], (len(self._time), self._fars)))
        far = codes * steps[: self._fars]
        return np.hstack([far, self._talker(-14)])

    def _lowpass(self, parts: int) -> Samples:
        """The lowest of so many parts of the band alone. 4 kHz speech at 48 kHz fills a sixth."""
        from scipy.signal import resample_poly

        slow = self._ordinary[: len(self._time) // parts + 1, 0]
        return self._with_echo(
            resample_poly(slow, parts, 1, window=("kaiser", 12))[: len(self._time)]
        )

    def _talker(self, level_db: float) -> Samples:
        """Microphone signals that owe nothing to the far end."""
        return at_level(self._ordinary[::-1, self._fars :], level_db)

    def _with_echo(self, far: Samples) -> Samples:
        """`far` on every far end, and its echo with a little noise on every microphone."""
        return self._with_noisy_echo(far, self._echo(far, self._path))

    def _with_noisy_echo(self, far: Samples, echo: Samples) -> Samples:
        white = white_noise(self._rng, echo.size, self._iq).reshape(echo.shape)
        noise = 0.01 * np.sqrt(np.mean(powers(echo), axis=0)) * white
        noise[: np.argmax(far != 0)] = 0
        return np.hstack([np.tile(far[:, None], self._fars), echo + noise])

    def _echo(self, far: Samples, path: Samples) -> Samples:
        return np.tile(convolved(far, path)[: len(far), None], self._mics)


def _fitted_paths(signals: Samples) -> list[Samples]:
    """The Wiener filter from the first column to each of the others."""
    from scipy.linalg import solve_toeplitz
    from scipy.signal import correlate

    far = signals[:, 0]
    own, *others = (correlate(each, far)[len(far) - 1 :][:_FITTED_TAPS] for each in signals.T)
    own[0] = own[0] * (1 + 1e-4) + 1e-12
    return [solve_toeplitz(own, each) for each in others]
