"""One run of one engine on one signal: the work that is handed to other processes."""

from __future__ import annotations

import hashlib
import json
import math
from dataclasses import asdict, dataclass, field, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

import fxadapt
from fxadapt.arrays import Codes, Floats
from fxadapt.errors import InputError, ToolError
from fxadapt.fixed.convert import empty_block, join_iq, quantise, split_iq, to_codes, to_floats
from fxadapt.fixed.iq import columns
from fxadapt.frame.config import Config
from fxadapt.frame.core import Core, Result
from fxadapt.frame.engine import Engine
from fxadapt.frame.follower import Follower
from fxadapt.frame.model import Model
from fxadapt.frame.settings import as_dict
from fxadapt.frame.stream import Stream
from fxadapt.signals.measures import LOUD_DB, power_db, powers
from fxadapt.signals.scenes import Scene
from fxadapt.study.trials import Trial
from fxadapt.study.words import broke_down, inner_words, words_in_use

WINDOWS = 64
# A run is fed in this many pieces. A coefficient that ends one as it began it has stalled.
PIECES = 16
# The float reference is rounded as the output port is, if that costs it more than this.
_PORT_DB = 0.05
_EXACT_DB = 20
_MAX_CACHED_VALUES = 1 << 20


@dataclass(frozen=True)
class Measure:
    """What a run showed. Levels are in dB, with full-scale DC at 0."""

    refusal: str = ""
    samples: int = 0
    rate: float = math.nan
    quality_db: float = math.nan
    # The two signals of `Core.residual`, in `WINDOWS` equal parts.
    before_db: list[float] = field(default_factory=list)
    after_db: list[float] = field(default_factory=list)
    diverged_at: int | None = None
    # Over the second half, in least bits of the output port.
    output_mean: float = math.nan
    # That least bit, with full scale at 1.
    output_lsb: float = math.nan
    # The share of an adaptive core's output that is zero, or would round to it.
    zeros: float = 0.0
    response_mean: float = math.nan
    response_rms: float = math.nan
    # The float reference alone: whether the output port's rounding sets its quality.
    port_limited: bool = False
    # The model alone.
    rescues: int = 0
    saturations: dict[str, int] = field(default_factory=dict)
    ranges: dict[str, list[int]] = field(default_factory=dict)
    stalled: float = math.nan
    # If the core has a `decider`: the measure of float on this model's decisions, as plain data.
    follower: dict[str, Any] | None = None


@dataclass(frozen=True)
class StudyJob:
    """`baseline` has the point's settings with the study's first formats, and makes the scene."""

    engine: Literal["model", "float", "theory"]
    core: Core[Any]
    baseline: Core[Any]
    trial: Trial

    def key(self) -> str:
        """A hash of everything that the result depends on."""
        trial, kind = self.trial, type(self.core)
        signal = trial.digest or [trial.seed, trial.samples, np.__version__]
        settings = [as_dict(self.core.config), as_dict(self.baseline.config)]
        facts = [fingerprint(), kind.__module__, kind.__qualname__, self.engine, settings, signal]
        facts += filter(None, [self.core.config.revision, self.baseline.config.revision])
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


@cache
def fingerprint() -> str:
    """A hash of this package's source, as results from other code must not be mixed in."""
    root, digest = Path(fxadapt.__file__).parent, hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def run_job(job: StudyJob, scene: Scene | None, source: str) -> str:
    """The job's `Measure` as JSON. `scene` is the trial's, which travels on its own."""
    if source != fingerprint():
        raise ToolError("a worker has other fxadapt code than this machine; install the same")
    try:
        with np.errstate(all="ignore"):
            found = _measure(job, scene or _built_in(job))
    except InputError as error:
        found = Measure(refusal=str(error))
    except (ArithmeticError, np.linalg.LinAlgError):
        found = Measure(diverged_at=0)
    return json.dumps(asdict(found))


