"""The places in the source from which a schedule's conditions and overflow reports come.

A place is named by the calls that lead to it, so all the turns of a loop are one place, whatever
the settings.
"""

from dataclasses import replace
from functools import cache

from amaranth import Const

from fxadapt.fixed.format import Format
from fxadapt_rtl.schedule.terms import GATES, Cell, Function, Location

NEGATIVE = (Function.IF_NEGATIVE, Function.IF_NOT_NEGATIVE)


def branches(slot):
    """The name of the slot's condition and of its overflow report, where it has them."""
    assignment, found = slot.assignment, {}
    if not (site := assignment.origin.site):
        return found
    if slot.term.function in GATES:
        tested = assignment.tested[slot.index].site or "outside"
        found["condition"] = f"condition {site} ON {tested}"
    if slot.last and assignment.report and not _always_fits(assignment):
        found["overflow"] = f"overflow {site}"
    return found


def _always_fits(assignment):
    """Whether the formats alone rule an overflow out."""
    form, groups = assignment.target.format, {}
    for term in (*assignment.terms, *(assignment.addend.terms if assignment.addend else ())):
        ends = [end * (-1 if term.negative else 1) for end in _ends(term, form)]
        # Of the terms behind a condition and behind its opposite, only one side counts.
        sides = groups.setdefault(term.b.store if term.function in GATES else object(), {})
        low, high = sides.get(term.function, (0, 0))
        sides[term.function] = low + min(ends), high + max(ends)
        if term.function in GATES:
            sides.setdefault(GATES[GATES.index(term.function) ^ 1], (0, 0))
    low = sum(min(low for low, _ in sides.values()) for sides in groups.values())
    high = sum(max(high for _, high in sides.values()) for sides in groups.values())
    return form.low <= low and high <= form.high


def _ends(term, form):
    def codes(cell):
        source = cell.store.source
        return [source.value] if isinstance(source, Const) else [cell.format.low, cell.format.high]

    if term.function is Function.PRODUCT:
        ends = [a * b for a in codes(term.a) for b in codes(term.b)]
    elif term.function in (Function.COPY, *GATES):
        ends = codes(term.a)
    else:
        ends = [-(1 << term.bits), 1 << term.bits]
    up, down = max(form.frac - term.frac, 0), max(term.frac - form.frac, 0)
    return min(ends) << up >> down, -(-max(ends) << up >> down)


def faults(slot):
    """For each small fault that a slot could have, its name and the slot that has it."""
    assignment, term, named = slot.assignment, slot.term, branches(slot)
    if not (site := assignment.origin.site):
        return

    def changed(**change):
        terms = list(assignment.terms)
        terms[slot.index] = replace(term, **change)
        return replace(slot, assignment=replace(assignment, terms=tuple(terms)))

    if "condition" in named:
        for verdict, code in (("always", -1), ("never", 0)):
            yield f"{verdict} {named['condition']}", changed(b=_constant(code, Format(1, 0)))
    if "overflow" in named:
        for kind, report in (("unreported", None), ("misreported", "saturated")):
            if report != assignment.report:
                wrong = replace(assignment, report=report)
                yield f"{kind} {named['overflow']}", replace(slot, assignment=wrong)
    if term.function in (Function.PRODUCT, Function.COPY, *GATES) and _code(term.a) != 0:
        yield (
            f"negated term {site}" + f" #{min(slot.index, 3)}",
            changed(negative=not term.negative),
        )
    for port in "ab" if term.function is Function.PRODUCT else "a":
        if code := _code(cell := getattr(term, port)):
            halved = _constant(int(code / 2), cell.format)
            yield (
                f"halved constant {site} #{min(slot.index, 3)}",
                changed(**{port: halved}),
            )
    if slot.addend and (code := _code(slot.addend)):
        halved = replace(assignment, addend=_constant(int(code / 2), slot.addend.format))
        yield f"halved addend {site}", replace(slot, assignment=halved)


def _code(cell):
    return cell.store.source.value if isinstance(cell.store.source, Const) else None


@cache
def _location(code):
    return Location(source=Const(code))


def _constant(code, form):
    return Cell(_location(code), form)
