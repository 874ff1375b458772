"""Which channels of a user's files are which signals of a core."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from textwrap import shorten
from typing import NamedTuple

from fxadapt.errors import InputError
from fxadapt.fixed.format import Format
from fxadapt.fixed.iq import columns
from fxadapt.io.source import Source

Fields = Mapping[str, Format]
# A channel's number, counted from 1 through all the files; `2i` and `2q` are the halves of one.
Pick = int | str


class RealOnlyError(InputError):
    """I/Q was given for a real signal."""


class Place(NamedTuple):
    file: int
    column: int


# The place of a real channel, or those of I and Q.
Channel = tuple[Place, ...]


class Choice(NamedTuple):
    """A channel for each signal of `fields`, or any number for the one of a `per_channel` core."""

    fields: Fields
    channels: list[Channel]
    numbers: list[Pick]
    notes: list[str]


def choose_channels(
    sources: Sequence[Source],
    fields: Fields,
    fields_for: Callable[[list[bool]], Fields],
    picks: Sequence[Pick] | None,
    *,
    pair: bool,
    per_channel: bool,
) -> Choice:
    """`fields_for` is told which channels are I/Q, and its last answer holds.

    With `pair`, the real channels that are chosen are taken two by two as I and Q.
    """
    every = [
        tuple(Place(file, column) for column in channel)
        for file, source in enumerate(sources)
        for channel in source.channel_columns()
    ]
    times = [(Place(file, 0),) for file, source in enumerate(sources) if source.ramp is not None]
    if picks is not None:
        options = [[_picked(every, pick) for pick in picks]]
    elif not pair and (named := _named(sources, every, fields)):
        options = [named]
    else:
        options = [[each for each in every if each not in times]] * bool(times) + [every]
    for option in options:
        chosen = _paired(option) if pair else option
        if not chosen:
            continue
        fields = fields_for([len(each) == 2 for each in chosen])
        if per_channel or len(chosen) == len(columns(fields)):
            break
    else:
        if chosen is None:
            raise InputError(
                f"{_contents(sources)}, and --iq pairs the real ones as I and Q, which leaves one "
                "over; pick the pairs with --channels, such as --channels 1,2"
            )
        if not all(each.iq for each in columns(fields).values()):
            _refuse_iq(sources, every, fields, [(each, False) for each in chosen], pair)
        raise _misfit(sources, fields, len(chosen), picked=picks is not None, pair=pair)
    if picks is None and not pair:
        chosen = _named(sources, chosen, fields) or chosen
    takes_iq = [each.iq for each in columns(fields).values()] * (len(chosen) if per_channel else 1)
    _refuse_iq(sources, every, fields, list(zip(chosen, takes_iq, strict=False)), pair)
    notes = [
        f"The first column of {sources[time[0].file].path} is taken to be time."
        for time in times
        if picks is None and time not in option
    ]
    for channel, name, iq in zip(chosen, columns(fields), takes_iq, strict=False):
        first, last = sources[channel[0].file].path, sources[channel[-1].file].path
        if iq and len(channel) == 1:
            notes.append(f"{name} is I/Q, and takes a real channel of {first} with Q = 0.")
        elif first != last:
            notes.append(f"{name} takes I from {first} and Q from {last}.")
    numbers = picks if picks and len(picks) == len(chosen) else range(1, len(chosen) + 1)
    return Choice(fields, chosen, list(numbers), notes)


def _picked(every: list[Channel], pick: Pick) -> Channel:
    found = re.fullmatch(r"(\d{1,9})([iq]?)", str(pick))
    if not found or not 1 <= int(found[1]) <= len(every):
        raise InputError(f"--channels takes numbers from 1 to {len(every)} for this input")
    channel = every[int(found[1]) - 1]
    if found[2] and len(channel) == 1:
        raise InputError(f"--channels names {pick}, and channel {found[1]} is real, not I/Q")
    return (channel["iq".index(found[2])],) if found[2] else channel


def _named(sources: Sequence[Source], channels: list[Channel], fields: Fields) -> list[Channel]:
    """Those whose headings name the signals, if all do."""
    if len(sources) != 1 or not sources[0].names:
        return []
    names = [sources[0].names[channel[0].column] for channel in channels]
    if any(names.count(name) != 1 for name in columns(fields)):
        return []
    return [channels[names.index(name)] for name in columns(fields)]


def _paired(channels: list[Channel]) -> list[Channel] | None:
    """None if a real channel has no neighbour to go with."""
    pairs, rest = [], iter(channels)
    for channel in rest:
        pairs.append(channel if len(channel) == 2 else channel + next(rest, ()))
    return pairs if all(len(each) == 2 for each in pairs) else None


def _refuse_iq(
    sources: Sequence[Source],
    every: list[Channel],
    fields: Fields,
    uses: list[tuple[Channel, bool]],
    pair: bool,
) -> None:
    """`uses` has each chosen channel, and whether its signal takes I/Q."""
    for channel in (channel for channel, iq in uses if len(channel) == 2 and not iq):
        path, signals = sources[channel[0].file].path, columns(fields)
        real = ", ".join(name for name, each in signals.items() if not each.iq)
        cure = "leave --iq out"
        if not pair:
            numbers = {place: n for n, each in enumerate(every, 1) for place in each}
            halves = [f"{numbers[each[0]]}{'i' * (len(each) == 2)}" for each, _ in uses]
            halves += [f"{numbers[channel[0]]}q"]
            cure = f"pick I or Q, such as with --channels {','.join(halves[: len(signals)])}"
        raise RealOnlyError(
            f"{path} is I/Q (complex), and the core takes real samples for {real}; {cure}"
        )


def _misfit(
    sources: Sequence[Source], fields: Fields, count: int, *, picked: bool, pair: bool
) -> InputError:
    wanted = columns(fields)
    takes = f"the core takes {len(wanted)} ({shorten(', '.join(wanted), 80, placeholder=' ...')})"
    has = f"--channels names {count * (1 + pair)} channels" if picked else _contents(sources)
    if pair:
        return InputError(f"{has}, which --iq makes {count} of I/Q, and {takes}")
    if picked:
        return InputError(f"{has}, and {takes}")
    example = ",".join(str(count * n // len(wanted) + 1) for n in range(len(wanted)))
    cure = f"pick them with --channels, such as --channels {example}"
    if count < len(wanted):
        cure = "give a file for each, or one file with a channel for each"
    elif count == 2 * len(wanted) and not any(source.iq for source in sources):
        cure += ", or give --iq if they are I and Q" * any(each.iq for each in wanted.values())
    return InputError(f"{has}, and {takes}; {cure}")


def _contents(sources: Sequence[Source]) -> str:
    told = []
    for source in sources:
        count = len(source.channel_columns())
        kind = "I/Q " * (len(source.iq) == count)
        told.append(f"{source.path} has {count} {kind}channel{'s' * (count > 1)}")
    return " and ".join(told) or "there is no file"
