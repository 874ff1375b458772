"""A user's files as the signals of a core."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from fxadapt.arrays import Floats, Samples
from fxadapt.errors import InputError
from fxadapt.fixed.convert import join_iq
from fxadapt.fixed.iq import columns, iq_fields
from fxadapt.io.channels import Channel, Fields, Pick, Place, choose_channels
from fxadapt.io.files import open_signal
from fxadapt.io.source import MAX_VALUES, Source, block_rows

MIN_RATE, MAX_RATE = 1.0, 1e15


class Recording:
    """Files side by side, with a column for each signal of the fields `signals`, and full scale
    at 1. The columns are complex if a signal is I/Q.

    The `leading` signal, such as a microphone, sets the length. `channels` picks channels, counted
    from 1 through all the files, and `iq` then takes the real ones two by two as I and Q.
    `full_scale` is the stored value that stands for 1 in files other than integer audio. `notes`
    tells the user of all that was assumed or adjusted.

    `signals_for` is told which of the channels are I/Q, and gives the fields to use instead.
    With `per_channel` there is one signal, and a column of it for each channel. `ports` has the
    fields of those files that are known to hold beats.
    """

    def __init__(
        self,
        paths: Sequence[str | Path],
        signals: Fields,
        *,
        rate: float | None = None,
        default_rate: Callable[[], float] = lambda: 16000,
        channels: Sequence[Pick] | None = None,
        iq: bool = False,
        full_scale: float | None = None,
        raw: str | None = None,
        raw_channels: int | None = None,
        per_channel: bool = False,
        leading: int = -1,
        ports: Mapping[Path, Fields] | None = None,
        signals_for: Callable[[list[bool]], Fields] | None = None,
    ) -> None:
        if full_scale is not None and not 1e-30 <= full_scale <= 1e30:
            raise InputError(f"the full scale must be a positive number, not {full_scale:g}")
        # A single file of words can only serve several signals as beats.
        beat = signals if len(paths) == 1 < len(signals) else None
        self._sources = [
            open_signal(path, raw, raw_channels, (ports or {}).get(Path(path), beat), iq=iq)
            for path in paths
        ]
        self.notes = [note for source in self._sources for note in source.notes]
        self.notes += [
            f"In {source.path}, {source.doubtful_heading} is skipped as a heading."
            for source in self._sources
            if source.doubtful_heading
        ]
        fields_for = signals_for or (lambda _: signals)
        choice = choose_channels(
            self._sources, signals, fields_for, channels, pair=iq, per_channel=per_channel
        )
        self.notes += choice.notes
        # Each column's channel, as `channels` counts them.
        self.signals, self.channels = dict(choice.fields), choice.numbers
        if len(choice.channels) > len(columns(self.signals)):
            self._repeat_signal(choice.channels)
        # By field. The Q of a signal that is given a real channel has none.
        self._places: dict[int, Place] = {
            signal.field + half: place
            for signal, channel in zip(columns(self.signals).values(), choice.channels, strict=True)
            for half, place in enumerate(channel)
        }
        self._scales = {
            field: self._scale(self._sources[file], column, full_scale)
            for field, (file, column) in self._places.items()
        }
        self.notes = list(dict.fromkeys(self.notes))
        self.rate = self._choose_rate(rate, default_rate)
        leader = self._sources[choice.channels[leading][0].file]
        self.length = leader.length
        for source in self._sources:
            if extra := source.length - self.length:
                fate = "longer: its end is left out" if extra > 0 else "shorter: silence is added"
                self.notes.append(
                    f"Compared with {leader.path}, {source.path} is {abs(extra)} samples {fate}."
                )

    def blocks(self, samples: int | None = None) -> Iterator[Samples]:
        """The first `samples` rows, or all, in constant memory."""
        return (join_iq(block, self.signals) for block in self._field_blocks(samples))

    def _field_blocks(self, samples: int | None) -> Iterator[Floats]:
        length = self.length if samples is None else min(samples, self.length)
        rows, taken = block_rows(len(self.signals)), defaultdict[int, dict[int, int]](dict)
        for field, (file, column) in self._places.items():
            taken[file][field] = column
        readers = {
            file: _regrouped(self._sources[file], list(own.values()), rows)
            for file, own in taken.items()
        }
        for start in range(0, length, rows):
            block = np.zeros((min(rows, length - start), len(self.signals)))
            for file, reader in readers.items():
                # A file that has ended gives silence.
                part = next(reader, block[:0])[: len(block)]
                for field, values in zip(taken[file], part.T, strict=False):
                    block[: len(part), field] = values / self._scales[field]
            yield block

    def read(self, samples: int | None = None) -> Samples:
        """`blocks` as one array."""
        require_room(min(samples or self.length, self.length), len(self.signals))
        return np.concatenate(list(self.blocks(samples)))

    def check(self, samples: int | None = None) -> list[str]:
        """Read through, refuse what the signals' formats cannot hold, and say what they round."""
        forms = list(self.signals.values())
        least, most = np.zeros(len(forms)), np.zeros(len(forms))
        rounded = set()
        for block in self._field_blocks(samples):
            for column, form in enumerate(forms):
                values = block[:, column]
                least[column] = min(least[column], values.min())
                most[column] = max(most[column], values.max())
                with np.errstate(over="ignore"):
                    codes = values / form.lsb
                if column not in rounded and np.any(codes != np.rint(codes)):
                    rounded.add(column)
        notes = []
        for column, (name, form) in enumerate(self.signals.items()):
            if column not in self._places:
                continue
            index = self._places[column].file
            path, top = self._sources[index].path, (form.high + 1) * form.lsb
            peak = max(least[column], most[column], key=abs)
            if least[column] < form.low * form.lsb or most[column] > top:
                scale = self._scales[column]
                enough = 2.0 ** min(math.ceil(math.log2(abs(peak) * scale / top)), 1023)
                cure = f", or give the value that stands for 1, such as --full-scale {enough:.12g}"
                raise InputError(
                    f"{path} reaches {peak * scale:g}, beyond the full scale of {top * scale:g} "
                    f"that {name} has as {form}; scale the signal down"
                    + ("" if self._sources[index].pcm else cure)
                )
            if column in rounded:
                notes.append(f"The fixed-point core rounds {path} to {form} ({form.width} bits).")
        return list(dict.fromkeys(notes))

    def _repeat_signal(self, channels: list[Channel]) -> None:
        ((name, signal),) = columns(self.signals).items()
        if len(set(self.channels)) < len(self.channels):
            raise InputError("--channels names a channel twice")
        self.signals = {}
        for number in self.channels:
            self.signals |= iq_fields(f"{name} {number}", signal.format, signal.iq)
        first, *others = (self._sources[file] for channel in channels for file, _ in channel)
        if other := next((each for each in others if each.length != first.length), None):
            raise InputError(
                f"{first.path} has {first.length} samples and {other.path} has {other.length}; "
                "channels of one output must be equally long, so run each file by itself"
            )

    def _scale(self, source: Source, channel: int, given: float | None) -> float:
        if source.pcm:
            if given is not None:
                self.notes.append(f"{source.path} is integer audio, and keeps its own full scale.")
            return 1.0
        own = source.word_scales[channel] if source.word_scales else source.full_scale
        if given is None and own is not None:
            self.notes.append(f"{source.path} is read as integers: {own:.10g} stands for 1.")
        return given or own or 1.0

    def _choose_rate(self, given: float | None, default: Callable[[], float]) -> float:
        limits = f"outside {MIN_RATE:g} to {MAX_RATE:g}"
        # Each claim is who makes it, the rate, and the relative error that it may have.
        claims = [] if given is None else [("--rate", given, 0.0)]
        claims += [(str(each.path), each.rate, 0.0) for each in self._sources if each.rate]
        for owner, rate, _ in claims:
            if not MIN_RATE <= rate <= MAX_RATE:
                raise InputError(f"the rate {rate:g} Hz of {owner} is {limits}")
        claims += [
            (f"the time column of {each.path}", float(f"{each.rate_hint:.5g}"), 0.02)
            for each in self._sources
            if each.rate_hint and MIN_RATE <= each.rate_hint <= MAX_RATE
        ]
        if not claims:
            for source in self._sources:
                if source.raw:
                    raise InputError(f"{source.path} is raw PCM, which has no rate; give --rate HZ")
            rate = float(default())
            hints = [each.rate_hint for each in self._sources if each.rate_hint]
            why = (
                f"The times give {hints[0]:g} Hz, {limits}" if hints else "The input states no rate"
            )
            self.notes.append(f"{why}; {rate:g} Hz is assumed (see --rate).")
            return rate
        owner, rate, _ = claims[0]
        for other, its_rate, error in claims[1:]:
            if abs(its_rate - rate) > error * rate:
                cure = "leave --rate out" if owner == "--rate" else "resample one of them"
                raise InputError(
                    f"the sample rates differ: {owner} has {rate:g} Hz and {other} has "
                    f"{its_rate:g} Hz; {cure}"
                )
        return float(rate)


def _regrouped(source: Source, columns: list[int], rows: int) -> Iterator[Floats]:
    """Those columns in blocks of `rows`, the last one shorter."""
    held = np.empty((0, len(columns)))
    for block in source.blocks():
        held = np.concatenate([held, block[:, columns]]) if len(held) else block[:, columns]
        while len(held) >= rows:
            yield held[:rows]
            held = held[rows:]
    yield held


def require_room(samples: int, columns: int) -> None:
    """Refuse signals that are too long to hold in memory, before they are made."""
    if samples * columns > MAX_VALUES:
        raise InputError(
            f"{samples} samples are more than the limit of {MAX_VALUES // columns} that are held "
            "in memory; use fewer, or `fxadapt run` or `fxadapt soak`, which have no limit"
        )
