"""Groups a filter's steps into routines of the sequencer and passes over memories."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

from fxadapt.equations.graph import Kind, Node, Shape, Step, Store

# The offset and the strides at which a step reads or writes a store.
View = tuple[int, Shape]


@dataclass
class Phase:
    """Steps that run together. Phases run one after the other."""

    steps: list[Step]

    @property
    def is_pass(self) -> bool:
        return _needs_memory(self.steps[0])

    @property
    def every(self) -> int:
        return self.steps[0].every


def in_memory(load: Node) -> bool:
    """A fixed entry of a constant vector is only a number."""
    return bool(load.store.shape) and (load.varies or load.store.kind is not Kind.CONSTANT)


def phases(steps: list[Step]) -> list[Phase]:
    """All else that can be done comes before a pass over vectors, so that it takes the most."""
    reads = {step: _reads(step) for step in steps}
    earlier, waiting, found = _earlier(steps, reads), dict.fromkeys(steps), list[Phase]()
    while waiting:
        ready = (step for step in waiting if not any(each in waiting for each in earlier[step]))
        first = min(ready, key=lambda step: (bool(step.shape), not _needs_memory(step)))
        phase = Phase([])
        for step in [each for each in waiting if _kind(each) == _kind(first)]:
            if not any(each in waiting for each in earlier[step]) and (
                not _needs_memory(step) or all(_can_share(a, step, reads) for a in phase.steps)
            ):
                phase.steps.append(step)
                del waiting[step]
        found.append(phase)
    return found


def _needs_memory(step: Step) -> bool:
    return bool(step.shape or step.target.shape) or any(map(in_memory, step.value.loads()))


def _kind(step: Step) -> tuple[object, ...]:
    return step.shape, step.every, _needs_memory(step)


def _reads(step: Step) -> dict[Store, set[View]]:
    views = defaultdict(set)
    for each in step.value.loads():
        views[each.store].add((each.offset, each.strides))
    return dict(views)


def _earlier(steps: list[Step], reads: dict[Step, dict[Store, set[View]]]) -> dict[Step, set[Step]]:
    """For each step, those that it must not overtake."""
    writers: dict[Store, set[Step]] = defaultdict(set)
    readers: dict[Store, set[Step]] = defaultdict(set)
    found = {}
    for step in steps:
        touched = (*reads[step], step.target)
        found[step] = readers.pop(step.target, set()).union(*(writers[each] for each in touched))
        for store in reads[step]:
            readers[store].add(step)
        writers[step.target] = {step}
    return found


def _can_share(a: Step, b: Step, reads: dict[Step, dict[Store, set[View]]]) -> bool:
    """What one writes, the other may read only at the same entry in the same clock."""
    for writer, reader in ((a, b), (b, a)):
        views = reads[reader].get(writer.target)
        in_step = writer.shape and not writer.fold and views == {(writer.offset, writer.strides)}
        if views and not in_step:
            return False
    # A clock is cheaper than another copy of a memory.
    second_port = not a.shape and any(each.shape and each in reads[b] for each in reads[a])
    return a.target is not b.target and not second_port
