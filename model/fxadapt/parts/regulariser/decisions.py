"""The decisions that a model's regulariser took, found again from the model's ports.

`settled` and `caution` rise or fall as thresholds are crossed, so a last bit can send a model and
its reference different ways for seconds. A reference that is given the model's differs from the
model by its words alone.
"""

import numpy as np

from fxadapt.arrays import Codes, Floats, zero_codes
from fxadapt.fixed.compile import in_place_kernel
from fxadapt.fixed.convert import to_codes
from fxadapt.fixed.records import Scalars, Word, make_word
from fxadapt.parts.dc_blocker.config import BlockerPorts
from fxadapt.parts.dc_blocker.model import Blocker, block, new_blocker
from fxadapt.parts.regulariser.config import CAUTION
from fxadapt.parts.regulariser.model import new_levels, observe

NAMES = ("settled", "caution")


class Decisions:
    """Called with a model's next signals and results, it gives `NAMES` after each result."""

    def __init__(self, config: BlockerPorts, settling: int) -> None:
        self._config, self._settling = config, settling
        self._sample, self._levels = make_word(config.inputs["mic"]), new_levels()
        self._blocker, self._unanswered = new_blocker(2, config.offset_bits), zero_codes(0, 2)
        # A model observes the sample before, and so begins with a silent one.
        self._decide(zero_codes(1, 2), zero_codes(1), new_blocker(2, 0))

    def __call__(self, signals: Floats, results: Floats) -> dict[str, Floats]:
        inputs = np.concatenate([self._unanswered, to_codes(signals, self._config.inputs)])
        answered, self._unanswered = inputs[: len(results)], inputs[len(results) :]
        errors = to_codes(results, self._config.outputs).ravel()
        return dict(zip(NAMES, self._decide(answered, errors, self._blocker).T, strict=True))

    def _decide(self, inputs: Codes, errors: Codes, blocker: Blocker) -> Floats:
        taken = zero_codes(len(errors), len(NAMES))
        _observe_rows(inputs, errors, taken, self._levels, blocker, self._sample, self._settling)
        return np.asarray(taken * CAUTION.lsb, np.float64)


@in_place_kernel
def _observe_rows(
    inputs: Codes,
    errors: Codes,
    taken: Codes,
    levels: Scalars,
    blocker: Blocker,
    sample: Word,
    settling: int,
) -> None:
    for k in range(len(errors)):
        block(blocker, inputs[k], sample)
        # No decision depends on the far end's power.
        observe(levels, inputs[k, 0], inputs[k, 1], errors[k], sample, 0, settling)
        taken[k, 0], taken[k, 1] = levels.settled, levels.caution
