"""Cancel an echo from Python, with fxpmath's `Fxp` arrays going in and coming out."""

import numpy as np
from fxpmath import Fxp

import fxadapt

rng = np.random.default_rng(1)
path = 0.2 * rng.standard_normal(64) * 0.9 ** np.arange(64)
far = Fxp(0.1 * rng.standard_normal(8000), dtype="S1.15")
mic = Fxp(np.convolve(far.get_val(), path)[:8000], dtype="S1.15")

core = fxadapt.load("fap", taps=64, order=4, delta=0.02, formats={"coeff": "S2.16"})
model = core.model()

# The model keeps its state, so blocks may have any length. `tune` acts as a register write does.
model.process(far[:2000], mic[:2000])
model.tune(mu=0.25)
error = model.process(far[2000:], mic[2000:])

removed = 10 * np.log10(np.mean(mic.get_val()[-2000:] ** 2) / np.mean(error.get_val()[-2000:] ** 2))
print(f"output format: {error.dtype}")
print(f"last codes: {error.val[-8:]}")
print(f"echo removed: {removed:.1f} dB")
print(f"largest error of a tap: {np.abs(core.response(model) - path).max():.1e}")
print(f"saturations: {sum(model.saturations.values())}")
