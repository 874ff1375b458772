"""The model and the reference of a user's filter, which run the kernels made from its equations."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fxadapt.arrays import Codes, Floats, Samples, aligned_codes
from fxadapt.cores.own.config import OwnConfig
from fxadapt.equations import kernels
from fxadapt.equations.graph import Equations, Kind, Store
from fxadapt.fixed.convert import join_iq, split_iq
from fxadapt.fixed.format import Format
from fxadapt.fixed.kernel_cache import generated_module
from fxadapt.fixed.records import scalars
from fxadapt.frame.engine import Beats, Reference
from fxadapt.frame.model import Model


def _prepared(
    source: kernels.Source, equations: Equations, kind: type, first: Callable[[Store], Any]
) -> tuple[Any, Any, Any]:
    """The kernel with its plan, and a new state. No record may be empty, so each has `none`."""
    kernel, names = generated_module(source.text).Kernel, equations.names
    record = scalars(" ".join(["none", *map(names.__getitem__, kernels.singles(equations))]), kind)
    for each in kernels.singles(equations):
        record[names[each]] = first(each)
    arrays: list[Any] = []
    for each in kernels.arrays(equations):
        arrays.append(aligned_codes(each.size << (each.kind is Kind.HISTORY)).view(kind))
        arrays[-1][:] = np.ravel(first(each))
    state = kernel.State(record, scalars(" ".join(["none", *kernels.counts(equations)])), *arrays)
    return kernel, scalars(" ".join(["none", *source.plan]), np.int64, **source.plan), state


def _kept(equations: Equations, state: Any) -> dict[str, Any]:
    found = {}
    for store in equations.kept:
        name = equations.names[store]
        start = state.counts[name] if store.kind is Kind.HISTORY else 0
        held = getattr(state, name)[start:][: store.size] if store.shape else [state.scalars[name]]
        found[name] = np.array(held)
    return found


def joined_response(equations: Equations, vectors: Mapping[str, Samples]) -> Samples | None:
    parts = [vectors[equations.names[each]] for each in equations.response]
    return None if not parts else parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]


class OwnModel(Model[OwnConfig]):
    _writer = kernels.FixedKernel

    def reset(self) -> None:
        super().reset()
        sizes = self.config.word_sizes
        self._kernel, self._plan, self._state = _prepared(
            self._writer(sizes).source(),
            sizes.equations,
            np.int64,
            lambda store: sizes.codes[store] if store.kind in (Kind.CONSTANT, Kind.STATE) else 0,
        )
        for store, codes in sizes.codes.items():
            if store.word:
                word = self.words[store.word]
                word["least"] = min(word["least"], codes.min())
                word["most"] = max(word["most"], codes.max())

    def _step(self, codes: Codes) -> Beats:
        out, registers = self._new_beats(len(codes)), self._kernel.Registers(0, **self.controls)
        self._kernel.run(codes, out, self._state, registers, self._plan, self.words)
        return out

    def state(self) -> dict[str, Codes]:
        return _kept(self.config.equations, self._state)

    @property
    def _stored_as(self) -> Mapping[str, str | Format]:
        sizes, equations = self.config.word_sizes, self.config.equations
        return {equations.names[each]: each.word or sizes.format(each) for each in equations.kept}

    def _table(self, name: str) -> Codes:
        live: Codes = getattr(self._state, name)
        return live


class PlainModel(OwnModel):
    _writer = kernels.PlainKernel


class OwnReference(Reference[OwnConfig]):
    def reset(self) -> None:
        equations = self.config.equations
        self._kernel, self._plan, self._state = _prepared(
            kernels.FloatKernel(equations).source(), equations, np.float64, lambda each: each.values
        )
        self._registers = self._kernel.Registers(0, *(float(r.values) for r in equations.registers))

    def process_block(self, block: Samples) -> Samples:
        beats = np.array(split_iq(block, self.config.inputs), np.float64, order="C")
        out = np.empty((len(beats), len(self.config.outputs)))
        self._kernel.run(beats, out, self._state, self._registers, self._plan, None)
        return join_iq(out, self.config.outputs)

    def traced(self, row: Samples) -> tuple[Samples, dict[str, Floats]]:
        return self.process_block(row), _kept(self.config.equations, self._state)

    def response(self) -> Samples | None:
        return joined_response(self.config.equations, _kept(self.config.equations, self._state))
