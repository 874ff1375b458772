"""The four cancellers and NLMS on built-in scenes: the README's table and its picture.

python -m benchmarks.cancellers
"""

from pathlib import Path

import numpy as np

import fxadapt
from benchmarks.markdown import table
from fxadapt.report.plot import Plot, image
from fxadapt.signals.measures import power_curve_db, power_db, reduction_db
from fxadapt.signals.scenes import as_pcm, at_level, speech_like

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "cancellers.png"
RATE, SECONDS, WINDOW = 16000, 20, 8000
SETTLED, TALK = slice(10 * RATE, 14 * RATE), slice(14 * RATE, 17 * RATE)
SEEDS = range(2026, 2037)
CORES = {
    "fap": fxadapt.load("fap"),
    "sftf": fxadapt.load("sftf"),
    "aec": fxadapt.load("aec", suppress=False),
    "block-fap": fxadapt.load("block-fap"),
    "NLMS": fxadapt.load("fap", order=1),
}


def call(seed):
    """The inputs, and the echo in them. A local talker is as loud as the echo."""
    scene = CORES["fap"].scene(SECONDS * RATE, seed)
    far, mic = scene.inputs.T
    echo, talker = mic - scene.ideal[:, 0], np.zeros(len(mic))
    voice = speech_like(np.random.default_rng(seed + 1), TALK.stop - TALK.start, RATE)
    talker[TALK] = at_level(voice, power_db(echo))
    return np.column_stack([far, as_pcm(mic + talker, 16)]), echo


def echo_left(core, inputs, echo):
    """Against the core's output for a microphone without echo, as `aec` has a high-pass."""
    alone = np.column_stack([0 * echo, inputs[:, 1] - echo])
    whole, wanted = (core.run(core.model(), each).output[:, 0] for each in (inputs, alone))
    return whole - wanted


def measured(core, seed):
    """The ERLE over time, and the call's three figures."""
    inputs, echo = call(seed)
    left = echo_left(core, inputs, echo)
    erle = power_curve_db(echo, WINDOW) - power_curve_db(left, WINDOW)
    seconds = (np.arange(len(erle)) + 1) * WINDOW / RATE
    spans = (reduction_db(echo[span], left[span]) for span in (SETTLED, TALK))
    return (seconds, erle), (min(seconds[erle >= 30], default=np.inf), *spans)


def main():
    rows, curves = [], {}
    for name, core in CORES.items():
        (curves[name], *_), figures = zip(*(measured(core, seed) for seed in SEEDS), strict=True)
        columns = zip(*figures, strict=True)
        rows.append(
            (name, *(f"{np.median(c):.1f} ({min(c):.1f} to {max(c):.1f})" for c in columns))
        )
    table(("Core", "Seconds to 30 dB", "Settled (dB)", "Both talk (dB)"), rows)
    title = "One call; a local talker speaks from 14 to 17 s"
    plot = Plot(title, "Time (s)", "ERLE (dB)", curves, dashed=["block-fap"])
    PICTURE.write_bytes(image(".png", plot))


if __name__ == "__main__":
    main()
