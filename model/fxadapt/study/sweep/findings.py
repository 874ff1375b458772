"""What a study's points mean, in words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from fxadapt.fixed.format import Format
from fxadapt.frame.core import Core
from fxadapt.study.cure import End
from fxadapt.study.jobs.point import NEGLIGIBLE_DB, Point, Summary, described
from fxadapt.study.keys import is_length
from fxadapt.study.optimize.doubts import lengthening_notes, regulariser_notes, shows_no_loss
from fxadapt.study.replay import Replays
from fxadapt.study.sweep.advice import Advice
from fxadapt.study.sweep.lines import Line, allowed_loss
from fxadapt.study.trials import CLEAN, FLOORS, OWN
from fxadapt.study.words import inner_words, words_in_use

MAX_ROWS = 200
RECORDING = "recording"
CONDITIONS = {
    RECORDING: "the recording",
    OWN: "a replay at the recording's noise floor",
    CLEAN: "a replay with less noise",
}
STALLED = 0.5
_LIST_LENGTH = 120


@dataclass
class Tally:
    """What is kept of all the points, however many there are."""

    statuses: Counter[str] = field(default_factory=Counter)
    first: list[Summary] = field(default_factory=list)
    unstable: list[Summary] = field(default_factory=list)
    saturated: list[Summary] = field(default_factory=list)
    best: Summary | None = None

    def add(self, point: Summary) -> None:
        self.statuses[point.status] += 1
        for kept, wanted in (
            (self.first, True),
            (self.unstable, point.status == "diverged" or point.rescues),
            (self.saturated, point.saturations),
        ):
            if wanted and len(kept) < MAX_ROWS:
                kept.append(point)
        if point.status != "refused" and (self.best is None or _rank(point) > _rank(self.best)):
            self.best = point


@dataclass(frozen=True)
class Findings:
    """`base` has the settings as given. Without a sweep, each line narrows one word of `centre`,
    which is `base` with the words longer that are too short."""

    core: Core[Any]
    base: Point
    centre: Point
    lines: Sequence[Line]
    tally: Tally
    max_loss: float
    swept: bool
    advice: Advice
    replays: Replays
    warnings: list[str]
    # What each end of a word that is longer in `centre` loses as given, the worst first.
    costs_db: dict[End, float] = field(default_factory=dict)

    @property
    def formats(self) -> dict[str, Format]:
        formats: dict[str, Format] = self.core.config.formats.named()
        return formats

    @property
    def limit(self) -> float:
        return self.max_loss if self.swept else allowed_loss(self.centre.summary(), self.max_loss)

    @property
    def spare_bits(self) -> dict[str, int]:
        """For each word whose length was varied, the bits that it can lose on its own."""
        short = self.too_short
        return {
            line.word: max(self.formats[line.word].width - line.widths[index], 0)
            * (line.word not in short)
            for line in self.lines
            if line.word and (index := line.shortest(self.limit)) is not None
        }

    @property
    def unused_bits(self) -> dict[str, int]:
        """Integer bits of the given words. A filter that is broken may leave more of them unused
        than one that works, so `centre` counts too."""
        assert self.centre.core is not None
        given, longer = self.core.config.words, self.centre.core.config.words
        as_given = self.base.unused_bits()
        cured = {
            name: max(bits - longer[name].integer + given[name].integer, 0)
            for name, bits in self.centre.unused_bits().items()
        }
        return {name: min(bits, as_given.get(name, bits)) for name, bits in cured.items()}

    @property
    def too_short(self) -> list[str]:
        """The words that keep the given formats from meeting the limit."""
        if self.base.summary().meets(self.max_loss):
            return []
        words = [*(end.word for end in self.costs_db), self.limiting_word]
        return [word for word in dict.fromkeys(words) if word]

    @property
    def limiting_word(self) -> str | None:
        """The word whose lengthening wins back most of a loss that is worth winning back."""
        if self.costs_db:
            return next(iter(self.costs_db)).word
        gains = self._gains()
        word = max(gains, key=gains.__getitem__, default=None)
        return word if word and gains[word] >= NEGLIGIBLE_DB else None

    @property
    def advised(self) -> dict[str, str] | None:
        core = self.advice.point.core
        if core is None or self.advice.failure:
            return None
        return {name: str(form) for name, form in words_in_use(core.config).items()}

    @property
    def limited_by(self) -> dict[str, str]:
        """For each word, the noisiest signals on which it fails when it is just too short."""
        found = {}
        for line in self.lines if self.replays.recordings else ():
            if line.word and (point := line.too_short(self.limit)):
                losses = point.losses_db
                over = [f for f in ("", *FLOORS) if not losses.get(f, 0) <= self.limit]
                found[line.word] = (over or [max(losses, key=losses.__getitem__)])[0] or RECORDING
        return found

    def answer(self) -> list[str]:
        return [self.verdict(), *self.warnings, *self.details()]

    def verdict(self) -> str:
        advice, within = self.advice, f"within {self.max_loss:g} dB of float"
        if (advised := self.advised) is None:
            which = "those given" if self.swept else "the best"
            return f"No formats that were tried stay {within}: {which} {advice.failure}."
        words = ", ".join(f"`{name}` {form}" for name, form in advised.items())
        others = {key: value for key, value in advice.point.settings.items() if not is_length(key)}
        assert advice.point.core is not None
        return (
            f"Formats to use{', the shortest of this sweep' * self.swept}: {words}"
            + (f", with `{described(others)}`" if others else "")
            + f". Together they lose {in_db(advice.loss_db, 2)}"
            + (f" on the worst of {count} signals." if (count := len(advice.signals)) > 1 else ".")
            + "".join(f" {text}" for text in lengthening_notes(advice.point.core, self.core))
        )

    def details(self) -> list[str]:
        parts = (
            self._as_given,
            self._limiting,
            self._regulariser,
            self._words,
            self._others,
            self._problems,
        )
        return [sentence for part in parts for sentence in part()]

    def _gains(self) -> dict[str, float]:
        given, gains = self.base.summary(), {}
        for line in self.lines:
            if line.word and given.loss_db >= NEGLIGIBLE_DB:
                own = self.formats[line.word].width
                # In a sweep, the other keys may be away from their given values too.
                pairs = list(zip(line.widths, line.points, strict=True))
                start = next((point for width, point in pairs if width == own), given)
                longer = [point.loss_db for width, point in pairs if width > own]
                gains[line.word] = start.loss_db - max(min(longer, default=math.inf), 0)
        return {word: gain for word, gain in gains.items() if math.isfinite(gain)}

    def _as_given(self) -> Iterator[str]:
        given = self.base.summary()
        if given.status == "diverged":
            cause = "and so does float" if given.float_diverged else "though float does not"
            yield f"With the settings as given the filter diverges, {cause}."
        if given.status == "muted":
            yield "With the settings as given the output is mostly zero, so no loss is given."
        runs = self.base.at_floor("").runs
        loss, worst = given.losses_db[""], ", on the worst signal" * (len(runs) > 1)
        # Where even float does nothing, a loss of nothing is no news.
        telling = not (loss < NEGLIGIBLE_DB and all(map(shows_no_loss, runs)))
        yield (
            f"With the settings as given, {self.core.quality_name} is {in_db(given.quality_db)} in "
            f"fixed point and {in_db(given.float_db)} in float."
            + f" The loss is {in_db(loss, 2)}{worst}."
            * (telling and math.isfinite(loss))
        )
        if recordings := self.replays.recordings:
            noise = {
                OWN: [each.path.noise_db for each in recordings if each.path],
                CLEAN: [each.clean_db for each in recordings],
            }
            losses = (
                f"{in_db(self.base.at_floor(floor).word_loss_db, 2)} in {CONDITIONS[floor]} "
                f"({' and '.join(dict.fromkeys(f'{n:z.0f}' for n in levels))} dB below the echo)"
                for floor, levels in noise.items()
                if levels
            )
            yield (
                "That compares the output with the microphone, whose noise can hide a loss. So "
                "the study also replays test signals through your echo path. The true loss is "
                f"{' and '.join(losses)}."
            )

    def _limiting(self) -> Iterator[str]:
        loss, spare = self.base.summary().loss_db, self.spare_bits
        if self.costs_db:
            yield self._cured()
        elif word := self.limiting_word:
            gain = in_db(self._gains()[word], 2)
            yield f"`{word}` limits the quality: lengthening it gains {gain}."
        elif loss < NEGLIGIBLE_DB:
            inner = [name for name in spare if name in inner_words(self.core.config)]
            first = min(inner, key=spare.__getitem__, default=None)
            after = (
                f" Of the internal words, `{first}` has the fewest bits to spare."
                if len(inner) > 1
                else ""
            )
            yield f"Every word is long enough as given.{after}"
        elif self.swept:
            yield "No word of this sweep explains the loss; a study without a sweep tries them all."
        else:
            yield "No single word explains the loss: lengthening any one gains almost nothing."

    def _cured(self) -> str:
        assert self.centre.core is not None
        words, longer = self.too_short, self.centre.core.config.formats.named()
        others = ", ".join(f"`{word}`" for word in words[1:])
        cure = " and ".join(f"`{word}` {longer[word]}" for word in words)
        before, after = (point.summary() for point in (self.base, self.centre))
        change = f"falls from {in_db(before.loss_db, 2)} to" if before.status == "ok" else "is"
        return (
            f"`{words[0]}` limits the quality{f' most, and then {others}' if others else ''}: "
            f"with {cure} the loss {change} {in_db(after.loss_db, 2)}. The study shortens each "
            "word from those formats."
        )

    def _regulariser(self) -> Iterator[str]:
        return regulariser_notes(self.base)

    def _words(self) -> Iterator[str]:
        within = f"within {self.limit:.3g} dB of float"
        if self.swept:
            for line in self.lines:
                if line.word and (index := line.shortest(self.limit)) is not None:
                    bits = self.spare_bits[line.word]
                    yield (
                        f"`{line.word}` stays {within} down to {line.widths[index]} bits "
                        f"({_at(line, index)})"
                        + (f", so it has {bits} bit{'s' * (bits != 1)} to spare." if bits else ".")
                    )
                elif line.word:
                    yield f"`{line.word}` is not {within} even at {max(line.widths)} bits."
        else:
            spare = self.spare_bits
            if with_spare := {name: bits for name, bits in spare.items() if bits}:
                yield (
                    "Fractional bits to spare, if only one word is shortened and the filter "
                    f"stays {within}: {_counts(with_spare)}. Taking them all at once may lose "
                    "more."
                )
            short = self.too_short
            tight = [n for line in self.lines if not spare.get(n := line.name) and n not in short]
            for label, names in (("Too short", short), ("No bit to spare", tight)):
                if names:
                    yield f"{label}: {', '.join(f'`{name}`' for name in names)}."
        limits = self.limited_by
        for floor in dict.fromkeys(limits.values()):
            listed = ", ".join(f"`{name}`" for name in limits if limits[name] == floor)
            yield f"For these words, {CONDITIONS[floor]} needs the most bits: {listed}."
        unused_bits = self.unused_bits
        if unused := {name: unused_bits[name] for name in self.formats if unused_bits.get(name)}:
            yield f"Top bits that these signals never used: {_counts(unused)}."

    def _others(self) -> Iterator[str]:
        for line in self.lines:
            if not line.word and len(line.points) > 1:
                ranks = [_rank(point) for point in line.points]
                best, least = ranks.index(max(ranks)), ranks.index(min(ranks))
                high, low = line.points[best], line.points[least]
                if ranks[best][1] - ranks[least][1] < NEGLIGIBLE_DB and low.status == "ok":
                    yield f"`{line.name}` makes no difference to the {self.core.quality_name}."
                    continue
                worst = _quality_text(low) if low.status == "ok" else low.status
                yield (
                    f"Best is {_at(line, best)} ({_quality_text(high)}), and worst is "
                    f"{_at(line, least)} ({worst})."
                )
        if len(self.lines) > 1 and self.swept and self.tally.best:
            yield (
                f"The best point is `{self.tally.best.label}`. Each setting was varied from there."
            )

    def _problems(self) -> Iterator[str]:
        given, statuses = self.base.summary(), self.tally.statuses
        if given.saturations:
            yield f"With the settings as given, values overflow in {_counts(given.saturations)}."
        if given.stalled >= STALLED and given.loss_db >= NEGLIGIBLE_DB:
            yield f"With the settings as given, {given.stalled:.0%} of the coefficients stall."
        total = statuses.total()
        if count := statuses["diverged"]:
            named = [f"`{p.label}`" for p in self.tally.unstable if p.status == "diverged"]
            if len(named) == count and len(listed := ", ".join(named)) <= _LIST_LENGTH:
                yield f"{count} of {total} points diverged: {listed}."
            else:
                yield f"{count} of {total} points diverged; the report lists them under Stability."
        if count := statuses["muted"]:
            yield f"At {count} of {total} points the output rounds to zero, and no loss is given."
        if count := statuses["refused"]:
            yield f"{count} of {total} points were refused; results.csv says why."


def in_db(value: float, digits: int = 1) -> str:
    return f"{value:z.{digits}f} dB" if math.isfinite(value) else "not a number"


def _rank(point: Summary) -> tuple[bool, float]:
    score = point.quality_db - point.hidden_db
    return point.status == "ok", -math.inf if math.isnan(score) else score


def _quality_text(point: Summary) -> str:
    hidden = f", but {in_db(point.hidden_db)} more lost in replays"
    return in_db(point.quality_db) + hidden * (point.hidden_db >= NEGLIGIBLE_DB)


def _at(line: Line, index: int) -> str:
    return f"`{line.label(index)}`"


def _counts(counts: dict[str, int]) -> str:
    ordered = sorted(counts.items(), key=lambda pair: -pair[1])
    return ", ".join(f"`{name}` {count:,}" for name, count in ordered)
