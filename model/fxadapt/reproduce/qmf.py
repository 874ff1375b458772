"""Honma, Itoh and Sagawa's four-band bank with an equaliser."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.qmf.config import QmfConfig
from fxadapt.cores.qmf.core import Qmf
from fxadapt.cores.qmf.design import Distortion, design_prototype, preset
from fxadapt.parts.banks.response import gain_db, peak_db
from fxadapt.reproduce.paper import Paper, Plot, Row

_PAPER = QmfConfig(preset="paper")
_Pair = tuple[Distortion, Distortion]


def _measured(config: QmfConfig) -> _Pair:
    return Qmf(config).distortion(fixed=False), Qmf(config).distortion(fixed=True)


def _row(conditions: str, pair: _Pair, figure: str, digits: int = 1) -> Row:
    return Row(conditions, getattr(pair[0], figure), getattr(pair[1], figure), digits=digits)


def _prototype() -> list[Row]:
    spec, exact = preset("paper", 4), np.array(_PAPER.low_pass)
    rounded = np.array(_PAPER.codes[: len(exact)]) * _PAPER.formats.coeff.lsb / 2**_PAPER.scale_bits
    passband = np.linspace(0, spec.passband or 0, 500)
    ripples = [float(np.ptp(gain_db(h, passband))) / 2 for h in (exact, rounded)]
    stop = [peak_db(h, spec.stopband, 1) for h in (exact, rounded)]
    return [
        Row("Prototype: ripple", ripples[0], ripples[1], digits=3).against(0.2, 0.02, -1),
        Row("Prototype: stopband", stop[0], stop[1], digits=2).against(-30, 1, -1),
    ]


def experiments(speech: Floats | None) -> Paper:
    bare, equalised = _measured(replace(_PAPER, equaliser_taps=0)), _measured(_PAPER)
    swing = _row("No equaliser: half of the ripple's swing", bare, "swing_db", 3)
    ripple = _row("Seven taps: peak ripple", equalised, "ripple_db", 4)
    remark = "The paper does not give its modulation."
    rows = [
        *_prototype(),
        swing.against(0.8, 0.05),
        replace(ripple, remark=remark).against(0.0352, 0.0035, -1),
        _row("Seven taps: aliasing", equalised, "aliasing_db"),
        _row("No equaliser: signal to error", bare, "signal_to_error_db"),
        _row("Seven taps: signal to error", equalised, "signal_to_error_db"),
    ]
    for taps in (3, 5, 9, 11):
        pair = _measured(replace(_PAPER, equaliser_taps=taps))
        rows.append(_row(f"Equaliser of {taps} taps: peak ripple", pair, "ripple_db", 4))
    specs = {
        "Passband weight 0.3": replace(preset("paper", 4), weight=0.3),
        "64 taps, weight 0.1": replace(preset("paper", 4), weight=0.1, taps=64),
        "This package's default": preset("default", 4),
    }
    for name, spec in specs.items():
        pair = _measured(QmfConfig(prototype=design_prototype(4, spec)))
        rows.append(_row(f"{name}: peak ripple", pair, "ripple_db", 4))
        rows.append(_row(f"{name}: aliasing", pair, "aliasing_db"))
    products = 2 * (len(_PAPER.low_pass) + 2 * 4 * 4) + 4 * len(_PAPER.equaliser_in_use)
    remark = "The paper counts 124 multipliers in a structure that it does not give."
    rows.append(Row("Products for four samples", products, None, "", remark, 0))

    pairs = {"no equaliser": bare, "seven taps": equalised}
    gains = {
        name: (fixed.frequencies[::8], fixed.gain_db[::8]) for name, (_, fixed) in pairs.items()
    }
    return Paper(
        "Four-band bank with an equaliser",
        'Honma, Itoh and Sagawa, "Design of Parallel QMF Banks with Equalizers"',
        "Gain and aliasing come from the responses to an impulse at each place in a block, so the "
        "fixed-point figures include the rounding of the 16-bit output. The modulation is the "
        "usual cosine one, as the paper leaves its own to a reference.",
        rows,
        [Plot("Overall gain in fixed point", "fraction of the Nyquist frequency", "dB", gains)],
    )
