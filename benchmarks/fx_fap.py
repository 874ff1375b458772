"""The figures of docs/cores/fx-fap.md: `python -m benchmarks.fx_fap [PART...]`."""

import sys
from dataclasses import replace

import numpy as np
from scipy.signal import hilbert

from fxadapt.cores.fx_fap.acoustics import synthetic_paths
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.core import FxFap
from fxadapt.reproduce.fx_fap_trials import (
    as_setting,
    draw,
    in_fixed_point,
)
from fxadapt.signals.measures import reduction_db
from fxadapt_rtl.component import component
from tests.noise_control import ALL, FEEDBACK_GAIN, NOISES, WRONG, feedback, measuring, rig

# Noise, loudspeakers and microphones. The constants were chosen without the first group.
RIGS = {
    "set aside": [
        ("aircraft", (3,), (3,)),
        ("traffic", (3,), (0,)),
        ("cleaner", (3,), (2,)),
        ("cleaner", (1, 2), (1, 2)),
        ("machine", (1,), (1,)),
        ("machine", (2, 3), (0,)),
    ],
    "tuned": [(noise, each, each) for noise in NOISES for each in ((0,), ALL)],
}
SYSTEMS = {"1-2-1": (2, 1), "1-6-2": (6, 2)}
# Each with a step that suits it.
STRUCTURES = (("modified", 0.5), ("modified", 0.1), ("printed", 0.05))


def system(name, **settings):
    speakers, microphones = SYSTEMS[name]
    return FxFapConfig(
        speakers=speakers,
        microphones=microphones,
        delta=0.001 * speakers,
        cut_out=False,
        **settings,
    )


def removed(controller, config, signals):
    """In the second half."""
    half = len(signals) // 2
    return reduction_db(signals[half:, 1:], controller(config, signals)[half:])


def _rows(rigs):
    for kind, each in rigs.items():
        for noise, speakers, microphones in each:
            ends = ("".join(str(n + 1) for n in side) for side in (speakers, microphones))
            yield f"  {kind:10}{noise:9}{' to '.join(ends):13}", (noise, speakers, microphones)


def depth():
    print("dB removed in the second half: core, NLMS at its best step, Wiener limit. Then seconds")
    print("to within 3 dB of that NLMS: core, NLMS. With the core's taps, then NLMS with 512")
    for label, key in _rows(RIGS):
        each = rig(*key)
        errors, model = each.run()
        print(f"{label}{model.config.taps:5}{each.depth(errors):6.1f}", end="")
        for taps in (model.config.taps, 512):
            nlms, limit = each.best_nlms(taps), each.depth(each.wiener(taps))
            times = (each.seconds_to(e, each.depth(nlms) - 3) for e in (errors, nlms))
            print(f" |{each.depth(nlms):5.1f}{limit:5.1f}", *(f"{t:.2f}" for t in times), end="")
        print(f" | pauses and cut-outs {model.report[2:]}", flush=True)


def cut_out():
    print("Wrong paths: dB louder in the worst second (clipped samples) / without the cut-out")
    for label, key in _rows(RIGS):
        each, cells = rig(*key), []
        for name, perturb in WRONG.items():
            wrong = {"paths": as_setting(perturb(each.paths))}
            errors, model = each.run(**wrong)
            cells.append(f"{name} {each.loudest_db(errors):.1f} ({model.flagged['clipped']})")
            if len(key[1]) == 1:
                cells[-1] += f" / {each.loudest_db(each.run(**wrong, cut_out=False)[0]):.1f}"
        print(label + "; ".join(cells), flush=True)


def measurement():
    print("Measured paths: their error in dB; dB removed with them, and with the true ones")
    for label, key in _rows(RIGS):
        print(label, *(f"{figure:6.1f}" for figure in measuring(*key)), flush=True)


def howl():
    print("Feedback: dB removed without any; with it and no defence; given its paths. Then with")
    print("measured paths: their error, dB removed with them, and with the true ones")
    for label, key in _rows(RIGS):
        if len(key[1]) == 1 and key[2] != (3,):
            each, paths = rig(*key), feedback(key[1], FEEDBACK_GAIN)
            trials = ({}, {"plant_feedback": paths, "cut_out": False}, {"feedback_paths": paths})
            figures = [each.depth(each.run(**given)[0]) for given in trials]
            figures += measuring(*key, plant_feedback=paths)
            print(label, *(f"{figure:6.1f}" for figure in figures), flush=True)


