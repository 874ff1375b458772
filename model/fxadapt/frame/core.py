"""The one shape through which every command reaches every core."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, Self

import numpy as np

from fxadapt.arguments import checking_kinds
from fxadapt.arrays import Codes, Floats, Samples
from fxadapt.errors import InputError
from fxadapt.fixed.convert import empty_block
from fxadapt.fixed.format import Format
from fxadapt.fixed.iq import columns
from fxadapt.frame.engine import AnyConfig, Engine, FixedEngine, Reference, checked_block
from fxadapt.frame.follower import Decider
from fxadapt.frame.model import Model
from fxadapt.frame.settings import changed
from fxadapt.signals.measures import reduction_db
from fxadapt.signals.scenes import Scene, checking_arguments


class Plant(Protocol):
    """The world around a core that works in a closed loop, one beat at a time."""

    def sense(self, signals: Samples) -> Codes:
        """The core's next input beat, given the next row of `Core.signals`."""

    def drive(self, beat: Codes) -> None:
        """Take the output beat that the core answered with."""


class Meter(Protocol):
    """Measures what a run does to a user's signal, without keeping it."""

    # The most rows that it may be given at once.
    step: int

    def add(self, signals: Samples, results: Samples, engine: Engine[Any]) -> None:
        """Take the next rows that went in, and those that came out meanwhile."""

    def findings(self, engine: Engine[Any]) -> tuple[dict[str, Any], list[str]]:
        """Figures as plain data, and sentences for the user."""


@dataclass(frozen=True)
class Result:
    """What a whole run gave."""

    output: Samples
    response: Samples | None


