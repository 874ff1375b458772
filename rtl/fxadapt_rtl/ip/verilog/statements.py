"""Amaranth's statements as assignments to nets, inside if-else chains and cases."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from amaranth.hdl import _ast

from fxadapt_rtl.ip.verilog.logic import Bits, Logic, Net, Patterns, code_of, unsupported


@dataclass(frozen=True)
class Assign:
    net: Net
    start: int
    value: Bits


@dataclass(frozen=True)
class Branch:
    """The first of the `bodies` runs whose patterns match the subject.

    Without `patterns` it is an if-else chain: each bit of the subject is the condition of one
    body, and a further body is the else.
    """

    subject: Bits
    bodies: tuple[Body, ...]
    patterns: tuple[Patterns, ...] = ()


Body = tuple[Assign | Branch, ...]


def lower(logic: Logic, statements: Iterable[Any]) -> Body:
    return tuple(each for statement in statements for each in _statement(logic, statement))


def case(subject: Bits, arms: Iterable[tuple[Patterns, Body]]) -> Body:
    """Without the arms that nothing reaches."""
    kept: list[tuple[Patterns, Body]] = []
    for patterns, body in arms:
        always = patterns is None or any(not pattern.strip("-") for pattern in patterns)
        if always and not kept:
            return body
        if always or patterns:
            kept.append((None if always else patterns, body))
        if always:
            break
    if not any(body for _, body in kept):
        return ()
    return (Branch(subject, tuple(body for _, body in kept), tuple(each for each, _ in kept)),)


def chain(arms: Iterable[tuple[Bits, Body]]) -> Body:
    """An if-else chain. The else has no bits as its condition."""
    conditions: Bits = ()
    bodies = []
    for condition, body in arms:
        code = code_of(condition) if condition else 1
        if code != 0:
            bodies.append(body)
        if code == 1:
            break
        conditions += condition if code is None else ()
    while bodies and not bodies[-1]:
        bodies.pop()
    if not bodies or not conditions:
        return bodies[0] if bodies else ()
    return (Branch(conditions[: len(bodies)], tuple(bodies)),)


def assignments(body: Body) -> Iterator[Assign]:
    for each in body:
        if isinstance(each, Assign):
            yield each
        else:
            for inner in each.bodies:
                yield from assignments(inner)


def values_read(body: Body) -> Iterator[Bits]:
    for each in body:
        if isinstance(each, Assign):
            yield each.value
        else:
            yield each.subject
            for inner in each.bodies:
                yield from values_read(inner)


def by_net(body: Body) -> dict[Net, Body]:
    """For each net, the statements that concern it."""
    found: dict[Net, Body] = {}
    for each in body:
        if isinstance(each, Assign):
            found[each.net] = (*found.get(each.net, ()), each)
            continue
        arms = [by_net(inner) for inner in each.bodies]
        for net in dict.fromkeys(net for arm in arms for net in arm):
            bodies = tuple(arm.get(net, ()) for arm in arms)
            if each.patterns:
                part: Body = (replace(each, bodies=bodies),)
            else:
                part = chain((each.subject[n : n + 1], inner) for n, inner in enumerate(bodies))
            found[net] = found.get(net, ()) + part
    return found


def with_default(net: Net, body: Body) -> tuple[Bits, Body]:
    """A combinational net's value before the first condition, and the statements from there on."""
    value = net.initial
    while body and isinstance(first := body[0], Assign):
        value = value[: first.start] + first.value + value[first.start + len(first.value) :]
        body = body[1:]
    return value, body


def _statement(logic: Logic, statement: Any) -> Body:
    if isinstance(statement, _ast.Assign):
        return _assign(logic, statement.lhs, 0, logic.resized(statement.rhs, len(statement.lhs)))
    if not isinstance(statement, _ast.Switch):
        raise unsupported(repr(statement))
    subject = logic.bits(statement.test)
    arms = [(patterns, lower(logic, inner)) for patterns, inner, _ in statement.cases]
    # Amaranth keeps an if-else chain as a switch whose nth pattern tests only the nth bit.
    tests: list[Patterns] = [
        (("1" + "-" * n).rjust(len(subject), "-"),) for n in range(len(subject))
    ]
    if [patterns for patterns, _ in arms] in (tests, [*tests, None]):
        return chain((subject[n : n + 1], body) for n, (_, body) in enumerate(arms))
    return case(subject, arms)


def _assign(logic: Logic, target: Any, start: int, value: Bits) -> Body:
    """`value` into the target's bits from `start` on, as far as they reach."""
    if not (value := value[: max(len(target) - start, 0)]):
        return ()
    if isinstance(target, _ast.Signal):
        replaced = id(target) in logic.nets.replaced
        return () if replaced else (Assign(logic.nets[target], start, value),)
    if isinstance(target, _ast.Slice):
        return _assign(logic, target.value, target.start + start, value)
    if isinstance(target, _ast.Operator):
        return _assign(logic, target.operands[0], start, value)
    if isinstance(target, _ast.Concat):
        body: Body = ()
        for part in target.parts:
            body += _assign(logic, part, max(start, 0), value[max(-start, 0) :])
            start -= len(part)
        return body
    if isinstance(target, _ast.Part):
        subject = logic.bits(target.offset)
        places = range(0, len(target.value), target.stride)[: 1 << len(subject)]
        parts = [_assign(logic, target.value, place + start, value) for place in places]
        labels = [(format(n, f"0{len(subject)}b") if subject else "",) for n in range(len(parts))]
        return case(subject, zip(labels, parts, strict=True))
    arms = [(patterns, _assign(logic, each, start, value)) for patterns, each in target.cases]
    return case(logic.bits(target.test), arms)
