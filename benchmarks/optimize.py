"""The figures of docs/optimize.md: `python -m benchmarks.optimize [CORE[:FILES[:TAPS]]]...`

Words are searched on one pair of files, and then judged by the true ERLE on other talkers in
other rooms. FILES is `talker0`, `talker2` or a device such as `echo/IA1B`.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

import fxadapt
from fxadapt.signals.scenes import Scene, as_pcm, at_level, echo_scene
from fxadapt.study.optimize.optimiser import optimize, uniform
from fxadapt.study.words import inner_words
from fxadapt_rtl.cost import cost
from fxadapt_rtl.synthesis.flow import synthesize
from tests.data import measured_room, read, recording, speech, speech_in_room

# Talkers with their rooms. Replays and margins were chosen on the first group.
GROUPS = {
    "tuning": {1: 1, "IA1B": 0, "Fi0k": 1, "0fHa": 0},
    "set aside": {2: 2, "yw9v": 2, "9mkQ": 2, "0c8e": 2},
}
# The far end in dBFS, and the noise in dB below the echo.
CONDITIONS = ((-24, 40), (-36, 40), (-24, 50))
TASKS = ("fap", "sftf", "sftf:talker0", "fsf:talker0:4096", "fap:echo/9mkQ", "sftf:echo/9mkQ")


def command(folder, *words):
    words = [sys.executable, "-m", "fxadapt_cli", *words, "--json"]
    return json.loads(subprocess.run(words, cwd=folder, stdout=subprocess.PIPE).stdout)


def true_losses(given, core, group, level, noise_db):
    for number, (talker, room) in enumerate(GROUPS[group].items()):
        far = speech(talker) if isinstance(talker, int) else read(f"echo/{talker}_far.wav")
        far, path = at_level(far[:240_000], level), 0.5 * measured_room(room, len(given.window))
        scene = echo_scene(np.random.default_rng(number), far, path, 16000, noise_db)
        exact = given.run(given.reference(), scene.inputs)
        fixed = core.run(core.model(), scene.inputs)
        # No inner word can take away the output port's own rounding.
        exact = replace(exact, output=as_pcm(exact.output))
        yield given.quality(scene, exact) - given.quality(scene, fixed)


def show_losses(given, core):
    for group in GROUPS:
        cells = [
            f"{level}/{noise}: "
            + " ".join(f"{loss:z.2f}" for loss in true_losses(given, core, group, level, noise))
            for level, noise in CONDITIONS
        ]
        print(f"  true loss, {group}:", "; ".join(cells), flush=True)


def search(name, files, taps=256):
    """For the fewest bits, which needs no hardware tool."""
    core = fxadapt.load(name, **{"bands" if name == "fsf" else "taps": int(taps)})
    talker = files.removeprefix("talker")
    inputs = speech_in_room(int(talker), int(taps)).inputs if talker != files else recording(files)
    began = time.process_time()
    found = optimize(core, scenes={files: Scene(inputs, 16000)}, jobs=1)
    print(f"{name} on {files}: {time.process_time() - began:.0f} CPU-s", found.failure, found.notes)
    print("  formats:", {word: str(form) for word, form in inner_words(found.core.config).items()})
    print(f"  32-bit words lose {found.uniform_loss_db:.2f} dB:", found.uniform_failure)
    if not found.failure:
        show_losses(core, found.core)


def hardware(name, folder):
    """The command itself, at the default settings."""
    for label, signal in zip(("far.wav", "mic.wav"), speech_in_room(0).inputs.T, strict=True):
        soundfile.write(folder / label, signal, 16000, "PCM_16")
    began, files = os.times().children_user, ("far.wav", "mic.wav")
    found = command(folder, "optimize", name, *files, "--jobs", "1", "-o", "small.toml")
    print(f"{name}: {os.times().children_user - began:.0f} CPU-s", found["failure"], found["notes"])
    if found["failure"]:
        return
    print("  formats:", found["result"]["formats"])
    print("  searched:", found["loss_db"], "confirmed:", found["confirmed_db"], found["soak"])
    print("  32-bit words:", found["uniform_32"])
    given, small = fxadapt.load(name), fxadapt.load(name, folder / "small.toml")
    show_losses(given, small)
    before, after = (found[design]["stored_bits"] for design in ("uniform_32", "result"))
    inner = (before - after) / (before - found["fixed_bits"])
    print(f"  saved {inner:.0%} of the internal words' bits, {1 - after / before:.0%} of all")
    for label, core in (("32-bit", uniform(given)), ("result", small)):
        guess, real = cost(core.config), synthesize(core.config, route=False)
        print(
            f"  {label}: {guess.stored_bits} bits, {real.luts} LUTs, {real.ffs} FFs, "
            f"{real.brams} block RAMs (estimate {guess.brams}), "
            f"{real.dsps} DSPs (estimate {guess.dsps})",
            flush=True,
        )
    samples = ["--samples", str(3 * getattr(small.config, "bands", 1000))]
    checked = command(folder, "cosim", name, *files, "--config", "small.toml", *samples)
    print(f"  cosim: {checked['mismatches']} mismatches in {checked['samples']} samples")


def main():
    for task in sys.argv[1:] or TASKS:
        if ":" in task:
            search(*task.split(":"))
        else:
            with tempfile.TemporaryDirectory() as folder:
                hardware(task, Path(folder))


if __name__ == "__main__":
    main()
