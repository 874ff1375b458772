"""Studies on every recorded far end: `python -m benchmarks.far_ends [ample[:CORE]] [search[:TAPS]]`

Each goes through a measured room. The method was chosen without every third of them.
"""

import sys

import numpy as np

import fxadapt
from benchmarks.optimize import true_losses
from fxadapt.signals.scenes import Scene, echo_scene
from fxadapt.study.jobs.runner import open_runner
from fxadapt.study.optimize import optimize
from fxadapt.study.optimize.search import Evaluator
from fxadapt.study.trials import telling, trials
from fxadapt.study.words import inner_words, longest
from tests.data import DATA, ROOMS, measured_room, read, recording


def far_ends(only=""):
    for number, path in enumerate(sorted(DATA.glob("*/*_far.wav"))):
        name = str(path.relative_to(DATA)).removesuffix("_far.wav")
        if only in name:
            yield name, "set aside" if number % 3 == 2 else "tuning", number


def in_room(far, room, taps):
    path = 0.5 * measured_room(room % len(ROOMS), taps)
    return echo_scene(np.random.default_rng(0), far, path, 16000)


def ample(name="fap", solver=None):
    """The longest words, against float on its own decisions and on the model's."""
    core = fxadapt.load(name, **{"solver": solver} if solver else {})
    losses = {"tuning": [], "set aside": []}
    for call, group, number in far_ends():
        far, taps = read(f"{call}_far.wav"), len(core.window)
        scenes = {
            "room": in_room(far, number, taps),
            "after a second of zeros": in_room(np.pad(far, (16000, 0))[:100_000], number + 1, taps),
            "quiet": in_room(far[:160_000] / 4, number + 2, taps),
            "device": Scene(recording(call), 16000),
        }
        signals = []
        for label, scene in scenes.items():
            try:
                signals += trials(core, telling(core, {label: scene}, None), 1, None)
            except fxadapt.InputError as error:
                print(" ", call, error)
        with open_runner(core, None, 1, None, None) as runner:
            runs = Evaluator(runner, signals, 0).point(longest(core)).runs
        own = [(run.loss_db, run.word_loss_db) for run in runs]
        print(call, np.round(own, 2).tolist(), flush=True)
        losses[group] += own
    for group, pairs in losses.items():
        (low, least), (high, most) = np.min(pairs, axis=0), np.max(pairs, axis=0)
        print(f"{group}, {len(pairs)} runs: in all {low:.2f} to {high:.2f} dB,", end=" ")
        print(f"the words' loss {least:.2f} to {most:.2f} dB")


def search(taps=256, only=""):
    """On files without a truth. The true loss is on eight other talkers, against float on its own
    decisions."""
    core = fxadapt.load("fap", taps=int(taps))
    for call, group, number in far_ends(only):
        files = Scene(in_room(read(f"{call}_far.wav")[:240_000], number, int(taps)).inputs, 16000)
        found = optimize(core, scenes=files, jobs=1, soak_samples=500_000)
        others = [true_losses(core, found.core, each, -24, 40) for each in ("tuning", "set aside")]
        worst = max(loss for losses in others for loss in losses)
        formats = " ".join(map(str, inner_words(found.core.config).values()))
        print(f"{call} ({group}): {found.failure or formats}; true loss {worst:.2f} dB,", end=" ")
        print(f"regulariser {found.regulariser_db:+.2f} dB", flush=True)


if __name__ == "__main__":
    for task in sys.argv[1:] or ("ample", "search"):
        name, *arguments = task.split(":")
        {"ample": ample, "search": search}[name](*arguments)
