"""Random input that jumps between levels and spectra, and small changes to it for a search."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from random import Random
from typing import Any

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.fixed.convert import join_iq, split_iq
from fxadapt.frame.core import Core
from fxadapt.frame.framing import block

# Each takes the sample numbers, a frequency in half cycles a sample, and uniform noise.
_WAVES: tuple[Callable[[Floats, float, Floats], Floats], ...] = (
    lambda n, f, noise: noise,
    lambda n, f, noise: np.sign(noise),
    lambda n, f, noise: np.sign(noise) * (np.abs(noise) < f / 4),
    lambda n, f, noise: np.convolve(noise, np.hanning(3 + int(30 * f)) / 2)[: len(n)],
    lambda n, f, noise: np.cos(np.pi * f * n),
    lambda n, f, noise: np.sign(np.cos(np.pi * f * n)),
    lambda n, f, noise: np.sin(np.pi * f * np.cumsum(np.sin(n / 40))),
    lambda n, f, noise: (-1.0) ** n,
    lambda n, f, noise: np.ones_like(n),
    lambda n, f, noise: np.zeros_like(n),
)
_BINARY_NOISE, _SQUARE = 1, 5
_MOST_STRETCHES, _LONGEST_ECHO, _SHORT_BEATS = 4, 12, 32
_VARIETY = 24
# The longest stretch of a search, in beats and in blocks.
_STRETCH_BEATS, _STRETCH_BLOCKS = 600, 3
# A loud echo has a gain of 2**_LOUD_ECHO, and is given this long to be learnt. A short filter
# gets the time of a longer one, as its step may be small.
_LOUD_ECHO, _BEATS_A_TAP, _LEAST_TAPS = 3, 4, 1024
# The most inputs of a block for which a linear core's worst case is worked out.
_LINEAR_SIZE = 256


@dataclass(frozen=True)
class Sound:
    """One field during a stretch: a wave, or an echo of the first field. The gain is
    `sign * 2**level`, and the result is clipped."""

    wave: int
    frequency: float
    sign: int
    level: float
    # The echo's path, in taps of -1, 0 and 1; empty for a wave.
    path: tuple[int, ...]
    seed: int


@dataclass(frozen=True)
class Stretch:
    length: int
    sounds: tuple[Sound, ...]


Pattern = tuple[Stretch, ...]


class Stimuli:
    """Makes patterns for a core, and their codes for its input port."""

    def __init__(self, core: Core[Any], seed: int = 0) -> None:
        self._core, config, forms = core, core.config, core.config.inputs.values()
        self._low, self._high = np.array([(form.low, form.high) for form in forms]).T
        self._bits = max(form.width for form in forms)
        self.block = block(config)
        self.longest = max(_STRETCH_BEATS, _STRETCH_BLOCKS * self.block)
        taps = max((table.length for table in config.tables.values()), default=0)
        self._learning = max(self.longest, _BEATS_A_TAP * max(taps, _LEAST_TAPS))
        self._rng = Random(seed)
        self._noise = np.random.default_rng(seed).uniform(-1, 1, self.longest + self._learning)

    def known_cases(self) -> list[Codes]:
        """What a search would be slow to find. For a linear filter it is the signs of its impulse
        response. An adaptive one learns an echo that is louder than a coefficient can hold, or a
        long one through which full scale then gives its largest estimate. A steady full
        scale fills any sum."""
        if not self._core.adaptive:
            return [self._quantised(signs) for signs in _worst_signs(self._core)]
        far, others = Sound(_BINARY_NOISE, 0, 1, -_LOUD_ECHO, (), 0), len(self._low) - 1
        steps = Sound(_SQUARE, 1 / _SHORT_BEATS, 1, 0, (), 0)
        full_scale = Stretch(2 * _SHORT_BEATS, (steps, *[replace(steps, sign=-1)] * others))
        paths: list[tuple[int, ...]] = [(0, 1), (0, 0, -1)]
        echoes = [(self._learning, _LOUD_ECHO, path) for path in paths]
        echoes += [(self._learning >> halved, 0, (1,) * _SHORT_BEATS) for halved in range(5)]
        patterns: list[Pattern] = [
            (Stretch(beats, (far, *[Sound(0, 0, 1, level, path, 0)] * others)), full_scale)
            for beats, level, path in echoes
        ]
        steady = [np.full((2 * self._learning, others + 1), sign) for sign in (1.0, -1.0)]
        return [*map(self.codes, patterns), *map(self._quantised, steady)]

    def short(self) -> Codes:
        return self.codes((replace(self._stretch(), length=_SHORT_BEATS),))

    def long(self) -> Codes:
        return self.codes(self.pattern())

    def variety(self) -> Codes:
        """Many short stretches. Without feedback to keep it, a wrong bit far below the last place
        shows only by chance, so a linear filter also gets long noise."""
        drawn = [self._stretch() for _ in range(_VARIETY)]
        stretches = [replace(each, length=each.length // 4 + 1) for each in drawn]
        if not self._core.adaptive:
            noises = tuple(Sound(0, 0, 1, 0, (), field) for field in range(len(self._low)))
            stretches.append(Stretch(self._learning, noises))
        return self.codes(tuple(stretches))

    def varied_starts(self) -> list[Codes]:
        """Short patterns, each for a new filter. They are fewer if blocks are long."""
        count = min(_VARIETY // 2, self.longest // self.block)
        return [
            self.codes(tuple(replace(self._stretch(), length=_SHORT_BEATS) for _ in range(2)))
            for _ in range(count)
        ]

    def crescendo(self) -> Codes:
        """Noise and its echo, from one LSB up to full scale, so that words take every size."""
        length = min(self.longest, self._bits * max(self.block, _SHORT_BEATS // 2))
        far, echo = Sound(0, 0, 1, 0, (), 0), Sound(0, 0, 1, -1, (0, 1, -1), 0)
        signals = self._signals(Stretch(length, (far, *[echo] * (len(self._low) - 1))))
        return self._quantised(signals * 2 ** np.linspace(-self._bits, 0, length)[:, None])

    def in_blocks(self, codes: Codes) -> Codes:
        """Repeated up to a whole number of blocks, as all input is that this class makes."""
        return np.resize(codes, (len(codes) + -len(codes) % self.block, codes.shape[1]))

    def few_bits(self) -> Codes:
        """A few quiet impulses whose sizes are powers of two."""
        rng, codes = self._rng, np.zeros((_SHORT_BEATS, len(self._low)), np.int64)
        for _ in range(rng.randint(2, _SHORT_BEATS)):
            beat, field = rng.randrange(len(codes)), rng.randrange(len(self._low))
            size = int(self._high[field] + 1) >> rng.randint(3, self._bits)
            codes[beat, field] = rng.choice([size, -size])
        return self.in_blocks(codes)

    def pattern(self) -> Pattern:
        return tuple(self._stretch() for _ in range(self._rng.randint(1, _MOST_STRETCHES - 1)))

    def _stretch(self) -> Stretch:
        sounds = tuple(self._sound(field) for field in range(len(self._low)))
        return Stretch(round(self.longest ** self._rng.uniform(0.3, 1)), sounds)

    def varied(self, pattern: Pattern) -> Pattern:
        """With a stretch added or dropped, or with one property of one changed."""
        rng, stretches = self._rng, list(pattern)
        at, change = rng.randrange(len(stretches)), rng.randrange(8)
        old = stretches[at]
        if change == 0:
            stretches.insert(at + rng.randrange(2), self._stretch())
        elif change == 1 and len(stretches) > 1:
            del stretches[at]
        elif change == 2:
            length = round(old.length * 2 ** rng.uniform(-2, 2))
            stretches[at] = replace(old, length=min(max(length, 1), self.longest))
        else:
            sounds, field = list(old.sounds), rng.randrange(len(old.sounds))
            sound, new = sounds[field], self._sound(field)
            sounds[field] = rng.choice(
                [
                    new,
                    replace(sound, wave=new.wave),
                    replace(sound, sign=-sound.sign),
                    replace(sound, level=sound.level + rng.gauss(0, 1.5)),
                    replace(sound, frequency=min(sound.frequency * 2 ** rng.gauss(0, 0.5), 1)),
                ]
            )
            stretches[at] = replace(old, sounds=tuple(sounds))
        return tuple(stretches[-_MOST_STRETCHES:])

    def codes(self, pattern: Pattern) -> Codes:
        signals = np.concatenate([self._signals(stretch) for stretch in pattern])
        return self._quantised(signals)

    def _quantised(self, signals: Floats) -> Codes:
        """Signals with full scale at 1."""
        codes = np.clip(np.rint(signals * (self._high + 1)), self._low, self._high)
        return self.in_blocks(codes.astype(np.int64))

    def _sound(self, field: int) -> Sound:
        rng = self._rng
        echoes = field > 0 and rng.random() < 0.5
        # Whole powers of two leave few bits set, which makes ties likely.
        fall = rng.choice([0, 0, rng.randrange(self._bits), rng.uniform(0, self._bits)])
        return Sound(
            wave=rng.randrange(len(_WAVES)),
            frequency=rng.random() ** 2,
            sign=rng.choice([-1, 1]),
            level=fall - 2 if echoes else -fall,
            path=(
                *[0] * rng.randrange(_LONGEST_ECHO),
                *rng.choices([1, -1], k=rng.choice([1, 1, 4])),
            )
            * echoes,
            seed=rng.randrange(self.longest),
        )

    def _signals(self, stretch: Stretch) -> Floats:
        length = stretch.length
        signals, time = np.zeros((length, len(stretch.sounds))), np.arange(length, dtype=float)
        for field, sound in enumerate(stretch.sounds):
            if sound.path:
                wave = np.convolve(signals[:, 0], sound.path)[:length]
            else:
                wave = _WAVES[sound.wave](time, sound.frequency, self._noise[sound.seed :][:length])
            signals[:, field] = np.clip(sound.sign * 2**sound.level * wave, -1, 1)
        return signals


def _worst_signs(core: Core[Any]) -> Iterator[Floats]:
    """For a few outputs of a linear core, the input that makes each largest, and then least."""
    whole, fields = block(core.config), len(core.config.inputs)
    if whole * fields > _LINEAR_SIZE:
        return
    blocks, responses = -(-_LINEAR_SIZE // whole) + 1, []
    for impulse in np.eye(whole * fields).reshape(-1, whole, fields) / 2:
        padded = np.pad(impulse, ((0, (blocks - 1) * whole), (0, 0)))
        results = core.reference().process_block(join_iq(padded, core.config.inputs))
        responses.append(split_iq(results, core.config.outputs).reshape(blocks, -1))
    weights = np.array(responses)[:, ::-1].transpose(2, 1, 0).reshape(-1, blocks * whole, fields)
    for output in np.argsort(-np.abs(weights).sum(axis=(1, 2)), kind="stable")[:4]:
        yield np.concatenate([np.sign(weights[output]), -np.sign(weights[output])])
