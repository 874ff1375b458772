import numpy as np
from scipy.signal import welch

import fxadapt
from fxadapt.signals.scenes import Scene


def as_run(signal, rate, **settings):
    """The configured core and the model's output, as `fxadapt run` gives them."""
    core, _ = fxadapt.load("line", **settings).auto_configure(
        Scene(signal[:, None], rate), settings
    )
    return core, core.model().process(signal)


def above_floor_db(signal, rate, hertz):
    """The highest bin within 0.5 Hz of a line, over the median of those 1 to 5 Hz away."""
    frequencies, power = welch(signal, rate, nperseg=4096)
    away = np.abs(frequencies - hertz)
    return 10 * np.log10(power[away < 0.5].max() / np.median(power[(away > 1) & (away < 5)]))
