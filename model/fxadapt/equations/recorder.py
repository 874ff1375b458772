"""Collects the steps of a filter as its function runs, and puts them in order."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

from fxadapt.equations.graph import (
    Equations,
    Kind,
    Node,
    Op,
    Shape,
    Step,
    Store,
    Version,
    load,
    row_major,
)
from fxadapt.equations.mistakes import Mistake

MAX_ENTRIES, MAX_TURNS = 1 << 16, 1 << 20
# The kernels are straight-line code, of which Numba compiles some 100 operations a second.
MAX_OPERATIONS = 2000
# Up to this length, copying a word from state to state is quicker than a trip to a memory.
_SHORT_DELAY = 8


class Recorder:
    def __init__(self) -> None:
        self.equations, self.every = Equations(), 1
        self._steps: list[Step] = []
        self._scalars: dict[Node, Node] = {}
        self._folds: dict[Version, Step] = {}
        self._histories: dict[tuple[object, int], Version] = {}
        self._operations = 0

    def assign(self, target: Store, value: Node, replaces: Version | None = None) -> Version:
        """Fill a word or a state."""
        step = Step(target, Version(target), value, target.shape, 0, row_major(target.shape))
        fold = value.source and self._folds.get(value.source)
        whole = value.offset == 0 and value.strides == step.strides
        if fold and target.shape and whole and fold.target.shape == target.shape:
            # The exact sums then need no memory of their own.
            step = replace(fold, target=target, gives=step.gives, line=step.line)
        step.every, step.replaces = self.every, replaces
        return self._record(step)

    def fold(self, how: str, value: Node, shape: Shape, axes: int) -> Node:
        """The sum, the least or the greatest over the last axes."""
        target = _exact(value, shape[:-axes])
        strides = (*row_major(target.shape), *[0] * axes)
        step = Step(target, Version(target), value, shape, strides=strides, fold=how)
        self._folds[step.gives] = step
        return load(self._record(step))

    def join(self, parts: list[tuple[Node, Shape]]) -> Node:
        lengths = [math.prod(shape) for _, shape in parts]
        version = Version(_exact(parts[0][0], (sum(lengths),)))
        for index, (value, shape) in enumerate(parts):
            place = sum(lengths[:index]), row_major(shape)
            self._record(Step(version.store, version, value, shape, *place))
        return load(version)

    def history(self, value: Node, shape: Shape, length: int) -> Node:
        """The past of a scalar, or of entries of a history, along a new first axis."""
        version, offset, strides = value.source, value.offset, value.strides or (0,) * len(shape)
        runs = (each for (_, every), each in self._histories.items() if every == self.every)
        if version is None or version not in runs:
            if shape:
                raise Mistake(
                    "f.history takes a single value, or a vector that is itself a history. To "
                    "delay another vector, declare it with f.state and give it to that one's .next"
                )
            is_whole = version is not None and not version.store.shape
            key, offset = (version if is_whole else value, self.every), 0
            if key not in self._histories:
                name = _named_after(value, "history")
                store = Store(Kind.HISTORY, (1,), name, value.store.word if version else "")
                self._histories[key] = self._record(
                    Step(store, Version(store), value, every=self.every)
                )
            version = self._histories[key]
        oldest = offset + sum(max(s * (n - 1), 0) for s, n in zip(strides, shape, strict=True))
        version.store.shape = checked_shape((max(version.store.size, oldest + length),))
        return Node(Op.LOAD, source=version, offset=offset, strides=(1, *strides))

    def delay(self, value: Node, samples: int) -> Node:
        is_word = value.source and value.store.word and not value.store.shape
        if not (is_word and self.every == 1 and samples <= _SHORT_DELAY):
            past = self.history(value, (), samples + 1)
            return replace(past, offset=past.offset + samples, strides=())
        name = _named_after(value, "delayed")
        for _ in range(samples):
            old = Version(Store(Kind.STATE, (), name, value.store.word))
            self.assign(old.store, value, old)
            value = load(old)
        return value

    def _record(self, step: Step) -> Version:
        checked_shape(step.target.shape)
        if math.prod(step.shape) > MAX_TURNS:
            raise Mistake(
                f"this takes {math.prod(step.shape):,} clocks, and the limit for one statement is "
                f"{MAX_TURNS:,}; use smaller sizes"
            )
        is_loop = bool(step.shape or step.target.shape)

        def apart(node: Node) -> Node | None:
            """Loops do only what varies. Scalar work reads no array, save for a constant one."""
            in_array = node.source and node.store.shape and node.store.kind is not Kind.CONSTANT
            if not node.varies and (in_array or (is_loop and node.operands)):
                return self._scalar(node)
            return None

        if not (step.target.kind is Kind.EXACT and not is_loop and step.value.source):
            step.value = step.value.rewritten(apart)
        self._operations += sum(1 for _ in step.value.walk())
        if self._operations > MAX_OPERATIONS:
            raise Mistake(
                f"the filter has more than {MAX_OPERATIONS} operations, as a Python loop is "
                "written out in full; work on whole vectors in its place"
            )
        self._steps.append(step)
        return step.gives

    def _scalar(self, node: Node) -> Node:
        if node not in self._scalars:
            target = _exact(node, ())
            step = Step(target, Version(target), node, line=node.line)
            self._scalars[node] = load(self._record(step))
        return self._scalars[node]

    def finish(self) -> Equations:
        equations = self.equations
        equations.steps = _in_place(_needed(self._steps))
        # The user's own names come first, and so stay as they are.
        made_up = (Kind.HISTORY, Kind.EXACT, Kind.CONSTANT)
        taken = {store.name.lower() for store in equations.stores}
        seen: set[str] = set()
        for store in sorted(equations.stores, key=lambda each: each.kind in made_up):
            stem = "exact" if store.kind is Kind.EXACT else store.name or "constant"
            name, count = stem, 1
            while name.lower() in seen or (name != store.name and name.lower() in taken):
                count += 1
                name = f"{stem}_{count}"
            seen.add(name.lower())
            equations.names[store] = name
        return equations


def checked_shape(shape: Shape) -> Shape:
    if math.prod(shape) > MAX_ENTRIES:
        raise Mistake(
            f"this would store {math.prod(shape):,} values, and the limit is {MAX_ENTRIES:,}; "
            "use smaller sizes"
        )
    return shape


def _named_after(value: Node, role: str) -> str:
    half = re.search("(_[iq])?$", value.store.name if value.source else "")
    return f"{[*value.names(), 'constant'][0]}_{role}{half and half[0]}"


def _exact(value: Node, shape: Shape) -> Store:
    return Store(Kind.EXACT, shape, " ".join(value.names()))


def _reads(step: Step) -> set[Version]:
    return {each.source for each in step.value.loads() if each.source}


def _shared_period(steps: Iterable[Step]) -> int:
    periods = {step.every for step in steps}
    return periods.pop() if len(periods) == 1 else 1


def _needed(steps: list[Step]) -> list[Step]:
    """An exact result is worked out only on the samples on which it is used."""
    readers: dict[Version, list[Step]] = defaultdict(list)
    kept = []
    for step in reversed(steps):
        if step.target.kind is Kind.EXACT:
            if not readers[step.gives]:
                continue
            step.every = _shared_period(readers[step.gives])
        kept.append(step)
        for version in _reads(step):
            readers[version].append(step)
    return kept[::-1]


def _in_place(steps: list[Step]) -> list[Step]:
    """In an order in which a state changes only when its old value has been used. Where there is
    no such order, the old value is copied first."""
    reads = {step: _reads(step) for step in steps}
    unwritten = Counter(step.gives for step in steps)
    waiting, done = list(steps), list[Step]()

    def is_ready(step: Step) -> bool:
        return not any(unwritten[each] for each in (*reads[step], step.replaces) if each)

    def spoils(step: Step) -> bool:
        if step.replaces is None:
            return False
        own = (each for each in step.value.loads() if each.source is step.replaces)
        across = any(step.fold or (n.offset, n.strides) != (0, step.strides) for n in own)
        return across or any(step.replaces in reads[each] for each in waiting if each is not step)

    while waiting:
        safe = (each for each in waiting if is_ready(each) and not spoils(each))
        if (step := next(safe, None)) is None:
            step = waiting[0]
            old = step.replaces
            assert old is not None
            shape, value = step.target.shape, load(Version(step.target))
            old.store = _exact(value, shape)
            copy = Step(old.store, old, value, shape, strides=row_major(shape), line=step.line)
            copy.every = _shared_period(each for each in steps if old in reads[each])
            done.insert(next((n + 1 for n, each in enumerate(done) if each.gives is old), 0), copy)
        waiting.remove(step)
        done.append(step)
        unwritten[step.gives] -= 1
    return done
