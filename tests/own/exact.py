"""Runs a filter's function on exact fractions, once for each sample.

It is written from the manual's page of operations, and shares no code with the package but the
table of the reciprocal's seeds.
"""

import math
import operator
from contextlib import contextmanager
from fractions import Fraction

import numpy as np

from fxadapt.fixed.seed_table import SEEDS
from tests.oracle import limited, rounded

TWO = Fraction(2)


def each(function, *arrays):
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def reciprocal(value, bits):
    """The leading `bits` bits of the size, a seed from the table, and Newton's steps."""
    if value == 0:
        return Fraction(0)
    size = abs(value)
    exponent = size.numerator.bit_length() - size.denominator.bit_length() + 1
    normal = Fraction(math.floor(size * TWO ** (bits - exponent)), 2**bits)
    guess = Fraction(SEEDS[math.floor(normal * 256) - 128], 512)

    def kept(x):
        return Fraction(rounded(x, -bits, "half-up"), 2**bits)

    for _ in range((bits > 9) + (bits > 16) + (bits > 31)):
        guess += kept(guess * (1 - kept(normal * guess)))
    return guess / TWO**exponent * (1 if value > 0 else -1)


class Exact:
    """`re` and `im` are arrays of fractions. A real value has no `im`."""

    __array_ufunc__ = None

    def __init__(self, f, re, im=None):
        self.f, self.re = f, np.asarray(re, dtype=object)
        self.im = None if im is None else np.broadcast_to(np.asarray(im, object), self.re.shape)
        self.shape = self.re.shape
        self.parts = [self.re] if im is None else [self.re, self.im]

    def map(self, how):
        return Exact(self.f, *map(how, self.parts))

    def pair(self, how, other):
        other = self.f.exact(other)
        real = self.im is None and other.im is None
        return Exact(
            self.f, how(self.re, other.re), None if real else how(self.imag.re, other.imag.re)
        )

    def bilinear(self, how, other):
        b = self.f.exact(other)
        (p, q), (r, s) = (self.re, self.imag.re), (b.re, b.imag.re)
        if self.im is None and b.im is None:
            return Exact(self.f, how(p, r))
        return Exact(self.f, how(p, r) - how(q, s), how(p, s) + how(q, r))

    def test(self, how, other):
        return Exact(
            self.f, each(lambda a, b: Fraction(how(a, b)), self.re, self.f.exact(other).re)
        )

    real = property(lambda self: Exact(self.f, self.re))
    imag = property(lambda self: Exact(self.f, self.re * 0 if self.im is None else self.im))
    T = property(lambda self: self.map(np.transpose))

    def conj(self):
        return self if self.im is None else Exact(self.f, self.re, -self.im)

    def __getitem__(self, index):
        return self.map(lambda part: part[index])

    def __len__(self):
        return len(self.re)

    def __add__(self, other):
        return self.pair(operator.add, other)

    def __sub__(self, other):
        return self.pair(operator.sub, other)

    def __rsub__(self, other):
        return -self + other

    def __neg__(self):
        return self.map(operator.neg)

    def __mul__(self, other):
        return self.bilinear(operator.mul, other)

    __radd__, __rmul__ = __add__, __mul__

    def __matmul__(self, other):
        return self.bilinear(np.dot, other)

    def __rmatmul__(self, other):
        return self.f.exact(other) @ self

    def __pow__(self, power):
        return math.prod([self] * (power - 1), start=self)

    def __truediv__(self, other):
        if not isinstance(other, Exact):
            return self * (1 / np.asarray(other))
        if other.im is not None:
            return self * other.conj() / (other * other.conj()).real
        bits = self.f.config.reciprocal_bits
        return self * Exact(self.f, each(lambda value: reciprocal(value, bits), other.re))

    def __rtruediv__(self, other):
        return self.f.exact(other) / self

    def __abs__(self):
        return self.map(np.abs) if self.im is None else Size(self)

    def __lt__(self, other):
        return self.test(operator.lt, other)

    def __le__(self, other):
        return self.test(operator.le, other)

    def __gt__(self, other):
        return self.test(operator.gt, other)

    def __ge__(self, other):
        return self.test(operator.ge, other)

    def __eq__(self, other):
        return self.test(operator.eq, other)

    def __ne__(self, other):
        return self.test(operator.ne, other)

    def __and__(self, other):
        return self.test(lambda a, b: bool(a and b), other)

    def __or__(self, other):
        return self.test(lambda a, b: bool(a or b), other)

    def __invert__(self):
        return self == 0


