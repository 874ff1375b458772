"""A core's directed test vectors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fxadapt.arguments import checking_kinds
from fxadapt.arrays import Codes
from fxadapt.cache import cached
from fxadapt.directed.coverage import Corner, Coverage, Trial, coverage, new_model
from fxadapt.directed.search import Search
from fxadapt.directed.stimuli import Stimuli
from fxadapt.errors import ToolError
from fxadapt.fixed.kernel_cache import source_digest
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Beats
from fxadapt.frame.settings import as_toml
from fxadapt.frame.vectors import built_in_signals, enough_samples, port_codes

_ORDINARY_BEATS = 500
_FILE = "inputs.npz"


class Episode(NamedTuple):
    """Beats from a reset, as `process_codes` takes and gives them."""

    inputs: Codes
    outputs: Beats


@dataclass(frozen=True)
class DirectedVectors:
    episodes: list[Episode]
    coverage: Coverage


@checking_kinds
def directed_vectors(core: Core[Any]) -> DirectedVectors:
    """Test vectors that aim at every word limit, rounding tie, flag and stability guard.

    The result has their `coverage`, and `episodes` of inputs with the model's outputs. Reset the
    core before each episode. The first has all the cases that can follow each other without a
    reset, and then varied and ordinary input. The same settings give the same vectors.
    """
    inputs = directed_inputs(core)
    episodes = [Episode(each, new_model(core).process_codes(each)) for each in inputs]
    return DirectedVectors(episodes, coverage(core, inputs))


def directed_inputs(core: Core[Any]) -> list[Codes]:
    """The search takes seconds, so its result is kept in the cache if that can be written."""
    ingredients = [as_toml(core.config), *map(source_digest, (type(core).__module__, __name__))]
    ingredients.append(core.config.revision)
    try:
        folder = cached("vectors", ingredients, lambda new: np.savez(new / _FILE, *_made(core)))
    except ToolError:
        return _made(core)
    with np.load(folder / _FILE) as stored:
        return list(stored.values())


def _made(core: Core[Any]) -> list[Codes]:
    stimuli, start = Stimuli(core), new_model(core)
    search = Search(core, stimuli)
    # A filter that has heard loud input is slow to forget it, so some input needs a reset first.
    starts = [Trial(start, each) for each in (stimuli.crescendo(), *stimuli.varied_starts())]
    chain, aimed = [Trial(start, starts[0].inputs[:0])], list[Trial]()
    for corner in search.rarest_first():
        alone = Trial(start, search.reaching(corner))
        if _merit(corner, chain + aimed) < _merit(corner, [alone]):
            after = Trial(chain[-1].model, alone.inputs)
            if _merit(corner, [after]) >= _merit(corner, [alone]):
                chain.append(after)
            else:
                aimed.append(alone)
    chain.append(Trial(chain[-1].model, stimuli.variety()))
    ordinary = built_in_signals(core, enough_samples(core, _ORDINARY_BEATS))
    ordinary_codes = stimuli.in_blocks(port_codes(core, chain[-1].model, ordinary))
    first = Trial(start, np.concatenate([*(trial.inputs for trial in chain), ordinary_codes]))
    for corner in search.others():
        if (inputs := search.nearest(corner, [first, *starts, *aimed])) is not None:
            # Both limits of a word often come from one pattern, at different lengths.
            aimed = [t for t in aimed if not np.array_equal(t.inputs, inputs[: len(t.inputs)])]
            aimed.append(Trial(start, inputs))
    return [trial.inputs for trial in (first, *starts, *aimed)]


def _merit(corner: Corner, trials: list[Trial]) -> int:
    """1 if one of them reaches the corner, and 2 if a fault there also shows."""
    return max(trial.reaches(corner) and 1 + trial.shows(corner) for trial in trials)
