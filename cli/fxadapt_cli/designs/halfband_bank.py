"""Design the two lifting filters of the `halfband` core: A for the low band and B for the high
band. The bank's delay is 2 (K1 + K2) + 1 samples."""

from argparse import ArgumentParser, Namespace

from fxadapt_cli.designs.files import deliver
from fxadapt_cli.designs.halfband import OVERSHOOT_DB, add_stopband, response_plots

_DEFAULT_FLATNESS = 12


def add_arguments(parser: ArgumentParser) -> None:
    for name, default, meaning in (
        ("k1", 6, "the low band is 2 K1 + 1 samples late"),
        ("k2", 13, "the high band is 2 K2 samples late"),
        ("n1", 15, "order of A"),
        ("n2", 17, "order of B"),
        ("m1", None, "zeros of the low band at the Nyquist frequency"),
        ("m2", None, "zeros of the high band at DC, at most M1"),
    ):
        usual = default or f"{_DEFAULT_FLATNESS}, or the nearest that is possible"
        parser.add_argument(
            f"--{name}", type=int, default=default, help=f"{meaning} (default: {usual})"
        )
    add_stopband(parser)


def run(args: Namespace) -> int:
    import numpy as np

    from fxadapt.cores.halfband.design import default_flatness, design_bank
    from fxadapt.cores.halfband.filters import analysis_filters, attenuations_db
    from fxadapt.cores.halfband.settings import rounded_attenuation_db, settings_for
    from fxadapt.parts.banks.response import peak_db

    k1, k2, edge = args.k1, args.k2, args.stopband
    m1 = default_flatness(args.n1, _DEFAULT_FLATNESS) if args.m1 is None else args.m1
    m2 = default_flatness(args.n2, min(m1, _DEFAULT_FLATNESS)) if args.m2 is None else args.m2
    a, b = design_bank(k1, k2, args.n1, args.n2, m1, m2, edge)
    config, filters = settings_for(a, b, k1, k2, edge), analysis_filters(a, b, k1, k2)
    bands = ("low", "high")
    depths = dict(zip(bands, attenuations_db(filters, edge), strict=True))
    peaks = dict(zip(bands, map(peak_db, filters), strict=True))
    rounded = rounded_attenuation_db(config)
    facts = {"k1": k1, "k2": k2, "n1": args.n1, "n2": args.n2, "m1": m1, "m2": m2}
    facts |= {"stopband": edge, "delay": config.delay, "coeff_format": config.formats.coeff}
    facts |= {f"{band}_attenuation_db": depths[band] for band in bands}
    facts |= {f"{band}_peak_gain_db": peaks[band] for band in bands}
    facts |= {"rounded_attenuation_db": rounded}
    lines = [
        f"Two-channel bank that rebuilds its input exactly, {config.delay} samples late.",
        *(
            f"  {band + ' band':9}  attenuation {depths[band]:.2f} dB, "
            f"peak gain {peaks[band]:+.2f} dB"
            for band in bands
        ),
        f"  With coefficients in {config.formats.coeff}, the worse band has {rounded:.2f} dB.",
    ]
    cures = {"low": f"k1 nearer to {args.n1 // 2}", "high": f"k2 - k1 nearer to {args.n2 // 2 + 1}"}
    warnings = [
        f"the {band} band's gain overshoots by {peaks[band]:.1f} dB in the transition band. "
        f"Overshoot is least with linear phase: {cures[band]}."
        for band in bands
        if peaks[band] > OVERSHOOT_DB
    ]
    passband = np.linspace(0, 1 - edge, 1001)
    curves = {"low band": (filters[0], passband), "high band": (filters[1], 1 - passband)}
    taps = {"a": a, "b": b, "low": np.trim_zeros(filters[0], "b"), "high": filters[1]}
    plots = response_plots(curves)
    return deliver(args, config, facts, lines, coefficients=taps, plots=plots, warnings=warnings)