def _built_in(job: StudyJob) -> Scene:
    small = (job.trial.samples or 0) * len(job.core.signals) <= _MAX_CACHED_VALUES
    make = _scene if small else _scene.__wrapped__
    kind: Any = type(job.baseline)
    return make(kind, job.baseline.config, job.trial.samples, job.trial.seed)


@lru_cache(maxsize=8)
def _scene(kind: type[Core[Any]], config: Config, samples: int | None, seed: int) -> Scene:
    return kind(config).scene(samples, seed)


def _measure(job: StudyJob, scene: Scene) -> Measure:
    core = job.core
    if scene.inputs.shape[1] != len(signals := columns(core.signals)):
        raise InputError(f"these settings take other signals: {', '.join(signals)}")
    if job.engine == "theory":
        return _predicted(core, scene)
    if job.engine == "float":
        return _in_float(job, core.reference(), scene)
    model = core.model()
    result, stalled, outputs = _run(core, model, scene)
    follower = None
    if (decider := core.decider()) and not broke_down(model):
        reference = job.baseline.reference()
        assert isinstance(reference, Follower)
        padded = np.pad(scene.inputs, ((0, core.padding(len(scene.inputs))), (0, 0)))
        reference.follow(decider(padded, outputs))
        follower = asdict(_in_float(replace(job, core=job.baseline), reference, scene))
    return replace(
        _evaluated(job, scene, result),
        rescues=model.rescues,
        saturations=model.saturations,
        ranges=_ranges(core, model, scene),
        stalled=stalled,
        follower=follower,
    )


def _in_float(job: StudyJob, reference: Engine[Any], scene: Scene) -> Measure:
    core = job.core
    result = _run(core, reference, scene)[0]
    found, quantised = _evaluated(job, scene, result), quantised_output(core, scene, result)
    if found.quality_db - core.quality(scene, quantised) > _PORT_DB:
        limited = _evaluated(job, scene, quantised)
        return replace(limited, port_limited=True, output_mean=found.output_mean, zeros=found.zeros)
    return found


def quantised_output(core: Core[Any], scene: Scene, result: Result) -> Result:
    """No choice of inner words can take the port's own rounding out of the output.

    Where rounding makes float exact, which would be infinitely good, its noise stands for it.
    """
    output = split_iq(result.output, core.results)
    steps = np.array([form.lsb for form in core.results.values()])
    noise = steps * np.random.default_rng(0).uniform(-0.5, 0.5, output.shape)
    rounded, noisy = (
        replace(result, output=join_iq(each, core.results))
        for each in (steps * np.rint(output / steps), output + noise)
    )
    return (
        noisy if core.quality(scene, rounded) > core.quality(scene, noisy) + _EXACT_DB else rounded
    )


