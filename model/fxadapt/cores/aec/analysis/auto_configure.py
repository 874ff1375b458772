"""What `run` takes from the start of a user's files, and what it warns of."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from fxadapt.cores.aec.analysis.measures import NOTABLE_PPM, clipped, drift_ppm
from fxadapt.cores.aec.config import FIND, SEGMENTS, AecConfig
from fxadapt.cores.aec.search.plan import plan
from fxadapt.errors import InputError
from fxadapt.frame.canceller import lag_text, missed_echo_note
from fxadapt.signals.delay import echo_lag
from fxadapt.signals.scenes import Scene

# In seconds: the filter's length for files, and how late an echo is looked for in them.
_TAIL, _MAX_LAG = 0.128, 2


def at_rate(config: AecConfig, rate: float, given: Collection[str]) -> tuple[AecConfig, list[str]]:
    if round(rate) == config.rate:
        return config, []
    if "rate" in given:
        raise InputError(f"rate = {config.rate} is set, but the files are at {rate:g} Hz")
    try:
        replace(AecConfig(), rate=round(rate))
    except InputError as error:
        raise InputError(f"the files' {error} Hz; resample them") from None
    taps = config.taps if "taps" in given else SEGMENTS * round(_TAIL * rate / SEGMENTS)
    note = f"The files are at {rate:g} Hz: rate = {round(rate)}, taps = {taps}."
    return replace(config, rate=round(rate), taps=taps), [note]


def lag_notes(config: AecConfig, window: range, start: Scene) -> Iterator[str]:
    """Advice alone: the core takes no delay from the files, so it runs as the hardware does."""
    (far, mic), rate = start.inputs.T, start.rate
    lag = echo_lag(far, mic, int(_MAX_LAG * rate))
    if lag is None:
        return
    if lag < 0 or (config.delay != FIND and lag not in window):
        yield missed_echo_note(lag, rate, window, f"Set delay={FIND} to find it.")
    elif config.delay == FIND and lag > config.max_delay + plan(config).early:
        yield (
            f"The strongest echo is {lag_text(lag, rate)} late, which is beyond max_delay_ms = "
            f"{config.max_delay_ms:g}, so little can be removed. Delay the far end "
            f"beforehand{', or raise that' if config.max_delay < config.rate else ''}."
        )
    elif not config.track_drift and abs(ppm := drift_ppm(far, mic, lag, rate) or 0) >= NOTABLE_PPM:
        yield (
            f"The clocks drift by {abs(ppm):.0f} ppm, so the echo comes ever "
            f"{'later' if ppm > 0 else 'earlier'}; set track_drift=true to follow it."
        )


def clipping_notes(start: Scene) -> Iterator[str]:
    (far, mic), seconds = start.inputs.T, len(start.inputs) / start.rate
    for name, signal in (("far end", far), ("microphone", mic)):
        if count := clipped(signal):
            harm = " No linear filter can remove a clipped echo." if signal is mic else ""
            yield f"The {name} is clipped in {count} samples of the first {seconds:.1f} s.{harm}"