def offset():
    print("dB lost to an offset of 0.01 on all microphones, with the blocker and without")
    for label, key in _rows(RIGS):
        each = rig(*key)
        plain, shifted = each.depth(each.run()[0]), each.with_offset(0.01)
        lost = (plain - each.depth(shifted.run(**given)[0]) for given in ({}, {"offset_bits": 0}))
        print(label, *(f"{figure:6.1f}" for figure in lost), flush=True)


def phase_shifted(paths, degrees):
    padded = np.pad(paths, ((0, 0), (0, 0), (0, 4 * paths.shape[2])))
    return np.real(hilbert(padded) * np.exp(1j * np.radians(degrees)))[:, :, : paths.shape[2]]


def with_noise(paths, level_db):
    return paths + 10 ** (level_db / 20) * synthetic_paths(*paths.shape[:2], seed=999)


ERRORS = {
    "random, dB": (with_noise, (-99, -30, -20, -15, -10, -6, -3)),
    "phase, degrees": (phase_shifted, (-60, -45, -30, -15, 15, 30, 45, 60)),
    "gain, dB": (lambda paths, db: paths * 10 ** (db / 20), (-12, -9, -6, -3, 3, 6, 12)),
    "delay, samples": (lambda paths, n: np.roll(paths, n, axis=2), (-1, 1)),
}


def tolerance():
    print("Wrong paths in the controller: dB removed in the worst of three rooms, 40000 samples")
    for name in SYSTEMS:
        rooms = [draw(system(name), seed, 40_000) for seed in range(3)]
        for structure, mu in STRUCTURES:
            for kind, (perturb, sizes) in ERRORS.items():
                cells = []
                for size in sizes:
                    worst = np.inf
                    for config, signals in rooms:
                        wrong = as_setting(perturb(config.known_paths, size))
                        config = replace(
                            config,
                            structure=structure,
                            mu=mu,
                            paths=wrong,
                            plant_paths=config.paths,
                        )
                        worst = min(worst, removed(in_fixed_point, config, signals))
                    cells.append(f"{size}: {worst:.1f}")
                print(f"  {name} {structure} mu={mu} {kind}: {', '.join(cells)}", flush=True)


def overload():
    print("Weak loudspeakers; 20000 samples 12 dB too loud for them, then 8000 that are not:")
    for structure, mu in STRUCTURES[::2]:
        for leak_bits in (0, 4, 6, 8):
            config, signals = draw(system("1-2-1", structure=structure, mu=mu), 0, 28_000)
            weak = as_setting(config.known_paths / 8)
            config = replace(config, paths=weak, delta=config.delta / 64, leak_bits=leak_bits)
            signals[:20_000] *= 3
            signals[20_000:] /= 2
            core = FxFap(config)
            model = core.model()
            process = core.connect(model)
            loud, peak = process(signals[:20_000]), model.health()["coeff_peak"]
            quiet = process(signals[20_000:])
            print(
                f"  {structure} leak_bits={leak_bits}: {model.flagged['clipped']} clipped, "
                f"{reduction_db(signals[10_000:20_000, 1], loud[10_000:]):.1f} dB meanwhile, "
                f"largest coefficient {peak * 8:.2f}; then "
                f"{reduction_db(signals[20_500:21_000, 1], quiet[500:1000]):.1f} dB in samples "
                f"500 to 1000 and {reduction_db(signals[24_000:, 1], quiet[4000:]):.1f} dB at last"
            )


def speed():
    print("J-M-N, taps, path taps: clocks a sample as `printed` and `modified` alone, by default,")
    print("and with everything")
    for sizes in ((1, 2, 1, 60, 60), (1, 6, 2, 60, 60), (1, 1, 1, 512, 256), (1, 4, 4, 512, 256)):
        names = "references", "speakers", "microphones", "taps", "path_taps"
        config = FxFapConfig(**dict(zip(names, sizes, strict=True)))
        everything = {"step": "auto", "measure": "at-reset", "offset_bits": 12}
        changes = {"structure": "printed", "cut_out": False}, {"cut_out": False}, {}, everything
        print(f"  {sizes}:", *(component(replace(config, **c)).cycles_per_sample for c in changes))


if __name__ == "__main__":
    every = depth, cut_out, measurement, howl, offset, tolerance, overload, speed
    parts = {part.__name__: part for part in every}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
