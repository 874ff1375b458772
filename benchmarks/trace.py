"""The figures of docs/trace.md: `python -m benchmarks.trace [blame] [defaults] [cost] [plots]`

The rules of the diagnosis were chosen on the signals marked `tuning`.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import soundfile

import fxadapt
from fxadapt.signals.scenes import Scene, at_level, echo_scene
from fxadapt.study.trials import part
from fxadapt.study.words import inner_words, resized_clamped
from fxadapt.trace import trace
from tests.data import DATA, measured_room, read, recording, speech_in_room
from tests.short_words import blamed, cases, quality

CORES = {
    "fap": ("fap", {}),
    "fap, ftf": ("fap", {"solver": "ftf"}),
    "sftf": ("sftf", {}),
    "fsf": ("fsf", {}),
}
GROUPS = ("tuning", "set aside")
SAMPLES = 64_000


def load(label, taps=None):
    name, settings = CORES[label]
    size = {"bands" if name == "fsf" else "taps": taps} if taps else {}
    return fxadapt.load(name, **settings | size)


def far_end_in_room(call, level_db, taps, noise_db):
    far, path = at_level(read(f"{call}_far.wav")[:SAMPLES], level_db), measured_room(2, taps)
    return echo_scene(np.random.default_rng(0), far, 0.5 * path, 16000, noise_db)


def scenes(group):
    """Each with the length of its filter."""
    if group == "tuning":
        yield 128, None
        yield 256, part(speech_in_room(0, 256), 0, SAMPLES)
        yield 128, part(speech_in_room(2, 128, level_db=-30), 0, SAMPLES)
        yield 256, Scene(recording("echo/9mkQ")[:SAMPLES], 16000)
        yield 64, part(speech_in_room(1, 64, level_db=-20), SAMPLES, 2 * SAMPLES)
        yield 512, far_end_in_room("echo/yw9v", -27, 512, 45)
    else:
        yield 128, far_end_in_room("double-talk/QLaG_move", -22, 128, 40)
        yield 256, part(speech_in_room(2, 256, level_db=-26), 2 * SAMPLES, 3 * SAMPLES)
        yield 1024, far_end_in_room("echo/0fHa", -24, 1024, 40)


def with_others_trimmed(core, word):
    """Or a diagnosis could simply name the one word that is not as by default."""
    for name in inner_words(core.config).keys() - {word}:
        core = resized_clamped(core, name, frac=-1)
    return core


def blame(*groups):
    for group in groups or GROUPS:
        for label in CORES:
            counts = Counter()
            for taps, given in scenes(group):
                core = load(label, taps)
                scene = given or core.scene(SAMPLES)
                exact, fixed = (quality(core, e, scene) for e in (core.reference(), core.model()))
                if exact - fixed > 1:
                    # Every format would count as too short.
                    print(
                        f"  {taps} taps left out: the default formats lose {exact - fixed:.1f} dB"
                    )
                    continue
                for end, short in cases(core, scene, (0, 5)):
                    found, loss = blamed(with_others_trimmed(short, end.word), scene)
                    counts[found == end.word] += 1
                    if found != end.word:
                        form = short.config.formats.named()[end.word]
                        print(f"  {taps} taps, {end.word}={form}: {found}, loss {loss:.2f} dB")
            print(f"{group}, {label}: {counts[True]} of {counts.total()}", flush=True)


def defaults(*groups):
    """On the built-in scenes, the talkers in their rooms, and every recorded call."""
    calls = [str(path.relative_to(DATA))[:-8] for path in sorted(DATA.glob("*/*_far.wav"))]
    for group in groups or GROUPS:
        kept = [n for n in range(len(calls)) if (n % 3 == 2) == (group != "tuning")]
        talkers = (0, 1) if group == "tuning" else (2,)
        for label in CORES:
            core = load(label)
            signals = {f"seed {n}": core.scene(None, n) for n in talkers}
            signals |= {f"talker {n}": speech_in_room(n) for n in talkers}
            signals |= {calls[n]: Scene(recording(calls[n])[:160_000], 16000) for n in kept}
            found = {name: blamed(core, scene) for name, scene in signals.items()}
            named = {name: (word, round(loss, 2)) for name, (word, loss) in found.items() if word}
            worst = max(loss for _, loss in found.values())
            print(
                f"{group}, {label}: {len(found)} signals, worst {worst:.2f} dB", named, flush=True
            )


def cost(*lengths):
    """The whole command at the default settings, for calls of so many seconds."""
    # A child's `ru_maxrss` would start from that of this process.
    script = "from fxadapt_cli.main import main; main(); print(open('/proc/self/status').read())"
    words = [sys.executable, "-c", script, "trace", "fap", "call.wav", "-o", "out", "--json"]
    with tempfile.TemporaryDirectory() as folder:
        for seconds in map(int, lengths or (10, 10, 10, 60, 300)):
            call = np.resize(speech_in_room(0).inputs, (16000 * seconds, 2))
            soundfile.write(Path(folder, "call.wav"), call, 16000, "PCM_16")
            began = sum(os.times()[2:4])
            status = subprocess.check_output(words, cwd=folder, text=True)
            peak = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024
            cpu = sum(os.times()[2:4]) - began
            print(f"{seconds} s: {cpu:.1f} CPU-s, {peak:.0f} MiB", flush=True)


def plots():
    """The pictures of the page."""
    images = Path(__file__).parents[1] / "docs" / "images"
    plain = {"taps": 256, "feedback": False, "rescue": False}
    wanted = {
        "trace-words": (fxadapt.load("fap", formats={"gain": "S8.6"}), "every-word"),
        "trace-plain-ftf": (fxadapt.load("sftf", **plain), "backward-difference"),
        "trace-sftf": (fxadapt.load("sftf", **plain | {"feedback": True}), "backward-difference"),
    }
    for name, (core, figure) in wanted.items():
        with tempfile.TemporaryDirectory() as folder:
            found = trace(core, folder)
            shutil.copy(next(f for f in found.figures if figure in f.name), images / f"{name}.svg")
            print(name, found.diagnosis, *found.remarks, sep="\n  ")


if __name__ == "__main__":
    for task in sys.argv[1:] or ("blame", "defaults", "cost", "plots"):
        name, *groups = task.split(":")
        {"blame": blame, "defaults": defaults, "cost": cost, "plots": plots}[name](*groups)
