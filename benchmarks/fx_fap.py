"""The figures of docs/cores/fx-fap.md: `python -m benchmarks.fx_fap [PART...]`."""

import sys
import time
from dataclasses import replace

import numpy as np
from scipy.signal import hilbert

from fxadapt.cores.fx_fap.acoustics import synthetic_paths
from fxadapt.cores.fx_fap.config import FxFapConfig
from fxadapt.cores.fx_fap.core import FxFap
from fxadapt.cores.fx_fap.trials import (
    as_setting,
    draw,
    in_fixed_point,
    in_float,
    learning_curve,
    lms,
)
from fxadapt.signals.measures import reduction_db
from fxadapt_rtl.component import component
from tests.data import read

SYSTEMS = {"1-2-1": (2, 1), "1-6-2": (6, 2)}
# Each with a step that suits it.
STRUCTURES = (("modified", 0.5), ("modified", 0.1), ("printed", 0.05))


def system(name, **settings):
    speakers, microphones = SYSTEMS[name]
    return FxFapConfig(
        speakers=speakers, microphones=microphones, delta=0.001 * speakers, **settings
    )


def removed(controller, config, signals):
    """In the second half."""
    half = len(signals) // 2
    return reduction_db(signals[half:, 1:], controller(config, signals)[half:])


def noises():
    print(
        "Recorded noise at 1 kHz in five rooms: dB removed in the second second / the second half"
    )
    for noise in ("cleaner", "harmonics"):
        source = read(f"noise/{noise}.wav", 1000)[:8000]
        for name in SYSTEMS:
            rooms = [draw(system(name), seed, len(source), source) for seed in range(5)]
            baselines = [(f"LMS {mu}", lms(mu), 1) for mu in (0.05, 0.1, 0.2, 0.3)]
            for label, controller, order in (
                *baselines,
                ("order 1", in_float, 1),
                ("order 4", in_float, 4),
                ("order 4, fixed", in_fixed_point, 4),
            ):
                curve = learning_curve(controller, [(replace(c, order=order), s) for c, s in rooms])
                early, late = curve[1000:1800].mean(), curve[len(curve) // 2 :].mean()
                print(f"  {noise:10}{name:7}{label:16}{early:6.1f} /{late:5.1f}")


def turned(paths, degrees):
    padded = np.pad(paths, ((0, 0), (0, 0), (0, 4 * paths.shape[2])))
    return np.real(hilbert(padded) * np.exp(1j * np.radians(degrees)))[:, :, : paths.shape[2]]


def with_noise(paths, level_db):
    return paths + 10 ** (level_db / 20) * synthetic_paths(*paths.shape[:2], seed=999)


ERRORS = {
    "random, dB": (with_noise, (-99, -30, -20, -15, -10, -6, -3)),
    "phase, degrees": (turned, (-60, -45, -30, -15, 15, 30, 45, 60)),
    "gain, dB": (lambda paths, db: paths * 10 ** (db / 20), (-12, -9, -6, -3, 3, 6, 12)),
    "delay, samples": (lambda paths, n: np.roll(paths, n, axis=2), (-1, 1)),
}


def tolerance():
    print("Wrong paths in the controller: dB removed in the worst of three rooms, 40000 samples")
    for name in SYSTEMS:
        rooms = [draw(system(name), seed, 40_000) for seed in range(3)]
        for structure, mu in STRUCTURES:
            for kind, (spoil, sizes) in ERRORS.items():
                cells = []
                for size in sizes:
                    worst = np.inf
                    for config, signals in rooms:
                        wrong = as_setting(spoil(config.known_paths, size))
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
    print("J-M-N, taps, path taps: clocks a sample; closed-loop model, samples a CPU second")
    for sizes in ((1, 1, 1, 60), (1, 2, 1, 60), (1, 6, 2, 60), (2, 6, 2, 60), (1, 2, 2, 256)):
        names = "references", "speakers", "microphones", "taps"
        config = FxFapConfig(**dict(zip(names, sizes, strict=True)), path_taps=sizes[-1])
        signals = FxFap(config).scene(50_000).inputs
        in_fixed_point(config, signals[:10])
        began = time.process_time()
        in_fixed_point(config, signals)
        rate = len(signals) / (time.process_time() - began)
        clocks = [
            component(replace(config, structure=s)).cycles_per_sample for s, _ in STRUCTURES[1:]
        ]
        print(f"  {sizes}: modified {clocks[0]}, printed {clocks[1]}; {rate:,.0f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (noises, tolerance, overload, speed)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
