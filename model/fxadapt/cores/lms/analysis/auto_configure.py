"""The settings that `run` takes from a user's files."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import fields, replace
from functools import cache, partial
from operator import itemgetter
from typing import Any

import numpy as np

from fxadapt.arrays import Samples
from fxadapt.cores.lms.analysis.best_filter import least_error
from fxadapt.cores.lms.config import LmsConfig
from fxadapt.cores.lms.model import LmsModel
from fxadapt.cores.lms.reference import blocked
from fxadapt.cores.lms.scenes import delayed
from fxadapt.fixed.convert import clipped_to
from fxadapt.frame.settings import as_text, differences
from fxadapt.parts.dc_blocker.config import MAX_BITS
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.measures import power_db, reduction_db
from fxadapt.signals.offset import offsets
from fxadapt.signals.scenes import Scene

_STEPS = [2.0**-bits for bits in range(15)]
# Two powers that differ by this are plainly different.
_CLEAR_DB = 2.0
# Below this rate any clock has time to update at once.
_SLOW_HZ = 8000
_MOST = {each.name: each.metadata["high"] for each in fields(LmsConfig) if each.metadata}


def from_channels(
    c: LmsConfig, iq: Sequence[bool], given: Collection[str]
) -> tuple[LmsConfig, list[str]]:
    found: dict[str, Any] = {"complex": any(iq)}
    if c.equalises and len(iq) == c.references and not (c.training or c.delay):
        found["known_input"] = False
    elif 0 < len(iq) - c.known_input <= _MOST["references"]:
        found["references"] = len(iq) - c.known_input
    chosen = replace(c, **{key: value for key, value in found.items() if key not in given})
    taken = _assignments(differences(chosen, c))
    return chosen, [f"Took {' and '.join(taken)} to match the input."] * bool(taken)


def from_signals(c: LmsConfig, start: Scene, given: Collection[str]) -> tuple[LmsConfig, list[str]]:
    inputs = clipped_to(start.inputs, c.inputs)
    if not inputs[:, : c.references].any():
        return c, []
    if c.equalises:
        chosen, notes = _for_equaliser(c, inputs, given)
    else:
        chosen, notes = _for_canceller(c, inputs, start.rate, given)
    if chosen != c or "mu" not in given:
        settings = " --set ".join(_assignments(differences(chosen) | {"mu": chosen.mu}))
        notes.append(f"To export the same filter: fxadapt verilog lms --set {settings} -o DIR")
    return chosen, notes


def _for_canceller(
    c: LmsConfig, inputs: Samples, rate: float, given: Collection[str]
) -> tuple[LmsConfig, list[str]]:
    references, primary = inputs[:, :-1], delayed(inputs[:, -1], c.delay)
    left = least_error(references, primary, c.taps)
    notes = _lag_notes(c, references, primary, left)
    if "offset_bits" not in given and _has_offset(left, c):
        # As slow as will settle early in the files, to spare the low frequencies.
        c = replace(c, offset_bits=min(max(len(left).bit_length() - 7, 6), MAX_BITS))
        notes.append(
            f"The signals have an offset, so offset_bits={c.offset_bits} removes it. "
            "Set offset_bits=0 to keep it."
        )
    if "mu" in given:
        return c, notes
    best = _second_half(blocked(left[:, None], c.offset_bits)[0][:, 0] if c.offset_bits else left)
    score, c, why = _best_step(c, c.most_mu, inputs, best)
    if rate < _SLOW_HZ and "update_delay" not in given:
        prompt = _best_step(replace(c, update_delay=0), c.most_mu, inputs, best)
        if (gain := score - prompt[0]) > _CLEAR_DB:
            _, c, why = prompt
            notes.append(
                "At this low sample rate there is time to update without delay, and "
                f"update_delay=0 does {gain:.0f} dB better. Set update_delay=12 for a sample in "
                "every clock."
            )
    return c, [*notes, f"Chose mu={c.mu}, the step that {why}."]


def _best_step(
    c: LmsConfig, most: float, inputs: Samples, best: Samples
) -> tuple[float, LmsConfig, str]:
    """Its error in dB, the settings, and the reason. `best` is the best fixed filter's output.

    Where no step plainly beats that, the output's power is no guide: it cannot tell the wanted
    signal from what a large step adds to it.
    """

    @cache
    def errors(c: LmsConfig) -> tuple[float, float]:
        output = _output(c, inputs)
        return power_db(output), power_db(output - best)

    level, quietest = _search(c, most, lambda each: errors(each)[0])
    if level < power_db(best) - _CLEAR_DB:
        return level, quietest, "follows the changing path best"
    return *_search(c, most, lambda each: errors(each)[1]), "comes closest to the best fixed filter"


def _search(
    c: LmsConfig, most: float, error: Callable[[LmsConfig], float]
) -> tuple[float, LmsConfig]:
    """The least error among the steps. A power of two saves a multiplier, so it is preferred."""

    def least(steps: list[float]) -> tuple[float, LmsConfig]:
        trials = (replace(c, mu=mu) for mu in steps if mu <= most)
        return min(((error(each), each) for each in trials), key=itemgetter(0))

    coarse = least(_STEPS)
    fine = least([0.75 * coarse[1].mu, 1.5 * coarse[1].mu])
    return fine if fine[0] < coarse[0] - _CLEAR_DB / 4 else coarse


def _has_offset(left: Samples, c: LmsConfig) -> bool:
    """One that would be much of the output."""
    found = offsets(np.column_stack([left.real, left.imag]), c.formats.sample.lsb)
    return bool(np.linalg.norm(found) > left.std() / 4)


def _lag_notes(c: LmsConfig, references: Samples, primary: Samples, left: Samples) -> list[str]:
    """On a path outside the window, if the best filter with the cure would do plainly better."""

    def helps(wait: int, taps: int) -> bool:
        cured = least_error(references, delayed(primary, wait), taps)
        return len(left) > 16 * taps + wait and bool(_level(cured) < _level(left) - _CLEAR_DB / 2)

    lags = [echo_lag(each, primary, 2 * _MOST["delay"]) for each in references.T]
    found = [lag for lag in lags if lag is not None]
    if not found:
        return []
    first, last, margin = min(found), max(found), c.taps // 4
    name = f"Reference {lags.index(first) + 1}" if c.references > 1 else "The reference"
    if first < 0 and np.array_equal(references[-first:, lags.index(first)], primary[:first]):
        return [
            f"{name} is a delayed copy of the primary signal. The filter then acts as a line "
            "enhancer, and outputs only what it cannot predict. To cancel all of it, set "
            f"delay={c.delay - first}."
        ]
    if first < margin and helps(margin - first, c.taps):
        delay = c.delay + margin - first
        cure = f"set delay={delay}" if delay <= _MOST["delay"] else f"by {delay} samples"
        return [
            f"{name} comes too late: its lead over the primary signal is {first} samples. Unless "
            f"the files are swapped, delay the primary signal: {cure}."
        ]
    if last >= c.taps and helps(0, last + c.taps):
        return [
            f"The primary signal follows the reference by {last} samples, which is beyond "
            f"taps={c.taps}. Lengthen the filter, or delay the reference."
        ]
    return []


def _level(signal: Samples) -> float:
    return power_db(signal - signal.mean())


def _for_equaliser(
    c: LmsConfig, inputs: Samples, given: Collection[str]
) -> tuple[LmsConfig, list[str]]:
    def best(c: LmsConfig) -> tuple[float, LmsConfig]:
        error = partial(_evm_db, inputs=inputs)
        return (error(c), c) if "mu" in given else _search(c, c.most_mu, error)

    (error, c), notes = best(c), []
    known = inputs[: c.training * c.samples_per_symbol, -1]
    if known.any():
        notes += _symbol_notes(c, known[:: c.samples_per_symbol])
        every = c.samples_per_symbol
        centring = (_training_lag(inputs[:, 0], known) + c.taps // 2) // every * every
        other_error, other = best(replace(c, delay=min(max(centring, 0), _MOST["delay"])))
        needs = f"The training needs a delay of {centring} samples, to centre the filter"
        if other_error < error - _CLEAR_DB / 2:
            notes.append(f"{needs}: {'set' if 'delay' in given else 'chose'} delay={other.delay}.")
            c = c if "delay" in given else other
        elif abs(centring - c.delay) > c.taps // 2:
            notes.append(f"{needs}. Move the known symbols by that much.")
    elif c.training:
        notes.append("The known symbols are all zero. Give them, or set training=0.")
    elif c.known_input and "training" not in given and inputs[:, -1].any():
        notes.append("The known symbols are not used. Set training to their number.")
    return c, notes + [f"Chose mu={c.mu}, the step with the least EVM."] * ("mu" not in given)


def _evm_db(c: LmsConfig, inputs: Samples) -> float:
    output = _output(c, inputs)
    nearest = c.symbols.nearest(output)
    return reduction_db(output - nearest, nearest)


def _training_lag(received: Samples, known: Samples) -> int:
    """By how many samples the known symbols are received after they are given."""
    from scipy.signal import correlate

    received = received[: len(known) + 2 * _MOST["delay"]]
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


def _output(c: LmsConfig, inputs: Samples) -> Samples:
    return _second_half(LmsModel(c).process_block(inputs)[:, 0])


def _second_half(signal: Samples) -> Samples:
    return signal[len(signal) // 2 :]


def _assignments(settings: dict[str, Any]) -> list[str]:
    return [f"{key}={as_text(value)}" for key, value in settings.items()]
