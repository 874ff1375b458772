"""Design the prototype low-pass of the `channelizer` core: the shortest that gives the wanted
rejection of all that lies more than one spacing of the bands from a band's centre."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING

from fxadapt import InputError
from fxadapt_cli.designs.files import add_output, deliver

if TYPE_CHECKING:
    from fxadapt.arrays import Floats
    from fxadapt.cores.channelizer.config import ChannelizerConfig
    from fxadapt.report.plot import Plot

_LEAST_DB, _MOST_DB = 20, 130
# What the default words allow. Each further bit in all of them gives 6 dB.
_DEFAULT_WORDS_DB = 90


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--bands", type=int, default=64, metavar="M", help="a power of two (default: 64)")
    add(
        "--rejection",
        type=float,
        default=80,
        metavar="DB",
        help=f"{_LEAST_DB} to {_MOST_DB} (default: 80)",
    )
    add_output(parser)


def run(args: Namespace) -> int:
    from fxadapt.parts.dft_bank.prototype import rebuilding_db, rejection_db

    config = _designed(args.bands, args.rejection)
    M, plan = config.bands, config.plan
    prototypes = {"float": plan.prototype, "rounded": plan.rounded_prototype}
    figures = {
        name: {
            "rejection_db": rejection_db(taps, M),
            "beyond_neighbours_db": rejection_db(taps, M, 1.5),
            "signal_to_error_db": rebuilding_db(taps, M, config.oversample),
        }
        for name, taps in prototypes.items()
    }
    facts = {"bands": M, "taps": config.taps, "delay": plan.delay} | figures["rounded"]
    lines = [
        f"{M} bands with {config.taps} taps each, in {plan.coeff}. Analysis and synthesis together "
        f"delay a signal by {plan.delay} samples.",
        f"  {'':7}  {'rejection':>10}  {'beyond the neighbours':>22}  {'rebuilt to':>11}",
        *(
            f"  {name:7}  {near:7.1f} dB  {far:19.1f} dB  {rebuilt:8.1f} dB"
            for name, each in figures.items()
            for near, far, rebuilt in [each.values()]
        ),
    ]
    warnings = []
    if (floor := -10 * math.log10(plan.sample.lsb**2 / 6 / M)) < args.rejection:
        warnings.append(
            f"rounding the input to {plan.sample.width} bits adds noise that is only {floor:.0f} "
            "dB below full scale in each band. Lengthen formats.sample to make use of this "
            "rejection."
        )
    return deliver(
        args,
        config,
        facts | {"float": figures["float"]},
        lines,
        coefficients={"prototype": plan.prototype},
        plots=_plots(M, prototypes, args.rejection),
        warnings=warnings,
    )


def _designed(bands: int, rejection: float) -> ChannelizerConfig:
    from fxadapt.cores.channelizer.config import ChannelizerConfig, ChannelizerFormats
    from fxadapt.parts.dft_bank.prototype import LEAST_TAPS, MOST_TAPS, rejection_db

    if not _LEAST_DB <= rejection <= _MOST_DB:
        raise InputError(f"--rejection must be from {_LEAST_DB} to {_MOST_DB}, not {rejection:g}")
    more, usual = max(math.ceil((rejection - _DEFAULT_WORDS_DB) / 6), 0), ChannelizerFormats()
    words = {name: replace(form, frac=form.frac + more) for name, form in usual.named().items()}
    formats = ChannelizerFormats(**words | {"sample": usual.sample, "output": usual.output})
    for taps in range(LEAST_TAPS, MOST_TAPS + 1):
        config = ChannelizerConfig(bands=bands, taps=taps, formats=formats)
        if rejection_db(config.plan.rounded_prototype, bands) >= rejection:
            return config
    raise InputError(f"no prototype of {bands} bands gives {rejection:g} dB; ask for less")


def _plots(bands: int, prototypes: dict[str, Floats], rejection: float) -> list[Plot]:
    import numpy as np

    from fxadapt.parts.dft_bank.prototype import gain_db
    from fxadapt.report.plot import Plot

    gains = {name: gain_db(taps, bands) for name, taps in prototypes.items()}
    near = {name: (x[x <= 6], y[x <= 6]) for name, (x, y) in gains.items()}
    x, y = near["float"]
    near["the next band"] = (
        np.r_[1 - x[x <= 1][::-1], 1 + x[x <= 1]],
        np.r_[y[x <= 1][::-1], y[x <= 1]],
    )
    taps, axis = prototypes["float"], "Distance from the band's centre (spacings of the bands)"
    return [
        Plot(
            "Gain of a band",
            axis,
            "Gain (dB)",
            near,
            y_range=(-rejection - 60, 5),
            dashed=["the next band"],
            levels={"wanted": -rejection},
        ),
        Plot("Prototype", "Tap", "Value", {"": (np.arange(len(taps)), taps)}),
    ]
