"""The plot and the tables of docs/stability.md.

    python -m benchmarks.stability [plot] [noise] [speech] [band] [words] [rtl]

Without names, all are made. `speech` and `words` need the recordings.
"""

import argparse
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

import fxadapt
from benchmarks.markdown import heading, row
from fxadapt.errors import InputError
from fxadapt.report.plot import image
from fxadapt.reproduce.sftf import error_growth, noise_scene
from fxadapt.signals.measures import misalignment_db
from fxadapt.signals.scenes import at_level, echo_scene, speech_like
from fxadapt.study.soak import soak
from fxadapt_cocotb.driver import RtlEngine
from tests.data import speech_in_room

IMAGE = Path(__file__).parents[1] / "docs" / "images" / "stability.svg"
TRIAL = 128_000
FTF_WORDS = ("predictor", "kalman", "prediction", "energy")
FILTERS = {
    "`sftf`": (
        "sftf",
        {"delta": 0.1},
        ("coeff", "predictor", "gain", "error", "energy", "alpha", "gamma", "step_bits"),
    ),
    "`fap`": ("fap", {"delta": 0.8}, ("coeff", "error", "gain", "corr")),
    "`fap`, `ftf`, order 8": ("fap", {"delta": 0.8, "solver": "ftf"}, FTF_WORDS),
    "`fap`, `ftf`, order 48": ("fap", {"delta": 0.8, "solver": "ftf", "order": 48}, FTF_WORDS),
}


def quality(core, engine, scene):
    return core.quality(scene, core.run(engine, scene.inputs))


def plot():
    IMAGE.write_bytes(image(IMAGE.suffix, error_growth(500_000)))


def noise():
    heading("Filter", "Samples", "Rescues", "Divergences", "ERLE (dB)", "Largest difference")
    core = fxadapt.load("sftf", delta=0.1)
    plain = core.changed({"feedback": False})
    unrescued = plain.changed({"rescue": False})
    for name, each, engine in (
        ("SFTF, float64", core, core.reference()),
        ("SFTF", core, core.model()),
        ("Plain FTF", plain, plain.model()),
        ("Plain FTF, no rescue", unrescued, unrescued.model()),
    ):
        found = soak(each, 10**7, signals="noise", engine=engine, stop_early=True)
        span, difference = found.quality_db, found.health.get("backward_difference")
        removed = f"{span.least:.2f} to {span.most:.2f}"
        largest = f"{difference.most:.1e}" if difference else ""
        row(name, f"{found.samples:,}", engine.rescues, found.divergences, removed, largest)


def speech():
    """ERLE in the second half, with the model's lead over float, and its rescues."""
    heading("Filter", *(f"Talker and room {index + 1}" for index in range(3)))
    for memory in (8, 3):
        core, cells = fxadapt.load("sftf", memory=memory), []
        for scene in map(speech_in_room, range(3)):
            model = core.model()
            fixed, exact = (quality(core, engine, scene) for engine in (model, core.reference()))
            cells.append(f"{fixed:.1f} ({fixed - exact:+.1f}), {model.rescues}")
        row(f"`memory={memory}`", *cells)


def band():
    """The response's error after so many minutes of a far end that fills a sixth of the band."""
    minutes, quarter, rng = (0, 1, 2, 4), 240_000, np.random.default_rng(0)
    usual = fxadapt.load("sftf").scene(quarter)
    slow = speech_like(rng, 4 * minutes[-1] * quarter // 6, 8000)
    narrow = at_level(resample_poly(slow, 6, 1, window=("kaiser", 12)), -24)
    far = np.concatenate([rng.standard_normal(quarter) / 16, narrow])
    signals = echo_scene(rng, far, usual.response, usual.rate).inputs
    heading("Filter", *minutes)
    for delta in (0.1, 0.8):
        core, errors = fxadapt.load("sftf", delta=delta), []
        model = core.model()
        for block in signals.reshape(-1, quarter, 2):
            model.process_block(block)
            errors.append(misalignment_db(usual.response, core.response(model)))
        row(f"`delta={delta}`", *(f"{errors[4 * each]:.1f}" for each in minutes))


def fewest(bits, passes):
    """Bisect for the fewest bits that pass, on the assumption that more never do worse."""
    failing = -1
    if not passes(bits):
        return f"over {bits}"
    while bits - failing > 1:
        middle = (bits + failing) // 2
        bits, failing = (middle, failing) if passes(middle) else (bits, middle)
    return bits


def limits(core, word, scenes, exact):
    """The default and, for each column of the table, the fewest bits of one word."""
    form = core.config.formats.named().get(word)
    default = form.frac if form else core.config.step_bits

    def shortened(bits):
        setting = {f"formats.{word}": str(replace(form, frac=bits))} if form else {word: bits}
        return core.changed(setting)

    @cache
    def measured(bits, index):
        try:
            model = shortened(bits).model()
        except InputError:
            return -np.inf, np.inf
        return quality(core, model, scenes[index]), model.rescues

    def starred(bits):
        """Marks a length below which the settings are refused."""
        refused = isinstance(bits, int) and measured(bits - 1, 0)[0] == -np.inf
        return f"{bits}*" if refused else bits

    tests = (
        lambda bits: measured(bits, 0)[1] == 0,
        lambda bits: all(measured(bits, i)[0] > exact[i] - 3 for i in (1, 0)),
        lambda bits: all(measured(bits, i)[0] > 10 for i in (1, 0)),
    )
    rescues = "rescued" in core.config.flags
    found = [starred(fewest(default, test)) for test in tests[not rescues :]]
    return [form or default, *([] if rescues else [""]), *found]


def words():
    heading("Filter", "Word", "Default", "No rescue on noise", "Within 3 dB", "Removes 10 dB")
    talk = speech_in_room(0)
    talk = replace(talk, inputs=talk.inputs[:TRIAL], ideal=talk.ideal[:TRIAL])
    scenes = [noise_scene(TRIAL), talk]
    for name, (core_name, settings, names) in FILTERS.items():
        core = fxadapt.load(core_name, **settings)
        exact = [quality(core, core.reference(), scene) for scene in scenes]
        for word in names:
            row(name, f"`{word}`", *limits(core, word, scenes, exact))


def rtl():
    heading("Filter", "Samples", "Mismatches", "Rescued samples", "Saturated samples")
    core = fxadapt.load("sftf", taps=64)
    found = soak(core, 10**6, engine=RtlEngine(core.config))
    row("`sftf`", f"{found.samples:,}", found.mismatches, found.rescues, found.flags["saturated"])


def main():
    parts = {part.__name__: part for part in (plot, noise, speech, band, words, rtl)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", choices=[*parts, []])
    for name in parser.parse_args().parts or parts:
        parts[name]()


if __name__ == "__main__":
    main()
