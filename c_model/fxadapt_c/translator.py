"""From a model's `_step` to C functions.

Formats and settings are known, so they are worked out on the way. Each kernel becomes a function
for each set of known arguments, whose parameters are only what changes from sample to sample.
"""

from __future__ import annotations

import inspect
import re
import textwrap
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from fxadapt.fixed import vector
from fxadapt.frame.engine import Beats
from fxadapt.frame.model import Model
from fxadapt.parts import history
from fxadapt_c import integers, loops
from fxadapt_c.builtins import STATE_TYPE, UnknownLength, builtins
from fxadapt_c.expressions import read
from fxadapt_c.integers import Int, Pair, Untranslatable, as_int, as_pair, joined
from fxadapt_c.memory import STATE, Memory, Record, Slide, Storage, View, Word, Words, span
from fxadapt_c.program import NAME, Program
from fxadapt_c.source import source
from fxadapt_c.statements import Statements, is_pair, pointer_type

_PLAIN_LOOPS = {
    vector.add_scaled: loops.add_scaled,
    vector.scaled_sum: loops.scaled_sum,
    vector.multiply_add: loops.multiply_add,
    vector.sum_of_products: loops.sum_of_products,
    vector.inner_product: loops.inner_product,
    vector.add_and_filter: loops.add_and_filter,
    vector.slide_correlations: loops.slide_correlations,
    history.shift_in: loops.shift_in,
    vector.saturate_all: loops.saturate_all,
    vector.convert: loops.convert,
}
_SYMBOLS = (Int, Pair, View, Storage, Word, Words, Record, Slide, Model)


def _is_known(value: Any) -> bool:
    if isinstance(value, _SYMBOLS):
        return False
    parts = value.values() if isinstance(value, dict) else value
    return all(map(_is_known, parts)) if isinstance(value, dict | tuple | list) else True


