"""A model's vectors as the words and checksums that the cocotb test plays and expects."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from fxadapt.arrays import Codes, Floats
from fxadapt.frame.config import Config
from fxadapt.frame.core import Core, Plant
from fxadapt.frame.framing import block, first_output, last_outputs, ratio
from fxadapt.frame.vectors import Vectors
from fxadapt_cocotb.job import Pass
from fxadapt_cocotb.probes import Probes
from fxadapt_rtl.ip.export import Export
from fxadapt_rtl.ip.ports import from_integers, input_words, output_words, packet_ends, tdata_bits

_TIMED_BEATS = 32
_UNCHECKED_BEATS = 16
# The bench may add up so many stored words for each clock of the core.
_WORDS_A_CLOCK = 4


@dataclass
class _ClosedLoop:
    plant: Plant
    signals: Floats
    config: Config

    def sense(self, index: int) -> int:
        beat = self.plant.sense(self.signals[index])
        return input_words(beat[None, :], self.config.inputs)[0]

    def drive(self, word: int) -> None:
        data = word % (1 << tdata_bits(self.config.outputs))
        self.plant.drive(from_integers([data], self.config.outputs)[0])


def one_pass(core: Core[Any], wanted: Vectors, signals: Floats | None) -> Pass:
    """With the `signals` that gave the vectors, a core that has a plant runs in its closed loop."""
    config, plant = core.config, core.plant()
    marks = packet_ends(config, len(wanted.inputs))
    return Pass(
        inputs=input_words(wanted.inputs, config.inputs, marks),
        expected=output_words(wanted.outputs, config, last_outputs(config, marks)),
        loop=None if plant is None or signals is None else _ClosedLoop(plant, signals, config),
    )


def timed_span(config: Config) -> int:
    """Whole blocks. The core fills during one such span and is timed over the next."""
    whole = block(config)
    return whole * -(-max(_TIMED_BEATS // 2, first_output(config)) // whole)


def timed_beats(config: Config) -> int:
    return 2 * timed_span(config) + 1


def checkpoints(design: Export, wanted: Vectors, probes: Probes) -> list[int]:
    """The input beats after which the stored words are compared: those that raise a flag, as a
    wrong limit may be gone a sample later; the last, and some others. Until its first output, a
    core may still hold what it had before the reset."""
    after, flags = design.core.config.outputs_after, wanted.outputs.flags
    words = sum(map(len, probes.vectors.values()))
    least, beats = words / (_WORDS_A_CLOCK * design.core.cycles_per_sample), [0]
    for n in range(1, len(wanted.inputs) + 1) if words else ():
        due = n - beats[-1] >= _UNCHECKED_BEATS or flags[after(n - 1) : after(n)].any()
        if after(n) and (n == len(wanted.inputs) or (due and n - beats[-1] >= least)):
            beats.append(n)
    return beats[1:]


def checksums(
    core: Core[Any], inputs: Codes, beats: Iterable[int], probes: Probes
) -> dict[int, tuple[int, int]]:
    config, model, taken, sums = core.config, core.model(), 0, {}
    # A decimator with TLAST holds an output back until its group is whole.
    held = config.tlast and ratio(config) < 1
    for n in beats:
        model.process_codes(inputs[taken:n])
        sums[n], taken = (config.outputs_after(n) - held, probes.checksum(model.state())), n
    return sums
