"""C built for a Cortex-M4 with gcc-arm-none-eabi, and run by Unicorn."""

import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

COMPILER = "arm-none-eabi-gcc"
OPTIONS = "-mcpu=cortex-m4 -mthumb -O2 -ffunction-sections -fdata-sections"
_CODE, _STACK, _TOP, _RETURN = 0x10000, 0x1F00000, 0x2000000, 0x100
_UNTOUCHED = b"\xa5"
_CALLS = """
#include "{prefix}.h"
{prefix}_state core;
{prefix}_input inputs[{beats} * {macro}_INPUT_FIELDS];
{prefix}_output outputs[{macro}_MOST_OUTPUTS({beats}) * {macro}_OUTPUT_FIELDS];
{prefix}_flags flags[{macro}_MOST_OUTPUTS({beats})];
void start(void) {{ {prefix}_reset(&core); }}
size_t run(size_t beats) {{ return {prefix}_process(&core, inputs, beats, outputs, flags); }}
"""


class Machine:
    """A program with the functions `start` and `run`. `flash` counts its code and constants."""

    def __init__(self, sources, options=""):
        from unicorn import UC_ARCH_ARM, UC_MODE_MCLASS, UC_MODE_THUMB, Uc, arm_const

        with tempfile.TemporaryDirectory() as name:
            for file, text in sources.items():
                (Path(name) / file).write_text(text)

            def tool(command):
                return subprocess.check_output(command, shell=True, cwd=name, text=True)

            link = f"-nostartfiles -Wl,--gc-sections,-Ttext={_CODE:#x},-e,start,-u,run"
            tool(f"{COMPILER} {OPTIONS} {options} {link} *.c -o elf")
            tool("arm-none-eabi-objcopy -O binary elf image")
            self.flash = int(tool("arm-none-eabi-size elf").split()[6])
            symbols = map(str.split, tool("arm-none-eabi-nm elf").splitlines())
            self._at = {each[2]: int(each[0], 16) for each in symbols if len(each) == 3}
            image = (Path(name) / "image").read_bytes()
        self._cpu, self._arm = Uc(UC_ARCH_ARM, UC_MODE_THUMB | UC_MODE_MCLASS), arm_const
        self._cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        self._cpu.mem_map(0, _TOP)
        self._cpu.mem_write(_CODE, image)
        self._cpu.mem_write(_STACK, _UNTOUCHED * (_TOP - _STACK))
        self.call("start")

    def call(self, name, argument=0):
        cpu, arm = self._cpu, self._arm
        cpu.reg_write(arm.UC_ARM_REG_SP, _TOP)
        cpu.reg_write(arm.UC_ARM_REG_LR, _RETURN | 1)
        cpu.reg_write(arm.UC_ARM_REG_R0, argument)
        cpu.emu_start(self._at[name] | 1, _RETURN)
        return cpu.reg_read(arm.UC_ARM_REG_R0)

    def instructions(self, name, argument):
        """How many a call executes, those that an IT block skips included."""
        from unicorn import UC_HOOK_BLOCK

        total = 0

        @cache
        def length(address, size):
            halves, count, place = np.frombuffer(self._cpu.mem_read(address, size), "<u2"), 0, 0
            while place < len(halves):
                # These first five bits begin an instruction of 32 bits.
                count, place = count + 1, place + 1 + int(halves[place] >> 11 >= 0b11101)
            return count

        def entered(_cpu, address, size, _data):
            nonlocal total
            total += length(address, size)

        hook = self._cpu.hook_add(UC_HOOK_BLOCK, entered)
        self._cpu.ctl_flush_tb()
        self.call(name, argument)
        self._cpu.hook_del(hook)
        return total

    @property
    def stack(self):
        """The most bytes that any call has used."""
        return len(bytes(self._cpu.mem_read(_STACK, _TOP - _STACK)).lstrip(_UNTOUCHED))

    def write(self, name, array):
        self._cpu.mem_write(self._at[name], array.tobytes())

    def read(self, name, kind, count):
        size = np.dtype(kind).itemsize * count
        return np.frombuffer(self._cpu.mem_read(self._at[name], size), kind)


def with_inputs(model, codes):
    """A machine that runs a core's C, with these codes ready as its input."""
    machine = Machine(model.sources | {"calls.c": _CALLS.format(beats=len(codes), **model.facts)})
    machine.write("inputs", codes.astype(model.facts["input_type"].removesuffix("_t")))
    return machine


def instructions_per_sample(model, codes):
    """Over the codes, once the same codes have warmed the filter up; and the machine."""
    machine = with_inputs(model, codes)
    machine.call("run", len(codes))
    return machine.instructions("run", len(codes)) / len(codes), machine
