"""Seeded random filter files, and the check of each back end against exact arithmetic."""

import itertools
import re
from fractions import Fraction
from pathlib import Path
from random import Random

import numpy as np

import fxadapt
from fxadapt.fixed.convert import to_floats
from fxadapt_c.engine import CEngine
from fxadapt_cocotb.cosim import cosimulate
from tests.own.exact import Interpreter

BEATS = 24


class Writer:
    """`values` has the text, the shape and whether it is complex, of all that can be used."""

    def __init__(self, seed):
        self.rng = rng = Random(seed)
        self.n, self.m = rng.randint(2, 9), rng.randint(1, 3)
        self.iq, self.long = rng.random() < 0.25, rng.random() < 0.3
        self.shapes = [(), (), (self.n,), (self.n,), (self.m,), (self.m, self.n), (self.m, self.m)]
        self.lines, self.values, self.states, self.indent = [], [], [], "    "
        self.serial = itertools.count()

    def format(self, signed=False, most=62):
        rng = self.rng
        width = rng.choice([rng.randint(2, 20), rng.randint(8, most if self.long else 24)])
        integer = rng.choice([1, 2, 3, 4, rng.randint(-2, 9)])
        rules = rng.choice(fxadapt.fixed.format.ROUNDINGS), rng.choice(["saturate"] * 3 + ["wrap"])
        sign = "S" if signed or rng.random() < 0.85 else "U"
        return f'"{sign}{integer}.{width - integer} {" ".join(rules)}"'

    def declare(self, call, shape, iq):
        name = f"v{next(self.serial)}"
        self.lines.append(f"{self.indent}{name} = {call.replace('NAME', name)}")
        self.values.append((name, shape, iq))
        return self.values[-1]

    def constant(self, shape=()):
        rng = self.rng
        if shape:
            size = int(np.prod(shape))
            return f"np.reshape({[round(rng.uniform(-1, 1), 3) for _ in range(size)]}, {shape})"
        return rng.choice(["0", "1", "-1", "3", "0.25", "-2", "1e-3", f"{rng.uniform(-2, 2):.4f}"])

    def leaf(self, shape):
        rng = self.rng
        found = [(name, iq) for name, own, iq in self.values if own == shape]
        for name, own, iq in self.values:
            if len(own) == len(shape) + 1 and own[1:] == shape:
                found.append((f"{name}[{rng.randrange(-own[0], own[0])}]", iq))
            if len(own) == 2 and own[:1] == shape:
                found.append((f"{name}[:, {rng.randrange(own[1])}]", iq))
            if len(own) == 2 and own[::-1] == shape:
                found.append((f"{name}.T", iq))
            if len(own) == len(shape) == 1 and own >= shape:
                found.append((f"{name}[{rng.choice(['::-1][', ''])}{own[0] - shape[0]}:]", iq))
        if found:
            return rng.choice(found[:: rng.choice([1, -1])][: rng.choice([3, 99])])
        text, iq = self.leaf(())
        return f"({text} * {self.constant(shape)})", iq

    def real(self, shape, depth):
        text, iq = self.value(shape, depth)
        return (
            self.rng.choice([f"{text}.real", f"{text}.imag", f"(abs({text}) ** 2)"]) if iq else text
        )

    def value(self, shape, depth):
        rng = self.rng
        if not depth or rng.random() < 0.1:
            return self.leaf(shape)
        depth, other = depth - 1, rng.choice([shape, shape, (), shape[1:]])
        kind = rng.choice("+++--***cc/@@wmsfjoau")
        if kind in "+-*/":
            (a, p), (b, q) = rng.sample(
                [self.value(shape, depth), self.value(other, depth // 2)], 2
            )
            return f"({a} {kind} {b})", p or q
        if kind == "@" and len(shape) < 2 + (rng.random() < 0.5):
            inner, cut = (
                (rng.choice([self.n, self.m]),),
                rng.randint(len(shape) // 2, min(len(shape), 1)),
            )
            (a, p), (b, q) = (
                self.value(shape[:cut] + inner, depth // 2),
                self.leaf(inner + shape[cut:]),
            )
            return f"({a} @ {b})", p or q
        if kind == "w":
            test = rng.choice(["<", "<=", ">", ">=", "==", "!="])
            test = f"({self.real(other, depth // 2)} {test} {self.real((), 0)})"
            test = rng.choice(
                [test, f"~{test}", f"{test} {rng.choice('&|')} {self.real(other, 0)}"]
            )
            (a, p), (b, q) = self.value(shape, depth), self.value(other, 0)
            return f"f.where({test}, {a}, {b})", p or q
        if kind == "m":
            other = rng.choice([self.real(other, 0), self.constant()])
            return f"f.{rng.choice(['min', 'max'])}({self.real(shape, depth)}, {other})", False
        if kind == "f" and not shape:
            whole = self.real(rng.choice(self.shapes[2:]), depth)
            return f"f.{rng.choice(['sum', 'min', 'max'])}({whole})", False
        if kind == "j" and len(shape) == 1 and shape[0] > 1:
            (a, p), (b, q) = rng.sample([self.value((), depth), self.value((shape[0] - 1,), 0)], 2)
            return f"f.join({a}, {b})", p or q
        if kind == "o" and len(shape) == 2:
            (a, p), (b, q) = self.value(shape[:1], depth), self.value(shape[1:], 0)
            return f"f.outer({a}, {b})", p or q
        if kind == "a":
            return f"abs({self.real(shape, depth)})", False
        text, iq = self.value(shape, depth)
        if kind == "c":
            constant = self.constant(rng.choice([(), shape]))
            return rng.choice([f"({constant} {rng.choice('*+-')} {text})", f"({text} / 3)"]), iq
        return rng.choice([f"f.sign({text})", f"(-{text})", f"{text}.conj()"]), iq

    def assign(self, state):
        name, shape, iq = state
        text = self.value(shape, 2)[0] if iq else self.real(shape, 2)
        self.lines.append(f"{self.indent}{name}.next = {self.rng.choice(['', f'{name} - '])}{text}")
        self.values.append((f"{name}.next", shape, iq))

    def statement(self):
        rng, shape = self.rng, self.rng.choice(self.shapes)
        kind = rng.choice("wwwhsdk")
        if kind == "w":
            text, iq = self.value(shape, 3)
            self.declare(f'f.word("NAME", {self.format()}, {text})', shape, iq)
        elif kind == "s":
            self.assign(rng.choice(self.states))
        elif kind == "k":
            self.declare(
                f'f.word("NAME", "S3.{rng.randint(2, 14)}", {self.constant(shape)})', shape, False
            )
        elif kind == "d":
            text, iq = self.value((), rng.randint(0, 1))
            self.declare(f"f.delay({text}, {rng.randint(0, 4)})", (), iq)
        else:
            text, iq = self.value((), 1)
            name = self.declare(f"f.history({text}, {self.n})", (self.n,), iq)[0]
            self.declare(f"f.history({name}, {self.m})", (self.m, self.n), iq)

    def text(self):
        rng = self.rng
        for _ in range(rng.randint(1, 2)):
            iq = self.iq and rng.random() < 0.7
            name = self.declare(f'f.input("NAME", {self.format(True, 48)}, iq={iq})', (), iq)[0]
        self.declare(f"f.history({name}, {self.n})", (self.n,), iq)
        if rng.random() < 0.3:
            self.declare(f'f.register("NAME", "S2.9", {rng.uniform(0.01, 1):.3f})', (), False)
        for _ in range(rng.randint(1, 2)):
            shape, iq = rng.choice(self.shapes), self.iq and rng.random() < 0.5
            first = rng.choice(["0", f"abs({self.constant(shape)}) / 32"])
            call = f'f.state("NAME", {self.format()}, {shape}, initial={first}, iq={iq})'
            self.states.append(self.declare(call, shape, iq))
        for _ in range(rng.randint(1, 3)):
            if rng.random() < 0.25:
                self.lines.append(f"    with f.every({rng.randint(2, 4)}):")
                self.indent *= 2
                self.statement()
                self.assign(rng.choice(self.states))
                self.indent = "    "
            else:
                self.statement()
        for state in self.states:
            if (f"{state[0]}.next", *state[1:]) not in self.values:
                self.assign(state)
        self.lines.append(f'    f.output("y", {self.format(True)}, {self.value((), 2)[0]})')
        bits = f"constant_bits={rng.randint(12, 24)}, reciprocal_bits={rng.choice([9, 16, 24, 33])}"
        return "\n".join(["import numpy as np\n\n", f"def drawn(f, {bits}):", *self.lines, ""])


def random_filter(seed, folder):
    """The first draw from this seed on that is within the limits of width."""
    for attempt in itertools.count():
        path = Path(folder) / f"drawn_{seed}.py"
        path.write_text(Writer(f"{seed} {attempt}").text())
        try:
            return fxadapt.load(path)
        except fxadapt.InputError as error:
            assert "too wide" in str(error) or "does not fit" in str(error), error  # noqa: PT017


def random_beats(config, seed, count=BEATS):
    """Codes of every size, with the extremes among them."""
    rng = Random(seed)

    def code(form):
        plain = rng.randint(form.low, form.high)
        return rng.choice(
            [plain, plain, plain >> rng.randrange(form.width), form.low, form.high, 0]
        )

    return np.array([[code(form) for form in config.inputs.values()] for _ in range(count)])


def assert_exact(core, beats, engines=("model", "c", "rtl")):
    """The RTL is co-simulated with the model, which is held to the interpreter."""
    interpreter = Interpreter(core.config)
    codes, flags = interpreter.run(beats)
    held = None
    for name in (name for name in engines if name != "rtl"):
        engine = CEngine(core) if name == "c" else core.model()
        answers = [engine.process_codes(part) for part in (beats[:7], beats[7:])]
        assert np.concatenate([each.codes for each in answers]).tolist() == codes, name
        assert np.concatenate([each.flags for each in answers]).tolist() == flags, name
        assert engine.saturations == interpreter.saturations, name
        held = held or engine.state()
        np.testing.assert_equal(engine.state(), held)
        kept = [part for value in interpreter.held.values() for part in getattr(value, "parts", ())]
        exact = {tuple(part.ravel()) for part in kept}
        for vector, (_, form, _) in core.model().stored().items():
            values = tuple(int(code) * Fraction(2) ** -form.frac for code in held[vector])
            assert re.search("_history|_delayed", vector) or values in exact, (name, vector)
    if "rtl" in engines:
        signals = to_floats(beats, core.config.inputs)
        result = cosimulate(core, signals, simulator="icarus")
        assert result.mismatches == 0, result.first.text
        assert set(result.state_compared) == set(core.model().state())
        return result
