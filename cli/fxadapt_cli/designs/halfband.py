"""Design a half-band low-pass of any odd delay and any flatness by the complex Remez exchange.
The settings file makes the `halfband` core a decimator with this filter."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from fxadapt import InputError
from fxadapt_cli.designs.files import add_output, deliver

if TYPE_CHECKING:
    from fxadapt.arrays import Floats
    from fxadapt.report.plot import Plot

OVERSHOOT_DB = 1.0


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--order", type=int, default=38, metavar="2N", help="even (default: 38)")
    parser.add_argument(
        "--delay",
        type=int,
        metavar="K",
        help="group delay in samples, an odd number; half the order gives linear phase "
        "(default: 0.4 of the order)",
    )
    parser.add_argument(
        "--flatness",
        type=int,
        metavar="M",
        help="zeros at the Nyquist frequency, up to N + 1 (default: half of that)",
    )
    add_stopband(parser)


def add_stopband(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--stopband",
        type=float,
        default=0.6,
        metavar="EDGE",
        help="as a fraction of the Nyquist frequency, above 0.5 (default: 0.6)",
    )
    add_output(parser)


def run(args: Namespace) -> int:
    import numpy as np

    from fxadapt.cores.halfband.design import default_flatness, design_filter
    from fxadapt.cores.halfband.settings import rounded_attenuation_db, settings_for
    from fxadapt.parts.banks.response import group_delay, peak_db

    order, edge = args.order, args.stopband
    delay = 2 * order // 5 | 1 if args.delay is None else args.delay
    flatness = default_flatness(order // 2) if args.flatness is None else args.flatness
    made = design_filter(order, delay, flatness, edge)
    config = settings_for(2 * made.even_taps, None, delay // 2, delay // 2, edge)
    passband = np.linspace(0, 1 - edge, 1001)
    facts = {
        "order": order,
        "delay": delay,
        "flatness": flatness,
        "stopband": edge,
        "attenuation_db": -peak_db(made.taps, edge, 1),
        "rounded_attenuation_db": rounded_attenuation_db(config),
        "coeff_format": config.formats.coeff,
        "peak_gain_db": peak_db(made.taps),
        "group_delay_error": np.abs(group_delay(made.taps, passband) - delay).max(),
        "iterations": made.iterations,
    }
    lines = [
        f"Half-band filter of order {order} with a delay of {delay} samples, "
        f"flatness {flatness} and the stopband from {edge:g}.",
        f"  attenuation  {facts['attenuation_db']:.2f} dB; "
        f"{facts['rounded_attenuation_db']:.2f} dB with coefficients in {config.formats.coeff}",
        f"  peak gain    {facts['peak_gain_db']:+.2f} dB",
        f"  group delay  within {facts['group_delay_error']:.3f} samples in the passband",
    ]
    warnings = []
    if facts["peak_gain_db"] > OVERSHOOT_DB:
        warnings.append(
            f"the gain overshoots by {facts['peak_gain_db']:.1f} dB in the transition band. "
            + _cure(order, delay, flatness, edge)
        )
    plots = response_plots({"low-pass": (made.taps, passband)})
    return deliver(
        args, config, facts, lines, coefficients={"taps": made.taps}, plots=plots, warnings=warnings
    )


def _cure(order: int, delay: int, flatness: int, edge: float) -> str:
    from fxadapt.cores.halfband.design import design_filter
    from fxadapt.parts.banks.response import peak_db

    step = 2 if delay < order // 2 else -2
    for other in range(delay + step, order // 2 + step, step):
        try:
            if peak_db(design_filter(order, other, flatness, edge).taps) <= OVERSHOOT_DB:
                return f"A delay of {other} keeps it within {OVERSHOOT_DB:g} dB."
        except InputError:
            continue
    return "A lower order keeps it down."


def response_plots(filters: dict[str, tuple[Floats, Floats]]) -> list[Plot]:
    """Magnitude and group delay, for filters given as their taps and their passband."""
    import numpy as np

    from fxadapt.parts.banks.response import gain_db, group_delay
    from fxadapt.report.plot import Plot

    everywhere, axis = np.linspace(0, 1, 2001), "fraction of the Nyquist frequency"
    gains = {name: (everywhere, gain_db(taps, everywhere)) for name, (taps, _) in filters.items()}
    delays = {name: (band, group_delay(taps, band)) for name, (taps, band) in filters.items()}
    levels = np.concatenate([gain for _, gain in gains.values()])
    span = max(float(np.percentile(levels, 15)) - 20, -200), float(levels.max()) + 5
    times = np.concatenate([delay for _, delay in delays.values()])
    around = float(times.min()) - 0.5, float(times.max()) + 0.5
    return [
        Plot("Magnitude", axis, "gain (dB)", gains, y_range=span),
        Plot("Group delay in the passband", axis, "samples", delays, y_range=around),
    ]
