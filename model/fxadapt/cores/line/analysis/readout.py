"""Where any engine's sections or oscillators are, as numbers and in words."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.line.config import STEP, LineConfig
from fxadapt.cores.line.notch.reference import NotchReference
from fxadapt.cores.line.tracking.plan import OFFSET, RATIO, combs
from fxadapt.cores.line.tracking.reference import TrackerReference
from fxadapt.frame.engine import Engine, FixedEngine


def poles(config: LineConfig, engine: Engine[LineConfig]) -> tuple[Floats, Floats, Floats]:
    if config.tracks:
        offsets, bandwidths, present = _tracked(engine)
        nominal = np.array([comb.hertz for comb in combs(config)])
        firsts = [comb.first for comb in combs(config)]
        hertz = nominal + offsets / config.block * config.sample_rate / (2 * np.pi)
        return hertz, 1 - bandwidths[firsts] / config.block, np.maximum.reduceat(present, firsts)
    if isinstance(engine, NotchReference):
        cosine, radius, active = engine.poles()
    else:
        cosine, steps, active = _stored(engine, cosine=config.formats.pole.lsb, steps=1, active=1)
        radius = 1 - STEP * steps
    return np.arccos(cosine) * config.sample_rate / (2 * np.pi), radius, active


def _tracked(engine: Engine[LineConfig]) -> tuple[Floats, ...]:
    if isinstance(engine, TrackerReference):
        return engine.tracked()
    return _stored(engine, offset=OFFSET.lsb, bandwidth=RATIO.lsb, present=1)


def _stored(engine: Engine[LineConfig], **units: float) -> tuple[Floats, ...]:
    assert isinstance(engine, FixedEngine)
    state = engine.state()
    return tuple(np.array(state.get(name, ()), np.float64) * unit for name, unit in units.items())


def remarks(config: LineConfig, engine: Engine[LineConfig]) -> list[str]:
    said, sections = [], list(zip(*poles(config, engine), strict=True))
    if config.mains_hz:
        present = _tracked(engine)[2][: len(combs(config)[0].orders)]
        orders = ", ".join(str(order + 1) for order in np.flatnonzero(present)) or "none"
        hertz = sections.pop(0)[0]
        said.append(f"The mains ended at {hertz:.2f} Hz. Harmonics present then: {orders}.")
    return said + [
        f"Section {number} ended at {hertz:.2f} Hz"
        + ("" if config.tracks else f" with radius {radius:.3f}")
        + ("." if active else ", muted: it has no line.")
        for number, (hertz, radius, active) in enumerate(sections, 1)
    ]