class Size:
    def __init__(self, value):
        self.value = value

    def __pow__(self, power):
        return self.value.real**power + self.value.imag**power


class State(Exact):
    def __init__(self, f, place, name):
        super().__init__(f, *f.held[place].parts)
        self.place, self.name = place, name

    @property
    def next(self):
        return self.f.held[self.place]

    @next.setter
    def next(self, value):
        self.f.store(self.place, self.name, self * 0 + value)


class Interpreter:
    """Stands in for `f`. What lasts is filed under the number of the call that made it."""

    def __init__(self, config):
        self.config, self.held = config, {}
        self.saturations = dict.fromkeys(config.words, 0)

    def run(self, beats):
        """The output's codes, and the flag `saturated`, for each row of input codes."""
        codes, flags, config = [], [], self.config
        for self.time, beat in enumerate(beats.tolist()):
            self.beat, self.out, self.calls, self.period = iter(beat), [], 0, 1
            before = sum(self.saturations.values())
            config.filter_file.function(self, **dict(config.arguments))
            codes.append(self.out)
            flags.append(int(sum(self.saturations.values()) > before))
        return codes, flags

    def place(self):
        self.calls += 1
        return self.calls

    @property
    def due(self):
        return (self.time + 1) % self.period == 0

    def exact(self, value, frac=None):
        if isinstance(value, Exact):
            return value
        values = np.asarray(value)

        def nearest(part):
            places = self.config.constant_bits - 1 - math.frexp(np.abs(part).max())[1]
            places = max(places, 0) if np.all(part % 1 == 0) else places
            scale = TWO ** (places if frac is None else frac)
            return each(lambda x: round(Fraction(x) * scale) / scale, part.astype(float))

        parts = (values.real, values.imag) if np.iscomplexobj(values) else (values,)
        return Exact(self, *map(nearest, parts))

    def store(self, place, name, value):
        form = self.config.words[name]

        def fitted(x):
            code = rounded(x, -form.frac, form.rounding)
            self.saturations[name] += limited(code, form) != code
            return limited(code, form) / TWO**form.frac

        if self.due:
            self.held[place] = value.map(lambda part: each(fitted, part))
        return self.held.setdefault(place, value * 0)

    def input(self, name, _format, iq=False):
        frac = self.config.words[name].frac
        return Exact(self, *(next(self.beat) / TWO**frac for _ in range(1 + iq)))

    def output(self, name, _format, value):
        value = self.store(self.place(), f"{name}_out", self.exact(value))
        self.out += [
            int(part * TWO ** self.config.words[f"{name}_out"].frac) for part in value.parts
        ]

    def word(self, name, _format, value):
        if not isinstance(value, Exact):
            return self.exact(value, self.config.words[name].frac)
        return self.store(self.place(), name, value)

    def state(self, name, _format, shape=(), initial=0, iq=False, response=False):
        first = np.zeros(shape, complex if iq else float) + initial
        self.held.setdefault(place := self.place(), self.exact(first, self.config.words[name].frac))
        return State(self, place, name)

    def register(self, name, _format, value):
        return self.exact(value, self.config.controls[name].format.frac)

    def history(self, value, length):
        value = self.exact(value)
        past = self.held.setdefault(self.place(), [value * 0] * length)
        if self.due:
            past[:] = [value, *past[:-1]]
        return (
            Exact(self, *(np.array([x.parts[n] for x in past]) for n in range(len(value.parts))))
            + 0
        )

    def delay(self, value, samples=1):
        return self.history(value, samples + 1)[samples]

    @contextmanager
    def every(self, samples):
        self.period *= samples
        yield
        self.period //= samples

    def where(self, condition, a, b):
        chosen = self.exact(condition) != 0
        return chosen * a + (1 - chosen) * b

    def sign(self, value):
        return self.exact(value).map(lambda part: each(lambda x: Fraction((x > 0) - (x < 0)), part))

    def sum(self, value):
        return self.exact(value).map(np.sum)

    def min(self, a, b=None):
        return self.exact(a).map(np.min) if b is None else self.exact(a).pair(np.minimum, b)

    def max(self, a, b=None):
        return self.exact(a).map(np.max) if b is None else self.exact(a).pair(np.maximum, b)

    def outer(self, a, b):
        return self.exact(a).bilinear(np.outer, b)

    def join(self, *values):
        values = [self.exact(value) for value in values]
        halves = ("real", "imag")[: max(len(value.parts) for value in values)]
        return Exact(self, *(np.hstack([getattr(x, h).re for x in values]) for h in halves))