class Function(Statements):
    """One variant of a kernel."""

    def __init__(self, program: Program, function: Any, key: Hashable) -> None:
        super().__init__(program, function, key)
        self.parameters: list[str] = []

    def apply(self, function: Any, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        if type(function) is tuple:
            return self._extend(*function[1:], *arguments)
        if function in (known := builtins(self.program)):
            return known[function](*arguments)
        function = _PLAIN_LOOPS.get(function, function)
        function = getattr(function, "py_func", function)
        if inspect.ismethod(function) and not isinstance(function.__self__, tuple):
            function, arguments = function.__func__, [function.__self__, *arguments]
        if function is Model._new_beats:
            return self._new_beats(arguments[1])
        is_ours = inspect.isfunction(function) and function.__module__.startswith("fxadapt")
        if not is_ours or _is_known([arguments, keywords]):
            return self._in_python(function, arguments, keywords)
        arguments = list(inspect.signature(function).bind(*arguments, **keywords).args)
        if self._is_short(function, arguments):
            inner = Function(self.program, function, self.key)
            inner.names = dict(zip(inner.source.parameters, arguments, strict=True))
            return inner.value(inner.source.formula)
        return self._call_variant(function, arguments)

    def _in_python(self, function: Any, arguments: list[Any], keywords: dict[str, Any]) -> Any:
        owner = getattr(function, "__self__", function)
        gathers = isinstance(owner, tuple) or (isinstance(owner, type) and issubclass(owner, tuple))
        name = getattr(function, "__name__", function)
        if not (gathers or _is_known([arguments, keywords])):
            raise Untranslatable(f"`{name}` has no C")
        result = function(*arguments, **keywords)
        if isinstance(result, np.ndarray):
            raise Untranslatable(f"`{name}` makes a new array, and the C has no heap")
        return int(result) if isinstance(result, np.integer) else result

    def _is_short(self, function: Any, arguments: list[Any]) -> bool:
        """Whether a call can be replaced by the function's formula."""
        text = source(function)
        values = (as_pair(each) if is_pair(each) else each for each in arguments)
        costly = [isinstance(each, Int | Pair) and "(" in each.text for each in values]
        return text.formula is not None and all(
            not is_costly or (text.reads[name] == 1 and not text.may_skip)
            for name, is_costly in zip(text.parameters, costly, strict=True)
        )

    def _call_variant(self, function: Any, arguments: list[Any]) -> Any:
        callee = Function(
            self.program, function, (function, *(_variant(each, True) for each in arguments))
        )
        passed: list[str] = []
        for name, value in zip(callee.source.parameters, arguments, strict=True):
            received = callee.receive(name, value, passed, alone=True)
            if name in callee.source.variables:
                callee.bind(name, received)
            else:
                callee.names[name] = received
        if callee.key not in self.program.variants:
            words = [each.name for each in arguments if isinstance(each, Word)]
            self.program.variants[callee.key] = callee.define(
                [function.__name__.strip("_"), *words[-1:]]
            )
        name, result = self.program.variants[callee.key]
        return replace(result, text=name.format(", ".join(passed)).replace(", )", ")"))

    def receive(self, name: str, value: Any, passed: list[str], *, alone: bool = False) -> Any:
        """Make parameters for what is unknown in `value`, and add the caller's side to `passed`."""
        if isinstance(value, View) and (alone or not _is_global(value)):
            text = self.new_name(name)
            self.parameters.append(pointer_type(value) + text)
            passed.append(value.address)
            length, key = value.shape[0], (self.key, name)
            if key in self.program.lengths and not isinstance(length, int):
                length = self.receive(
                    f"{name}_length", builtins(self.program)[len](value), passed, alone=True
                )
            elif not isinstance(length, int):
                length = UnknownLength(key)
            return replace(value, offset=0, pointer=text, shape=(length, *value.shape[1:]))
        if is_pair(value) or (isinstance(value, Int) and (alone or not value.steady)):
            value = as_pair(value) if is_pair(value) else value
            wanted = f"given_{name}" if name in self.source.variables else name
            kind, variable = self.typed(self.new_name(wanted), value, (self.key, name, "given"))
            self.parameters.append(f"{kind} {variable.text}")
            passed.append(value.text)
            return variable
        if isinstance(value, tuple) and hasattr(value, "_fields"):
            named = zip(value._fields, value, strict=True)
            return type(value)(*(self.receive(f"{name}_{n}", each, passed) for n, each in named))
        return value

    def define(self, names: list[str]) -> tuple[str, Int | Pair]:
        """Translate the body. Gives the call, with a place for the arguments, and its result."""
        try:
            self.block(self.source.body)
        except Untranslatable as error:
            raise Untranslatable(f"{error}, in {self.function.__name__}") from None
        result: Int | Pair
        if not self.returned:
            kind, result = "void", Int("", (0, 0), 16)
        elif isinstance(self.returned[0], Pair):
            halves = zip(*((each.first, each.second) for each in self.returned), strict=True)
            kind, result = "pair", Pair("", *(joined(*half) for half in halves))
        else:
            values = joined(*(each.range for each in self.returned))
            result = Int("", values, max(integers.bits_for(values), 32))
            kind = integers.type_name(result.bits)
        body = self._body()
        stateful = re.search(rf"\b{STATE}\b", body) is not None
        parameters = ", ".join([f"{STATE_TYPE} *{STATE}"] * stateful + self.parameters) or "void"
        text = f"{_comment(self.source.summary)}static {kind} {NAME}({parameters}) {{\n{body}\n}}"
        name = self.program.define("_".join(names), text)
        return f"{name}({f'{STATE}, ' if stateful else ''}{{}})", result

    def _body(self) -> str:
        """Without the constants that nothing reads, once the known branches have gone."""

        def is_read(name: str) -> bool:
            pattern = rf"(?<![.>])\b{name}\b(?! = )"
            return any(re.search(pattern, line) for line in lines)

        lines = list(self.lines)
        for index in reversed(range(len(lines))):
            found = re.fullmatch(
                r"( +)(?:const|\w+ \*const)(?: [\w* ]*?)? ?\b(\w+) = (.*);", lines[index]
            )
            if found and not is_read(found[2]):
                acts = self.program.function_names & set(re.findall(r"(\w+)\(", found[3]))
                lines[index : index + 1] = [f"{found[1]}(void)({found[3]});"] if acts else []
        given = [re.split(r"[ *]", each)[-1] for each in self.parameters]
        head = [
            f"    {kind} {name} = {'{0, 0}' if kind == 'pair' else 0};"
            for name, kind in self.declared.items()
        ]
        head += [f"    (void){name};" for name in (*given, *self.declared) if not is_read(name)]
        return "\n".join(head + lines)

    def result(self, value: Any) -> Int | Pair | None:
        """For the beats that `_step` gives, their number."""
        return as_int(value.flags.shape[0]) if isinstance(value, Beats) else super().result(value)

    def _new_beats(self, count: Any) -> Beats:
        count, beats = self.kept("count", count), self.names["@beats"]
        return Beats(*(replace(each, shape=(count, *each.shape[1:])) for each in beats))

    def _extend(self, slide: Slide, method: str, new: Any) -> View:
        if method != "extend":
            raise Untranslatable(f"a history's `{method}` has no C")
        value, samples, start = as_int(read(new[0])), slide.samples, slide.start.text
        samples.take(value.range)
        size = f"{slide.length} * sizeof *{samples.text}"
        with self._nested(f"if ({start} == 0)"):
            self.emit(f"memmove({samples.text} + {samples.slack}, {samples.text}, {size});")
            self.emit(f"{start} = {samples.slack};")
        self.emit(f"{samples.text}[--{start}] = {value.text};")
        return slide.view(slide.length + 1)


def _is_global(view: View) -> bool:
    return view.pointer is None and all(isinstance(n, int) for n in (view.offset, *view.shape))


def _variant(value: Any, alone: bool) -> Hashable:
    """All of an argument that is known before the run."""
    if isinstance(value, View):
        shape = tuple(each if isinstance(each, int) else None for each in value.shape)
        return (
            value.storage,
            shape,
            value.strides,
            not alone and _is_global(value) and value.address,
        )
    if is_pair(value):
        return Pair
    if isinstance(value, Int):
        return value.text if value.steady and not alone else Int
    if isinstance(value, tuple):
        return tuple(_variant(each, False) for each in value)
    if isinstance(value, Record):
        return tuple(value.values())
    return id(value) if isinstance(value, Words | Model) else repr(value)


def _comment(text: str) -> str:
    words = text.replace("*/", "* /").replace("/*", "/ *").split()
    lines = textwrap.wrap(
        " ".join([*words, "*/"]), 100, initial_indent="/* ", subsequent_indent="   "
    )
    return "\n".join([*lines, ""]) if words else ""


def translate(model: Model[Any]) -> tuple[Program, str]:
    """The model's functions, and a call that takes one `beat` to `outputs` and `flags`."""
    program, config = Program(Memory(model)), model.config

    def port(name: str, values: list[Any], fields: int | None) -> View:
        storage = Storage(name, None, joined(*values), declared=True, written=True)
        shape, strides = ((1,), (1,)) if fields is None else ((1, fields), (fields, 1))
        return View(storage, shape, strides, pointer=name)

    beat = port("beat", [span(each) for each in config.inputs.values()], len(config.inputs))
    outputs = port("outputs", [span(each) for each in config.outputs.values()], len(config.outputs))
    flags = port("flags", [(0, (1 << len(config.flags)) - 1)], None)
    calls = []

    def once() -> None:
        step = Function(program, type(model)._step, "step")
        given = (
            step.receive(each.storage.name, each, [], alone=True) for each in (beat, outputs, flags)
        )
        step.names = {"self": model, "codes": next(given), "@beats": Beats(*given)}
        calls.append(step.define(["step"])[0].format("beat, outputs, flags"))

    program.settle(once)
    return program, calls[-1]
