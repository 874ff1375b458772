"""Gives each assignment of a routine its unit and clock, and each temporary cell its address."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from fxadapt_rtl.schedule.program import Assignment
from fxadapt_rtl.schedule.terms import Cell, Function, Location, Term

# Clocks from an assignment's last term to the first clock that can use it as an addend.
ADDEND_DISTANCE = 4


@dataclass(frozen=True)
class Slot:
    """One clock of a unit: a term of an assignment."""

    assignment: Assignment
    index: int
    # For each operand that the routine has assigned, the clocks since then.
    ages: Mapping[Location, int]

    @property
    def term(self) -> Term:
        return self.assignment.terms[self.index]

    @property
    def addend(self) -> Cell | None:
        return self.assignment.addend if self.index == 0 else None

    @property
    def last(self) -> bool:
        return self.index == len(self.assignment.terms) - 1


# What one unit does in each clock of a routine.
Track = list[Slot | None]


class Binding:
    """Which of the `units` writes each store. A RAM has one write port, so it is always the same,
    and the same for a whole delay line.

    Only unit 0 has the gates, shifters and tables. The others multiply and add, and stay small.
    """

    def __init__(self, assignments: Iterable[Assignment], units: int) -> None:
        self.units = units
        self._banks = {_owner(each.target.store): 0 for each in assignments if not _is_plain(each)}

    def __getitem__(self, store: Location) -> int:
        return self._banks.get(_owner(store), 0)

    def claim(self, store: Location, free: Sequence[int]) -> int | None:
        """The one of the `free` units that may write the store, if any."""
        bank = self._banks.setdefault(_owner(store), free[-1])
        return bank if bank in free else None


def schedule(
    assignments: Sequence[Assignment], distance: int, binding: Binding, lookahead: bool
) -> list[Track]:
    """List scheduling, longest remaining path first. A result is an operand `distance` later."""
    successors = _successors(assignments, distance)
    predecessors = [0] * len(assignments)
    remaining = [len(each.terms) for each in assignments]
    for node in reversed(range(len(assignments))):
        for successor, gap in successors[node]:
            predecessors[successor] += 1
            remaining[node] = max(remaining[node], gap + remaining[successor])

    earliest = [0] * len(assignments)
    waiting = [(0, node) for node, count in enumerate(predecessors) if count == 0]
    ready: list[tuple[int, int]] = []
    written: dict[Location, int] = {}
    tracks: list[Track] = [[] for _ in range(binding.units)]
    while waiting or ready:
        now = min(map(len, tracks))
        while waiting and waiting[0][0] <= now:
            node = heapq.heappop(waiting)[1]
            heapq.heappush(ready, (-remaining[node], node))
        free, passed = [unit for unit, track in enumerate(tracks) if len(track) == now], []
        while ready and free:
            node = heapq.heappop(ready)[1]
            chosen = assignments[node]
            end = now + len(chosen.terms)
            defers = lookahead and any(
                due < end and remaining[other] > remaining[node] for due, other in waiting
            )
            if defers or (unit := binding.claim(chosen.target.store, free)) is None:
                passed.append(node)
                continue
            free.remove(unit)
            tracks[unit] += _slots(chosen, now, written)
            written[chosen.target.store] = len(tracks[unit]) - 1
            for successor, gap in successors[node]:
                earliest[successor] = max(earliest[successor], now + gap)
                predecessors[successor] -= 1
                if predecessors[successor] == 0:
                    heapq.heappush(waiting, (earliest[successor], successor))
        for node in passed:
            heapq.heappush(ready, (-remaining[node], node))
        for unit in free:
            tracks[unit].append(None)
    length = max(map(len, tracks))
    return [track + [None] * (length - len(track)) for track in tracks]


def place_temporaries(tracks: Sequence[Track], firsts: Sequence[int]) -> dict[Location, int]:
    """An address for each temporary. Those of a unit share the addresses from its first on."""
    last_use: dict[Location, int] = {}
    for clock, slots in enumerate(zip(*tracks, strict=True)):
        for slot in filter(None, slots):
            for store, _, _ in _reads(slot.assignment, 0):
                last_use[store] = clock
            last_use[slot.assignment.target.store] = clock
    addresses: dict[Location, int] = {}
    for track, first in zip(tracks, firsts, strict=True):
        busy: list[tuple[int, int]] = []
        for clock, slot in enumerate(track):
            if (
                slot
                and (store := slot.assignment.target.store).temporary
                and store not in addresses
            ):
                vacated = busy and busy[0][0] < clock
                addresses[store] = heapq.heappop(busy)[1] if vacated else first + len(busy)
                heapq.heappush(busy, (last_use[store], addresses[store]))
    return addresses


def _owner(store: Location) -> Location | int:
    return store if store.delay_line is None else store.delay_line


def _is_plain(assignment: Assignment) -> bool:
    """Whether it has only products, and copies that need no shift."""
    frac = assignment.target.format.frac
    return all(
        term.function is Function.PRODUCT or (term.function is Function.COPY and term.frac == frac)
        for term in assignment.terms
    )


def _slots(assignment: Assignment, start: int, written: Mapping[Location, int]) -> list[Slot]:
    ages: list[dict[Location, int]] = [{} for _ in assignment.terms]
    for store, index, _ in _reads(assignment, 0):
        if store in written:
            ages[index][store] = start + index - written[store]
    return [Slot(assignment, index, each) for index, each in enumerate(ages)]


def _reads(assignment: Assignment, distance: int) -> Iterator[tuple[Location, int, int]]:
    """Each store that is read, in which of the assignment's clocks, and how old it must be."""
    if assignment.addend is not None:
        yield assignment.addend.store, 0, ADDEND_DISTANCE
    for index, term in enumerate(assignment.terms):
        for cell in filter(None, (term.a, term.b)):
            yield cell.store, index, distance


def _successors(assignments: Sequence[Assignment], distance: int) -> list[list[tuple[int, int]]]:
    """For each assignment, those that must follow it, and by how many clocks from its start."""
    successors: list[list[tuple[int, int]]] = [[] for _ in assignments]
    writer: dict[Location, int] = {}
    readers: dict[Location, list[int]] = defaultdict(list)
    for node, assignment in enumerate(assignments):
        for store, index, age in _reads(assignment, distance):
            assert store in writer or not store.temporary, "a cell outlived its routine"
            if store in writer:
                length = len(assignments[writer[store]].terms)
                successors[writer[store]].append((node, max(length - 1 + age - index, length)))
            readers[store].append(node)
        target = assignment.target.store
        for earlier in {*readers.pop(target, ()), writer.get(target, node)} - {node}:
            successors[earlier].append((node, len(assignments[earlier].terms)))
        writer[target] = node
    return successors
