"""The settings that `run` takes from a user's files."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fxadapt.arrays import Samples
from fxadapt.cores.lms.analysis.best_filter import least_error
from fxadapt.cores.lms.analysis.meter import evm
from fxadapt.cores.lms.config import LmsConfig
from fxadapt.cores.lms.model import LmsModel
from fxadapt.cores.lms.reference import blocked
from fxadapt.cores.lms.scenes import delayed
from fxadapt.fixed.convert import clipped_to
from fxadapt.frame.settings import as_text, differences
from fxadapt.parts.dc_blocker.config import MAX_BITS
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.measures import power_db
from fxadapt.signals.offset import offsets

_STEPS = [2.0**-bits for bits in range(3, 15)]
# Two powers that differ by this are plainly different.
_CLEAR_DB = 3.0
_MOST_DELAY = LmsConfig.__dataclass_fields__["delay"].metadata["high"]
_MOST_REFERENCES = LmsConfig.__dataclass_fields__["references"].metadata["high"]


def from_channels(
    c: LmsConfig, iq: Sequence[bool], given: Collection[str]
) -> tuple[LmsConfig, list[str]]:
    found: dict[str, Any] = {"complex": any(iq)}
    if c.equalises and len(iq) == c.references and not (c.training or c.delay):
        found["known_input"] = False
    elif 0 < len(iq) - c.known_input <= _MOST_REFERENCES:
        found["references"] = len(iq) - c.known_input
    chosen = replace(c, **{key: value for key, value in found.items() if key not in given})
    taken = _assignments(differences(chosen, c))
    return chosen, [f"The files' channels give {' and '.join(taken)}."] * bool(taken)


def from_signals(
    c: LmsConfig, inputs: Samples, given: Collection[str]
) -> tuple[LmsConfig, list[str]]:
    inputs = clipped_to(inputs, c.inputs)
    if not inputs[:, : c.references].any():
        return c, []
    chosen, notes = (_for_equaliser if c.equalises else _for_canceller)(c, inputs, given)
    if chosen != c or "mu" not in given:
        settings = " --set ".join(_assignments(differences(chosen) | {"mu": chosen.mu}))
        notes.append(f"To export the same filter: fxadapt verilog lms --set {settings} -o DIR")
    return chosen, notes


def _for_canceller(
    c: LmsConfig, inputs: Samples, given: Collection[str]
) -> tuple[LmsConfig, list[str]]:
    references, primary = inputs[:, :-1], delayed(inputs[:, -1], c.delay)
    notes = _lag_notes(c, references, primary)
    if "mu" in given and "offset_bits" in given:
        return c, notes
    left = least_error(references, primary, c.taps)
    if "offset_bits" not in given and _has_offset(left, c):
        # As slow as will settle early in the files, to spare the low frequencies.
        c = replace(c, offset_bits=min(max(len(left).bit_length() - 7, 6), MAX_BITS))
        notes.append(
            f"The signals have an offset, so offset_bits={c.offset_bits} removes it. "
            "Set offset_bits=0 to keep it."
        )
    if "mu" in given:
        return c, notes
    # The output's power cannot tell a wanted signal from what a large step adds to it.
    best = _second_half(blocked(left[:, None], c.offset_bits)[0][:, 0] if c.offset_bits else left)
    outputs = ((each, _output(each, inputs)) for each in _with_each_step(c))
    trials = {each: (power_db(out - best), power_db(out)) for each, out in outputs}
    c, why = min(trials, key=lambda each: trials[each][1]), "follows the changing path best"
    if trials[c][1] > power_db(best) - _CLEAR_DB:
        c, why = min(trials, key=trials.__getitem__), "comes closest to the best fixed filter"
    return c, [*notes, f"Chose mu={c.mu}, the step that {why}."]


def _has_offset(left: Samples, c: LmsConfig) -> bool:
    """One that would be much of the output."""
    found = offsets(np.column_stack([left.real, left.imag]), c.formats.sample.lsb)
    return bool(np.linalg.norm(found) > left.std() / 4)


def _lag_notes(c: LmsConfig, references: Samples, primary: Samples) -> list[str]:
    """On paths that lie outside the window. One delay must serve all the references."""
    lags = [echo_lag(each, primary, 2 * _MOST_DELAY) for each in references.T]
    found, notes = [lag for lag in lags if lag is not None], []
    if found and (first := min(found)) < 0:
        which, delay = lags.index(first), c.delay - first + c.taps // 4
        name = f"Reference {which + 1}" if c.references > 1 else "The reference"
        cure = f"set delay={delay}" if delay <= _MOST_DELAY else f"delay it by {delay} samples"
        note = (
            f"{name} comes too late: {-first} samples after the primary signal, so only what is "
            f"periodic can be removed. If the files are not swapped, make the primary wait: {cure}."
        )
        if np.array_equal(references[-first:, which], primary[:first]):
            note = (
                f"{name} is the primary signal itself, {-first} samples late. That makes a line "
                "enhancer, whose output is what cannot be predicted."
            )
        notes.append(note)
    if found and max(found) >= c.taps:
        notes.append(
            f"The primary signal follows the reference by {max(found)} samples, which is beyond "
            f"taps={c.taps}. Lengthen the filter, or delay the reference."
        )
    return notes


def _for_equaliser(
    c: LmsConfig, inputs: Samples, given: Collection[str]
) -> tuple[LmsConfig, list[str]]:
    def best(c: LmsConfig) -> tuple[float, LmsConfig]:
        steps = [c] if "mu" in given else _with_each_step(c)
        trials = ((evm(_output(each, inputs), c.symbols), each) for each in steps)
        return min(trials, key=lambda trial: trial[0])

    (error, c), notes = best(c), []
    known = inputs[: c.training * c.samples_per_symbol, -1]
    if known.any():
        notes += _symbol_notes(c, known[:: c.samples_per_symbol])
        lag, every = _training_lag(inputs[:, 0], known), c.samples_per_symbol
        delay = min(max(lag + c.taps // 2, 0), _MOST_DELAY) // every * every
        other_error, other = best(replace(c, delay=delay))
        if not 0 <= c.delay - lag < c.taps or other_error < error * 10 ** (-_CLEAR_DB / 60):
            note = (
                f"The training needs a delay of {lag + c.taps // 2} samples, to centre the filter"
            )
            if abs(lag + c.taps // 2 - delay) >= every and other_error >= error:
                notes.append(f"{note}. Move the known symbols by that much, or change taps.")
            elif "delay" in given:
                notes.append(f"{note}: set delay={delay}.")
            else:
                c = other
                notes.append(f"{note}, so it has delay={delay}.")
    elif c.training:
        notes.append("The known symbols are all zero. Give them, or set training=0.")
    elif c.known_input and "training" not in given and inputs[:, -1].any():
        notes.append("The known symbols are not used. Set training to their number.")
    return c, notes + [f"Chose mu={c.mu}, the step with the least EVM."] * ("mu" not in given)


def _training_lag(received: Samples, known: Samples) -> int:
    """By how many samples the known symbols are received after they are given."""
    from scipy.signal import correlate

    received = received[: len(known) + 2 * _MOST_DELAY]
    return int(np.abs(correlate(received, known, method="fft")).argmax()) - (len(known) - 1)


def _symbol_notes(c: LmsConfig, known: Samples) -> list[str]:
    known = known[known != 0]
    if len(known) and np.abs(known - c.symbols.nearest(known)).max() < c.symbols.spacing / 8:
        return []
    levels = ", ".join(f"{level:g}" for level in c.symbols.levels)
    return [
        f"The known symbols are not those of constellation={c.constellation}, whose levels are "
        f"{levels}. Scale them to these, or the decisions after the training will be wrong."
    ]


def _with_each_step(c: LmsConfig) -> list[LmsConfig]:
    return [replace(c, mu=mu) for mu in _STEPS if mu <= c.most_mu]


def _output(c: LmsConfig, inputs: Samples) -> Samples:
    return _second_half(LmsModel(c).process_block(inputs)[:, 0])


def _second_half(signal: Samples) -> Samples:
    return signal[len(signal) // 2 :]


def _assignments(settings: dict[str, Any]) -> list[str]:
    return [f"{key}={as_text(value)}" for key, value in settings.items()]
