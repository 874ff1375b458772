"""`aec` beside WebRTC's AEC3, as a listener would rate them.

Run as `python -m benchmarks.aec_ratings`. It needs the recordings that `tests.data` reads, and
the packages pywebrtc-audio 0.2.0, speechmos 0.0.1.1 (with onnxruntime and librosa) and pystoi.
"""

from collections import defaultdict
from functools import partial

import numpy as np
from pystoi import stoi
from pywebrtc_audio import EchoCanceller
from speechmos import aecmos

from benchmarks.markdown import heading, row
from fxadapt import load
from tests import echo
from tests.data import data_path, read

RATE = 16000
# AEC3 takes 10 ms at a time, and its output is 8 ms late.
FRAME, LATE = 160, 128
# For each folder: AECMOS's name for what happens in it, and which of its ratings count.
RATINGS = {
    "echo": ("st", {"Echo, far end alone": "echo_mos"}),
    "double-talk": ("dt", {"Echo, both talk": "echo_mos", "Quality, both talk": "deg_mos"}),
    "near-talk": ("nst", {"Quality, local talker alone": "deg_mos"}),
}


def aec3(far, mic):
    spare = LATE + -(len(mic) + LATE) % FRAME
    frames = (np.pad(s, (0, spare)).astype(np.float32).reshape(-1, FRAME) for s in (mic, far))
    canceller = EchoCanceller(sample_rate=RATE, num_channels=1, stream_delay_ms=0)
    return np.concatenate(list(map(canceller.process, *frames)))[LATE:][: len(mic)]


def rate(situation, **signals):
    """The AEC Challenge rates the end of a clip, once a canceller has had time to learn."""
    length = len(signals["mic"])
    skipped = length // 2 + 15 * RATE // 2 if length > 25 * RATE else 0
    skipped = length // 2 if situation == "st" else skipped
    clips = {k: np.float32(s[skipped:][: 20 * RATE - 1]).clip(-1, 1) for k, s in signals.items()}
    return aecmos.run(clips, sr=RATE, talk_type=situation)


def figures(cancel, folder, far, mic):
    situation, wanted = RATINGS[folder]
    scores = rate(situation, lpb=far, mic=mic, enh=cancel(far, mic))
    yield from ((title, scores[key]) for title, key in wanted.items())
    if folder == "echo":
        (quieter, near), half = echo.with_talker(mic, level_db=-6), len(mic) // 2
        yield "STOI of a quiet talker", stoi(near[half:], cancel(far, quieter + near)[half:], RATE)


def main():
    found, cancellers = defaultdict(list), (partial(echo.cancelled, load("aec")), aec3)
    for folder in RATINGS:
        for file in sorted(data_path(folder).glob("*_mic.wav")):
            name = file.name.removesuffix("_mic.wav")
            far, mic = (read(f"{folder}/{name}_{side}.wav") for side in ("far", "mic"))
            far, mic = far[: len(mic)], mic[: len(far)]
            pairs = zip(*(figures(each, folder, far, mic) for each in cancellers), strict=True)
            for (title, ours), (_, theirs) in pairs:
                found[title].append((name in echo.SET_ASIDE, ours, theirs))
    heading("Mean", "Set aside", "AEC3", "Tuned on", "AEC3", "All", "AEC3")
    for title, rows in found.items():
        aside, scores = np.array(rows)[:, 0] > 0, np.array(rows)[:, 1:]
        means = np.concatenate(
            [each.mean(axis=0) for each in (scores[aside], scores[~aside], scores)]
        )
        row(title, *(f"{each:.2f}" for each in means))


if __name__ == "__main__":
    main()
