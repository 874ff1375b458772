"""Ochi, Honma and Yamada's subband adaptive filter, and the tracking mode built on it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.signal import lfilter, oaconvolve

from fxadapt.arrays import Floats
from fxadapt.cores.fsf.config import FsfConfig
from fxadapt.cores.fsf.core import Fsf
from fxadapt.reproduce.baselines import circular_estimate, ratio_estimate
from fxadapt.reproduce.paper import Paper, Plot, Row
from fxadapt.signals.measures import misalignment_db
from fxadapt.signals.scenes import as_pcm, room

BANDS = 4096
PUBLISHED_DB = -63
_BLOCKS_AT_ONCE = 50


@dataclass(frozen=True)
class Measurement:
    """Gaussian noise of rms 4096 in 16 bits, through a room of unit energy."""

    seed: int = 0
    # The room falls 60 dB in `decay` taps, unless a `path` is given.
    decay: float = BANDS
    path: Floats | None = None
    pole: float = 0
    snr_db: float = np.inf
    # Whether the far end was already playing before the first block.
    running: bool = False
    # The block after which another room takes over.
    change_at: int | None = None

    def parts(self, ends: Sequence[int]) -> Iterator[tuple[int, Floats, Floats]]:
        """The blocks so far, the next rows of far end and exact microphone, and their room.
        A part ends at each of `ends`."""
        rng, done = np.random.default_rng(self.seed), 0
        path = room(rng, BANDS, self.decay) if self.path is None else self.path
        past, state = as_pcm(rng.standard_normal(BANDS) / 8) * self.running, np.zeros(1)
        cuts = {*ends, *range(_BLOCKS_AT_ONCE, max(ends), _BLOCKS_AT_ONCE), self.change_at or 0}
        for end in sorted(cuts - {0}):
            if done == self.change_at:
                path = room(rng, BANDS, self.decay)
            white = rng.standard_normal((end - done) * BANDS) / 8
            far, state = lfilter([np.sqrt(1 - self.pole**2)], [1, -self.pole], white, zi=state)
            far = as_pcm(far)
            mic = oaconvolve(np.concatenate([past[1:], far]), path, "valid")
            if np.isfinite(self.snr_db):
                mic += rng.standard_normal(len(mic)) / 8 * 10 ** (-self.snr_db / 20)
            past, done = far[-BANDS:], end
            yield done, np.column_stack([far, mic]), path

    def irer(self, ends: Sequence[int], **settings: Any) -> Floats:
        """A row for each of `ends`: the float reference's IRER in dB, and the model's, whose
        microphone is rounded to 16 bits."""
        core = Fsf(FsfConfig(bands=BANDS, filter=False, **settings))
        engines, found = (core.reference(), core.model()), []
        for done, signals, path in self.parts(ends):
            last = [
                engine.process_block(block)[-BANDS:, 0]
                for engine, block in zip(engines, (signals, as_pcm(signals)), strict=True)
            ]
            if done in ends:
                found.append([misalignment_db(path, estimate) for estimate in last])
        return np.array(found)

    def whole(self, blocks: int) -> tuple[Floats, Floats, Floats]:
        """Far end, exact microphone and room."""
        parts = list(self.parts([blocks]))
        far, mic = np.concatenate([signals for _, signals, _ in parts]).T
        return far, mic, parts[-1][2]


def _row(conditions: str, irer: Floats, remark: str = "") -> Row:
    return Row(conditions, float(irer[0]), float(irer[1]), remark=remark)


def _curves(name: str, ends: Sequence[int], irer: Floats) -> dict[str, tuple[Floats, Floats]]:
    blocks = np.array(ends, float)
    return {f"{name}, float": (blocks, irer[:, 0]), f"{name}, fixed point": (blocks, irer[:, 1])}


def _published_estimator() -> tuple[list[Row], Plot]:
    ends = [1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300, 500, 1000, 2000, 4000]
    curve = Measurement().irer(ends, mode="paper")
    at = dict(zip(ends, curve, strict=True))
    others = [Measurement(seed).irer([1000], mode="paper")[0] for seed in range(1, 6)]
    worst = np.max([at[1000], *others], axis=0)
    rows = [
        _row("IRER after 1000 blocks, the worst of six rooms", worst).against(PUBLISHED_DB, 2, -1)
    ]
    rows += [_row(f"IRER after {n} blocks", at[n]) for n in (10, 30, 100, 300, 4000)]
    cases = {
        "a room that falls 60 dB in 512 taps": (Measurement(decay=512), ""),
        "a room that falls 60 dB in 8192 taps": (Measurement(decay=8192), ""),
        "a room that does not decay": (
            Measurement(decay=np.inf),
            "The edge error comes from the late taps, so the published figure depends on the "
            "paper's room.",
        ),
        "a far end with a pole at 0.9": (Measurement(pole=0.9), ""),
        "noise 60 dB down": (Measurement(snr_db=60), ""),
        "noise 40 dB down": (
            Measurement(snr_db=40),
            "Noise is summed as fast as the signal, so it is not averaged out.",
        ),
        "the far end playing before the start": (
            Measurement(running=True),
            "The echo of the earlier sound stays in the sum for ever.",
        ),
        "a new room after block 300": (Measurement(change_at=300), "The estimator does not track."),
    }
    rows += [
        _row(f"1000 blocks, {name}", case.irer([1000], mode="paper")[0], remark)
        for name, (case, remark) in cases.items()
    ]
    curves = _curves("paper", ends, curve)
    return rows, Plot("The published estimator", "Blocks", "IRER (dB)", curves, log_x=True)


def _baselines() -> list[Row]:
    far, mic, path = Measurement().whole(1000)
    rows = [
        Row(
            f"Circular filter, 1000 blocks, {name}",
            irer := misalignment_db(path, circular_estimate(far, mic, BANDS, step)),
        ).trend("large error", irer > PUBLISHED_DB + 30)
        for name, step in (("least squares", None), ("LMS with a step of 0.05", 0.05))
    ]
    plain = {
        "The ratio of the last sums alone, 1000 blocks": (1, 0),
        "Leak without edge correction, L = B = 0.9": (0.9, 0.9),
        "Leak without edge correction, L = B = 0.97": (0.97, 0.97),
    }
    for name, (L, B) in plain.items():
        estimate = ratio_estimate(far, mic, BANDS, L=L, B=B)
        rows.append(Row(name, misalignment_db(path, estimate), None))
    count = Row("Multiplications a sample", 7 + 6 * np.log2(BANDS / 2), None, "", digits=0)
    return [
        *rows,
        count.formula(79, why="Its formula gives 79 with log2 M in place of log2 (M/2)."),
    ]


def _tracking() -> tuple[list[Row], Plot]:
    ends = list(range(2, 201, 2))
    curve = Measurement(change_at=100).irer(ends)
    at = dict(zip(ends, curve, strict=True))
    floor = "In fixed point, the microphone's 16 bits are the limit."
    rows = [_row(f"Tracking, {n} blocks", at[n], floor * (n > 30)) for n in (10, 20, 30, 50, 100)]
    rows += [_row(f"Tracking, {n} blocks after a new room", at[100 + n]) for n in (30, 100)]
    running = Measurement(running=True).irer([30, 100])
    rows += [
        _row(f"Tracking, the far end playing before the start, {n} blocks", irer)
        for n, irer in zip((30, 100), running, strict=True)
    ]
    rows += [
        _row(f"Tracking, noise 40 dB down, mu = {name}", Measurement(snr_db=40).irer([n], mu=mu)[0])
        for name, mu, n in (("1/4", 1 / 4, 100), ("1/64", 1 / 64, 600))
    ]
    title = "Tracking mode, with a new room after block 100"
    return rows, Plot(
        title, "Blocks", "IRER (dB)", _curves("tracking", ends, curve), False, (-120, 5)
    )


def experiments(speech: Floats | None) -> Paper:
    """The paper measures with noise alone, so `speech` is not used."""
    (published, first), (tracking, second) = _published_estimator(), _tracking()
    return Paper(
        "Subband identification with the frequency-sampling bank",
        "Hiroshi Ochi, Hitoshi Honma and Yoji Yamada, A New Class of Subband Adaptive Filter Using "
        "Alias-Free Maximally Decimated DFT-bank",
        f"{BANDS} bands and taps. The far end is white Gaussian noise of rms 4096 in 16 bits, "
        "silent before the start. The paper's measured room is not available, so the room is noise "
        f"that falls 60 dB in {BANDS} taps. The float microphone is exact; the fixed-point one has "
        "16 bits. Tracking mode is not in the paper.",
        published + _baselines() + tracking,
        [first, second],
    )