def _run(core: Core[Any], engine: Engine[Any], scene: Scene) -> tuple[Result, float, Floats]:
    """Also gives the share of the coefficients that stood still in the second half, and all that
    came out, the padding's results included."""
    inputs = scene.inputs
    if not isinstance(engine, Model):
        # Float gets what the port lets through, as the model does.
        inputs = to_floats(to_codes(inputs, core.signals), core.signals)
    pieces, stream = np.array_split(inputs, PIECES), Stream(core, engine)
    # In a pause nothing is meant to move.
    active_power = 0.1 * np.mean(powers(inputs[len(inputs) // 2 :, 0]))
    outputs, unchanged, earlier = [], [], None
    for index, piece in enumerate(pieces):
        outputs.append(stream.process(piece))
        now = _coefficients(core, engine) if index >= PIECES // 2 - 1 else None
        if earlier is not None and np.mean(powers(piece[:, 0])) > active_power:
            unchanged.append(np.mean(now == earlier))
        earlier = now
    response = core.response(engine)
    outputs.append(stream.process(empty_block(core.padding(len(inputs)), core.signals)))
    output, stalled = np.concatenate(outputs), float(np.mean(unchanged)) if unchanged else math.nan
    return Result(output[: core.result_length(len(inputs))], response), stalled, output


def _ranges(core: Core[Any], model: Model[Any], scene: Scene) -> dict[str, list[int]]:
    """A model watches only what it computes, but a port's word also holds what comes in."""
    spans, words = {name: list(span) for name, span in model.ranges.items()}, core.config.words
    ports = words_in_use(core.config).keys() - inner_words(core.config).keys()
    for column, form in zip(
        split_iq(scene.inputs, core.signals).T, core.signals.values(), strict=True
    ):
        least, most = quantise(np.array([column.min(), column.max()]), form).tolist()
        for name in (name for name in ports if words[name] == form):
            spans[name] = [min(spans[name][0], least), max(spans[name][1], most)]
    return spans


def _coefficients(core: Core[Any], engine: Engine[Any]) -> Codes | None:
    if not (core.adaptive and isinstance(engine, Model)):
        return None
    state = engine.state()
    return next(
        (state[name] for name in ("coeff", "coeff_i", *core.config.tables) if name in state), None
    )


def _evaluated(job: StudyJob, scene: Scene, result: Result) -> Measure:
    core, output, response = job.core, result.output, result.response
    before, after = (mean_powers(powers(each)) for each in core.residual(scene, output))
    if not len(before):
        raise InputError(f"{len(scene.inputs)} samples are too few to judge these settings")
    step = max(form.lsb for form in job.baseline.results.values())
    values = split_iq(output, core.results)
    if response is not None and np.iscomplexobj(response):
        response = np.array([response.real, response.imag])
    return Measure(
        samples=len(scene.inputs),
        rate=float(scene.rate),
        quality_db=float(core.quality(scene, result)),
        before_db=_in_db(before),
        after_db=_in_db(after),
        diverged_at=_divergence(core, scene, output, step),
        output_mean=float(np.mean(values[len(values) // 2 :]) / step),
        output_lsb=step,
        zeros=float(np.mean(np.abs(values) < step / 2)) if core.adaptive else 0.0,
        response_mean=math.nan if response is None else float(np.mean(response)),
        response_rms=math.nan if response is None else 10 ** (power_db(response) / 20),
    )


def _divergence(core: Core[Any], scene: Scene, output: Floats, step: float) -> int | None:
    """Where the output stops being finite, or first stays `LOUD_DB` above what came in for an
    eighth of the run. The first quarter is left for settling."""
    samples, finite = len(scene.inputs), np.isfinite(output).all(axis=1)
    if not finite.all():
        return int(finite.argmin()) * samples // len(output)
    if not core.adaptive:
        return None
    residual = core.residual(Scene(scene.inputs, scene.rate), output)
    before, after = (mean_powers(powers(each), 8) for each in residual)
    loud = after > np.maximum(before, step**2) * 10 ** (LOUD_DB / 10)
    return int(loud.argmax()) * samples // len(loud) if loud[2:].any() else None


def _predicted(core: Core[Any], scene: Scene) -> Measure:
    pair = core.prediction(scene)
    if pair is None:
        return Measure(refusal="the core has no prediction")
    before, after = _in_db(np.array([each[len(each) // 2 :].mean() for each in pair]))
    return Measure(
        samples=len(scene.inputs),
        rate=float(scene.rate),
        quality_db=before - after,
        before_db=_in_db(mean_powers(pair[0])),
        after_db=_in_db(mean_powers(pair[1])),
    )


def mean_powers(squares: Floats, count: int = WINDOWS) -> Floats:
    """The means of the parts of `np.array_split`."""
    count = min(count, len(squares))
    if not count:
        return np.empty(0)
    size, longer = divmod(len(squares), count)
    cut, width = longer * (size + 1), squares[0].size
    parts = (
        squares[:cut].reshape(longer, (size + 1) * width),
        squares[cut:].reshape(-1, size * width),
    )
    return np.concatenate([part.mean(axis=1) for part in parts])


def _in_db(means: Floats) -> list[float]:
    return [round(float(level), 4) for level in 10 * np.log10(means + 1e-30)]
