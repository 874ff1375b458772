"""Settings and episodes on which a schedule is compared with its model."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

import fxadapt
from tests.cases import CASES
from tests.rtl.schedule.episodes import episode


class Expected(NamedTuple):
    inputs: object
    outputs: object
    state: dict
    overflows: dict
    # The codes of stored vectors before the first sample; one stands for all of a vector.
    start: dict


@dataclass
class Trial:
    """`registers` are values that the settings refuse, but that a register can be given."""

    name: str
    settings: dict
    episodes: list
    registers: dict

    @cached_property
    def core(self):
        core = fxadapt.load(self.name, **self.settings)
        controls = core.config.controls
        controls |= {name: replace(controls[name], value=v) for name, v in self.registers.items()}
        written = type("Written", (type(core.config),), {"controls": controls})
        return type(core)(
            written(**{f.name: getattr(core.config, f.name) for f in fields(written)})
        )

    def expected(self, key):
        model, start = self.core.model(), {}
        if isinstance(key, dict):
            key = dict(key)
            start = key.pop("start", {})
        for name, code in start.items():
            if name in model.config.tables:
                model.load_table(name, np.broadcast_to(code, model.config.tables[name].length))
            elif name in model._state.scalars.dtype.names:
                model._state.scalars[name] = code
            else:
                CASES[self.name].vector(model, name)[:] = code
        inputs = episode(self.core.config, key)
        outputs = model.process_codes(inputs)
        # Equal counts show a missing report even where another raises the same flag.
        skipped = [*CASES[self.name].UNCOUNTED.split(), *self._unequal]
        counts = {word: n for word, n in model.saturations.items() if word not in skipped}
        return Expected(inputs, outputs, model.state(), counts, start)

    @property
    def _unequal(self):
        """A delta too large for the `ftf` solver's F and B counts once in the model, not twice.
        A trial of the DC blocker's own sequencer sees no other overflows."""
        if self.name in ("fap", "sftf") and self.core.config.offset_bits:
            return list(self.core.config.words)
        return ["energy"] * (self.name == "fap" and self.registers.get("delta", 0) > 32)


def _trials(name, case):
    for each in case.TRIALS:
        settings = dict(pair.split("=") for pair in (*case.TRIAL_SIZE.split(), *each.pairs))
        yield each.label, Trial(name, settings, each.episodes, each.registers)


TRIALS = {n: dict(_trials(n, case)) for n, case in CASES.items() if hasattr(case, "TRIALS")}


def excuse(core, branch, way):
    """Why a branch never goes this way, if that is known."""
    if way and branch.startswith("overflow"):
        for reason, parts in CASES[core].UNREACHABLE.items():
            if any(part in branch for part in parts):
                return reason
    return None
