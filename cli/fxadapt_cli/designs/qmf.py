"""Design the prototype and the sparse equaliser of the `qmf` core, and report ripple and aliasing,
both in float and through the fixed-point model. Edges are fractions of the Nyquist frequency."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fxadapt import InputError
from fxadapt_cli.designs.files import add_output, deliver

if TYPE_CHECKING:
    from fxadapt.cores.qmf.config import QmfConfig
    from fxadapt.cores.qmf.design import Distortion
    from fxadapt.report.plot import Plot

_ALIASING_DB, _RIPPLE_DB = -60, 0.1


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--bands", type=int, default=4, metavar="M", help="2 to 32 (default: 4)")
    add(
        "--preset",
        choices=("default", "paper"),
        default="default",
        help="the design to start from; the next four options change it",
    )
    add("--taps", type=int, metavar="N", help="length of the prototype (default: 12 for each band)")
    add(
        "--passband",
        type=float,
        metavar="EDGE",
        help="passband edge (default: bands cross at half power)",
    )
    add("--stopband", type=float, metavar="EDGE", help="(default: 0.94 / M)")
    add("--weight", type=float, help="weight of the passband against the stopband (default: 0.05)")
    add(
        "--equaliser-taps",
        type=int,
        default=7,
        metavar="N",
        help="odd, or 0 for no equaliser (default: 7)",
    )
    add_output(parser)


def run(args: Namespace) -> int:
    from fxadapt.cores.qmf.core import Qmf

    config = _designed(args)
    bare = replace(config, equaliser=(), equaliser_taps=0)
    measured = {
        "unequalised": Qmf(bare).distortion(fixed=False),
        "float": Qmf(config).distortion(fixed=False),
        "fixed": Qmf(config).distortion(fixed=True),
    }
    labels = ("float, no equaliser", "float", "fixed point")
    figures = {name: _figures(each) for name, each in measured.items()}
    sizes = {"bands": config.bands, "taps": len(config.prototype), "delay": config.delay}
    facts = sizes | {"equaliser_taps": args.equaliser_taps} | figures.pop("float") | figures
    lines = [
        f"{config.bands} bands, a prototype of {sizes['taps']} taps and an equaliser of "
        f"{args.equaliser_taps}; the delay is {config.delay} samples.",
        f"  {'':19}  {'ripple':>11}  {'aliasing':>9}  signal to error",
        *(
            f"  {label:19}  {f'±{each.swing_db:.4f} dB':>11}  {each.aliasing_db:6.1f} dB  "
            f"{each.signal_to_error_db:12.1f} dB"
            for label, each in zip(labels, measured.values(), strict=True)
        ),
    ]
    warnings = []
    if measured["float"].aliasing_db > _ALIASING_DB:
        warnings.append(
            f"aliasing is above {_ALIASING_DB} dB, and no equaliser can remove that. Use more "
            f"taps, a lower weight, and a stopband edge just below {1 / config.bands:.4g}."
        )
    if measured["float"].ripple_db > _RIPPLE_DB:
        warnings.append(f"ripple is above {_RIPPLE_DB} dB; a longer equaliser lowers it.")
    taps = {"prototype": config.prototype, "equaliser": config.equaliser}
    plots = _plots(config, dict(zip(labels, measured.values(), strict=True)))
    return deliver(args, config, facts, lines, coefficients=taps, plots=plots, warnings=warnings)


def _designed(args: Namespace) -> QmfConfig:
    from fxadapt.cores.qmf import design
    from fxadapt.cores.qmf.config import QmfConfig, QmfFormats
    from fxadapt.fixed.format import Format
    from fxadapt.parts.banks.config import integer_bits

    if not 2 <= args.bands <= design.MOST_BANDS:
        raise InputError(f"--bands must be from 2 to {design.MOST_BANDS}, not {args.bands}")
    options = {name: getattr(args, name) for name in ("taps", "passband", "stopband", "weight")}
    given = {name: value for name, value in options.items() if value is not None}
    recipe = replace(design.preset(args.preset, args.bands), **given)
    prototype = design.design_prototype(args.bands, recipe)
    equaliser = design.design_equaliser(args.bands, prototype, args.equaliser_taps)
    usual = QmfFormats().coeff
    largest = max(2 * args.bands * max(prototype), *map(abs, equaliser))
    return QmfConfig(
        bands=args.bands,
        preset=args.preset,
        equaliser_taps=args.equaliser_taps,
        prototype=prototype,
        equaliser=equaliser,
        formats=QmfFormats(coeff=Format(max(usual.integer, integer_bits(largest)), usual.frac)),
    )


def _figures(measured: Distortion) -> dict[str, Any]:
    names = ("ripple_db", "swing_db", "aliasing_db", "signal_to_error_db")
    return {name: getattr(measured, name) for name in names}


def _plots(config: QmfConfig, measured: dict[str, Distortion]) -> list[Plot]:
    import numpy as np

    from fxadapt.cores.qmf.reference import QmfReference
    from fxadapt.parts.banks.response import gain_db
    from fxadapt.report.plot import Plot

    everywhere, axis = np.linspace(0, 1, 4001), "fraction of the Nyquist frequency"
    filters = QmfReference(config).filters()[0][:4]
    bands = {f"band {k}": (everywhere, gain_db(h, everywhere)) for k, h in enumerate(filters)}
    gains = {label: (each.frequencies, each.gain_db) for label, each in measured.items()}
    aliases = {label: (each.frequencies, each.alias_db) for label, each in measured.items()}
    del aliases[next(iter(aliases))]
    return [
        Plot("Analysis filters", axis, "gain (dB)", bands, y_range=(-120, 5)),
        Plot("Gain of analysis and synthesis together", axis, "dB", gains),
        Plot("Strongest alias", axis, "dB", aliases, y_range=(-130, 0)),
    ]
