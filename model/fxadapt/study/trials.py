"""The signals on which each point is run."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fxadapt.errors import InputError
from fxadapt.fixed.convert import join_iq, split_iq, to_codes
from fxadapt.fixed.iq import columns, has_iq
from fxadapt.frame.core import Core
from fxadapt.io.recording import require_room
from fxadapt.signals.scenes import Scene
from fxadapt.study.silence import judged_length, require_signal

MAX_SEEDS = 1000
MIN_SAMPLES = 64
FLOORS = OWN, CLEAN = "own", "clean"

# One scene, several, or several with their names.
Scenes = Scene | Sequence[Scene] | Mapping[str, Scene]


@dataclass(frozen=True)
class Trial:
    """A given `scene`, or else the core's built-in one."""

    name: str
    seed: int = 0
    samples: int | None = None
    scene: Scene | None = field(default=None, compare=False, repr=False)
    # A hash of all that is in `scene`.
    digest: str = ""
    # For a replay, the noise floor that it has: one of `FLOORS`.
    floor: str = ""
    # What even the longest words lose here, which does not count against shorter ones.
    allowance_db: float = 0.0
    # The same without the regulariser's share.
    word_allowance_db: float = 0.0


def trials(
    core: Core[Any], scenes: Scenes | None, seeds: int | None, samples: int | None, first: int = 0
) -> list[Trial]:
    """Each scene with each seed: by default one seed for given scenes and three for the built-in.

    On a given scene, a seed other than 0 starts up to a tenth of the way in.
    """
    seeds = (3 if scenes is None else 1) if seeds is None else seeds
    if not 1 <= seeds <= MAX_SEEDS:
        raise InputError(f"seeds = {seeds} is outside 1 to {MAX_SEEDS}")
    if samples is not None and samples < MIN_SAMPLES:
        raise InputError(f"samples = {samples} is too few to judge; the least is {MIN_SAMPLES}")
    if scenes is None:
        require_room(samples or 0, len(core.signals))
        numbers = range(first, first + seeds)
        return [Trial(f"built-in scene, seed {seed}", seed, samples) for seed in numbers]
    made = []
    for name, scene in named(scenes).items():
        scene = part(checked(core, name, scene), 0, samples)
        for seed in range(seeds):
            start = int(np.random.default_rng(seed).integers(len(scene.inputs) // 10)) + 1
            later = part(scene, start if seed else 0, None)
            label = f"{name}, from sample {start}" if seed else name
            made.append(Trial(label, seed, len(later.inputs), later, _digest(later)))
    return made


def telling(core: Core[Any], scenes: Scenes | None, samples: int | None) -> dict[str, Scene] | None:
    """A user's scenes by name, as far as they can tell anything. Silence is refused."""
    if scenes is None:
        return None
    kept = {}
    for name, scene in named(scenes).items():
        scene = part(checked(core, name, scene), 0, samples and max(samples, MIN_SAMPLES))
        require_signal(core, name, [scene.inputs])
        if (length := judged_length(core, scene.inputs)) < len(scene.inputs):
            name = f"{name} up to the silence at sample {length:,}"
        kept[name] = part(scene, 0, length)
    return kept


def named(scenes: Scenes) -> dict[str, Scene]:
    if isinstance(scenes, Scene):
        return {"the given signals": scenes}
    if isinstance(scenes, Mapping) and scenes:
        return dict(scenes)
    if isinstance(scenes, Sequence) and scenes:
        return {f"scene {number}": scene for number, scene in enumerate(scenes, 1)}
    raise InputError("give a Scene, a list of them or a dict of them; or None for the built-in one")


def part(scene: Scene, start: int, stop: int | None) -> Scene:
    ideal = None if scene.ideal is None else scene.ideal[start:stop]
    return replace(scene, inputs=scene.inputs[start:stop], ideal=ideal)


def checked(core: Core[Any], name: str, scene: Scene) -> Scene:
    if not isinstance(scene, Scene):
        raise InputError(f"{name} must be a Scene(inputs, rate), not a {type(scene).__name__}")
    inputs, signals = scene.inputs, columns(core.signals)
    if inputs.shape[1] != len(signals):
        raise InputError(f"{name} must have a column each for {', '.join(signals)}")
    arrays = (each for each in (inputs, scene.ideal, scene.response) if each is not None)
    if any(map(np.iscomplexobj, arrays)) and not has_iq(core.signals):
        raise InputError(
            f"{name} must be real numbers for this {core.config.core}, not complex (I/Q)"
        )
    if len(inputs) < MIN_SAMPLES:
        raise InputError(f"{name}: {len(inputs)} samples are too few; the least is {MIN_SAMPLES}")
    if not np.isfinite(inputs).all():
        raise InputError(f"{name} holds NaN or infinity")
    # Values beyond the port's range are refused before any arithmetic.
    values = split_iq(inputs, core.signals)
    to_codes(
        join_iq(np.array([values.min(axis=0), values.max(axis=0)]), core.signals), core.signals
    )
    return replace(scene, inputs=join_iq(values, core.signals))


def _digest(scene: Scene) -> str:
    digest = hashlib.sha256(repr(float(scene.rate)).encode())
    for array in (scene.inputs, scene.ideal, scene.response):
        digest.update(repr(None if array is None else np.shape(array)).encode())
        if array is not None:
            digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
