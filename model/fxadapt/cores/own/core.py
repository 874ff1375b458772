"""A user's filter as a core, with a scene and a quality measure unless its file has its own."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from fxadapt.arrays import Codes, Samples
from fxadapt.cores.own.config import OwnConfig
from fxadapt.cores.own.engines import OwnModel, OwnReference, PlainModel, joined_response
from fxadapt.cores.own.meter import OwnMeter
from fxadapt.equations.graph import Kind
from fxadapt.equations.mistakes import Mistake
from fxadapt.fixed.convert import quantise, split_iq, to_codes, to_floats
from fxadapt.fixed.iq import columns, has_iq
from fxadapt.frame.canceller import Canceller
from fxadapt.frame.core import Core, Meter
from fxadapt.frame.engine import Engine, checked_block
from fxadapt.frame.model import Model
from fxadapt.signals.scenes import (
    FOURTH_ORDER,
    Scene,
    at_level,
    convolved,
    room,
    white_noise,
)

_RATE, _SAMPLES, _LEVEL_DB = 16000, 32000, -20


class Own(Core[OwnConfig]):
    """A filter that cancels takes something out of its last input, and gives what is left."""

    reference_type, model_type = OwnReference, OwnModel
    # A bare filter does not, and a file has no way to say that it is more.
    tolerates_near_end_talk = False

    def __new__(cls, config: OwnConfig | None = None) -> Self:
        if config is None:
            return super().__new__(cls)
        is_echo = list(config.inputs) == ["far", "mic"] and not has_iq(config.outputs)
        is_echo &= not config.filter_file.own("residual")
        return super().__new__(OwnCanceller if is_echo else Own)  # type: ignore[return-value]

    def __init__(self, config: OwnConfig) -> None:
        super().__init__(config)
        self._rate = getattr(config, "rate", None) or _RATE

    @property
    def adaptive(self) -> bool:  # type: ignore[override]
        return _cancels(self.config) or bool(self.config.filter_file.own("residual"))

    @property
    def quality_name(self) -> str:  # type: ignore[override]
        if self.config.filter_file.own("residual"):
            return "the file's own measure"
        if not self.adaptive:
            return "SNR against float"
        return "echo removed" if len(columns(self.signals)) > 1 else "power removed"

    @property
    def window(self) -> range:
        """The lags that the filter can model: its response's, or else its longest history's."""
        equations = self.config.equations
        histories = [each for each in equations.kept if each.kind is Kind.HISTORY]
        return range(max((each.size for each in equations.response or histories), default=1))

    @property
    def read_only_words(self) -> tuple[str, ...]:
        equations = self.config.equations
        written = {each.word for each in equations.kept if each.kind is not Kind.HISTORY}
        written -= {each.word for each in equations.inputs.values()}
        return tuple(name for name in self.config.words if name not in written)

    def plain_model(self) -> Model[OwnConfig]:
        return PlainModel(self.config)

    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        rng, file = np.random.default_rng(seed), self.config.filter_file
        if not file.own("scene"):
            return self._built_in(samples, seed)
        with file.reporting("scene"):
            scene = self._call("scene", rng, samples or _SAMPLES)
            scene = scene if isinstance(scene, Scene) else Scene(scene, self._rate)
            inputs = checked_block("filter, from scene()", self.signals, scene.inputs)
            if len(inputs) != (samples or _SAMPLES):
                raise Mistake(
                    f"scene() was asked for {samples or _SAMPLES} rows, not {len(inputs)}"
                )
            return replace(scene, inputs=to_floats(to_codes(inputs, self.signals), self.signals))

    def _built_in(self, samples: int | None, seed: int) -> Scene:
        """Noise. The last input of a canceller hears the others through rooms, with more noise
        40 dB down; if it is alone, it is coloured, so that there is something to predict."""
        from scipy.signal import lfilter

        rng, length = np.random.default_rng(seed), samples or _SAMPLES
        signals = list(columns(self.signals).values())
        noises = [white_noise(rng, length, each.iq) for each in signals]
        if _cancels(self.config) and len(signals) == 1:
            noises = [lfilter([1.0], FOURTH_ORDER, noises[0])]
        tops = [(each.format.high + 1) * each.format.lsb for each in signals]
        noises = [at_level(each, _LEVEL_DB) * top for each, top in zip(noises, tops, strict=True)]
        inputs = self._at_ports(np.column_stack(noises))
        if not _cancels(self.config) or len(signals) == 1:
            return Scene(inputs, self._rate)
        paths = [0.5 * room(rng, len(self.window)) for _ in signals[1:]]
        if signals[-1].iq:
            paths = [each * np.exp(2j * np.pi * rng.random(len(each))) for each in paths]
        echo = sum(
            convolved(far, path)[:length] for far, path in zip(inputs.T, paths, strict=False)
        )
        echo = np.asarray(echo if signals[-1].iq else np.real(echo))
        inputs[:, -1] = echo + at_level(noises[-1], -40) * np.sqrt(np.mean(np.abs(echo) ** 2))
        inputs = self._at_ports(inputs)
        ideal = inputs[:, -1] - echo
        return Scene(inputs, self._rate, ideal, paths[0] if len(paths) == 1 else None)

    def _at_ports(self, inputs: Samples) -> Samples:
        """Rounded and clipped."""
        fields = zip(split_iq(inputs, self.signals).T, self.signals.values(), strict=True)
        return to_floats(np.column_stack([quantise(*each) for each in fields]), self.signals)

    def residual(self, scene: Scene, output: Samples) -> tuple[Samples, Samples]:
        if self.config.filter_file.own("residual"):
            with self.config.filter_file.reporting("residual"):
                pair = self._call("residual", scene, output)
                signals = [np.asarray(each) for each in pair] if isinstance(pair, tuple) else []
                if len(signals) != 2 or signals[0].shape != signals[1].shape or not signals[0].ndim:
                    raise Mistake("residual() must return two arrays of one shape")
                return signals[0], signals[1]
        if self.adaptive:
            noise = 0.0 if scene.ideal is None else scene.ideal[:, 0]
            return scene.inputs[:, -1] - noise, output[:, _error_column(self.config)] - noise
        # A flag or a count would drown the signals beside it.
        places = [each.format.frac > 0 for each in columns(self.results).values()]
        judged = places if any(places) else slice(None)
        exact = self.reference().process_block(scene.inputs[: len(output)])[:, judged]
        return exact, output[:, judged] - exact

    def _call(self, name: str, *arguments: Any) -> Any:
        """One of the file's further functions, with the settings that it asks for."""
        function = self.config.filter_file.own(name)
        assert function is not None
        signature = inspect.signature(function)
        settings = {key: v for key, v in self.config.arguments if key in signature.parameters}
        try:
            signature.bind(*arguments, **settings)
        except TypeError:
            first = "rng, samples" if name == "scene" else "scene, output"
            raise Mistake(f"{name}() takes {first}, and then any of the settings") from None
        return function(*arguments, **settings)

    def _response(self, state: Mapping[str, Codes]) -> Samples | None:
        equations, words = self.config.equations, self.config.words
        names = {equations.names[each]: words[each.word].lsb for each in equations.response}
        return joined_response(equations, {name: state[name] * lsb for name, lsb in names.items()})

    def for_channels(self, iq: Sequence[bool], given: Collection[str]) -> tuple[Self, list[str]]:
        if getattr(self.config, "complex", None) is False and any(iq) and "complex" not in given:
            return self.changed({"complex": True}), ["The files are I/Q, so complex = true."]
        return self, []

    def auto_configure(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        rate: Any = getattr(self.config, "rate", None)
        if type(rate) in (int, float) and rate != start.rate and "rate" not in given:
            core = self.changed({"rate": type(rate)(start.rate)})
            return core, [f"Took rate = {start.rate:g} from the files."]
        # Only a response says which lags the filter reaches.
        knows_lags = self.config.equations.response
        return super().auto_configure(start, given) if knows_lags else (self, [])

    def meter(self, length: int) -> Meter | None:
        inner = super().meter(length)
        return OwnMeter(self, inner, self._rate, length) if _cancels(self.config) else inner

    def remarks(self, engine: Engine[OwnConfig]) -> list[str]:
        counts, words = engine.saturations if isinstance(engine, Model) else {}, self.config.words
        inner = [name for name in self.config.equations.formats if not name.endswith("_out")]
        full = [name for name in inner if counts.get(name) and words[name].overflow == "saturate"]
        if not full:
            return []
        return [
            f"These words reached their limits: {', '.join(full)}. Unless you meant that, a word "
            "is too short or the filter is unstable. `fxadapt trace` tells you which, and what "
            "to change."
        ]


class OwnCanceller(Own, Canceller[OwnConfig]):  # type: ignore[misc, override]
    """With one real far end, it is tried on speech, and studies replay the user's recordings."""

    def _built_in(self, samples: int | None, seed: int) -> Scene:
        scene = Canceller.scene(self, samples, seed)
        return replace(scene, inputs=self._at_ports(scene.inputs), rate=self._rate)


def _error_column(config: OwnConfig) -> int | None:
    named = (n for n, name in enumerate(columns(config.outputs)) if name in ("error", "e"))
    return next(named, 0 if list(columns(config.inputs)) == ["far", "mic"] else None)


def _cancels(config: OwnConfig) -> bool:
    return _error_column(config) is not None