class Core(ABC, Generic[AnyConfig]):
    """An algorithm with its settings, which are in `config`.

    A core filters nothing itself; `model()` and `reference()` make the engines that do. It is cheap
    to make, and can be pickled.
    """

    # Whether the core learns from its input, so that a soak run means something.
    adaptive: ClassVar[bool] = True
    # Whether `run` takes any number of channels through this core of one signal, each by itself.
    per_channel: ClassVar[bool] = False
    # Whether a local talker over a faint far end leaves the response of use; `soak` checks.
    tolerates_near_end_talk: ClassVar[bool] = True
    # What `quality` measures, in dB, where more is better.
    quality_name: ClassVar[str]
    reference_type: type[Reference[AnyConfig]]
    model_type: type[Model[AnyConfig]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # Here, so that no core can forget it.
        if "scene" in vars(cls):
            cls.scene = checking_arguments(cls.scene)  # type: ignore[method-assign]
        if "quality" in vars(cls):
            cls.quality = checking_kinds(cls.quality)  # type: ignore[method-assign]

    def __init__(self, config: AnyConfig) -> None:
        self.config = config

    @checking_kinds
    def changed(self, settings: Mapping[str, Any]) -> Self:
        """The same core with other settings. The keys are those of `--set`."""
        return type(self)(changed(self.config, settings))

    def reference(self) -> Reference[AnyConfig]:
        """A new float64 filter."""
        return self.reference_type(self.config)

    def model(self) -> Model[AnyConfig]:
        """A new bit-accurate filter."""
        return self.model_type(self.config)

    def plain_model(self) -> Model[AnyConfig]:
        """The model that is translated into C. It has the same bits and the same state."""
        return self.model()

    def decider(self) -> Decider | None:
        """For a new model, if a last bit can send it and the reference different ways. The
        reference is then a `Follower`."""
        return None

    @abstractmethod
    def scene(self, samples: int | None = None, seed: int = 0) -> Scene:
        """Built-in test signals. By default they are long enough to show the core's quality."""

    @abstractmethod
    def residual(self, scene: Scene, output: Samples) -> tuple[Samples, Samples]:
        """Two signals of one length whose power ratio is the quality: say, echo and echo left.

        A scene made from a user's files has `inputs` and `rate` alone.
        """

    @checking_kinds
    def quality(self, scene: Scene, result: Result) -> float:
        """How well a run over `scene` went, in dB; more is better.

        For a canceller, it is how much of the unwanted signal was removed in the second half.
        """
        output = result.output
        try:
            before, after = self.residual(scene, output)
        except (ValueError, IndexError):
            rows, count = scene.inputs.shape
            if count == len(columns(self.signals)) and len(output) == self.result_length(rows):
                raise
            raise InputError("the result is not that of this core's run over the scene") from None
        return reduction_db(before[len(before) // 2 :], after[len(after) // 2 :])

    def prediction(self, scene: Scene) -> tuple[Samples, Samples] | None:
        """What theory expects of a new float filter: the power of each of the two signals of
        `residual`, sample by sample. `study` draws it beside the measurement."""
        return None

    @property
    def signals(self) -> dict[str, Format]:
        """The fields that a run is given. They are the input port's unless there is a plant.

        A block of values has a column for each of their `fixed.iq.columns`.
        """
        return self.config.inputs

    @property
    def results(self) -> dict[str, Format]:
        """The fields that a run gives. They are the output port's unless there is a plant."""
        return self.config.outputs

    @property
    def read_only_words(self) -> tuple[str, ...]:
        """Those of `config.words` that hold only constants or input, and so never overflow."""
        return ()

    @property
    def turns(self) -> tuple[int, int]:
        """How many subbands take turns in a column of `signals`, and in one of `results`."""
        return 1, 1

    @property
    def centres(self) -> Floats | None:
        """If the columns of `results` are bands at baseband: their centres, over the rate."""
        return None

    @property
    def constellation(self) -> Samples | None:
        """If the results are symbols: the points that they should fall on."""
        return None

    @property
    def leading_signal(self) -> int:
        """The place of the signal whose file sets the length of a run."""
        return -1

    def port_block(self, signals: Samples) -> Samples:
        """The input beats that carry these rows of `signals`, if a row is wider than a beat."""
        return signals

    def plant(self) -> Plant | None:
        """A new plant, for a core that works in a closed loop."""
        return None

    def connect(self, engine: Engine[AnyConfig]) -> Callable[[Samples], Samples]:
        """A streaming function from blocks of `signals` to blocks of `results`."""
        return engine.process_block

    def result_length(self, samples: int) -> int:
        """The rows that a run over `samples` gives; silence is fed until they have come."""
        return samples

    def result_rate(self, rate: float) -> float:
        return rate

    def padding(self, samples: int) -> int:
        """The rows of silence that bring out the last of `result_length`."""
        extra, wanted = 0, self.result_length(samples)
        while self.config.outputs_after(samples + extra) < wanted:
            extra += 1
        return extra

    @checking_kinds
    def run(self, engine: Engine[AnyConfig], signals: Any) -> Result:
        """Run a new engine over `signals`, which has a column for each input.

        The result has the `output`, and the `response` that was learnt.
        """
        self._require_own(engine)
        name = self.config.core
        process, signals = self.connect(engine), checked_block(name, self.signals, signals)
        # The response is read first, as a filter adapts on the false silence that flushes it.
        output, response = process(signals), self.response(engine)
        if padding := self.padding(len(signals)):
            output = np.concatenate([output, process(empty_block(padding, self.signals))])
        return Result(output[: self.result_length(len(signals))], response)

    @checking_kinds
    def response(self, engine: Engine[AnyConfig]) -> Samples | None:
        """The impulse response that `engine` has learnt, or None if the core learns none."""
        self._require_own(engine)
        if isinstance(engine, FixedEngine):
            return self._response(engine.state())
        return engine.response() if isinstance(engine, Reference) else None

    def _require_own(self, engine: Engine[AnyConfig]) -> None:
        if list(engine.config.inputs) != list(self.config.inputs):
            raise InputError(
                f"the engine takes {', '.join(engine.config.inputs)}, and this "
                f"{self.config.core} takes {', '.join(self.config.inputs)}"
            )

    def _response(self, state: Mapping[str, Codes]) -> Samples | None:
        return None

    def for_channels(self, iq: Sequence[bool], given: Collection[str]) -> tuple[Self, list[str]]:
        """Fit the core to a user's files, of whose channels `iq` says which are I/Q.

        Returns the core that takes them, or the nearest, with the `given` keys left alone, and
        sentences for the user. Channels that do not fit its signals are then refused by name.
        """
        return self, []

    def auto_configure(self, start: Scene, given: Collection[str]) -> tuple[Self, list[str]]:
        """Look at the start of a user's files before a run.

        Returns the core with what it takes from them (a rate, a delay), except for the `given`
        keys, and sentences for the user on what it took or suspects.
        """
        return self, []

    def meter(self, length: int) -> Meter | None:
        """A new meter for a run over so many rows, if the core has one."""
        return None

    def remarks(self, engine: Engine[AnyConfig]) -> list[str]:
        """Sentences for the user on where a run ended."""
        return []
