"""A RISC-V CPU controls an exported core through its C header, and the model checks the result.

    python examples/riscv/run.py

It needs the package pythondata-cpu-picorv32, Icarus Verilog and riscv64-unknown-elf-gcc. It builds
in ./riscv_build.
"""

import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from pythondata_cpu_picorv32 import data_file

import fxadapt

HERE, BUILD = Path(__file__).resolve().parent, Path("riscv_build")
SAMPLES, RATE, CLOCK_MHZ = 500, 48000, 6
STEP_CHANGED_AT, FROZEN_AT, TAP, EXIT = range(4)


def tool(words: str, *more: object) -> str:
    command = [*words.split(), *map(str, more)]
    done = subprocess.run(command, cwd=BUILD, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stdout[-500:]}{done.stderr}")
    return done.stdout


def simulate(inputs: np.ndarray) -> dict[tuple[str, int], list[int]]:
    """What the system prints, by its source."""
    np.savetxt(BUILD / "input.hex", inputs[:, ::-1] % 65536, "%04x", delimiter="")
    compiler = "riscv64-unknown-elf-gcc -march=rv32i -mabi=ilp32 -Os -Wall -Werror -I. -o firmware"
    tool(f"{compiler} -ffreestanding -nostdlib -Wl,-Ttext=0", HERE / "firmware.c")
    tool("riscv64-unknown-elf-objcopy -O verilog firmware firmware.hex")
    sizes = f"-Psystem.SAMPLES={SAMPLES} -Psystem.CLOCKS_PER_SAMPLE={CLOCK_MHZ * 10**6 // RATE}"
    tool(f"iverilog -s system -o system {sizes} echo.v", HERE / "system.v", data_file("picorv32.v"))
    printed = defaultdict(list)
    for source, *numbers in map(str.split, tool("vvp -n system").splitlines()):
        if source in ("console", "output"):
            printed[source, int(numbers[0])].append(int(numbers[1]))
    return printed


def main() -> None:
    BUILD.mkdir(exist_ok=True)
    settings = "--set taps=32 --set order=2 --set delta=0.01 --set control=axi-lite"
    pace = f"--rate {RATE} --clock-mhz {CLOCK_MHZ}"
    export = f"-m fxadapt_cli verilog fap {settings} --name echo {pace} -o ."
    tool("", sys.executable, *export.split())

    rng = np.random.default_rng(0)
    far = rng.integers(-8000, 8000, SAMPLES)
    inputs = np.column_stack(
        [far, np.pad(far, (5, 0))[:SAMPLES] // 2 + rng.integers(-99, 99, SAMPLES)]
    )
    printed = simulate(inputs)
    if printed["console", EXIT] != [0]:
        sys.exit("the firmware's header is not that of the core")

    (changed,), (frozen,) = printed["console", STEP_CHANGED_AT], printed["console", FROZEN_AT]
    model, expected = fxadapt.load("fap", BUILD / "echo.toml").model(), []
    parts = np.split(inputs, [changed, frozen])
    for part, controls in zip(parts, ({}, {"mu": 0.125}, {"freeze": 1}), strict=True):
        model.tune(**controls)
        expected += model.process_codes(part).codes[:, 0].tolist()
    taps = printed["console", TAP]
    if printed["output", 0] != expected or taps != model.read_table("coeff").tolist():
        sys.exit("the outputs or the taps differ from the model's")
    print(f"The CPU changed the step at sample {changed}, and froze the filter at {frozen}.")
    print(f"{SAMPLES} outputs and {len(taps)} taps equal the model's;", end=" ")
    print(f"the echo is at tap {np.argmax(taps)}.")


if __name__ == "__main__":
    main()
