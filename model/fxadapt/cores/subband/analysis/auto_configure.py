"""What `run` takes from a user's files: the channels, the sizes, the echo's delay and its gain."""

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import product

from fxadapt.cores.subband.config import (
    LEAST_BANDS,
    MOST_BANDS,
    MOST_DELAY,
    MOST_MICROPHONES,
    MOST_SPEAKERS,
    MOST_TAPS,
    SubbandConfig,
)
from fxadapt.frame.canceller import lag_text, missed_echo_note
from fxadapt.frame.settings import changed
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.scenes import Scene

# The default sizes are for this rate. They are scaled to any other within these.
_RATE, _AUDIO = 16000, (4000, 192_000)
# In seconds.
_MOST_LATENCY, _MOST_LAG = 0.048, 2
# The taps get room for so many times the echo's mean gain, in up to so many integer bits.
_PEAK, _MOST_INTEGER = 4, 12


def from_channels(
    config: SubbandConfig, count: int, given: Collection[str]
) -> tuple[SubbandConfig, list[str]]:
    """What is not set takes the other channels. With neither, the first half are loudspeakers."""
    speakers = min(count // 2, MOST_SPEAKERS)
    if "speakers" in given:
        speakers = config.speakers
    elif "microphones" in given:
        speakers = count - config.microphones
    microphones = config.microphones if "microphones" in given else count - speakers
    fits = 1 <= speakers <= MOST_SPEAKERS and 1 <= microphones <= MOST_MICROPHONES
    if not fits or count == len(config.inputs):
        return config, []
    note = (
        f"Took the {count} channels as speakers={speakers} and then microphones={microphones}. "
        "Set those yourself if that is wrong. Give `verilog` the same values."
    )
    return replace(config, speakers=speakers, microphones=microphones), [note]


def from_signals(
    config: SubbandConfig, start: Scene, given: Collection[str]
) -> tuple[SubbandConfig, list[str]]:
    config, notes = _at_rate(config, start.rate, given)
    far, mics = start.inputs.T[: config.speakers], start.inputs.T[config.speakers :]
    most = min(int(_MOST_LAG * start.rate), MOST_DELAY)
    lags = [lag for pair in product(far, mics) if (lag := echo_lag(*pair, most)) is not None]
    if not lags:
        return config, notes
    # The pair of taps before the echo reaches a little before lag 0.
    lag = min([each for each in lags if each >= -config.period] or lags)
    window = range(config.delay, config.delay + config.taps)
    if lag < -config.period:
        return config, [*notes, missed_echo_note(lag, start.rate, window, "")]
    config, widened = _for_gain(config, start, given)
    notes += widened
    if "delay" in given:
        covered = window.start - config.period <= lag < window.stop
        missed = missed_echo_note(max(lag, 0), start.rate, window, "Leave delay out to find it.")
        return config, notes if covered else [*notes, missed]
    # An echo rises before its peak, so the filters begin half a frame earlier.
    delay = max(lag - min(config.period, config.taps) // 2, 0)
    found = f"The first strong echo is {lag_text(max(lag, 0), start.rate)} late, so delay={delay}."
    return replace(config, delay=delay), [
        *notes,
        found + " Give `verilog` the same value." * (delay > 0),
    ]


def _for_gain(
    config: SubbandConfig, start: Scene, given: Collection[str]
) -> tuple[SubbandConfig, list[str]]:
    """Room in the taps for a loud echo. A talker can only make that room larger than is needed."""
    powers, coeff = start.inputs.var(axis=0), config.formats.coeff
    gain = math.sqrt(powers[config.speakers :].max() / powers[: config.speakers].max())
    integer = min(math.ceil(math.log2(_PEAK * gain)) + 1, _MOST_INTEGER)
    if integer <= coeff.integer or any(key.startswith("formats") for key in given):
        return config, []
    wider = replace(coeff, integer=integer)
    return changed(config, {"formats.coeff": wider}), [
        f"A microphone is {20 * math.log10(gain):.0f} dB louder than the loudspeakers, so "
        f"formats.coeff={wider}. Give `verilog` the same format."
    ]


def _at_rate(
    config: SubbandConfig, rate: float, given: Collection[str]
) -> tuple[SubbandConfig, list[str]]:
    if not _AUDIO[0] <= rate <= _AUDIO[1]:
        return config, []
    most = int(_MOST_LATENCY * rate * config.bands / (config.lag + config.period))
    sizes = {
        "taps": min(round(config.taps * rate / _RATE), MOST_TAPS),
        "bands": min(max(1 << most.bit_length() - 1, LEAST_BANDS), MOST_BANDS),
    }
    new = {key: n for key, n in sizes.items() if key not in given and n != getattr(config, key)}
    told = " and ".join(f"{key}={size}" for key, size in new.items())
    sized = replace(config, taps=new.get("taps", config.taps), bands=new.get("bands", config.bands))
    return sized, [f"The files are at {rate:g} Hz, so {told}."] if new else []
