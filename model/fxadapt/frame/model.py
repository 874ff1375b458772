"""The base of the bit-accurate models."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fxadapt.arguments import checking_kinds
from fxadapt.arrays import Codes, Floats, zero_codes
from fxadapt.errors import InputError, unknown
from fxadapt.fixed.format import MAX_WIDTH, Format
from fxadapt.fixed.records import make_words
from fxadapt.fixed.tally import start_tally
from fxadapt.frame.engine import AnyConfig, Beats, FixedEngine
from fxadapt.signals.checks import as_array

# Bits of `Beats.flags`. Every core has the first; a core that can restart itself has the second.
SATURATED, RESCUED = 1, 2
_WHOLE_NUMBER = Format(MAX_WIDTH, 0)


class Stored(NamedTuple):
    """A vector of `state()`. `word` is its entry in `config.words`, if it has one."""

    codes: Codes
    format: Format
    word: str | None


class Guard(NamedTuple):
    """A test that can call for a rescue: the word that it watches, and its failure as a clause."""

    word: str
    failure: str


class Model(FixedEngine[AnyConfig]):
    """A core computed in integers. It gives exactly the same bits as the hardware."""

    # A subclass extends `reset`, and adds `_step` and `state`. That lists its vectors in the order
    # in which a sample changes them, so that the first to differ from the hardware's is the nearest
    # to the cause. Its kernel takes the signals, the `Beats` to fill, its state and settings as
    # named tuples, and `words`, a record with a field for each of `config.words`.

    # For each of `guards` but `overflow`; and the words whose overflow calls for no rescue.
    GUARDS: ClassVar[Mapping[str, Guard]] = {}
    UNGUARDED: ClassVar[tuple[str, ...]] = ()

    def reset(self) -> None:
        super().reset()
        self.words = make_words(self.config.words)
        self.controls = {name: control.code for name, control in self.config.controls.items()}

    @property
    def saturations(self) -> dict[str, int]:
        """For each word, how many values have not fitted, whether it saturates or wraps."""
        return {name: int(self.words[name]["overflows"]) for name in self.config.words}

    @property
    def ranges(self) -> dict[str, tuple[int, int]]:
        """For each word, the least and the greatest code that it has held."""
        words = {name: self.words[name] for name in self.config.words}
        return {name: (int(word["least"]), int(word["most"])) for name, word in words.items()}

    @property
    def rescues(self) -> int:
        """How often the filter has restarted its recursion after a numerical failure."""
        return self.flagged.get("rescued", 0)

    @property
    def guards(self) -> dict[str, int]:
        """For each test that can call for a rescue, how often it has failed."""
        return {}

    def tally(self) -> dict[str, Floats]:
        """From now on, count each word's values in the cells of `fixed.tally`, and keep no
        `ranges`. It is several times slower, and gives the same bits."""
        self._tallies = {name: start_tally(self.words[name]) for name in self.config.words}
        return self._tallies

    def stored(self) -> dict[str, Stored]:
        """`state()`, with what its codes stand for."""
        words = self.config.words
        tables = {name: table.format for name, table in self.config.tables.items()}
        kinds = {**tables, **{name: name for name in words}, **self._stored_as}
        stored = {}
        for name, codes in self.state().items():
            kind = kinds.get(name, _WHOLE_NUMBER)
            form, word = (words[kind], kind) if isinstance(kind, str) else (kind, None)
            stored[name] = Stored(codes, form, word)
        return stored

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        """The word, or else the format, of each vector that is named after no word or table.
        Counts need no entry."""
        return {}

    def health(self) -> dict[str, float]:
        """The core's own measures of numerical health, as they stand now."""
        return {}

    @checking_kinds
    def tune(self, **values: float) -> None:
        """Change controls such as `mu` before the next sample, as their registers do."""
        controls = self.config.controls
        for name, value in values.items():
            if name not in controls:
                raise unknown("control", name, controls)
            form = controls[name].format
            low, high = form.low * form.lsb, form.high * form.lsb
            if not (math.isfinite(value) and low <= value <= high):
                raise InputError(f"{name} = {value} is outside {low:g} to {high:g}")
        self.controls |= {name: controls[name].format.code(v) for name, v in values.items()}

    @checking_kinds
    def read_table(self, name: str) -> Codes:
        """The codes of one of `config.tables`."""
        if name not in self.config.tables:
            raise unknown("table", name, self.config.tables)
        return self._table(name).copy()

    @checking_kinds
    def load_table(self, name: str, codes: Any) -> None:
        """Replace the codes of one of `config.tables` before the next sample."""
        tables = {name: table for name, table in self.config.tables.items() if table.writable}
        if name not in tables:
            raise unknown("loadable table", name, tables)
        codes, form, length = as_array(name, codes), tables[name].format, tables[name].length
        whole = codes.shape == (length,) and codes.dtype.kind in "iu"
        if not whole or codes.min() < form.low or codes.max() > form.high:
            raise InputError(f"{name} takes {length} integers from {form.low} to {form.high}")
        self._table(name)[:] = codes

    @checking_kinds
    def trace(self, codes: Any, every: int = 1) -> dict[str, Codes]:
        """Process `codes`, and record `state()` after every `every` beats, in a row each time."""
        if every < 1:
            raise InputError(f"every must be a whole number of beats, 1 or more, not {every!r}")
        codes, states = np.atleast_1d(as_array("codes", codes)), []
        for start in range(0, len(codes), every):
            self.process_codes(codes[start : start + every])
            states.append(self.state())
        return {name: np.array([state[name] for state in states]) for name in self.state()}

    @property
    def _mu(self) -> int:
        """The step size in force."""
        return 0 if self.controls["freeze"] else self.controls["mu"]

    def _new_beats(self, count: int) -> Beats:
        return Beats(zero_codes(count, len(self.config.outputs)), zero_codes(count))

    def _peak(self, name: str) -> float:
        """The largest entry of a table, as a share of its word's range."""
        return float(np.abs(self._table(name)).max() / -self.config.tables[name].format.low)

    def _table(self, name: str) -> Codes:
        """The live array behind a table; by default the attribute of that name."""
        live: Codes = getattr(self, name)
        return live
