"""Where simulated hardware and its model part, in words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fxadapt.arrays import Codes
from fxadapt.frame.config import Config
from fxadapt_cocotb.job import Capture
from fxadapt_cocotb.probes import Probes
from fxadapt_rtl.ip.ports import from_integers, tdata_bits

_FAULTS = {
    "hung": "the core hung, with no handshake on either stream",
    "unstable": "the core changed or withdrew its output before it was taken",
    "extra": "the core gave an output that the model does not",
}


@dataclass(frozen=True)
class Mismatch:
    text: str
    # The output beat, counted from 0; None for what is stored at the end.
    sample: int | None = None
    model: dict[str, int] | None = None
    rtl: dict[str, int] | None = None
    # How many beats or words are wrong in this way.
    count: int = 1


def beat_mismatches(config: Config, expected: list[int], run: Capture) -> list[Mismatch]:
    found = []
    pairs = enumerate(zip(expected, run.outputs, strict=False))
    if wrong := [index for index, (wanted, got) in pairs if wanted != got]:
        sample = wrong[0]
        model, rtl = _fields(config, expected[sample]), _fields(config, run.outputs[sample])
        text = f"sample {sample}: the model gives {_spelled(model)}; the RTL gives {_spelled(rtl)}"
        found.append(Mismatch(text, sample, model, rtl, len(wrong)))
    sample, missing = len(run.outputs), len(expected) - len(run.outputs)
    if run.fault or missing:
        cause = _FAULTS.get(run.fault or "", "the output is missing")
        found.append(Mismatch(f"sample {sample}: {cause}", sample, count=max(missing, 1)))
    return found


def state_mismatches(
    wanted: Mapping[str, Codes], rows: list[int | None], probes: Probes
) -> list[Mismatch]:
    known = [row for row in rows if row is not None]
    if len(known) < len(rows):
        return [Mismatch("at the end, stored words are unknown (X)", count=len(rows) - len(known))]
    if fault := probes.wrong_width(known):
        return [Mismatch(fault)]
    found, stored = [], probes.decode(known)
    for name, model in wanted.items():
        rtl = stored.get(name, np.empty(0, np.int64))
        if rtl.size != model.size:
            found.append(
                Mismatch(f"{name} has {model.size} words in the model, {rtl.size} in the RTL")
            )
        elif len(wrong := np.flatnonzero(rtl != model.ravel())):
            place, ours, theirs = f"{name}[{wrong[0]}]", model.ravel()[wrong[0]], rtl[wrong[0]]
            text = f"at the end, {place} is {ours} in the model and {theirs} in the RTL"
            found.append(Mismatch(text, None, {place: int(ours)}, {place: int(theirs)}, len(wrong)))
    return found


def _fields(config: Config, word: int | None) -> dict[str, int] | None:
    if word is None:
        return None
    flags, data = divmod(word, 1 << tdata_bits(config.outputs))
    codes = from_integers([data], config.outputs)[0].tolist()
    values = dict(zip(config.outputs, codes, strict=True))
    names = (*config.flags, *["tlast"] * config.tlast)
    return values | {name: flags >> bit & 1 for bit, name in enumerate(names)}


def _spelled(fields: Mapping[str, int] | None) -> str:
    if fields is None:
        return "unknown bits (X)"
    return ", ".join(f"{name} = {value}" for name, value in fields.items())
