"""Zhang, Inotsume and Yoshikawa's low-delay half-band filters and their two-channel bank."""

from __future__ import annotations

import numpy as np

from fxadapt.arrays import Floats
from fxadapt.cores.halfband.core import Halfband
from fxadapt.cores.halfband.design import HalfbandFilter, design_bank, design_filter
from fxadapt.cores.halfband.filters import analysis_filters, attenuations_db
from fxadapt.cores.halfband.settings import rounded_attenuation_db, settings_for
from fxadapt.parts.banks.response import gain_db, group_delay, peak_db
from fxadapt.reproduce.paper import Paper, Plot, Row
from fxadapt.signals.scenes import as_pcm

_EDGE = 0.6
_AXIS = "fraction of the Nyquist frequency"


def _attenuations(made: HalfbandFilter) -> tuple[float, float]:
    """With exact and with rounded coefficients."""
    config = settings_for(2 * made.even_taps, None, made.delay // 2, made.delay // 2, _EDGE)
    return -peak_db(made.taps, _EDGE, 1), rounded_attenuation_db(config)


def _trend(name: str, claim: str, filters: dict[int, HalfbandFilter], sign: int) -> list[Row]:
    """A row for each filter. The last has the verdict on all of them, as the claim is one."""
    rows = [
        Row(f"{name} = {value}", *_attenuations(made), digits=2) for value, made in filters.items()
    ]
    holds = bool(np.all(sign * np.diff([row.reference for row in rows]) > 0))
    return [*rows[:-1], rows[-1].trend(f"{claim} from row to row", holds)]


def _bank(name: str, k1: int, k2: int, published: int) -> list[Row]:
    a, b = design_bank(k1, k2, 15, 17, 12, 12, _EDGE)
    core = Halfband(settings_for(a, b, k1, k2, _EDGE))
    noise = as_pcm(np.random.default_rng(0).uniform(-1, 1, 4000))

    def delay(output: Floats) -> float:
        lags = (n for n in range(100) if np.allclose(output[n:], noise[: len(noise) - n], 0, 1e-12))
        return next(lags, np.nan)

    exact, fixed = (delay(engine.process(noise)) for engine in (core.reference(), core.model()))
    title = f"{name}: delay at which noise comes back exactly"
    rows = [Row(title, exact, fixed, "samples", digits=0).against(published, 0)]
    filters = analysis_filters(a, b, k1, k2), core.config.rounded_filters()
    for band, reference, rounded in zip(
        ("H1", "H2"), *(attenuations_db(f, _EDGE) for f in filters), strict=True
    ):
        rows.append(Row(f"{name}: attenuation of {band}", reference, rounded, digits=2))
    return rows


def experiments(speech: Floats | None) -> Paper:
    by_delay = {K: design_filter(38, K, 10, _EDGE) for K in range(1, 20, 2)}
    by_flatness = {M: design_filter(36, 15, M, _EDGE) for M in range(1, 20, 2)}
    rows = _trend("Example 1: attenuation at order 38, delay", "rises", by_delay, 1)
    low_delay = _attenuations(by_delay[15])[0]
    for order in (30, 34):
        exact, rounded = _attenuations(design_filter(order, order // 2, 10, _EDGE))
        title, claim = f"Linear phase at order {order}", "less than delay 15 at order 38"
        rows.append(Row(title, exact, rounded, digits=2).trend(claim, exact < low_delay))
    rows += _trend("Example 2: attenuation at order 36, flatness", "falls", by_flatness, -1)
    most = max(made.iterations for made in (*by_delay.values(), *by_flatness.values()))
    remark = "The paper says 5 or 6, and not when it stops. Here the peaks settle to 1e-6 rad."
    rows.append(Row("Most iterations", most, None, "", remark, 0).against(5.5, 0.5, -1))
    rows += _bank("Example 3", 6, 13, 39) + _bank("Linear-phase bank", 7, 16, 47)

    everywhere, passband = np.linspace(0, 1, 801), np.linspace(0, 1 - _EDGE, 201)
    shown = {f"delay {K}": by_delay[K].taps for K in (7, 11, 15, 19)}
    gains = {name: (everywhere, gain_db(taps, everywhere)) for name, taps in shown.items()}
    delays = {name: (passband, group_delay(taps, passband)) for name, taps in shown.items()}
    return Paper(
        "Low-delay half-band filters",
        'Zhang, Inotsume and Yoshikawa, "Design of Low Delay FIR Half-Band Filters with Arbitrary '
        'Flatness and Its Application to Filter Banks"',
        "The stopband starts at 0.6 of the Nyquist frequency. The paper gives attenuation in plots "
        "only, so its trends are checked. Fixed point has the coefficients that `design` chooses: "
        "16 fractional bits, or more where those would cost 0.1 dB.",
        rows,
        [
            Plot("Example 1: magnitude", _AXIS, "gain (dB)", gains, y_range=(-100, 10)),
            Plot("Example 1: group delay", _AXIS, "samples", delays),
        ],
    )
