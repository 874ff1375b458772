"""The figures of docs/optimize.md: `python -m benchmarks.optimize [CORE...]`.

Each core is searched on one talker's files, and then checked on four others in other rooms.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

import fxadapt
from fxadapt.signals.scenes import Scene, at_level, echo_scene
from fxadapt.study.optimize import uniform
from fxadapt_rtl.cost import cost
from fxadapt_rtl.synthesis.flow import synthesize
from tests.data import measured_room, read, speech_in_room


def command(folder, *words):
    words = [sys.executable, "-m", "fxadapt_cli", *words, "--json"]
    return json.loads(subprocess.run(words, cwd=folder, stdout=subprocess.PIPE).stdout)


def losses(given, core, scene):
    """Against the true echo, and as a user without the truth would measure it."""
    results = [given.run(engine, scene.inputs) for engine in (given.reference(), core.model())]
    judged = (scene, Scene(scene.inputs, scene.rate))
    return [given.quality(each, results[0]) - given.quality(each, results[1]) for each in judged]


def other_speech():
    yield from ((f"talker {n}", speech_in_room(n)) for n in (1, 2))
    for n, device in enumerate(("IA1B", "9mkQ"), 1):
        far, path = at_level(read(f"echo/{device}_far.wav"), -24), 0.5 * measured_room(n, 1024)
        yield f"talker {device}", echo_scene(np.random.default_rng(n), far, path, 16000)


def show(name, folder):
    began = os.times().children_user
    found = command(folder, "optimize", name, "far.wav", "mic.wav", "-o", "small.toml")
    print(f"{name}: {os.times().children_user - began:.0f} CPU-s", found["failure"], found["notes"])
    if found["failure"]:
        return
    print("  formats:", found["result"]["formats"])
    print("  searched:", found["loss_db"], "confirmed:", found["confirmed_db"], found["soak"])
    given, small = fxadapt.load(name), fxadapt.load(name, folder / "small.toml")
    for talker, scene in other_speech():
        true, heard = losses(given, small, scene)
        print(f"  {talker} loses {heard:.2f} dB, and {true:.2f} dB against the true echo")
    before, after = (found[design]["stored_bits"] for design in ("uniform_32", "result"))
    inner = (before - after) / (before - found["fixed_bits"])
    print(f"  saved {inner:.0%} of the inner words' bits, {1 - after / before:.0%} of all")
    samples = ["--samples", str(3 * getattr(small.config, "bands", 1000))]
    checked = command(
        folder, "cosim", name, "far.wav", "mic.wav", "--config", "small.toml", *samples
    )
    print(f"  cosim: {checked['mismatches']} mismatches in {checked['samples']} samples")
    for label, core in (("32-bit", uniform(given)), ("result", small)):
        guess, real = cost(core.config), synthesize(core.config, route=False)
        print(
            f"  {label}: {guess.stored_bits} bits, {real.luts} LUTs, {real.ffs} FFs, "
            f"{real.brams} block RAMs (estimate {guess.brams}), "
            f"{real.dsps} DSPs (estimate {guess.dsps})",
            flush=True,
        )


def main():
    scene = speech_in_room(0)
    with tempfile.TemporaryDirectory() as folder:
        for name, signal in zip(("far.wav", "mic.wav"), scene.inputs.T, strict=True):
            soundfile.write(Path(folder, name), signal, 16000, "PCM_16")
        for name in sys.argv[1:] or ("fap", "sftf", "fsf"):
            show(name, Path(folder))


if __name__ == "__main__":
    main()
