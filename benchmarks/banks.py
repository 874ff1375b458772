"""The tables in docs/cores/halfband.md and docs/cores/qmf.md.

python -m benchmarks.banks
"""

import fxadapt
from benchmarks.markdown import table
from fxadapt.cores.halfband.filters import attenuations_db
from fxadapt_rtl.component import component


def timing(core):
    hardware = component(core.config)
    return f"{hardware.cycles_per_sample:g} ({hardware.latency})"


def halfband_rows():
    for frac in (4, 8, 10, 12, 16):
        config = fxadapt.load("halfband", formats={"coeff": f"S2.{frac}"}).config
        yield frac, *attenuations_db(config.rounded_filters(), config.stopband)


def qmf_rows():
    cores = {bands: fxadapt.load("qmf", bands=bands) for bands in (2, 4, 8, 16, 32)}
    for name, core in (cores | {"paper": fxadapt.load("qmf", preset="paper")}).items():
        exact, fixed = core.distortion(fixed=False), core.distortion(fixed=True)
        # With two bands the aliasing cancels exactly in float.
        alias = exact.aliasing_db if exact.aliasing_db > -250 else "none"
        figures = alias, fixed.aliasing_db, fixed.signal_to_error_db
        yield name, core.config.delay, f"{fixed.ripple_db:.4f}", *figures, timing(core)


def main():
    table(("Fractional bits", "Low band", "High band"), halfband_rows())
    for name in ("halfband", "qmf"):
        modes = ["rebuild", "analysis", "synthesis"] + ["decimate"] * (name == "halfband")
        rows = ((mode, timing(fxadapt.load(name, mode=mode))) for mode in modes)
        table((f"Mode of `{name}`", "Clocks per input beat (latency)"), rows)
    heads = "Delay", "Ripple", "Aliasing, float", "Aliasing", "Signal to error", "Clocks (latency)"
    table(("Bands", *heads), qmf_rows())


if __name__ == "__main__":
    main()
