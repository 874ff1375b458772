"""What the hardware must do with some input, according to the model."""

from __future__ import annotations

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.fixed.convert import to_codes
from fxadapt.frame.core import Core
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import Model


@dataclass(frozen=True)
class Vectors:
    inputs: Codes
    outputs: Beats
    final_state: dict[str, Codes]


def vectors(core: Core[Any], signals: Floats) -> Vectors:
    """Run a new model from reset, in its closed loop if the core has a plant."""
    return answered(core, port_codes(core, core.model(), signals))


def answered(core: Core[Any], inputs: Codes) -> Vectors:
    """Run a new model from reset on the codes of its input port."""
    model = core.model()
    return Vectors(inputs, model.process_codes(inputs), model.state())


def port_codes(core: Core[Any], model: Model[Any], signals: Floats) -> Codes:
    """What the input port would be given next. The model is left as it is."""
    if (plant := core.plant()) is None:
        return to_codes(core.port_block(signals), core.config.inputs)
    sensed, model = [], deepcopy(model)
    for row in signals:
        sensed.append(plant.sense(row))
        plant.drive(model.process_codes(sensed[-1][None, :]).codes[0])
    return np.array(sensed)


def enough_samples(core: Core[Any], least: int = 2000) -> int:
    """A length for a quick check: `least`, or more if a core of long blocks needs it."""
    samples = max(least, 2 * core.config.period + 64)
    while core.config.outputs_after(samples // 3) == 0:
        samples *= 2
    return samples


def built_in_signals(core: Core[Any], samples: int) -> Floats:
    """The built-in scene from its loudest sample on, so that a short check is not of silence.

    It repeats if need be, and fewer samples give a prefix. They count the input port's beats.
    """
    whole = core.scene().inputs
    rows = np.arange(-(-samples // len(core.port_block(whole[:1]))))
    return np.asarray(whole[(np.abs(whole[:, 0]).argmax() + rows) % len(whole)])
