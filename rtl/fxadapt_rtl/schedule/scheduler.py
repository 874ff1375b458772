"""Gives each assignment of a routine its clock, and each temporary cell its address."""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from fxadapt_rtl.schedule.program import Assignment
from fxadapt_rtl.schedule.terms import Cell, Location, Term

# Clocks from an assignment's last term to the first clock that can use it as an addend.
ADDEND_DISTANCE = 4


@dataclass(frozen=True)
class Slot:
    """One clock of a routine: a term of an assignment."""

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


def schedule(assignments: Sequence[Assignment], distance: int) -> list[Slot | None]:
    """List scheduling, longest remaining path first. A result is an operand `distance` later."""
    followers = _followers(assignments, distance)
    blockers = [0] * len(assignments)
    remaining = [len(each.terms) for each in assignments]
    for node in reversed(range(len(assignments))):
        for follower, gap in followers[node]:
            blockers[follower] += 1
            remaining[node] = max(remaining[node], gap + remaining[follower])

    earliest = [0] * len(assignments)
    waiting = [(0, node) for node, count in enumerate(blockers) if count == 0]
    ready: list[tuple[int, int]] = []
    written: dict[Location, int] = {}
    slots: list[Slot | None] = []
    while waiting or ready:
        now = len(slots)
        while waiting and waiting[0][0] <= now:
            node = heapq.heappop(waiting)[1]
            heapq.heappush(ready, (-remaining[node], node))
        if not ready:
            slots.append(None)
            continue
        node = heapq.heappop(ready)[1]
        chosen = assignments[node]
        ages: list[dict[Location, int]] = [{} for _ in chosen.terms]
        for store, index, _ in _reads(chosen, distance):
            if store in written:
                ages[index][store] = now + index - written[store]
        slots += [Slot(chosen, index, each) for index, each in enumerate(ages)]
        written[chosen.target.store] = len(slots) - 1
        for follower, gap in followers[node]:
            earliest[follower] = max(earliest[follower], now + gap)
            blockers[follower] -= 1
            if blockers[follower] == 0:
                heapq.heappush(waiting, (earliest[follower], follower))
    return slots


def place_temporaries(slots: Sequence[Slot | None], first: int) -> int:
    """Share addresses from `first` on among temporaries. Returns the address after the last."""
    last_use: dict[Location, int] = {}
    for clock, slot in enumerate(slots):
        if slot is not None:
            for store, _, _ in _reads(slot.assignment, 0):
                assert not store.temporary or store in last_use, "a cell outlived its routine"
                last_use[store] = clock
            last_use[slot.assignment.target.store] = clock
    busy: list[tuple[int, int]] = []
    end = first
    for clock, slot in enumerate(slots):
        if slot is not None and (store := slot.assignment.target.store).address is None:
            if busy and busy[0][0] < clock:
                store.address = heapq.heappop(busy)[1]
            else:
                store.address, end = end, end + 1
            heapq.heappush(busy, (last_use[store], store.address))
    return end


def _reads(assignment: Assignment, distance: int) -> Iterator[tuple[Location, int, int]]:
    """Each store that is read, in which of the assignment's clocks, and how old it must be."""
    if assignment.addend is not None:
        yield assignment.addend.store, 0, ADDEND_DISTANCE
    for index, term in enumerate(assignment.terms):
        for cell in filter(None, (term.a, term.b)):
            yield cell.store, index, distance


def _followers(assignments: Sequence[Assignment], distance: int) -> list[list[tuple[int, int]]]:
    """For each assignment, those that must follow it, and by how many clocks from its start."""
    followers: list[list[tuple[int, int]]] = [[] for _ in assignments]
    writer: dict[Location, int] = {}
    readers: dict[Location, list[int]] = defaultdict(list)
    for node, assignment in enumerate(assignments):
        for store, index, age in _reads(assignment, distance):
            if store in writer:
                length = len(assignments[writer[store]].terms)
                followers[writer[store]].append((node, max(length - 1 + age - index, length)))
            readers[store].append(node)
        target = assignment.target.store
        for earlier in {*readers.pop(target, ()), writer.get(target, node)} - {node}:
            followers[earlier].append((node, len(assignments[earlier].terms)))
        writer[target] = node
    return followers
