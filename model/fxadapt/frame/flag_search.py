"""Input that raises a core's flags, so that test vectors notice a flag that is tied off."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from fxadapt.arrays import Codes, Floats
from fxadapt.fixed.convert import to_codes
from fxadapt.frame.core import Core
from fxadapt.frame.framing import block
from fxadapt.signals.hard import HardSignals

# Beats after a flag has risen, in which it can be seen to fall.
_TRAILING_BEATS = 16
_SHORT, _LONG, _BLOCKS = 256, 6000, 4


def with_every_flag(core: Core[Any], inputs: Codes) -> Codes:
    """`inputs`, and then hard input for each flag that they leave low, in whole blocks.

    A flag stays low if nothing that is tried raises it.
    """
    whole, wanted = block(core.config), (1 << len(core.config.flags)) - 1

    def in_blocks(codes: Codes) -> Codes:
        return np.concatenate([codes, np.resize(inputs, (-len(codes) % whole, codes.shape[1]))])

    inputs = in_blocks(inputs)
    wanted &= ~int(np.bitwise_or.reduce(core.model().process_codes(inputs).flags))
    for attempt in _attempts(core) if wanted else ():
        model = core.model()
        given = len(model.process_codes(inputs).flags)
        flags = model.process_codes(attempt).flags & wanted
        if flags.any():
            raised = np.bitwise_or.accumulate(flags)
            needed, beats = given + int(raised.argmax()) + 1, len(inputs)
            while core.config.outputs_after(beats) < needed:
                beats += 1
            inputs = in_blocks(np.concatenate([inputs, attempt])[: beats + _TRAILING_BEATS])
            wanted &= ~int(raised[-1])
        if not wanted:
            break
    return inputs


def _attempts(core: Core[Any]) -> Iterator[Codes]:
    forms, rng = core.config.inputs.values(), np.random.default_rng(0)
    low, high = np.array([(form.low, form.high) for form in forms]).T
    length = max(_LONG, _BLOCKS * block(core.config))
    for beats in (_SHORT, length):
        yield low + (high - low) * rng.integers(2, size=(beats, len(forms)))
    if not core.adaptive:
        yield from (low + (high - low) * (signs >= 0) for signs in _worst_signs(core))
    if len(core.signals) == len(forms):
        for make in HardSignals(core, core.scene(length), length).generators().values():
            yield to_codes(make(), core.config.inputs)
    for share in np.arange(8, 16) / 20 if core.adaptive else ():
        yield np.rint(np.outer(_sudden_onset(length // 2, share), high)).astype(np.int64)


def _sudden_onset(length: int, share: float) -> Floats:
    """A tone that sweeps the lower `share` of the band, which makes a predictor's coefficients
    large; then the highest frequency, for which its error is largest."""
    sweep = np.pi * share * np.sin(2 * np.pi * np.arange(length) / _SHORT)
    return np.concatenate([np.sin(np.cumsum(sweep)), (-1.0) ** np.arange(_SHORT)])


def _worst_signs(core: Core[Any]) -> Iterator[Codes]:
    """For a few outputs of a linear core, the signs of the input that makes each largest."""
    config, whole = core.config, block(core.config)
    fields, blocks = len(config.inputs), -(-_SHORT // whole) + 1
    if whole * fields > _SHORT:
        return
    responses = []
    for impulse in np.eye(whole * fields).reshape(-1, whole, fields) / 2:
        padded = np.pad(impulse, ((0, (blocks - 1) * whole), (0, 0)))
        responses.append(core.reference().process_block(padded).reshape(blocks, -1))
    weights = np.array(responses)[:, ::-1].transpose(2, 1, 0).reshape(-1, blocks * whole, fields)
    for word in np.argsort(-np.abs(weights).sum(axis=(1, 2)))[:_BLOCKS]:
        yield np.sign(weights[word]).astype(np.int64)
