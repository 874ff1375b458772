"""The decisions that a model's regulariser took, found again from the model's ports.

`settled` and `caution` rise or fall as thresholds are crossed, so a last bit can send a model and
its reference different ways for seconds. And the model's `peak` falls by a last place more with
each sample, which adds up over a long silence. A reference that is given these three differs from
the model by the words of `formats` alone.
"""

from typing import NamedTuple

import numpy as np

from fxadapt.arrays import Codes, Floats, zero_codes
from fxadapt.fixed.arithmetic import FLOOR, round_shift
from fxadapt.fixed.compile import in_place_kernel
from fxadapt.fixed.convert import to_codes
from fxadapt.fixed.records import Scalars, Word, make_word, scalars
from fxadapt.parts.dc_blocker.config import BlockerPorts
from fxadapt.parts.dc_blocker.model import Blocker, block, new_blocker
from fxadapt.parts.regulariser.config import LEVELS
from fxadapt.parts.regulariser.model import POWER_FRAC, new_levels, observe

NAMES = ("settled", "caution", "peak")


class _State(NamedTuple):
    levels: Scalars
    # The far end's squares over the filter's length, as a ring; their `sum`, and the `oldest`.
    squares: Codes
    ring: Scalars
    window_bits: int
    settling: int


class Decisions:
    """Called with a model's next signals and results, it gives `NAMES` after each result."""

    def __init__(self, config: BlockerPorts, taps: int, settling: int) -> None:
        self._config, self._sample = config, make_word(config.inputs["mic"])
        bits = (taps - 1).bit_length()
        self._state = _State(new_levels(), zero_codes(taps), scalars("sum oldest"), bits, settling)
        self._blocker, self._unanswered = new_blocker(2, config.offset_bits), zero_codes(0, 2)
        # A model observes the sample before, and so begins with a silent one.
        self._decide(zero_codes(1, 2), zero_codes(1), new_blocker(2, 0))

    def __call__(self, signals: Floats, results: Floats) -> dict[str, Floats]:
        inputs = np.concatenate([self._unanswered, to_codes(signals, self._config.inputs)])
        answered, self._unanswered = inputs[: len(results)], inputs[len(results) :]
        errors = to_codes(results, self._config.outputs).ravel()
        taken = zip(NAMES, self._decide(answered, errors, self._blocker).T, strict=True)
        return {name: np.asarray(codes * LEVELS[name].lsb, np.float64) for name, codes in taken}

    def _decide(self, inputs: Codes, errors: Codes, blocker: Blocker) -> Codes:
        taken = zero_codes(len(errors), len(NAMES))
        _observe_rows(inputs, errors, taken, self._state, blocker, self._sample)
        return taken


@in_place_kernel
def _observe_rows(
    inputs: Codes, errors: Codes, taken: Codes, s: _State, blocker: Blocker, sample: Word
) -> None:
    levels, ring = s.levels, s.ring
    for k in range(len(errors)):
        block(blocker, inputs[k], sample)
        far, mic = inputs[k, 0], inputs[k, 1]
        ring.sum += far * far - s.squares[ring.oldest]
        s.squares[ring.oldest], ring.oldest = far * far, (ring.oldest + 1) % len(s.squares)
        power = round_shift(ring.sum, 2 * sample.frac + s.window_bits - POWER_FRAC, FLOOR)
        observe(levels, far, mic, errors[k], sample, power, s.settling)
        taken[k, 0], taken[k, 1], taken[k, 2] = levels.settled, levels.caution, levels.peak
