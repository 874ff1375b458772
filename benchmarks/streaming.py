"""The peak memory of `fxadapt run` on six minutes and on an hour of audio at 16 kHz.

    python -m benchmarks.streaming

The filter is the smallest there is, so that the files take most of the time. Needs 700 MB of disk.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

RATE = 16000
COMMAND = [
    sys.executable,
    "-m",
    "fxadapt_cli",
    "run",
    "fap",
    "--set",
    "taps=16",
    "--set",
    "order=1",
]


def measure(folder, minutes):
    # A child's peak starts at its parent's, so this process stays small and loads no model.
    far = np.random.default_rng(0).uniform(-0.2, 0.2, RATE)
    with soundfile.SoundFile(folder / "pair.wav", "w", RATE, 2) as file:
        for _ in range(60 * minutes):
            file.write(np.column_stack([far, np.roll(far, 3) / 2]))
    command = [*COMMAND, "pair.wav", "-o", "out.wav", "--json"]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime


def main():
    print("| Input | Peak memory (MiB) | CPU (s) |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), 1)  # Compiling the model takes memory of its own, once.
        for minutes in (6, 60):
            memory, seconds = measure(Path(folder), minutes)
            print(f"| {minutes} minutes | {memory:.0f} | {seconds:.1f} |")


if __name__ == "__main__":
    main()
