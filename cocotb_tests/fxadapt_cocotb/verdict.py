"""Where simulated hardware and its model part, in words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fxadapt.fixed.format import Format
from fxadapt.frame.config import Config
from fxadapt.frame.model import Stored
from fxadapt_cocotb.job import Capture
from fxadapt_cocotb.probes import Probes
from fxadapt_rtl.ip.ports import from_integers, tdata_bits

_FAULTS = {
    "hung": "the core hung, with no handshake on either stream",
    "unstable": "the core changed or withdrew its output before it was taken",
    "extra": "the core gave an output that the model does not",
}


@dataclass(frozen=True)
class WrongWord:
    # Its name in `formats`, or else the vector's.
    word: str
    vector: str
    index: int
    # The input beat after which it differed, counted from 0.
    word_sample: int
    model_code: int
    rtl_code: int
    model_value: float
    rtl_value: float
    # Its name below the top module.
    signal: str

    @classmethod
    def of(
        cls,
        word: str,
        vector: str,
        index: int,
        sample: int,
        ours: int,
        theirs: int,
        form: Format,
        signal: str,
    ) -> WrongWord:
        return cls(
            word, vector, index, sample, ours, theirs, ours * form.lsb, theirs * form.lsb, signal
        )

    def __str__(self) -> str:
        place = f"{self.vector}[{self.index}], after sample {self.word_sample}"
        return (
            f"The first word to differ is {self.word}, in {place}:\n"
            f"{self.model_code} ({self.model_value:.12g}) in the model and "
            f"{self.rtl_code} ({self.rtl_value:.12g}) in the RTL.\n"
            f"In the waveform, look for {self.signal}."
        )


@dataclass(frozen=True)
class Mismatch:
    text: str
    # The output beat, counted from 0; None if only stored words differ.
    sample: int | None = None
    model: dict[str, int] | None = None
    rtl: dict[str, int] | None = None
    # How many beats or words are wrong in this way.
    count: int = 1
    cause: WrongWord | None = None


def beat_mismatches(
    config: Config, expected: list[int], run: Capture, before: int = 0
) -> list[Mismatch]:
    """`before` is the number of output beats of earlier episodes."""
    found = []
    pairs = enumerate(zip(expected, run.outputs, strict=False))
    if wrong := [index for index, (wanted, got) in pairs if wanted != got]:
        sample = before + wrong[0]
        model, rtl = _fields(config, expected[wrong[0]]), _fields(config, run.outputs[wrong[0]])
        text = f"sample {sample}: the model gives {_spelled(model)}; the RTL gives {_spelled(rtl)}"
        found.append(Mismatch(text, sample, model, rtl, len(wrong)))
    sample, missing = before + len(run.outputs), len(expected) - len(run.outputs)
    if run.fault or missing:
        cause = _FAULTS.get(run.fault or "", "the output is missing")
        found.append(Mismatch(f"sample {sample}: {cause}", sample, count=max(missing, 1)))
    return found


def state_mismatches(
    wanted: Mapping[str, Stored], rows: list[int | None], probes: Probes, sample: int
) -> list[Mismatch]:
    """Of the rows that were read after this input beat, in the order of the model's vectors."""
    known = [row for row in rows if row is not None]
    if len(known) < len(rows):
        text = f"after sample {sample}, stored words are unknown (X)"
        return [Mismatch(text, count=len(rows) - len(known))]
    if fault := probes.wrong_width(known):
        return [Mismatch(fault)]
    found, stored = [], probes.decode(known)
    for name, (model, form, word) in wanted.items():
        if len(wrong := np.flatnonzero(stored.get(name, model) != model)):
            index = int(wrong[0])
            ours, theirs = int(model[index]), int(stored[name][index])
            signal = probes.signal(name, index, known)
            cause = WrongWord.of(word or name, name, index, sample, ours, theirs, form, signal)
            place = f"{name}[{index}]"
            found.append(
                Mismatch(str(cause), None, {place: ours}, {place: theirs}, len(wrong), cause)
            )
    return found


def with_cause(first: Mismatch, stored: Mismatch | None, config: Config) -> Mismatch:
    """`stored` is what first differs inside the core, up to the sample of `first`. If nothing
    does, the first wrong word is the output itself."""
    if stored is not None:
        if first.sample is None:
            return stored
        return replace(first, text=f"{stored.text}\nAt the ports, {first.text}", cause=stored.cause)
    model, rtl = first.model or {}, first.rtl or {}
    for index, (name, form) in enumerate(config.outputs.items()):
        if first.sample is not None and name in rtl and model[name] != rtl[name]:
            word = next((each for each, own in config.words.items() if own == form), name)
            where = word, "m_axis_tdata", index, first.sample
            cause = WrongWord.of(*where, model[name], rtl[name], form, "m_axis_tdata")
            return replace(first, text=f"{cause}\nAt the ports, {first.text}", cause=cause)
    return first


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
